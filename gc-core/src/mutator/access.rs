//! The access fast path: from a handle to its object.
//!
//! 1. If the index is in the flat table, its slot holds a forwarding word to the header. Otherwise the
//!    directory gives the slot, which holds the header or a forwarding word.
//! 2. The header must have the handle's stamp.
//! 3. The row of the table of types that the header names must have the wanted type, which also shows
//!    that no barrier is armed.

use core::ptr::NonNull;

use super::Mutator;
use crate::handle::{Handle, Index, ShortHandle};
use crate::object::{Access, AtomicWord, Header, Location, Object};
use crate::table::{Slot, Table};

/// The time between two stops of a mutator. With an access, it stands for a finding of an object at that time.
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

    /// Whether this finding is still good for `access`. One for a write is good for a read too.
    #[inline(always)]
    pub(crate) fn allows(self, access: Access, now: Self) -> bool {
        self.0 >= now.of(access).0
    }
}

impl Mutator {
    /// The header that the slot at `index` holds or leads to, and its address. A free slot gives the free
    /// word. `shared` says whether other threads use the heap.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn header_at(&self, index: Index, shared: bool) -> Option<(NonNull<AtomicWord>, Header)> {
        // SAFETY: invariant 1: this mutator's copies are valid, and a slot leads to a header.
        unsafe {
            if let Some(at) = self.flat.get().target(index, shared) {
                return Some((at, at.as_ref().read(shared).header()));
            }
            self.directory.get().header(index, shared)
        }
    }

    /// The value that `handle` names and the address of its header, if it is exactly a `T` and `access`
    /// to it needs no barrier.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn find<T: ?Sized + 'static>(
        &self,
        handle: Handle,
        access: Access,
        shared: bool,
    ) -> Option<(NonNull<T>, NonNull<AtomicWord>)> {
        let (at, header) = self.header_at(handle.index(), shared)?;
        if header.stamp() != handle.stamp() {
            return None;
        }
        // SAFETY: invariant 2: this mutator's copy of the types is valid, and up to date unless it is shared.
        Some((unsafe { Object::admit(at, header, access, self.types.get(), shared) }?, at))
    }

    /// The same without the header.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn value<T: ?Sized + 'static>(
        &self,
        handle: Handle,
        access: Access,
        shared: bool,
    ) -> Option<NonNull<T>> {
        Some(self.find(handle, access, shared)?.0)
    }

    /// True only if `handle` names a live object. After a false, the collector must be asked.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn knows_is_live(&self, handle: Handle, shared: bool) -> bool {
        let Some((_, header)) = self.header_at(handle.index(), shared) else { return false };
        header.stamp() == handle.stamp() && header.is_live() && !self.sweeping.get()
    }

    /// The object that `handle` names, whatever its type and its flags.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn resolve(&self, handle: Handle) -> Option<Object<'_>> {
        let (at, header) = self.header_at(handle.index(), true)?;
        if header.stamp() != handle.stamp() || !header.is_live() {
            return None;
        }
        // SAFETY: invariant 2: this mutator's copy of the types is valid. Invariant 3: pages go, and
        // objects move and die, only while their heap, and so this mutator, is mutably borrowed.
        unsafe { Object::new(at, header, self.types.get(), true) }
    }

    /// The text of the interned string that `handle` names. After a `None`, the collector must be asked.
    #[inline(always)]
    pub(crate) fn interned_text(&self, handle: Handle, shared: bool) -> Option<&str> {
        let (at, header) = self.header_at(handle.index(), shared)?;
        if header.stamp() != handle.stamp() || self.sweeping.get() {
            return None;
        }
        // SAFETY: invariant 3: the mutator stays borrowed, so the object stays where it is.
        unsafe { Object::interned_text_at(at, header) }
    }

    /// `None` also if the slot's page is folded, or is news to this mutator.
    #[inline(always)]
    pub(crate) fn widen(&self, short: ShortHandle, shared: bool) -> Option<Handle> {
        short.widen(self.header_at(short.index(), shared)?.1.stamp())
    }

    /// Whether the object at `index` may be in the bump space. It is true if this mutator cannot tell.
    pub(crate) fn may_be_in_bump_space(&self, index: Index) -> bool {
        // SAFETY: invariant 1: this mutator's copy of the directory is valid.
        let word = unsafe { self.directory.get().slot(index, true) }.map(Slot::word);
        word.is_none_or(|word| word.header() == Header::FREE || word.location() == Location::Bump)
    }

    /// As `resolve`, by way of this heap's `table`, which also has the folded pages.
    pub(crate) fn resolve_in(&self, table: &Table, handle: Handle) -> Option<Object<'_>> {
        self.see(table);
        let object = table.slots.resolve(handle)?;
        // SAFETY: invariant 3, as in `resolve`. A page can be unfolded meanwhile, but none of its objects
        // lies in it.
        Some(unsafe { object.with_lifetime() })
    }
}
