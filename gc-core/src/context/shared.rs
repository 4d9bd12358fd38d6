//! How a thread enters a shared heap, steps out of it for a while, and leaves it.

use std::mem::ManuallyDrop;
use std::ptr;
use std::sync::Arc;

use super::{Context, RuntimeRef, Settings};
use crate::world::{MutatorId, World};

/// One thread's place in a shared heap.
pub(crate) struct Membership {
    pub(super) world: Arc<World>,
    pub(super) id: MutatorId,
}

impl Context {
    #[track_caller]
    pub(crate) fn enter(world: &Arc<World>, settings: Settings) -> Self {
        let (id, mutator) = world.enter();
        let runtime = RuntimeRef::Shared(Membership { world: Arc::clone(world), id });
        Self { mutator, runtime, settings }
    }

    /// Must follow `enter`, or every collection would wait for this thread.
    #[allow(unsafe_code)]
    pub(crate) fn leave(self) {
        // Leaving an empty mutator behind would cost an allocation.
        let this = ManuallyDrop::new(self);
        // SAFETY: each field is moved out once, and the whole is not dropped.
        let (mut mutator, runtime) =
            unsafe { (ptr::read(&this.mutator), ptr::read(&this.runtime)) };
        let RuntimeRef::Shared(member) = runtime else { unreachable!("it was entered") };
        mutator.roots.truncate(0);
        mutator.lost_roots = None;
        member.world.leave(member.id, mutator);
    }

    pub(crate) fn blocking<R>(&mut self, wait: impl FnOnce() -> R) -> R {
        let RuntimeRef::Shared(member) = &self.runtime else { unreachable!("it was entered") };
        member.world.blocking(member.id, &mut self.mutator, wait)
    }
}
