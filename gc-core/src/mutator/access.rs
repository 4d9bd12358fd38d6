//! The access fast path: from a handle to its object.
//!
//! 1. The index's page gives an origin and a stride, and so the slot.
//! 2. If the slot holds a forwarding word, follow it.
//! 3. The header must have the handle's stamp.
//! 4. The row of the table of types that the header names must have the wanted type, which also shows
//!    that no barrier is armed.

use core::ptr::NonNull;

use super::Mutator;
use crate::handle::{Handle, ShortHandle};
use crate::object::{Access, AtomicWord, Header, Location, Object};
use crate::platform::hints;
use crate::table::Table;

/// Objects that were made together tend to be read together, but in an order that defeats the
/// processor's own prefetcher. So an access starts loading what lies this many bytes further on: as
/// much as a core can stream during one miss, whatever the size of the objects.
const LOOK_AHEAD: usize = 2048;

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
    /// The value that `handle` names, if it is exactly a `T` and `access` to it needs no barrier.
    /// `shared` says whether other threads use the heap.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn value<T: ?Sized + 'static>(
        &self,
        handle: Handle,
        access: Access,
        shared: bool,
    ) -> Option<NonNull<T>> {
        // SAFETY: invariants 1 and 2: this mutator's copies are valid, and up to date unless it is shared.
        unsafe {
            let slot = self.directory.get().slot(handle.index(), shared)?;
            // A thin slot is smaller than any object, so less is as many slots ahead.
            let next_slots =
                || hints::prefetch(slot.start().addr().get().wrapping_add(LOOK_AHEAD / 2));
            let (at, header) = slot.follow(shared, next_slots);
            if header.stamp() != handle.stamp() {
                return None;
            }
            hints::prefetch(at.addr().get().wrapping_add(LOOK_AHEAD));
            Object::admit(at, header, access, self.types.get(), shared)
        }
    }

    /// The same for a read, with the object's header, if it is known to be alive and is outside the bump space.
    #[inline(always)]
    pub(crate) fn fixed_value<T: ?Sized + 'static>(
        &self,
        handle: Handle,
        shared: bool,
    ) -> Option<(NonNull<T>, NonNull<AtomicWord>)> {
        // SAFETY: invariants 1 and 2, as in `value`.
        unsafe {
            let slot = self.directory.get().slot(handle.index(), shared)?;
            let (at, header) = slot.follow(shared, || {});
            let location = slot.first_word().read(shared).location();
            if header.stamp() != handle.stamp() || location == Location::Bump || self.sweeping.get()
            {
                return None;
            }
            Some((Object::admit(at, header, Access::Read, self.types.get(), shared)?, at))
        }
    }

    /// The object that `handle` names, whatever its type and its flags.
    #[inline(always)]
    pub(crate) fn resolve(&self, handle: Handle) -> Option<Object<'_>> {
        let names_it = |header: Header| header.stamp() == handle.stamp() && header.is_live();
        // SAFETY: invariants 1 and 2: this mutator's copies are valid. Invariant 3: pages go, and
        // objects move and die, only while their heap, and so this mutator, is mutably borrowed.
        unsafe {
            self.directory.get().slot(handle.index(), true)?.object_if(
                self.types.get(),
                true,
                names_it,
            )
        }
    }

    /// `None` also if the slot's page is folded, or is news to this mutator.
    #[inline(always)]
    pub(crate) fn widen(&self, short: ShortHandle, shared: bool) -> Option<Handle> {
        // SAFETY: invariant 1, as in `value`.
        let (_, header) =
            unsafe { self.directory.get().slot(short.index(), shared)?.follow(shared, || {}) };
        short.widen(header.stamp())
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
