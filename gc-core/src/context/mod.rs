//! The context: one thread's [`Mutator`], and its access to the rest of the heap, the [`Runtime`].
//!
//! Every public call comes here. The context tries the mutator's fast path, and otherwise takes a
//! slow path, which may refill the cache, fire a barrier, or stop the world and collect. Most slow
//! paths are not generic over the heap's mode, and are correct for every mode.
//!
//! | File | Job |
//! | --- | --- |
//! | `alloc`, `slices`, `placeholder` | Making objects |
//! | `access`, `borrow` | Finding an object, and turning it into a reference |
//! | `announce`, `edge_list`, `fix`, `lookup`, `outside`, `rooting` | The other calls |
//! | `watch` | Telling the watcher, under stress or checking |
//! | `stop`, `shared`, `world`, `seats`, `new_pages` | Stopping the world, and threads that come and go |
//! | `view` | Reading from other threads |
//! | `runtime`, `refill`, `limit` | What runs under a shared heap's lock |

mod access;
mod alloc;
mod announce;
mod borrow;
mod edge_list;
mod fix;
mod limit;
mod lookup;
#[cfg(not(target_os = "none"))]
mod new_pages;
mod outside;
#[cfg(feature = "serde")]
mod placeholder;
mod refill;
mod rooting;
mod runtime;
#[cfg(not(target_os = "none"))]
mod seats;
#[cfg(not(target_os = "none"))]
mod shared;
mod slices;
mod stop;
#[cfg(not(target_os = "none"))]
mod view;
mod watch;
#[cfg(not(target_os = "none"))]
mod world;

use core::cell::Cell;
use core::time::Duration;

use announce::OpenItem;
pub(crate) use borrow::{HasContext, Loan, with_mut};
pub(crate) use outside::Weighing;
#[cfg(feature = "serde")]
pub(crate) use placeholder::Replacement;
pub(crate) use runtime::Runtime;
#[cfg(not(target_os = "none"))]
use shared::Membership;
pub(crate) use stop::TypedContext;
#[cfg(not(target_os = "none"))]
pub(crate) use view::Viewer;
pub(crate) use watch::{for_call_at, for_caller};
#[cfg(not(target_os = "none"))]
pub use world::Straggler;
#[cfg(not(target_os = "none"))]
pub(crate) use world::{State, World};

use crate::collector::{ExtraRoots, Outcome, Program};
use crate::config::{Config, Limits, Plan};
use crate::error::Failure;
use crate::mode::Mode;
use crate::mutator::Mutator;
use crate::pacing::{Ladder, Reason, Work};
use crate::proof::OneThread;
use crate::stats::Stats;

enum RuntimeRef {
    Own(stop::OwnRuntime, OneThread),
    /// A visit takes its context apart by hand. So dropping a context needs none of the code that
    /// drops a world, and a program with no `SharedHeap` does not carry it.
    #[cfg(not(target_os = "none"))]
    Shared(core::mem::ManuallyDrop<Membership>),
}

pub(crate) struct Context {
    pub(crate) mutator: Mutator,
    runtime: RuntimeRef,
    pub(crate) settings: Settings,
    open_item: Cell<Option<OpenItem>>,
}

/// What never changes about a heap, and so needs no lock.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub(crate) plan: Plan,
    pub(crate) limits: Limits,
    #[cfg(feature = "serde")]
    crosses_threads: bool,
    pub(crate) is_watched: bool,
    pub(crate) checks_roots: bool,
    pub(crate) has_pause_target: bool,
}

impl Settings {
    #[cfg_attr(
        not(feature = "serde"),
        expect(clippy::extra_unused_type_parameters, reason = "loading asks")
    )]
    pub(crate) fn of<M: Mode>(config: &Config) -> Self {
        Self {
            plan: config.plan,
            limits: Limits::of(config),
            #[cfg(feature = "serde")]
            crosses_threads: M::CROSSES_THREADS,
            is_watched: config.is_watched(),
            checks_roots: config.checks_roots,
            has_pause_target: config.pause_target.is_some(),
        }
    }
}

impl Context {
    /// The proof that no other thread uses the heap, or `None` if the heap is shared.
    #[inline(always)]
    fn alone(&self) -> Option<OneThread> {
        match self.runtime {
            RuntimeRef::Own(_, alone) => Some(alone),
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(_) => None,
        }
    }

    /// Calls `call` with the runtime. Other threads may be running, so `call` cannot move or free
    /// any object.
    #[inline]
    pub(crate) fn with<R>(&self, call: impl FnOnce(&mut Runtime) -> R) -> R {
        match &self.runtime {
            RuntimeRef::Own(own, _) if let Some(runtime) = &mut *own.borrow_at_home() => {
                call(runtime)
            }
            #[cfg(not(target_os = "none"))]
            _ => self.with_locked(call),
            #[cfg(target_os = "none")]
            _ => unreachable!("there are no views"),
        }
    }

