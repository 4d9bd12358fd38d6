//! A row: the items of a spine's parts, numbered from the first. A large map has one row of entries
//! and one of buckets.

use crate::collections::vec::link::{Link, Within};
use crate::collections::vec::parts::part_len;
use crate::context::Context;
use crate::error::{Failure, OrPanic};
use crate::handle::Gc;
use crate::mode::Exclusive;
use crate::proof::{Permit, Threads};
use crate::trace::Trace;

/// A map's parts are plain slices, whose lengths their links know. Reading the length of a vector's
/// part would cost a large map a further cache miss for each part that a search visits.
pub(super) type Spine<T> = [Link<[T]>];

/// Makes a part of `len` default items. It never collects.
#[inline]
pub(super) fn new_part<T: Trace + Default + 'static>(
    context: &Context,
    permit: Permit<T, impl Threads>,
    len: usize,
) -> Result<Gc<[T]>, Failure> {
    let items = (0..len).map(|_| T::default());
    let part = context.try_alloc_tailed_unrooted::<[T], _>((), items, permit.container());
    part.map_err(|error| error.failure())
}

/// An item's number, split into its part and its offset there, so that a search need not divide.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Spot(u32);

impl Spot {
    /// The most items that a row can have, with room to fill its last part. An offset wastes less
    /// than one of the 32 bits.
    pub(super) const MOST_ITEMS: usize = i32::MAX as usize - u16::MAX as usize;

    const fn stride<T>() -> usize {
        part_len::<T>().next_power_of_two()
    }

    #[inline(always)]
    pub(super) fn of<T>(number: usize) -> Self {
        let (number, each) = (number as u32, part_len::<T>() as u32);
        Self(number + number / each * (Self::stride::<T>() as u32 - each))
    }

    /// The spot that is `offset` further on in the same part.
    #[inline(always)]
    pub(super) fn plus(self, offset: usize) -> Self {
        Self(self.0 + offset as u32)
    }

    #[inline(always)]
    pub(super) fn part<T>(self) -> usize {
        self.0 as usize / Self::stride::<T>()
    }

    #[inline(always)]
    pub(super) fn offset<T>(self) -> usize {
        self.0 as usize % Self::stride::<T>()
    }

    #[inline(always)]
    pub(super) fn number<T>(self) -> usize {
        self.part::<T>() * part_len::<T>() + self.offset::<T>()
    }
}

pub(super) trait Row<'h, T: 'h>: Copy {
    /// The length of the spine.
    fn parts(self) -> usize;

    fn part(self, number: usize) -> &'h [T];

    #[inline(always)]
    #[track_caller]
    fn item(self, number: usize) -> &'h T {
        &self.part(number / part_len::<T>())[number % part_len::<T>()]
    }

    #[inline(always)]
    #[track_caller]
    fn at(self, spot: Spot) -> &'h T {
        &self.part(spot.part::<T>())[spot.offset::<T>()]
    }

    /// The items from `number` to the end of its part.
    #[inline]
    #[track_caller]
    fn rest_of_part(self, number: usize) -> &'h [T] {
        &self.part(number / part_len::<T>())[number % part_len::<T>()..]
    }
}

impl<'h, T: 'static, M: Exclusive> Row<'h, T> for Within<'h, Spine<T>, M> {
    #[inline(always)]
    fn parts(self) -> usize {
        self.get().len()
    }

    #[inline(always)]
    #[track_caller]
    fn part(self, number: usize) -> &'h [T] {
        self.follow(|spine| &spine[number]).get()
    }
}

/// A row that does not use its links' cached addresses, and so suits any kind of heap.
pub(super) struct AnyRow<'h, T> {
    pub(super) context: &'h Context,
    pub(super) links: &'h [Link<[T]>],
}

impl<'h, T: 'static> Row<'h, T> for AnyRow<'h, T> {
    fn parts(self) -> usize {
        self.links.len()
    }

    #[track_caller]
    fn part(self, number: usize) -> &'h [T] {
        self.context.get(self.links[number].gc()).or_panic()
    }
}

impl<T> Clone for AnyRow<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for AnyRow<'_, T> {}
