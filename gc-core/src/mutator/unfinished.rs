//! Writing a slice's items straight into the heap, as its iterator gives them.
//!
//! The iterator is user code: it may panic, give too few items or too many, and use the heap if the
//! caller has only a `&Heap`. Whenever the slice cannot be finished, its room becomes a *filler*: a
//! valid object of the same size with no items, which is garbage.
#![allow(unsafe_code)]

use alloc::vec::Vec;
use core::marker::PhantomData;
use core::mem::{self, ManuallyDrop};
use core::ptr::NonNull;

use super::Mutator;
use super::alloc::{AllocRequest, Room, Rooting, Search};
use crate::config::Limits;
use crate::error::{AllocErrorKind, Failure};
use crate::handle::Handle;
use crate::object::{AtomicWord, Flags, Gathered, Refused, Tailed, TypeNumber, WORD, gather};
use crate::proof::{ManyThreads, OneThread, Permit, Threads};
use crate::tally::Tally;
use crate::trace::{Trace, estimate};

/// The header and the length.
const PREFIX: usize = 2 * WORD;

impl AllocRequest {
    /// The request for `len` items that have yet to be seen, unless they cannot be written in
    /// place. It runs no user code, since it may come between a refill and the taking of its room.
    #[inline(always)]
    pub(crate) fn for_items<S: Tailed + ?Sized>(len: usize) -> Option<Self> {
        // A filler cannot have padding. And an endless iterator of zero-sized items is stopped only
        // by gathering.
        let most = (isize::MAX as usize / 2).checked_div(size_of::<S::Item>())?;
        if len > most || S::DESCRIPTOR.is_padded() {
            return None;
        }
        Some(Self::of_slice::<S>(len, false, 0))
    }

    #[inline(always)]
    fn of_slice<S: Tailed + ?Sized>(len: usize, is_leaf: bool, outside: usize) -> Self {
        Self::new(S::DESCRIPTOR, S::DESCRIPTOR.footprint(len), S::NEEDS_DROP, is_leaf, outside)
    }
}

/// The new object and what it owns outside the heap. If the slice could not be finished in place,
/// its contents have been gathered instead.
type Finished<S> = Result<(Handle, Tally), Result<Gathered<S>, Refused<S>>>;

impl Mutator {
    /// Takes room for `len` items and a place on the root stack. The mutable borrow shows that the
    /// iterator cannot reach this mutator.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn begin_rooted_slice<S: Tailed + ?Sized>(
        &mut self,
        len: usize,
        search: Search,
    ) -> Option<Unfinished<'_, S>> {
        let request = AllocRequest::for_items::<S>(len)?;
        if !self.can_root(search) {
            return None;
        }
        Some(Unfinished::new(self, self.cache.take_room(request, search)?, len, Rooting::InScope))
    }

    /// Takes room for `len` items, whose iterator may use the heap.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn begin_unrooted_slice<S: Tailed + ?Sized>(
        &self,
        len: usize,
        search: Search,
        alone: Option<OneThread>,
    ) -> Option<Unfinished<'_, S>> {
        let room = self.cache.take_room(AllocRequest::for_items::<S>(len)?, search)?;
        let mut slice = Unfinished::new(self, room, len, Rooting::Unrooted);
        // With one thread, the iterator could verify the heap or move its flat table. So the filler
        // is published at once, and the slot is not touched again.
        match (alone, search) {
            (Some(alone), Search::Current) => slice.publish_filler(alone),
            // Only this path can be taken while views are reading the table.
            (Some(_), Search::Cache) => slice.publish_filler(ManyThreads),
            (None, _) => {}
        }
        Some(slice)
    }
}

/// Room for `len` items, of which the first `written` are there. Nothing collects while it borrows
/// the mutator.
pub(crate) struct Unfinished<'m, S: Tailed + ?Sized> {
    mutator: &'m Mutator,
    room: Room,
    len: usize,
    written: usize,
    rooting: Rooting,
    /// The filler has been published already.
    is_visible: bool,
    target: PhantomData<S>,
}

impl<'m, S: Tailed + ?Sized> Unfinished<'m, S> {
    #[inline(always)]
    fn new(mutator: &'m Mutator, room: Room, len: usize, rooting: Rooting) -> Self {
        Self { mutator, room, len, written: 0, rooting, is_visible: false, target: PhantomData }
    }

