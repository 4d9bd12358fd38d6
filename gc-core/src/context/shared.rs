//! One thread's membership of a shared heap, and the tables that the thread reads without the
//! heap's lock.

use std::cell::RefCell;
use std::sync::Arc;

use super::seats::SeatId;
use super::stop::{Pause, Wanted};
use super::world::{Hung, Locked, World};
use super::{Context, RuntimeRef};
use crate::collector::{ExtraRoots, InternTable};
use crate::error::Failure;
use crate::handle::{Handle, Index};
use crate::memory::Urgency;
use crate::mutator::{AllocRequest, Mutator};
use crate::proof::ManyThreads;
use crate::table::{Serial, SerialRows};

/// The slow paths that differ on a shared heap. They are reached by pointer, so that a program with
/// no `SharedHeap` does not carry them.
pub(super) struct SharedPaths {
    pub(super) lock: fn(&World) -> Locked<'_>,
    pub(super) stop: fn(&mut Context, Wanted, ExtraRoots<'_>, Pause<'_>) -> Result<(), Hung>,
    pub(super) refill: fn(&Membership, &Mutator, AllocRequest, Urgency) -> Result<(), Failure>,
}

pub(super) struct Membership {
    /// It lasts only as long as the visit, and so does the membership.
    pub(super) world: &'static World,
    pub(super) id: SeatId,
    pub(super) paths: &'static SharedPaths,
    /// The heap's tables, once this thread has had a use for them.
    serials: RefCell<Option<Arc<SerialRows>>>,
    interned: RefCell<Option<Arc<InternTable>>>,
}

impl Membership {
    #[inline(always)]
    pub(super) fn new(world: &'static World, id: SeatId, paths: &'static SharedPaths) -> Self {
        Self { world, id, paths, serials: RefCell::default(), interned: RefCell::default() }
    }

    /// The serial number of the object at `index`. A shared heap sweeps in the pause that marks, so
    /// an object that has a number is alive.
    #[inline]
    pub(super) fn serial_at(&self, index: Index) -> Option<Serial> {
        let mut rows = self.serials.borrow_mut();
        if !rows.as_ref().is_some_and(|rows| rows.is_current()) {
            core::hint::cold_path();
            *rows = self.world.lock().runtime.collector.table().slots.serials.rows().cloned();
        }
        rows.as_ref()?.get(index)
    }

    /// Searches this thread's copy of the intern table, which may lack the newest strings.
    #[inline]
    pub(super) fn find_interned(&self, text: &str, mutator: &Mutator) -> Option<Handle> {
        self.interned
            .borrow()
            .as_ref()?
            .find(text, |handle| mutator.interned_text(handle, ManyThreads))
    }

    #[cold]
    pub(super) fn ask_for_interned(&self, text: &str) -> Option<Handle> {
        let collector = &self.world.lock().runtime.collector;
        *self.interned.borrow_mut() = collector.intern_table().cloned();
        collector.find_interned(text)
    }

    /// Lets go of the tables, so that a collection can shrink them.
    #[inline]
    pub(super) fn prepare_to_stop(&mut self) {
        let (serials, interned) = (self.serials.get_mut(), self.interned.get_mut());
        if serials.is_some() || interned.is_some() {
            core::hint::cold_path();
            (*serials, *interned) = (None, None);
        }
    }
}

impl Context {
    /// Lets the world stop without this thread while `wait` runs.
    #[track_caller]
    pub(crate) fn blocking<R>(&mut self, wait: impl FnOnce() -> R) -> R {
        let RuntimeRef::Shared(member) = &mut self.runtime else { unreachable!("it was entered") };
        member.prepare_to_stop();
        member.world.blocking(&mut member.id, &mut self.mutator, wait)
    }
}
