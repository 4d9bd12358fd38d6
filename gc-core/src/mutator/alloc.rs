//! The allocation fast path: from a value to an object.
//!
//! 1. A small cache gives the type's header.
//! 2. If the size class may use the buffer, take its next bytes and the next thin slot. If the class is
//!    pretenured, take the next slot of that size, which is the object's cell too. A class that is too large for
//!    that takes a thin slot and the next cell of its run.
//! 3. Write the value, then the header, then the forwarding word if there is one.
//!
//! No user code runs between the second step and the end of the third, except in `unfinished`. No closure is used
//! either: whether one is inlined depends on what else the user's crate allocates.

use core::ptr::NonNull;

use super::Mutator;
use super::cache::LocalCache;
use crate::error::AllocErrorKind;
use crate::handle::Handle;
use crate::object::{
    AtomicWord, Contents, Descriptor, Flags, Header, Location, Object, SizeClass, Word, value_after,
};
use crate::table::{PageKind, Table};

/// The room that an object asks for.
#[derive(Clone, Copy)]
pub(crate) struct AllocRequest {
    pub(crate) descriptor: &'static Descriptor,
    pub(crate) footprint: usize,
    /// What the contents own outside the heap.
    pub(crate) outside: usize,
    /// What its header starts with.
    pub(super) flags: Flags,
}

impl AllocRequest {
    /// This runs user code, so it comes before any room is taken. `outside` is the contents' estimate.
    #[inline(always)]
    pub(crate) fn of<C: Contents>(contents: &C, outside: usize) -> Self {
        Self::new(C::DESCRIPTOR, contents.footprint(), C::NEEDS_DROP, C::holds_handles(), outside)
    }

    #[inline(always)]
    pub(crate) fn new(
        descriptor: &'static Descriptor,
        footprint: usize,
        needs_drop: bool,
        holds_handles: bool,
        outside: usize,
    ) -> Self {
        let flags = match needs_drop {
            true => Flags::DROP,
            false if outside == 0 && !holds_handles => Flags::LEAF,
            false => Flags::NONE,
        };
        Self { descriptor, footprint, outside, flags }
    }

    /// `None` for a large object or a weak map, which gets a cell of the block space at once.
    #[inline(always)]
    pub(crate) fn class(self) -> Option<SizeClass> {
        if self.descriptor.is_weak_table() { None } else { SizeClass::of(self.footprint) }
    }

    /// The kind of page in which the object could be resident.
    #[inline(always)]
    pub(crate) fn sized_page(self) -> Option<PageKind> {
        if self.descriptor.is_padded() { None } else { PageKind::holding(self.class()?) }
    }
}

/// A free slot and unused memory, taken and counted for one request.
pub(crate) struct Reservation {
    pub(super) handle: Handle,
    slot: NonNull<u8>,
    pub(super) cell: NonNull<u8>,
    location: Location,
    pub(super) header: Header,
}

impl Reservation {
    /// A cell of the block space, to which the forwarding word in `slot` will be pointed.
    #[cfg(feature = "serde")]
    pub(crate) fn behind(
        handle: Handle,
        slot: NonNull<u8>,
        cell: NonNull<u8>,
        header: Header,
    ) -> Self {
        Self { handle, slot, cell, location: Location::Block, header }
    }

    /// Turns `contents` into an object.
    ///
    /// # Safety
    ///
    /// This was made for these contents' `request`, and no collection has run since. If not `shared`,
    /// no other thread uses the heap.
    #[inline(always)]
    pub(crate) unsafe fn fill<C: Contents>(
        self,
        request: AllocRequest,
        contents: C,
        shared: bool,
    ) -> Handle {
        // SAFETY: the caller's promise.
        unsafe { self.fill_and_locate(request, contents, shared) }.0
    }

    /// The same, which also gives the value's address.
    ///
    /// # Safety
    ///
    /// As for `fill`.
    #[inline(always)]
    pub(crate) unsafe fn fill_and_locate<C: Contents>(
        self,
        request: AllocRequest,
        contents: C,
        shared: bool,
    ) -> (Handle, NonNull<C::Target>) {
        // SAFETY: the caller's promise: the slot and the cell are ours alone.
        unsafe {
            let at = Object::write_body(self.cell, contents);
            let value = value_after(at);
            self.publish(at, self.header, request.flags, shared);
            (self.handle, value)
        }
    }