    /// Writes the items and the head, and makes the object.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn fill<I: Iterator<Item = S::Item>>(
        mut self,
        head: S::Head,
        mut items: I,
        limits: &Limits,
        permit: Permit<S, impl Threads>,
    ) -> Finished<S> {
        let is_full = self.fill_from(&mut items);
        if is_full && let Some(next) = items.next() {
            return Err(self.gather(head, Some((next, items)), limits));
        }
        // The iterator's destructor is user code too. If it panicked while this function was
        // returning, Rust would forget the result, and its contents would never be dropped.
        drop(items);
        if !is_full {
            return Err(self.gather(head, None::<(_, I)>, limits));
        }
        let weigh = || head.outside_bytes().saturating_add(self.items().outside_bytes());
        let (outside, files) =
            if S::NEEDS_DROP { estimate::counting_files(weigh) } else { (weigh(), 0) };
        if limits.must_weigh(outside != 0) {
            return Err(self.gather(head, None::<(_, I)>, limits));
        }
        // SAFETY: the slice is full.
        Ok((unsafe { self.finish(head, outside, permit.threads) }, Tally::outside(outside, files)))
    }

    /// Leaves a filler, and gathers the items so far and the `rest`: the first item beyond the
    /// promised length, and the iterator that gave it.
    #[cold]
    #[inline(never)]
    fn gather(
        self,
        head: S::Head,
        rest: Option<(S::Item, impl Iterator<Item = S::Item>)>,
        limits: &Limits,
    ) -> Result<Gathered<S>, Refused<S>> {
        let rest = rest.into_iter().flat_map(|(next, items)| [next].into_iter().chain(items));
        let gathered = match self.abandon() {
            Some(so_far) => gather(so_far, rest, *limits),
            None => Err(Failure::from(AllocErrorKind::OutOfMemory).holding(Vec::new())),
        };
        Gathered::with_head(head, gathered)
    }

    #[inline(always)]
    fn publish_filler(&mut self, threads: impl Threads) {
        // `DROP` is also in the forwarding word, which has to suit the finished slice.
        let flags = if S::NEEDS_DROP { Flags::DROP } else { Flags::LEAF };
        let header = self.room.header.retyped(TypeNumber::FILLER);
        // SAFETY: invariant 2: a filler is its length and that many bytes, which are never read.
        unsafe {
            self.room.cell.add(WORD).cast().write(S::DESCRIPTOR.footprint(self.len) - PREFIX);
            self.room.publish(self.room.cell.cast(), header, flags, threads);
        }
        self.is_visible = true;
    }

    #[inline(always)]
    fn first_item(&self) -> NonNull<S::Item> {
        // SAFETY: this type's invariant: the room has the layout of an `S` with no padding.
        unsafe { self.room.cell.add(PREFIX + S::ITEMS_OFFSET).cast() }
    }

    /// Takes items until the slice is full, and says whether the iterator had that many.
    #[inline(always)]
    fn fill_from(&mut self, items: &mut impl Iterator<Item = S::Item>) -> bool {
        while self.written < self.len {
            let Some(item) = items.next() else { return false };
            // SAFETY: this type's invariant: the room has a place for each of `len` items.
            unsafe { self.first_item().add(self.written).write(item) };
            self.written += 1;
        }
        true
    }

    #[inline(always)]
    fn items(&self) -> &[S::Item] {
        // SAFETY: this type's invariant: the first `written` items are initialised.
        unsafe { NonNull::slice_from_raw_parts(self.first_item(), self.written).as_ref() }
    }

    /// Makes the object, which owns `outside` bytes elsewhere.
    ///
    /// # Safety
    ///
    /// All `len` items have been written.
    #[inline(always)]
    unsafe fn finish(self, head: S::Head, outside: usize, threads: impl Threads) -> Handle {
        let flags = AllocRequest::of_slice::<S>(self.len, S::is_leaf(), outside).flags;
        let slice = ManuallyDrop::new(self);
        let room = &slice.room;
        // SAFETY: invariant 2: the value is whole before the header says what it is. If the filler
        // is visible, its slot already leads here, and a view can be reading only its header.
        unsafe {
            room.cell.add(PREFIX).cast().write(head);
            room.cell.add(WORD).cast().write(slice.len);
            if slice.is_visible {
                let header = room.header.changed(Flags::NONE, flags).into();
                room.cell.cast::<AtomicWord>().as_ref().write(header, ManyThreads);
            } else {
                room.publish(room.cell.cast(), room.header, flags, threads);
            }
        }
        if slice.rooting == Rooting::InScope {
            // SAFETY: `begin_rooted_slice`'s promise: the root stack had room, and the mutator has
            // been mutably borrowed since.
            unsafe { slice.mutator.roots.push_unchecked(room.handle) };
        }
        room.handle
    }

    /// Leaves a filler, and takes the items back. `None` if there is no memory for them, and they
    /// are dropped.
    fn abandon(mut self) -> Option<Vec<S::Item>> {
        let mut items = Vec::new();
        items.try_reserve_exact(self.written).ok()?;
        let (first, written) = (self.first_item(), mem::take(&mut self.written));
        // SAFETY: this type's invariant: the first `written` items were initialised. Each is read
        // once, and `written` is now zero.
        items.extend((0..written).map(|position| unsafe { first.add(position).read() }));
        Some(items)
    }
}

impl<S: Tailed + ?Sized> Drop for Unfinished<'_, S> {
    #[inline]
    fn drop(&mut self) {
        if !self.is_visible {
            self.publish_filler(ManyThreads);
        }
        // SAFETY: this type's invariant: the first `written` items are initialised. The filler does
        // not own them, so nothing else drops them.
        unsafe { NonNull::slice_from_raw_parts(self.first_item(), self.written).drop_in_place() };
    }
}
