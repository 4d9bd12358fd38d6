//! The slow path of an access: an object that needs the collector to find it, or whose barrier is
//! armed.

use super::Context;
use crate::error::{AccessError, AccessFault};
use crate::handle::{Gc, Handle, ShortHandle};
use crate::object::{Access, Flags, Header, Object};
use crate::pacing::CHEAP_RESCANS;
use crate::proof::ManyThreads;
use crate::space::Spaces;

impl Context {
    /// The object that `handle` names, if it has not been found dead.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn live_object(&self, handle: Handle) -> Result<Object<'_>, AccessFault> {
        match self.mutator.resolve(handle) {
            Some(object) if !self.mutator.sweeping.get() => Ok(object),
            _ => self.ask_for(handle).ok_or(AccessFault::Dead),
        }
    }

    /// Asks the collector for an object that the mutator cannot vouch for: a sweep is under way,
    /// the object is on a folded page, or another thread has added its page or its type.
    #[inline(never)]
    pub(crate) fn ask_for(&self, handle: Handle) -> Option<Object<'_>> {
        self.with(|runtime| {
            runtime.collector.is_live(handle).then_some(())?;
            let Spaces { table, memory, .. } = runtime.collector.spaces_mut();
            table.note_slow_access(handle.index(), memory);
            self.mutator.resolve_in(table, handle)
        })
    }

    /// The handle of the object that `short` names, which may be waiting for the sweep.
    #[inline(never)]
    pub(crate) fn widen(&self, short: ShortHandle) -> Option<Handle> {
        let ask = || self.with(|runtime| runtime.collector.table().slots.widen(short));
        self.mutator.widen(short, ManyThreads).or_else(ask)
    }

    /// The object that `handle` names, for `access`. It fires the barrier if that is armed. Firing
    /// may weigh any object, so no object may be mutably borrowed except by `with_mut`.
    #[inline(never)]
    pub(crate) fn access(&self, handle: Handle, access: Access) -> Result<Object<'_>, AccessFault> {
        let mut object = self.live_object(handle)?;
        if access == Access::Write && object.header().has(Flags::LENT) {
            // The loan may have ended away from this heap.
            self.mutator.loans.settle();
            object = self.ask_for(handle).ok_or(AccessFault::Dead)?;
        }
        refusal(object.header(), access).map_or(Ok(()), Err)?;
        if object.header().has(access.barrier()) {
            self.fire_barrier(object, handle);
        }
        Ok(object)
    }

    #[inline(always)]
    fn fire_barrier(&self, object: Object<'_>, handle: Handle) {
        let log = &self.mutator.log;
        let before = log.weight() / CHEAP_RESCANS;
        match self.alone() {
            Some(alone) => log.fire(object, handle, alone),
            None => log.fire(object, handle, ManyThreads),
        }
        // Writes alone may make a collection due.
        if log.weight() / CHEAP_RESCANS != before {
            self.flush_counters();
        }
        if object.header().has(Flags::DROP) && !self.mutator.cache.sampler.writes.passes() {
            self.sample_write(handle);
        }
    }

    /// The object that `handle` names, for a store that has been announced. Its barrier stays
    /// armed.
    pub(super) fn access_announced(&self, handle: Handle) -> Result<Object<'_>, AccessFault> {
        let object = self.live_object(handle)?;
        refusal(object.header(), Access::Write).map_or(Ok(object), Err)
    }

    /// The value of `gc` by the slow path, for callers that do not know the heap's mode.
    pub(crate) fn get<T: ?Sized + 'static>(&self, gc: Gc<T>) -> Result<&T, AccessError> {
        let object = self.access(gc.handle(), Access::Read);
        object.and_then(Object::cast_ref).map_err(|cause| AccessError::new(gc, cause))
    }
}

/// Why `access` to an object with this header is refused, if it is.
#[inline]
fn refusal(header: Header, access: Access) -> Option<AccessFault> {
    match access {
        _ if header.has(Flags::BORROWED) => Some(AccessFault::Borrowed),
        Access::Write if header.has(Flags::INTERNED) => Some(AccessFault::Interned),
        Access::Write if header.has(Flags::LENT) => Some(AccessFault::Lent),
        Access::Read | Access::Write => None,
    }
}
