//! A mutator context: one thread's mutator, and its way to the runtime.
//!
//! Here are the slow paths of every kind of heap, with no type parameter: stopping the world, and the
//! accesses that need the collector or the barrier.

mod alloc;
mod announce;
mod gather;
mod lend;
mod lookup;
mod outside;
#[cfg(feature = "serde")]
mod placeholder;
#[cfg(not(target_os = "none"))]
mod shared;
#[cfg(not(target_os = "none"))]
mod stock;
mod tailed;

use ::alloc::boxed::Box;
use core::cell::{Cell, RefCell};
use core::slice;

#[cfg(feature = "serde")]
pub(crate) use alloc::AS_IF_SHARED;
use announce::OpenItem;
pub(crate) use outside::Weighing;
#[cfg(feature = "serde")]
pub(crate) use placeholder::Replacement;
#[cfg(not(target_os = "none"))]
use shared::Membership;

use crate::collector::{ExtraRoots, NO_ROOTS, Stopped};
use crate::config::{Config, Limits, Plan, Sharing};
use crate::error::{AccessError, AccessFault, Failure};
use crate::handle::{Gc, Handle, ShortHandle};
use crate::mutator::Mutator;
use crate::object::{Access, Flags, Header, Location, Object};
use crate::plan::Effort;
use crate::policy::slices;
use crate::roots::{Registration, RootKind};
use crate::runtime::{Request, Runtime};
use crate::space::Spaces;
use crate::stats::Stats;
use crate::table::Slots;

pub(crate) enum RuntimeRef {
    Own(Box<RefCell<Runtime>>),
    #[cfg(not(target_os = "none"))]
    Shared(Membership),
}

pub(crate) struct Context {
    pub(crate) mutator: Mutator,
    pub(crate) runtime: RuntimeRef,
    pub(crate) settings: Settings,
    open_item: Cell<Option<OpenItem>>,
}

/// What never changes about a heap, and so needs no lock.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub(crate) plan: Plan,
    pub(crate) limits: Limits,
    is_stressed: bool,
    has_pause_target: bool,
}

impl Settings {
    pub(crate) fn of(config: &Config) -> Self {
        Self {
            plan: config.plan,
            limits: Limits::of(config),
            is_stressed: config.stress,
            has_pause_target: config.pause_target.is_some(),
        }
    }
}

impl RuntimeRef {
    fn own(&mut self) -> Option<&mut Runtime> {
        match self {
            Self::Own(runtime) => Some(runtime.get_mut()),
            #[cfg(not(target_os = "none"))]
            Self::Shared(_) => None,
        }
    }
}

impl Context {
    pub(crate) fn own(config: Config, sharing: Sharing) -> Self {
        let (settings, mutator) = (Settings::of(&config), Mutator::default());
        let runtime = Runtime::new(config, sharing);
        runtime.sync(&mutator);
        let runtime = RuntimeRef::Own(Box::new(RefCell::new(runtime)));
        Self { mutator, runtime, settings, open_item: Cell::new(None) }
    }

    #[inline(always)]
    fn is_shared(&self) -> bool {
        !matches!(self.runtime, RuntimeRef::Own(_))
    }

    /// Uses the runtime while other threads may be running. `call` moves and frees nothing.
    #[inline]
    pub(crate) fn with<R>(&self, call: impl FnOnce(&mut Runtime) -> R) -> R {
        match &self.runtime {
            RuntimeRef::Own(runtime) => call(&mut runtime.try_borrow_mut().expect(
                "a Trace used its own heap while the heap was being verified or inspected: \
                 a Trace must only report handles",
            )),
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => call(&mut member.world.lock().runtime),
        }
    }

    pub(crate) fn stats(&self) -> Stats {
        match &self.runtime {
            RuntimeRef::Own(_) => self.with(|runtime| runtime.collector.stats([&self.mutator])),
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => {
                let state = member.world.lock();
                state.runtime.collector.stats(state.mutators.iter().chain([&self.mutator]))
            }
        }
    }

    #[inline(always)]
    pub(crate) fn stop_is_requested(&self) -> bool {
        match &self.runtime {
            RuntimeRef::Own(_) => false,
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => member.world.stop_is_requested(),
        }
    }

