//! The access fast path: from a handle to its object.
//!
//! 1. If the index is in the flat table, its slot holds a forwarding word to the header. Otherwise
//!    the directory gives the slot, which holds the header or a forwarding word.
//! 2. The header must have the handle's stamp.
//! 3. The row of the table of types that the header names must have the wanted type, which also
//!    shows that no barrier is armed.
//!
//! Invariant: a mutator's copies of the flat table, the directory and the types are valid. Every
//! pause ends by refreshing every mutator's, and a heap with one thread refreshes its own at each
//! change. A blind mutator's copies of the first two stay empty.
#![allow(unsafe_code)]

use core::ptr::NonNull;

use super::Mutator;
use crate::handle::{Handle, Index, ShortHandle};
use crate::memory::Memory;
use crate::object::{Access, AtomicWord, Header, Location, Object};
use crate::proof::{ManyThreads, OneThread, Threads};
use crate::table::{PageKind, Slot, Table};

/// The time between two stops of a mutator. A vector's link records the epoch in which it found its
/// object, and whether it found the object for a read or for a write.
#[derive(Clone, Copy)]
pub(crate) struct Epoch(u64);

impl Default for Epoch {
    fn default() -> Self {
        Self::NEVER.next()
    }
}

impl Epoch {
    pub(crate) const NEVER: Self = Self(0);

    pub(crate) fn next(self) -> Self {
        Self(self.0 + 2)
    }

    #[inline(always)]
    pub(crate) fn of(self, access: Access) -> Self {
        Self(self.0 + u64::from(access == Access::Write))
    }

    /// Whether an address that was found in this epoch is still good for `access`. An address that
    /// was found for a write is good for a read too.
    #[inline(always)]
    pub(crate) fn allows(self, access: Access, now: Self) -> bool {
        self.0 >= now.of(access).0
    }
}

// SAFETY: invariant 5: a mutator's pointers lead into one heap, whose mode says whether it may
// change thread.
unsafe impl Send for Mutator {}

impl Mutator {
    /// The header that the slot at `index` holds or leads to, and its address. A free slot gives
    /// the free word.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn header_at(
        &self,
        index: Index,
        threads: impl Threads,
    ) -> Option<(NonNull<AtomicWord>, Header)> {
        // SAFETY: invariant 1: this mutator's copies are valid, and a slot leads to a header.
        unsafe {
            if let Some(at) = self.flat.get().target(index, threads) {
                return Some((at, at.as_ref().read(threads).header()));
            }
            self.directory.get().header(index, threads)
        }
    }

    /// The value that `handle` names and the address of its header, if it is exactly a `T` and
    /// `access` to it needs no barrier.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn find<T: ?Sized + 'static>(
        &self,
        handle: Handle,
        access: Access,
        threads: impl Threads,
    ) -> Option<(NonNull<T>, NonNull<AtomicWord>)> {
        let (at, header) = self.header_at(handle.index(), threads)?;
        if header.stamp() != handle.stamp() {
            return None;
        }
        // SAFETY: invariant 2: this mutator's copy of the types is valid, and up to date unless
        // other threads run.
        Some((unsafe { Object::admit(at, header, access, self.types.get(), threads) }?, at))
    }

    /// True only if `handle` names a live object. False is inconclusive, and the caller must then
    /// ask the collector.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn knows_is_live(&self, handle: Handle, threads: impl Threads) -> bool {
        let Some((_, header)) = self.header_at(handle.index(), threads) else { return false };
        header.stamp() == handle.stamp() && header.is_live() && !self.sweeping.get()
    }

    /// The object that `handle` names, whatever its type and its flags.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn resolve(&self, handle: Handle) -> Option<Object<'_>> {
        let (at, header) = self.header_at(handle.index(), ManyThreads)?;
        if header.stamp() != handle.stamp() || !header.is_live() {
            return None;
        }
        // SAFETY: invariant 2: this mutator's copy of the types is valid. Invariant 3: pages go,
        // and objects move and die, only while their heap, and so this mutator, is mutably
        // borrowed.
        unsafe { Object::new(at, header, self.types.get(), ManyThreads) }
    }

    /// The text of the interned string that `handle` names. `None` is inconclusive, and the caller
    /// must then ask the collector.
    #[inline(always)]
    pub(crate) fn interned_text(&self, handle: Handle, threads: impl Threads) -> Option<&str> {
        let (at, header) = self.header_at(handle.index(), threads)?;
        if header.stamp() != handle.stamp() || self.sweeping.get() {
            return None;
        }
        // SAFETY: invariant 3: the mutator stays borrowed, so the object stays where it is.
        unsafe { Object::interned_text_at(at, header) }
    }

    /// The full handle for `short`. It is also `None` if the slot's page is folded, or is newer
    /// than this mutator's copy of the directory.
    #[inline(always)]
    pub(crate) fn widen(&self, short: ShortHandle, threads: impl Threads) -> Option<Handle> {
        short.widen(self.header_at(short.index(), threads)?.1.stamp())
    }

    /// Whether the object at `index` may be in the bump space. It is true if this mutator cannot
    /// tell.
    pub(crate) fn may_be_in_bump_space(&self, index: Index) -> bool {
        // SAFETY: invariant 1: this mutator's copy of the directory is valid.
        let word = unsafe { self.directory.get().slot(index, ManyThreads) }.map(Slot::word);
        word.is_none_or(|word| word.header() == Header::FREE || word.location() == Location::Bump)
    }

    /// Like `resolve`, but through this heap's `table`, which also has the folded pages.
    pub(crate) fn resolve_in(&self, table: &Table, handle: Handle) -> Option<Object<'_>> {
        self.see(table);
        let object = table.slots.resolve(handle)?;
        // SAFETY: invariant 3, as in `resolve`. A folded page can be replaced meanwhile, but it
        // holds only forwarding words, so the object stays.
        Some(unsafe { object.with_lifetime() })
    }
}

