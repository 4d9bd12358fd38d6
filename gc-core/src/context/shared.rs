//! How a thread enters a shared heap, steps out of it for a while, and leaves it.

use std::cell::{Cell, RefCell};
use std::ptr;
use std::sync::Arc;

use super::{Context, RuntimeRef, Settings};
use crate::collector::InternTable;
use crate::handle::{Handle, Index};
use crate::mutator::Mutator;
use crate::table::{Serial, SerialRows};
use crate::world::{MutatorId, World};

/// One thread's place in a shared heap.
pub(crate) struct Membership {
    pub(super) world: Arc<World>,
    pub(super) id: MutatorId,
    /// The heap's tables, once it has had a use for them.
    serials: RefCell<Option<Arc<SerialRows>>>,
    interned: RefCell<Option<Arc<InternTable>>>,
}

impl Membership {
    /// A shared heap sweeps in the pause that marks, so an object that has a number is alive.
    #[inline]
    pub(super) fn serial_at(&self, index: Index) -> Option<Serial> {
        let mut rows = self.serials.borrow_mut();
        if !rows.as_ref().is_some_and(|rows| rows.is_current()) {
            core::hint::cold_path();
            *rows = self.world.lock().runtime.collector.spaces.table.slots.serials.rows().cloned();
        }
        rows.as_ref()?.get(index)
    }

    /// `None` also if the string is news to this thread.
    #[inline]
    pub(super) fn find_interned(&self, text: &str, mutator: &Mutator) -> Option<Handle> {
        self.interned.borrow().as_ref()?.find(text, |handle| mutator.interned_text(handle, true))
    }

    #[cold]
    pub(super) fn ask_for_interned(&self, text: &str) -> Option<Handle> {
        let collector = &self.world.lock().runtime.collector;
        self.interned.borrow_mut().clone_from(&collector.interned.table);
        collector.find_interned(text)
    }

    /// Lets go of the tables, so that a collection can shrink them.
    #[inline]
    pub(super) fn prepare_to_stop(&mut self) {
        (*self.serials.get_mut(), *self.interned.get_mut()) = (None, None);
    }
}

impl Context {
    /// Makes this thread's context at `place`. It is made field by field, which copies the large mutator only once.
    ///
    /// # Safety
    ///
    /// `place` is valid for writes.
    #[inline(always)]
    #[track_caller]
    #[allow(unsafe_code)]
    pub(crate) unsafe fn enter(place: *mut Self, world: &Arc<World>, settings: Settings) {
        // SAFETY: the caller's promise.
        unsafe {
            let id = world.enter(|mutator| (&raw mut (*place).mutator).write(mutator));
            let (serials, interned) = Default::default();
            let member = Membership { world: Arc::clone(world), id, serials, interned };
            (&raw mut (*place).runtime).write(RuntimeRef::Shared(member));
            (&raw mut (*place).settings).write(settings);
            (&raw mut (*place).open_item).write(Cell::new(None));
            // This does not compile if a field is missing above.
            let Self { mutator: _, runtime: _, settings: _, open_item: _ } = *place;
        }
    }

    /// Must follow `enter`, or every collection would wait for this thread.
    ///
    /// # Safety
    ///
    /// The context is not used or dropped afterwards. It is taken in place because it is large.
    #[inline]
    #[allow(unsafe_code)]
    pub(crate) unsafe fn leave(&mut self) {
        self.mutator.roots.truncate(0);
        self.mutator.lost_roots = None;
        let RuntimeRef::Shared(member) = &mut self.runtime else { unreachable!("it was entered") };
        member.prepare_to_stop();
        // SAFETY: the caller's promise. These two fields are all that is left to drop, and each is moved out once.
        unsafe {
            let world = ptr::read(&member.world);
            world.leave(member.id, || ptr::read(&self.mutator));
        }
    }

    pub(crate) fn blocking<R>(&mut self, wait: impl FnOnce() -> R) -> R {
        let RuntimeRef::Shared(member) = &mut self.runtime else { unreachable!("it was entered") };
        member.prepare_to_stop();
        member.world.blocking(member.id, &mut self.mutator, wait)
    }
}
