//! A row: the items of a spine's parts, numbered from the first. A large map has one row of entries
//! and one of buckets.

use crate::collections::vec::link::{Link, Within};
use crate::collections::vec::parts::{Spine, part_len};
use crate::context::Context;
use crate::error::OrPanic;
use crate::mode::Exclusive;
use crate::object::Part;

pub(super) trait Row<'h, T: 'h>: Copy {
    /// The length of the spine.
    fn parts(self) -> usize;

    fn part(self, number: usize) -> &'h [T];

    #[inline(always)]
    #[track_caller]
    fn item(self, number: usize) -> &'h T {
        &self.part(number / part_len::<T>())[number % part_len::<T>()]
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
        self.follow(|spine| &spine[number]).get().as_slice()
    }
}

/// A row that does not use its links' cached addresses, and so suits any kind of heap.
pub(super) struct AnyRow<'h, T> {
    pub(super) context: &'h Context,
    pub(super) links: &'h [Link<Part<T>>],
}

impl<'h, T: 'static> Row<'h, T> for AnyRow<'h, T> {
    fn parts(self) -> usize {
        self.links.len()
    }

    #[track_caller]
    fn part(self, number: usize) -> &'h [T] {
        self.context.get(self.links[number].gc()).or_panic().as_slice()
    }
}

impl<T> Clone for AnyRow<'_, T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for AnyRow<'_, T> {}