    /// Stops the world, and runs `work`. Other threads may collect first. A panic from user code goes
    /// on once the world has resumed.
    pub(crate) fn stop<R>(
        &mut self,
        extra: ExtraRoots<'_>,
        work: impl FnOnce(&mut Runtime, &mut Stopped<'_>) -> R,
    ) -> R {
        self.stop_if(|_| true, extra, work).expect("the stop was wanted")
    }

    /// The same, if it is still `wanted` when this thread's turn comes.
    fn stop_if<R>(
        &mut self,
        wanted: impl Fn(&Runtime) -> bool,
        extra: ExtraRoots<'_>,
        work: impl FnOnce(&mut Runtime, &mut Stopped<'_>) -> R,
    ) -> Option<R> {
        let (rooted, shared) = (self.mutator.roots.len(), self.is_shared());
        self.remember_open_item();
        self.mutator.loans.settle();
        self.mutator.epoch = self.mutator.epoch.next();
        let run = |runtime: &mut Runtime, mutators: &mut [Mutator], own| {
            let extra = if shared { NO_ROOTS } else { extra };
            let mut stopped = Stopped { mutators, extra, shared, own };
            let result = stopped.with_loans_flagged(|stopped| work(runtime, stopped));
            (result, runtime.collector.panics.take())
        };
        if shared {
            // Any thread may end up collecting, and only this one may trace its extra roots.
            self.mutator.lost_roots = self.root_all(extra);
        }
        let outcome = match &mut self.runtime {
            RuntimeRef::Own(runtime) => {
                let runtime = runtime.get_mut();
                wanted(runtime).then(|| run(runtime, slice::from_mut(&mut self.mutator), 0))
            }
            #[cfg(not(target_os = "none"))]
            RuntimeRef::Shared(member) => {
                member.prepare_to_stop();
                member.world.stop(member.id, &mut self.mutator, wanted, run)
            }
        };
        self.mutator.roots.truncate(rooted);
        self.mutator.lost_roots = None;
        let (result, panics) = outcome?;
        panics.resume();
        Some(result)
    }

    /// Says whether a full collection ended.
    pub(crate) fn collect(&mut self, request: Request, extra: ExtraRoots<'_>) -> bool {
        self.stop(extra, |runtime, stopped| runtime.run(request, stopped))
    }

    /// Under stress, a call that collects only at a limit does so whenever there is one.
    fn stress_the_limit(&mut self, extra: ExtraRoots<'_>) {
        if self.settings.is_stressed && self.settings.limits.inside.bytes != usize::MAX {
            self.safepoint(Request::Due, extra);
        }
    }

    /// Collects and runs `attempt`, before the world resumes, so that no other thread takes the room. It tries a
    /// young collection first, if that may be enough.
    #[cold]
    fn after_collecting<R>(
        &mut self,
        extra: ExtraRoots<'_>,
        mut attempt: impl FnMut(&mut Runtime, &Mutator) -> Result<R, Failure>,
    ) -> Result<R, Failure> {
        let outcome = self.stop(extra, |runtime, stopped| {
            let can_relieve = runtime.can_relieve();
            let mut after = |collection| {
                runtime.run(collection, stopped);
                // Room that is reserved must be filled, which a panic would prevent.
                (!runtime.collector.panics.is_pending()).then(|| {
                    let own = &stopped.mutators[stopped.own];
                    let outcome = attempt(runtime, own);
                    runtime.forget_shortage(own);
                    outcome.map_err(|failure| Failure { unrooted: false, ..failure })
                })
            };
            match can_relieve.then(|| after(Request::Relief)) {
                None | Some(Some(Err(_))) => after(Request::Full(Effort::LastResort)),
                Some(settled) => settled,
            }
        });
        outcome.expect("a pending panic has gone on")
    }

    #[inline(always)]
    fn needs_safepoint(&self) -> bool {
        self.mutator.is_due() || self.stop_is_requested()
    }

    #[cold]
    #[inline(never)]
    pub(crate) fn safepoint(&mut self, request: Request, extra: ExtraRoots<'_>) {
        let run = |runtime: &mut Runtime, stopped: &mut Stopped<'_>| runtime.run(request, stopped);
        if self.stop_if(Runtime::is_due, extra, run).is_none() && !self.is_shared() {
            self.flush_counters();
        }
    }

    /// Tells the collector what has been allocated so far, and learns whether a collection is due.
    #[inline(never)]
    pub(crate) fn flush_counters(&self) {
        self.with(|runtime| {
            runtime.collector.flush_counters(&self.mutator);
            runtime.sync(&self.mutator);
        });
    }

    /// The object that `handle` names, if it has not been found dead.
    #[cfg_attr(not(debug_assertions), inline(always))]
    pub(crate) fn live_object(&self, handle: Handle) -> Result<Object<'_>, AccessFault> {
        match self.mutator.resolve(handle) {
            Some(object) if !self.mutator.sweeping.get() => Ok(object),
            _ => self.ask_for(handle).ok_or(AccessFault::Dead),
        }
    }

    /// The object may be waiting for the sweep or be on a folded page, or another thread may have added its
    /// page or its type.
    #[inline(never)]
    pub(crate) fn ask_for(&self, handle: Handle) -> Option<Object<'_>> {
        self.with(|Runtime { collector, .. }| {
            collector.is_live(handle).then_some(())?;
            let Spaces { table, memory, .. } = &mut collector.spaces;
            table.note_slow_access(handle.index(), memory);
            self.mutator.resolve_in(table, handle)
        })
    }