    /// `with`, for a runtime that views or other threads share.
    #[cfg(not(target_os = "none"))]
    #[inline(never)]
    fn with_locked<R>(&self, call: impl FnOnce(&mut Runtime) -> R) -> R {
        // While this is borrowed, re-entry panics, and so does not wait for the lock for ever.
        let _at_home;
        let mut locked = match &self.runtime {
            RuntimeRef::Own(own, _) => {
                _at_home = own.borrow_at_home();
                own.lock_shared_out()
            }
            RuntimeRef::Shared(member) => (member.paths.lock)(member.world),
        };
        call(&mut locked.runtime)
    }

    /// Takes back a runtime that views have shared out. The mutable borrow shows that they are
    /// gone.
    #[inline]
    fn end_views(&mut self) {
        #[cfg(not(target_os = "none"))]
        if let RuntimeRef::Own(own, _) = &mut self.runtime
            && let Some(shared_out) = own.shared_out.take()
        {
            shared_out.take_back(self);
        }
    }

    pub(crate) fn stats(&self) -> Stats {
        match &self.runtime {
            RuntimeRef::Own(..) => {
                self.with(|runtime| runtime.collector.stats(&[], Some(&self.mutator)))
            }
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => {
                let state = (member.paths.lock)(member.world);
                state.runtime.collector.stats(&state.seats.mutators, Some(&self.mutator))
            }
        }
    }

    /// Tells the collector what has been allocated so far, and learns whether a collection is due.
    #[inline(never)]
    fn flush_counters(&self) {
        self.with(|runtime| {
            runtime.flush_counters(&self.mutator);
            runtime.sync(&self.mutator);
        });
    }

    #[inline(always)]
    pub(crate) fn stop_is_requested(&self) -> bool {
        match &self.runtime {
            RuntimeRef::Own(..) => false,
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => member.world.stop_is_requested(),
        }
    }

    #[inline(always)]
    fn needs_safepoint(&self) -> bool {
        self.mutator.is_due() || self.stop_is_requested()
    }

    /// Does whatever collection work is due, or waits for another thread that is doing it.
    #[cold]
    #[inline(never)]
    #[track_caller]
    pub(crate) fn safepoint(&mut self, reason: Reason, extra: ExtraRoots<'_>) {
        let ran = self.stop_if(Runtime::is_due, extra, &mut |runtime, program| {
            runtime.run_due(reason, program)
        });
        if !ran && self.alone().is_some() {
            self.flush_counters();
        }
        self.report_mistake();
    }

    /// Does `work`, and says whether a full collection ended or any was blocked.
    #[track_caller]
    pub(crate) fn collect(&mut self, work: Work, extra: ExtraRoots<'_>) -> bool {
        let outcome = self.stop(extra, |runtime, program| runtime.run(work, program));
        self.report_mistake();
        outcome > Some(Outcome::Young)
    }

    #[track_caller]
    pub(crate) fn idle(&mut self, budget: Duration, extra: ExtraRoots<'_>) {
        self.stop(extra, |runtime, program| runtime.run_idle(budget, program));
        self.report_mistake();
    }

    /// Under stress or checking, acts as a safepoint if the heap has a limit. It is for calls that
    /// otherwise collect only when they reach the limit.
    #[track_caller]
    fn stress_the_limit(&mut self, extra: ExtraRoots<'_>) {
        if self.settings.is_watched && self.settings.limits.inside.bytes != usize::MAX {
            self.safepoint(Reason::Due, extra);
        }
    }

    /// The collections to try now that there is no room.
    pub(crate) fn ladder(&self) -> Ladder {
        self.with(|runtime| runtime.pacer.ladder(&runtime.collector))
    }

    /// Climbs the ladder of collections until `attempt` finds room. The world stays stopped
    /// meanwhile, so that no other thread takes the room.
    #[cold]
    #[track_caller]
    fn after_collecting(
        &mut self,
        extra: ExtraRoots<'_>,
        attempt: Attempt<'_>,
    ) -> Result<(), Failure> {
        self.stop(extra, |runtime, program| {
            runtime.pacer.ladder(&runtime.collector).climb(&mut |work| {
                runtime.run(work, program);
                // A pending panic is about to replace the result, so room that was taken now would
                // never be filled.
                if runtime.collector.panics().is_pending() {
                    return Ok(());
                }
                let outcome = attempt(runtime, program);
                runtime.pacer.forget_shortage();
                runtime.sync(program.own());
                outcome
            })
        })
    }
}

/// Something that needs room, and is tried with the world stopped.
type Attempt<'a> = &'a mut dyn FnMut(&mut Runtime, &Program<'_>) -> Result<(), Failure>;
