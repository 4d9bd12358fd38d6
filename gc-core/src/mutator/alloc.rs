//! The allocation fast path: from a value to an object.
//!
//! 1. A small cache gives the type's header.
//! 2. If the size class may use the buffer, take its next bytes and the next thin slot. If the
//!    class is pretenured, take the next slot of that size, which is the object's cell too. A class
//!    that is too large for that takes a thin slot and the next cell of its run.
//! 3. Write the value, then the header, then the forwarding word if there is one.
//!
//! No user code runs between the second step and the end of the third, except in `unfinished`. The
//! path uses no closure, since whether a closure is inlined depends on what else the user's crate
//! allocates.
#![allow(unsafe_code)]

use core::ptr::NonNull;

use super::Mutator;
use super::cache::LocalCache;
use crate::error::AllocErrorKind;
use crate::handle::Handle;
use crate::object::{
    AtomicWord, Contents, Descriptor, Flags, Header, Location, Object, SizeClass, Word, value_after,
};
use crate::platform::hints;
use crate::proof::{Permit, Threads};
use crate::span::Span;
use crate::table::{PageKind, Table};

/// Whether a new object goes on the root stack. Only then may its allocation collect.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Rooting {
    InScope,
    Unrooted,
}

/// How far an allocation looks for room.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Search {
    /// In the claim, the buffer or the run that is in use. This is the fast path.
    Current,
    /// In the whole cache.
    Cache,
}

/// The room that an object asks for.
#[derive(Clone, Copy)]
pub(crate) struct AllocRequest {
    pub(crate) descriptor: &'static Descriptor,
    pub(crate) footprint: usize,
    /// What the contents own outside the heap.
    pub(crate) outside: usize,
    /// The initial flags of the object's header.
    pub(crate) flags: Flags,
}

impl AllocRequest {
    /// The request for `contents`, which own `outside` bytes. This runs user code, so it must come
    /// before any room is taken.
    #[inline(always)]
    pub(crate) fn of<C: Contents>(contents: &C, outside: usize) -> Self {
        Self::new(C::DESCRIPTOR, contents.footprint(), C::NEEDS_DROP, C::is_leaf(), outside)
    }