/// A view's copies of the flat table, the directory and the types. They may lack the newest pages
/// and types, and stay valid while the mutator is borrowed: what has been outgrown is kept, and the
/// flat table does not move while there are views.
#[cfg(not(target_os = "none"))]
#[derive(Clone, Copy)]
pub(crate) struct Reader<'h> {
    flat: crate::table::FlatRef,
    directory: crate::table::DirectoryRef,
    types: crate::object::TypeRows,
    mutator: core::marker::PhantomData<&'h ()>,
}

// SAFETY: invariant 7: a reader makes only atomic loads of the table, and its caller gives out only
// values that are `Sync`.
#[cfg(not(target_os = "none"))]
unsafe impl Sync for Reader<'_> {}

#[cfg(not(target_os = "none"))]
impl Mutator {
    /// Unless the heap is shared, its runtime must have been shared out.
    pub(crate) fn reader(&self) -> Reader<'_> {
        let (flat, directory, types) = (self.flat.get(), self.directory.get(), self.types.get());
        Reader { flat, directory, types, mutator: core::marker::PhantomData }
    }
}

/// These are the mutator's own lookups, for any thread.
#[cfg(not(target_os = "none"))]
impl<'h> Reader<'h> {
    #[inline(always)]
    fn header_of(self, handle: Handle) -> Option<(NonNull<AtomicWord>, Header)> {
        // SAFETY: invariants 1 and 7: the copies are valid, and a slot leads to a header.
        let (at, header) = unsafe {
            match self.flat.target(handle.index(), ManyThreads) {
                Some(at) => (at, at.as_ref().load().header()),
                None => self.directory.header(handle.index(), ManyThreads)?,
            }
        };
        (header.stamp() == handle.stamp()).then_some((at, header))
    }

    #[inline(always)]
    pub(crate) fn find<T: Sync + ?Sized + 'static>(self, handle: Handle) -> Option<&'h T> {
        let (at, header) = self.header_of(handle)?;
        // SAFETY: invariant 2: the type is checked. Invariant 3: the mutator stays borrowed.
        // Invariant 7: a `T` may be read on any thread.
        unsafe { Some(Object::admit(at, header, Access::Read, self.types, ManyThreads)?.as_ref()) }
    }

    pub(crate) fn resolve(self, handle: Handle) -> Option<Object<'h>> {
        let (at, header) = self.header_of(handle).filter(|(_, header)| header.is_live())?;
        // SAFETY: invariants 2 and 3, as in `Mutator::resolve`.
        unsafe { Object::new(at, header, self.types, ManyThreads) }
    }

    /// Like `resolve`, but through this heap's `table`, whose lock is held.
    pub(crate) fn resolve_in(self, table: &Table, handle: Handle) -> Option<Object<'h>> {
        // SAFETY: invariant 3, as in `Mutator::resolve_in`.
        table.slots.resolve(handle).map(|object| unsafe { object.with_lifetime() })
    }
}

/// Grows the flat table between collections, if it should grow. A reference to an object stays
/// valid, since the flat table holds only forwarding words.
pub(crate) fn grow_flat_table_alone(
    only: &Mutator,
    table: &mut Table,
    memory: &mut Memory,
    alone: OneThread,
) {
    if let Some(pages) = table.larger_flat_table(memory) {
        resize_flat_table(pages, core::slice::from_ref(only), table, memory, alone);
    }
}

/// Makes the flat table cover this many pages. `mutators` are all the mutators.
pub(crate) fn resize_flat_table(
    pages: usize,
    mutators: &[Mutator],
    table: &mut Table,
    memory: &mut Memory,
    _: OneThread,
) {
    mutators.iter().for_each(|mutator| mutator.cache.assert_no_room_is_held());
    assert!(!mutators.iter().any(|mutator| mutator.cache.find_slot(PageKind::Thin)));
    // SAFETY: the promise that `resize_flat` needs: no other thread is running, no thin slot is
    // claimed, and every copy is refreshed next.
    unsafe { table.slots.resize_flat(pages, memory) };
    mutators.iter().for_each(|mutator| mutator.see(table));
}
