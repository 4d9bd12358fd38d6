//! How a thread enters a shared heap, steps out of it for a while, and leaves it.

use std::cell::{Cell, RefCell};
use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::Arc;

use super::{Context, RuntimeRef, Settings};
use crate::collector::InternTable;
use crate::handle::{Handle, Index};
use crate::mutator::Mutator;
use crate::roots::RootList;
use crate::table::{Serial, SerialRows};
use crate::world::{MutatorId, World};

/// One thread's place in a shared heap.
pub(crate) struct Membership {
    pub(super) world: Arc<World>,
    pub(super) id: MutatorId,
    /// The list for the roots that it makes.
    pub(super) roots: RootList,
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
        self.interned
            .borrow()
            .as_ref()?
            .find(text, |handle| mutator.resolve(handle)?.interned_text())
    }

    #[cold]
    pub(super) fn ask_for_interned(&self, text: &str) -> Option<Handle> {
        let collector = &self.world.lock().runtime.collector;
        self.interned.borrow_mut().clone_from(&collector.interned.table);
        collector.find_interned(text)
    }

    /// Lets go of the tables, so that a collection can shrink them.
    pub(super) fn prepare_to_stop(&mut self) {
        (*self.serials.get_mut(), *self.interned.get_mut()) = (None, None);
    }
}

impl Context {
    #[track_caller]
    pub(crate) fn enter(world: &Arc<World>, settings: Settings) -> Self {
        let (id, mutator, roots) = world.enter();
        let (serials, interned) = Default::default();
        let runtime = RuntimeRef::Shared(Membership {
            world: Arc::clone(world),
            id,
            roots,
            serials,
            interned,
        });
        Self { mutator, runtime, settings, open_item: Cell::new(None) }
    }

    /// Must follow `enter`, or every collection would wait for this thread.
    #[allow(unsafe_code)]
    pub(crate) fn leave(self) {
        // Leaving an empty mutator behind would cost an allocation.
        let this = ManuallyDrop::new(self);
        // SAFETY: each field is moved out once, and the whole is not dropped.
        let (mut mutator, runtime) =
            unsafe { (ptr::read(&this.mutator), ptr::read(&this.runtime)) };
        let RuntimeRef::Shared(mut member) = runtime else { unreachable!("it was entered") };
        member.prepare_to_stop();
        mutator.roots.truncate(0);
        mutator.lost_roots = None;
        member.world.leave(member.id, mutator);
    }

    pub(crate) fn blocking<R>(&mut self, wait: impl FnOnce() -> R) -> R {
        let RuntimeRef::Shared(member) = &mut self.runtime else { unreachable!("it was entered") };
        member.prepare_to_stop();
        member.world.blocking(member.id, &mut self.mutator, wait)
    }
}