    /// Writes the object's header at `at`, with these flags added, and makes its slot lead there.
    ///
    /// # Safety
    ///
    /// As for `fill`, and the cell holds what `header` says it does.
    #[inline(always)]
    pub(super) unsafe fn publish(
        &self,
        at: NonNull<AtomicWord>,
        header: Header,
        flags: Flags,
        shared: bool,
    ) {
        let (header, forwarding) =
            (header.changed(Flags::NONE, flags).into(), Word::forwarding(at, self.location, flags));
        // SAFETY: invariants 1 and 2: where another thread could look, the slot stays free until the object is
        // whole, and one store then publishes it.
        unsafe {
            let slot = self.slot.cast::<AtomicWord>().as_ref();
            if !shared && !cfg!(loom) {
                // A resident's header overwrites the forwarding word, which costs less than telling the two apart.
                slot.write(forwarding, false);
                at.write(AtomicWord::new(header));
            } else if self.location == Location::Resident {
                slot.write(header, shared);
            } else {
                at.write(AtomicWord::new(header));
                slot.write(forwarding, shared);
            }
        }
    }
}

impl LocalCache {
    /// Room for an object, if the claim, the buffer or the run in use has it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn reserve(&self, request: AllocRequest) -> Option<Reservation> {
        let (class, header) = (request.class()?, self.types.at_home(request.descriptor)?);
        if self.can_bump(class, request.footprint) {
            self.reserve_in_buffer(class, request, header)
        } else if request.sized_page().is_some() || request.descriptor.is_slice() {
            // A slice's size is not a constant, so a third way would add to the code of every call.
            self.reserve_resident(request, header)
        } else {
            self.reserve_in_run(class, request, header)
        }
    }

    /// Room for an object, if the cache has it anywhere.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn reserve_from_cache(&self, request: AllocRequest) -> Option<Reservation> {
        let (class, header) = (request.class()?, self.types.find(request.descriptor)?);
        if request.sized_page().is_some_and(|kind| self.find_slot(kind)) {
            self.reserve_resident(request, header)
        } else if !self.find_slot(PageKind::Thin) {
            None
        } else if self.can_bump(class, request.footprint) {
            self.reserve_in_buffer(class, request, header)
        } else {
            self.reserve_in_run(class, request, header)
        }
    }

    #[inline(always)]
    fn reserve_resident(&self, request: AllocRequest, header: Header) -> Option<Reservation> {
        let (handle, slot) = self.take_slot(request.sized_page()?)?;
        self.count(request.class(), request.footprint);
        Some(Reservation { handle, slot, cell: slot, location: Location::Resident, header })
    }

    #[inline(always)]
    fn reserve_in_buffer(
        &self,
        class: SizeClass,
        request: AllocRequest,
        header: Header,
    ) -> Option<Reservation> {
        if !self.has_slot(PageKind::Thin) {
            return None;
        }
        let cell = self.bump(class, request.footprint)?;
        self.reserve_behind_slot(request, header, Location::Bump, cell)
    }

    #[inline(always)]
    fn reserve_in_run(
        &self,
        class: SizeClass,
        request: AllocRequest,
        header: Header,
    ) -> Option<Reservation> {
        if !self.has_slot(PageKind::Thin) {
            return None;
        }
        self.reserve_behind_slot(request, header, Location::Block, self.take_cell(class)?)
    }

    /// A thin slot for `cell`, which is in `location`. The claim in use has one, or the cell would be lost.
    #[inline(always)]
    pub(crate) fn reserve_behind_slot(
        &self,
        request: AllocRequest,
        header: Header,
        location: Location,
        cell: NonNull<u8>,
    ) -> Option<Reservation> {
        let (handle, slot) = self.take_slot(PageKind::Thin)?;
        self.count(request.class(), request.footprint);
        Some(Reservation { handle, slot, cell, location, header })
    }
}

impl Mutator {
    /// Has the table give a type a number if it has none, and gives the header of its next object.
    pub(crate) fn learn_type(
        &self,
        descriptor: &'static Descriptor,
        table: &mut Table,
    ) -> Result<Header, AllocErrorKind> {
        // The cache goes by `TypeId` alone, which does not tell a weak map from a value of its type.
        let is_cached = !descriptor.is_weak_table();
        if is_cached && let Some(known) = self.cache.types.find(descriptor) {
            return Ok(known);
        }
        let number = table.slots.types.number(descriptor)?;
        self.see(table);
        Ok(match is_cached {
            true => self.cache.types.insert(descriptor, number),
            false => Header::new(table.stamp(), number, Flags::NONE),
        })
    }
}
