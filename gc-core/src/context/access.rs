//! The slow path of an access: an object that needs the collector to find it, or whose barrier is
//! armed.

use super::Context;
use crate::checks::Use;
use crate::error::AccessFault;
use crate::handle::{Gc, Handle, ShortHandle};
use crate::mutator::barrier::WrittenEntries;
use crate::object::{Access, Flags, Header, Object};
use crate::pacing::CHEAP_RESCANS;
use crate::proof::ManyThreads;
use crate::space::Spaces;

impl Context {
    /// The object that `handle` names, if it has not been found dead. The watcher hears nothing.
    #[inline(never)]
    pub(crate) fn live_object(&self, handle: Handle) -> Option<Object<'_>> {
        self.surely_live(handle).or_else(|| self.ask_for(handle))
    }

    /// Like `live_object`, for a call that fails if the object is dead.
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub(crate) fn object_to(&self, usage: Use, handle: Handle) -> Result<Object<'_>, AccessFault> {
        match self.surely_live(handle) {
            Some(object) => Ok(object),
            None => self.ask_to(usage, handle),
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn surely_live(&self, handle: Handle) -> Option<Object<'_>> {
        self.mutator.resolve(handle).filter(|_| !self.mutator.sweeping.get())
    }

    /// Every use of a handle on a blind mutator comes here.
    #[inline(never)]
    #[track_caller]
    pub(crate) fn ask_to(&self, usage: Use, handle: Handle) -> Result<Object<'_>, AccessFault> {
        let object = self.ask_for(handle).ok_or_else(|| AccessFault::Dead(self.fate_of(handle)))?;
        self.note(usage, handle);
        Ok(object)
    }

    /// Asks the collector for an object that the mutator cannot vouch for: a sweep is under way,
    /// the object is on a folded page, another thread has added its page or its type, or the
    /// mutator is blind.
    #[inline(never)]
    fn ask_for(&self, handle: Handle) -> Option<Object<'_>> {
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

    /// The object that `handle` names, for `usage`. It fires the barrier if that is armed. Firing
    /// may weigh any object, so no object may be mutably borrowed except by `with_mut`.
    #[inline(never)]
    #[track_caller]
    pub(crate) fn access(&self, handle: Handle, usage: Use) -> Result<Object<'_>, AccessFault> {
        let (mut object, access) = (self.object_to(usage, handle)?, usage.access());
        if access == Access::Write && object.header().has(Flags::LENT) {
            // The loan may have ended away from this heap.
            self.mutator.loans.settle();
            object = self.ask_to(usage, handle)?;
        }
        refusal(object.header(), access).map_or(Ok(()), Err)?;
        if object.header().has(access.barrier()) {
            self.fire_barrier(object, handle);
        }
        Ok(object)
    }

    /// The counter for a new weak map. Only a heap with a pause target needs one.
    pub(crate) fn written_entries(&self) -> Option<WrittenEntries> {
        self.settings.has_pause_target.then(|| self.mutator.log.written_entries()).flatten()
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
    #[track_caller]
    pub(super) fn access_announced(&self, handle: Handle) -> Result<Object<'_>, AccessFault> {
        let object = self.object_to(Use::Write, handle)?;
        refusal(object.header(), Access::Write).map_or(Ok(object), Err)
    }

    /// Like `get`, for a caller that expects some handles to be dead, and so need not have kept it.
    #[track_caller]
    pub(crate) fn peek<T: ?Sized + 'static>(&self, gc: Gc<T>) -> Option<&T> {
        self.access(gc.handle(), Use::Peek).and_then(Object::cast_ref).ok()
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