    /// The handle of the object that `short` names, which may be waiting for the sweep.
    #[inline(never)]
    pub(crate) fn widen(&self, short: ShortHandle) -> Option<Handle> {
        let ask = || self.with(|runtime| runtime.collector.spaces.table.slots.widen(short));
        self.mutator.widen(short, true).or_else(ask)
    }

    /// The object that `handle` names, for `access`. It fires the barrier if that is armed, which may
    /// weigh any object. So no object may be mutably borrowed but by `with_mut`.
    #[inline(never)]
    pub(crate) fn access(&self, handle: Handle, access: Access) -> Result<Object<'_>, AccessFault> {
        let mut object = self.live_object(handle)?;
        if access == Access::Write && object.header().has(Flags::LENT) {
            self.mutator.loans.settle();
            object = self.live_object(handle)?;
        }
        refusal(object.header(), access).map_or(Ok(()), Err)?;
        if object.header().has(access.barrier()) {
            let before = self.mutator.log.weight() / slices::CHEAP_RESCANS;
            self.mutator.log.fire(object, handle, self.is_shared());
            // Writes alone may make a collection due.
            if self.mutator.log.weight() / slices::CHEAP_RESCANS != before {
                self.flush_counters();
            }
            if object.header().has(Flags::DROP) && !self.mutator.cache.sampler.writes.passes() {
                self.add_outside(self.mutator.sample_write(handle));
            }
        }
        Ok(object)
    }

    /// The same for a store that has been announced, which leaves the barrier armed.
    pub(crate) fn access_announced(&self, handle: Handle) -> Result<Object<'_>, AccessFault> {
        let object = self.live_object(handle)?;
        refusal(object.header(), Access::Write).map_or(Ok(object), Err)
    }

    /// The value of `gc` by the slow path, for callers that do not know the heap's mode.
    pub(crate) fn get<T: ?Sized + 'static>(&self, gc: Gc<T>) -> Result<&T, AccessError> {
        let object = self.access(gc.handle(), Access::Read);
        object.and_then(Object::cast_ref).map_err(|cause| AccessError::new(gc, cause))
    }

    /// Roots a live object and pins it, after moving it out of the bump space if it is there.
    pub(crate) fn pin(&mut self, handle: Handle) -> Result<Registration, Failure> {
        let root = self.with(|Runtime { collector, .. }| {
            collector.roots.reserve()?;
            collector.note_pin(handle);
            Ok::<_, Failure>(collector.roots.add(handle, RootKind::Pinned))
        })?;
        self.fix(handle, |object| object.pin()).map(|()| root)
    }

    /// Moves a rooted object out of the bump space, if it is there, and calls `then` on it before it can move
    /// again. This thread does not collect.
    fn fix(&mut self, handle: Handle, then: fn(Object<'_>)) -> Result<(), Failure> {
        let finish = |slots: &Slots| slots.resolve(handle).into_iter().for_each(then);
        let is_done = self.with(|runtime| {
            let slots = &runtime.collector.spaces.table.slots;
            (slots.location(handle.index()) != Location::Bump).then(|| finish(slots)).is_some()
        });
        if is_done {
            return Ok(());
        }
        let stopwatch =
            self.is_shared().then(|| self.with(|runtime| runtime.collector.clock.start()));
        self.stop(NO_ROOTS, |runtime, stopped| {
            let fixed = runtime.fix(&stopped.mutators[stopped.own], handle);
            if let Some(stopwatch) = stopwatch {
                // The other threads have been kept waiting, as by any pause.
                let pauses = &mut runtime.collector.history.counters.pauses;
                pauses.record(stopwatch.elapsed().unwrap_or_default());
            }
            fixed.map(|()| finish(&runtime.collector.spaces.table.slots))
        })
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
