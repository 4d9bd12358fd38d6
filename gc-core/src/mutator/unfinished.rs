//! Writing a slice's items straight into the heap, as its iterator gives them.
//!
//! The iterator is user code: it may panic, give too few items or too many, and use the heap if the caller has only
//! a `&Heap`. Whenever the slice cannot be finished, its room becomes a *filler*: a valid object of the same size with
//! no items, which is garbage.
//!
//! Invariant: nothing collects while a slice is unfinished, since its heap is borrowed.

use alloc::vec::Vec;
use core::marker::PhantomData;
use core::mem::{self, ManuallyDrop};
use core::ptr::NonNull;

use super::alloc::{AllocRequest, Reservation};
use crate::handle::Handle;
use crate::object::{AtomicWord, Flags, Tailed, TypeNumber, WORD};

/// The header and the length.
const PREFIX: usize = 2 * WORD;

impl AllocRequest {
    /// The request for `len` items that have yet to be seen, unless they cannot be written in place.
    #[inline(always)]
    pub(crate) fn for_items<S: Tailed + ?Sized>(len: usize) -> Option<Self> {
        // A filler has no padding, and only gathering stops an endless run of items that take no room.
        let most = (isize::MAX as usize / 2).checked_div(size_of::<S::Item>())?;
        if len > most || S::DESCRIPTOR.is_padded() {
            return None;
        }
        Some(Self::of_slice::<S>(len, 0))
    }

    #[inline(always)]
    fn of_slice<S: Tailed + ?Sized>(len: usize, outside: usize) -> Self {
        let (footprint, holds_handles) =
            (S::DESCRIPTOR.footprint(len), <S as Tailed>::holds_handles());
        Self::new(S::DESCRIPTOR, footprint, S::NEEDS_DROP, holds_handles, outside)
    }
}

/// Room for `len` items, of which the first `written` are there.
pub(crate) struct Unfinished<S: Tailed + ?Sized> {
    room: Reservation,
    len: usize,
    written: usize,
    /// The filler has been published already.
    is_visible: bool,
    target: PhantomData<S>,
}

impl<S: Tailed + ?Sized> Unfinished<S> {
    /// `is_reentrant` says that the iterator may use a heap with one thread. That could verify the heap or move its
    /// flat table, so the filler is published at once, and the slot is not touched again.
    ///
    /// # Safety
    ///
    /// `room` was made for `AllocRequest::for_items::<S>(len)`, and no collection runs until this is dropped. If
    /// `is_reentrant`, no other thread uses the heap.
    #[inline(always)]
    pub(crate) unsafe fn new(room: Reservation, len: usize, is_reentrant: bool) -> Self {
        let mut slice = Self { room, len, written: 0, is_visible: false, target: PhantomData };
        if is_reentrant {
            slice.publish_filler(false);
        }
        slice
    }

    #[inline(always)]
    fn publish_filler(&mut self, shared: bool) {
        // `DROP` is also in the forwarding word, which has to suit the finished slice.
        let flags = if S::NEEDS_DROP { Flags::DROP } else { Flags::LEAF };
        let header = self.room.header.retyped(TypeNumber::FILLER);
        // SAFETY: invariant 2: a filler is its length and that many bytes, which are never read.
        unsafe {
            self.room.cell.add(WORD).cast().write(S::DESCRIPTOR.footprint(self.len) - PREFIX);
            self.room.publish(self.room.cell.cast(), header, flags, shared);
        }
        self.is_visible = true;
    }

    #[inline(always)]
    fn first_item(&self) -> NonNull<S::Item> {
        // SAFETY: the room has the layout of an `S` with no padding.
        unsafe { self.room.cell.add(PREFIX + S::ITEMS_OFFSET).cast() }
    }

    /// Takes items until it is full, and says whether the iterator had that many.
    #[inline(always)]
    pub(crate) fn fill_from(&mut self, items: &mut impl Iterator<Item = S::Item>) -> bool {
        while self.written < self.len {
            let Some(item) = items.next() else { return false };
            // SAFETY: the room has a place for each of `len` items.
            unsafe { self.first_item().add(self.written).write(item) };
            self.written += 1;
        }
        true
    }

    #[inline(always)]
    pub(crate) fn items(&self) -> &[S::Item] {
        // SAFETY: these have been written.
        unsafe { NonNull::slice_from_raw_parts(self.first_item(), self.written).as_ref() }
    }

    /// Makes the object, which owns `outside` bytes elsewhere.
    ///
    /// # Safety
    ///
    /// It is full. If not `shared`, no other thread uses the heap.
    #[inline(always)]
    pub(crate) unsafe fn finish(self, head: S::Head, outside: usize, shared: bool) -> Handle {
        let flags = AllocRequest::of_slice::<S>(self.len, outside).flags;
        let slice = ManuallyDrop::new(self);
        let room = &slice.room;
        // SAFETY: invariant 2: the value is whole before the header says what it is. If the filler is visible,
        // no other thread can be reading it, and its slot already leads here.
        unsafe {
            room.cell.add(PREFIX).cast().write(head);
            room.cell.add(WORD).cast().write(slice.len);
            if slice.is_visible {
                room.cell
                    .cast()
                    .write(AtomicWord::new(room.header.changed(Flags::NONE, flags).into()));
            } else {
                room.publish(room.cell.cast(), room.header, flags, shared);
            }
        }
        room.handle
    }

    /// Leaves a filler, and takes the items back. `None` if there is no memory for them, and they are dropped.
    pub(crate) fn abandon(mut self) -> Option<Vec<S::Item>> {
        let mut items = Vec::new();
        items.try_reserve_exact(self.written).ok()?;
        let (first, written) = (self.first_item(), mem::take(&mut self.written));
        // SAFETY: each item is read once, and no longer counts as written.
        items.extend((0..written).map(|position| unsafe { first.add(position).read() }));
        Some(items)
    }
}

impl<S: Tailed + ?Sized> Drop for Unfinished<S> {
    #[inline]
    fn drop(&mut self) {
        if !self.is_visible {
            self.publish_filler(true);
        }
        // SAFETY: the filler does not own the items, so nothing else drops them.
        unsafe { NonNull::slice_from_raw_parts(self.first_item(), self.written).drop_in_place() };
    }
}