    #[inline(always)]
    pub(crate) fn new(
        descriptor: &'static Descriptor,
        footprint: usize,
        needs_drop: bool,
        is_leaf: bool,
        outside: usize,
    ) -> Self {
        let flags = match needs_drop {
            true => Flags::DROP,
            false if is_leaf => Flags::LEAF,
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

/// A free slot and unused memory, taken and counted for one object.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub(super) handle: Handle,
    slot: NonNull<u8>,
    pub(super) cell: NonNull<u8>,
    location: Location,
    pub(super) header: Header,
}

/// The room that a refill has made for one object with no size class.
#[derive(Clone, Copy)]
pub(super) struct LargeRoom(Room, AllocRequest);

impl Room {
    /// Turns `contents` into an object, and gives the address of its value.
    ///
    /// # Safety
    ///
    /// The room was taken for contents of this type and footprint, and no collection has run since.
    #[inline(always)]
    unsafe fn fill<C: Contents>(
        self,
        contents: C,
        flags: Flags,
        threads: impl Threads,
    ) -> NonNull<C::Target> {
        // SAFETY: the caller's promise: no one else has the slot or the cell.
        unsafe {
            let at = Object::write_body(self.cell, contents);
            let value = value_after(at);
            self.publish(at, self.header, flags, threads);
            value
        }
    }

    /// Writes the object's header at `at`, with these flags added, and makes its slot lead there.
    ///
    /// # Safety
    ///
    /// As for `fill`, and the cell holds what `header` says it does.
    #[inline(always)]
    pub(super) unsafe fn publish<T: Threads>(
        &self,
        at: NonNull<AtomicWord>,
        header: Header,
        flags: Flags,
        threads: T,
    ) {
        let (header, forwarding) =
            (header.changed(Flags::NONE, flags).into(), Word::forwarding(at, self.location, flags));
        // SAFETY: invariants 1 and 2: where another thread could look, the slot stays free until
        // the object is whole, and one store then publishes it.
        unsafe {
            let slot = self.slot.cast::<AtomicWord>().as_ref();
            if !T::MANY && !cfg!(loom) {
                // A resident's header overwrites the forwarding word, which costs less than a
                // branch on the location.
                slot.write(forwarding, threads);
                at.write(AtomicWord::new(header));
            } else if self.location == Location::Resident {
                slot.write(header, threads);
            } else {
                at.write(AtomicWord::new(header));
                slot.write(forwarding, threads);
            }
        }
    }
}

impl LocalCache {
    /// Takes room for an object, if `search` finds any.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(super) fn take_room(&self, request: AllocRequest, search: Search) -> Option<Room> {
        match search {
            Search::Current => self.room_at_hand(request),
            Search::Cache => self.room_anywhere(request),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn room_at_hand(&self, request: AllocRequest) -> Option<Room> {
        let (class, header) = (request.class()?, self.types.at_home(request.descriptor)?);
        if self.can_bump(class, request.footprint) {
            self.room_in_buffer(class, request, header)
        } else if request.sized_page().is_some() || request.descriptor.is_slice() {
            // A slice's size is not a constant, so also trying the run would add code at every call
            // site.
            self.room_in_slot(request, header)
        } else {
            self.room_in_run(class, request, header)
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn room_anywhere(&self, request: AllocRequest) -> Option<Room> {
        let Some(class) = request.class() else { return self.large_room(request) };
        let header = self.types.find(request.descriptor)?;
        if request.sized_page().is_some_and(|kind| self.find_slot(kind)) {
            self.room_in_slot(request, header)
        } else if !self.find_slot(PageKind::Thin) {
            None
        } else if self.can_bump(class, request.footprint) {
            self.room_in_buffer(class, request, header)
        } else {
            self.room_in_run(class, request, header)
        }
    }

    /// Whether the buffer or the run has a cell for an object of this class and footprint.
    pub(crate) fn has_memory_for(&self, class: SizeClass, footprint: usize) -> bool {
        self.can_bump(class, footprint) || self.has_cell(class)
    }

    /// Sets aside a new cell of the block space, and a thin slot of the claim in use, for the next
    /// object, which has no size class.
    pub(crate) fn hold_large_room(&self, request: AllocRequest, header: Header, cell: NonNull<u8>) {
        let room = self.room_behind_slot(request, header, Location::Block, cell);
        self.large.set(Some(LargeRoom(room.expect("a thin slot has been claimed"), request)));
    }

    fn large_room(&self, request: AllocRequest) -> Option<Room> {
        let LargeRoom(room, held_for) = self.large.take()?;
        let key = |request: AllocRequest| {
            (*request.descriptor.type_id, request.descriptor.is_weak_table(), request.footprint)
        };
        assert!(key(held_for) == key(request), "the room is for another object");
        Some(room)
    }

    #[inline(always)]
    fn room_in_slot(&self, request: AllocRequest, header: Header) -> Option<Room> {
        let (handle, slot) = self.take_slot(request.sized_page()?)?;
        self.count(request.class(), request.footprint);
        Some(Room { handle, slot, cell: slot, location: Location::Resident, header })
    }

    #[inline(always)]
    fn room_in_buffer(
        &self,
        class: SizeClass,
        request: AllocRequest,
        header: Header,
    ) -> Option<Room> {
        if !self.has_slot(PageKind::Thin) {
            return None;
        }
        let cell = self.bump(class, request.footprint)?;
        self.room_behind_slot(request, header, Location::Bump, cell)
    }

    #[inline(always)]
    fn room_in_run(&self, class: SizeClass, request: AllocRequest, header: Header) -> Option<Room> {
        if !self.has_slot(PageKind::Thin) {
            return None;
        }
        self.room_behind_slot(request, header, Location::Block, self.take_cell(class)?)
    }

    /// Takes a thin slot for `cell`, which is in `location`. The claim in use must have a free
    /// slot, or the cell would leak.
    #[inline(always)]
    fn room_behind_slot(
        &self,
        request: AllocRequest,
        header: Header,
        location: Location,
        cell: NonNull<u8>,
    ) -> Option<Room> {
        let (handle, slot) = self.take_slot(PageKind::Thin)?;
        self.count(request.class(), request.footprint);
        Some(Room { handle, slot, cell, location, header })
    }

    /// The next slot of the claim in use, and its handle.
    #[inline(always)]
    fn take_slot(&self, kind: PageKind) -> Option<(Handle, NonNull<u8>)> {
        let claim = &self.claims[kind.number()];
        let (free, start, first) = (claim.free.get(), claim.start.get(), claim.first.get());
        if free == 0 {
            return None;
        }
        let offset = free.trailing_zeros() as usize;
        claim.free.set(free & (free - 1));
        // SAFETY: invariant 1: a claim's bits are slots of one group, in a page of this kind.
        let slot = unsafe { start.add(offset * kind.stride()) };
        hints::unpoison(Span { start: slot, len: kind.stride() });
        Some((first.offset(offset), slot))
    }

    /// The buffer's next bytes, if it has them and the class may use it.
    #[inline(always)]
    fn bump(&self, class: SizeClass, footprint: usize) -> Option<NonNull<u8>> {
        let cell = self.cursor.get();
        if !self.can_bump(class, footprint) {
            return None;
        }
        // SAFETY: invariant 4: it stays within the buffer, whose chunk stays until the buffer is
        // retired.
        self.cursor.set(unsafe { cell.add(footprint) });
        Some(cell)
    }
}

impl Mutator {
    /// Makes an object whose header has these `flags`, and gives its handle and its value's
    /// address. It gives the contents back if `search` finds no room, or if the root stack has
    /// none.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn alloc<C: Contents>(
        &self,
        contents: C,
        flags: Flags,
        (rooting, search): (Rooting, Search),
        permit: Permit<C::Target, impl Threads>,
    ) -> Result<(Handle, NonNull<C::Target>), C> {
        if rooting == Rooting::InScope && !self.can_root(search) {
            return Err(contents);
        }
        let request = AllocRequest {
            descriptor: C::DESCRIPTOR,
            footprint: contents.footprint(),
            outside: 0,
            flags,
        };
        let Some(room) = self.cache.take_room(request, search) else { return Err(contents) };
        // SAFETY: invariant 1: the room was just taken for these contents, and the root stack has
        // room.
        unsafe {
            let value = room.fill(contents, flags, permit.threads);
            if rooting == Rooting::InScope {
                self.roots.push_unchecked(room.handle);
            }
            Ok((room.handle, value))
        }
    }

    /// Whether the root stack has room. On the fast path, this also asks whether a collection is
    /// due.
    #[inline(always)]
    pub(super) fn can_root(&self, search: Search) -> bool {
        match search {
            Search::Current => self.roots.is_below_limit(),
            Search::Cache => self.roots.has_room(),
        }
    }

    /// Replaces the rooted placeholder `at` with `contents`, and returns how much larger they are.
    /// On failure the contents stay in their `Option`.
    #[cfg(feature = "serde")]
    pub(crate) fn replace_placeholder<C: Contents>(
        &self,
        at: Handle,
        contents: &mut Option<C>,
        (flags, permit): (Flags, Permit<C::Target, impl Threads>),
        spaces: &mut crate::space::Spaces,
        _: crate::proof::Stopped<'_>,
    ) -> Result<usize, AllocErrorKind> {
        let footprint = contents.as_ref().map_or(0, C::footprint);
        let number = self.learn_type(C::DESCRIPTOR, &mut spaces.table)?.type_number();
        let cell = spaces.blocks.take_cell(footprint, &mut spaces.memory)?;
        let slots = &spaces.table.slots;
        let is_placeholder =
            |object: &Object<'_>| object.cast::<crate::object::Placeholder>().is_ok();
        let (placeholder, slot) = slots
            .resolve(at)
            .filter(is_placeholder)
            .zip(slots.get(at.index()))
            .expect("it is a rooted placeholder");
        let (growth, word) = (footprint - placeholder.footprint(), slot.word());
        let header = placeholder.header().retyped(number).changed(Flags::LEAF, Flags::NONE);
        let room = Room { handle: at, slot: slot.start(), cell, location: Location::Block, header };
        let contents = contents.take().expect("a placeholder is replaced once");
        // SAFETY: invariant 1: the cell was just taken for these contents, and a placeholder's slot
        // holds a forwarding word. Invariant 4: its cell is freed once the slot leads elsewhere.
        // Invariant 6: a placeholder cannot be lent or pinned.
        unsafe {
            room.fill(contents, flags, permit.threads);
            if word.location() == Location::Block {
                crate::space::free_cell(
                    word.target().addr(),
                    &mut spaces.blocks,
                    &mut spaces.memory,
                );
            }
        }
        Ok(growth)
    }

    /// Gives a type a number in the table if it has none, and returns the header for the type's
    /// next object.
    pub(crate) fn learn_type(
        &self,
        descriptor: &'static Descriptor,
        table: &mut Table,
    ) -> Result<Header, AllocErrorKind> {
        // The cache goes by `TypeId` alone, which does not tell a weak map from a value of its
        // type.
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
