//! The allocation fast path: from a value to an object.
//!
//! 1. A small cache gives the type's header.
//! 2. If the size class may use the buffer, take its next bytes and the next thin slot. If the class is
//!    pretenured, take the next slot of that size, which is the object's cell too.
//! 3. Write the value, then the header, then the forwarding word if there is one.
//!
//! No user code runs between the second step and the end of the third.

use core::ptr::NonNull;

use super::Mutator;
use crate::error::AllocErrorKind;
use crate::handle::Handle;
use crate::object::{
    AtomicWord, Contents, Descriptor, Flags, Header, Location, Object, SizeClass, Word,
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
    flags: Flags,
}

impl AllocRequest {
    /// This runs user code, so it comes before any room is taken. `outside` is the contents' estimate.
    #[inline(always)]
    pub(crate) fn of<C: Contents>(contents: &C, outside: usize) -> Self {
        let flags = match C::NEEDS_DROP {
            true => Flags::DROP,
            false if outside == 0 && !C::holds_handles() => Flags::LEAF,
            false => Flags::NONE,
        };
        let (descriptor, footprint) = (C::DESCRIPTOR, contents.footprint());
        Self { descriptor, footprint, outside, flags }
    }

    /// `None` for a large object or a weak map, which gets a cell of the block space at once.
    #[inline(always)]
    pub(crate) fn class(self) -> Option<SizeClass> {
        SizeClass::of(self.footprint).filter(|_| !self.descriptor.is_weak_table())
    }

    /// The kind of page in which the object could be resident.
    #[inline(always)]
    pub(crate) fn sized_page(self) -> Option<PageKind> {
        PageKind::holding(self.class()?).filter(|_| !self.descriptor.is_padded())
    }
}

/// A free slot and unused memory, taken and counted for one request.
pub(crate) struct Reservation {
    handle: Handle,
    slot: NonNull<u8>,
    cell: NonNull<u8>,
    location: Location,
    header: Header,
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
        let header = self.header.changed(Flags::NONE, request.flags);
        // SAFETY: the caller's promise: the slot and the cell are ours alone. Invariants 1 and 2: the
        // slot stays free until the object is whole, and one store then publishes it.
        unsafe {
            let at = Object::write_body(self.cell, contents);
            let first_word = match self.location {
                Location::Resident => header.into(),
                location => {
                    at.write(AtomicWord::new(header.into()));
                    Word::forwarding(at, location, request.flags)
                }
            };
            self.slot.cast::<AtomicWord>().as_ref().write(first_word, shared);
        }
        self.handle
    }
}

impl Mutator {
    /// Room for an object, if the claim and the buffer in use have it.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn reserve(&self, request: AllocRequest) -> Option<Reservation> {
        let (class, header) = (request.class()?, self.cache.types.at_home(request.descriptor)?);
        if self.cache.can_bump(class, request.footprint) {
            self.reserve_in_buffer(class, request, header)
        } else {
            self.reserve_resident(request, header)
        }
    }

    /// Room for an object, if the cache has it anywhere.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn reserve_from_cache(&self, request: AllocRequest) -> Option<Reservation> {
        let (class, header) = (request.class()?, self.cache.types.find(request.descriptor)?);
        if request.sized_page().is_some_and(|kind| self.cache.find_slot(kind)) {
            self.reserve_resident(request, header)
        } else if !self.cache.find_slot(PageKind::Thin) {
            None
        } else if self.cache.can_bump(class, request.footprint) {
            self.reserve_in_buffer(class, request, header)
        } else {
            self.reserve_with(request, header, Location::Block, || self.cache.take_cell(class))
        }
    }

    #[inline(always)]
    fn reserve_resident(&self, request: AllocRequest, header: Header) -> Option<Reservation> {
        let (handle, slot) = self.cache.take_slot(request.sized_page()?, || Some(()))?.0;
        self.cache.count(request.class(), request.footprint);
        Some(Reservation { handle, slot, cell: slot, location: Location::Resident, header })
    }

    #[inline(always)]
    fn reserve_in_buffer(
        &self,
        class: SizeClass,
        request: AllocRequest,
        header: Header,
    ) -> Option<Reservation> {
        self.reserve_with(request, header, Location::Bump, || {
            self.cache.bump(class, request.footprint)
        })
    }

    /// A thin slot, if the claim in use has one, and the cell in `location` that `take_cell` then gives.
    #[inline(always)]
    pub(crate) fn reserve_with(
        &self,
        request: AllocRequest,
        header: Header,
        location: Location,
        take_cell: impl FnOnce() -> Option<NonNull<u8>>,
    ) -> Option<Reservation> {
        let ((handle, slot), cell) = self.cache.take_slot(PageKind::Thin, take_cell)?;
        self.cache.count(request.class(), request.footprint);
        Some(Reservation { handle, slot, cell, location, header })
    }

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
