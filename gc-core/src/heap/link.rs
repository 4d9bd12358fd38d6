//! A mutator and its way to the collector: the slow paths of every heap, with no type parameter.

use std::cell::RefCell;
use std::slice;
use std::sync::Arc;

use super::gather::{self, Shortage};
use crate::collector::{Collector, Effort, ExtraRoots, Request, Stopped};
use crate::config::{Config, Plan};
use crate::error::{AllocErrorKind, Denial, Failure};
use crate::handle::Handle;
use crate::mutator::{Mutator, Need};
use crate::object::Object;
use crate::roots::RootList;
use crate::space::Site;
use crate::stats::Stats;
use crate::table::{Entry, Flags};
use crate::world::{Seat, World};

pub(crate) enum Home {
    Own(Box<RefCell<Collector>>),
    Shared(Arc<World>, Seat),
}

pub(crate) struct Link {
    pub(crate) mutator: Mutator,
    pub(crate) home: Home,
    pub(crate) settings: Settings,
}

/// What never changes about a heap, and so needs no lock.
#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub(crate) plan: Plan,
    pub(crate) limit: usize,
}

impl Settings {
    pub(crate) fn of(config: &Config) -> Self {
        Self { plan: config.plan, limit: config.limit.unwrap_or(usize::MAX) }
    }
}

pub(crate) const NO_ROOTS: ExtraRoots<'static> = &|_| {};

impl Link {
    pub(crate) fn own(config: Config) -> Self {
        let (settings, mutator) = (Settings::of(&config), Mutator::default());
        let collector = Collector::new(config, false);
        collector.brief(&mutator);
        Self { mutator, home: Home::Own(Box::new(RefCell::new(collector))), settings }
    }

    #[track_caller]
    pub(crate) fn enter(world: &Arc<World>, settings: Settings) -> Self {
        let (seat, mutator) = world.enter();
        Self { mutator, home: Home::Shared(Arc::clone(world), seat), settings }
    }

    /// Uses the collector while other threads may be running. `call` moves and frees nothing.
    #[inline]
    pub(crate) fn with<R>(&self, call: impl FnOnce(&mut Collector) -> R) -> R {
        match &self.home {
            Home::Own(collector) => call(&mut collector.try_borrow_mut().expect(
                "a Trace used its own heap while the heap was being verified or inspected: \
                 a Trace must only report handles",
            )),
            Home::Shared(world, _) => call(&mut world.lock().collector),
        }
    }

    pub(crate) fn root_list<R>(&self, call: impl FnOnce(&RootList) -> R) -> R {
        self.with(|collector| call(&collector.roots))
    }

    pub(crate) fn stats(&self) -> Stats {
        match &self.home {
            Home::Own(_) => self.with(|collector| collector.stats([&self.mutator])),
            Home::Shared(world, _) => {
                let state = world.lock();
                state.collector.stats(state.mutators.iter().chain([&self.mutator]))
            }
        }
    }

    #[inline(always)]
    pub(crate) fn stop_is_requested(&self) -> bool {
        matches!(&self.home, Home::Shared(world, _) if world.stop_is_requested())
    }

    /// Stops the world if `wanted`, and runs `work`.
    /// Other threads may collect first. A panic from user code goes on once the world has resumed.
    pub(crate) fn stop<R>(
        &mut self,
        extra: ExtraRoots<'_>,
        wanted: impl Fn(&Collector) -> bool,
        work: impl FnOnce(&mut Collector, &mut Stopped<'_>) -> R,
    ) -> Option<R> {
        let run = |collector: &mut Collector, mutators: &mut [Mutator], own, extra, shared| {
            let result = work(collector, &mut Stopped { mutators, extra, shared, own });
            (result, collector.panics.take())
        };
        // Any thread may end up collecting, and only this one may trace its extra roots.
        let (rooted, shared) = (self.mutator.roots.len(), matches!(self.home, Home::Shared(..)));
        if shared {
            self.mutator.lost_roots = !gather::root_all(self, Shortage::Report, extra);
        }
        let outcome = match &mut self.home {
            Home::Own(collector) => {
                let collector = collector.get_mut();
                collector.hear_from(&self.mutator);
                collector.brief(&self.mutator);
                wanted(collector)
                    .then(|| run(collector, slice::from_mut(&mut self.mutator), 0, extra, false))
            }
            Home::Shared(world, seat) => {
                world.stop(*seat, &mut self.mutator, wanted, |collector, mutators, own| {
                    run(collector, mutators, own, NO_ROOTS, true)
                })
            }
        };
        self.mutator.truncate_roots(rooted);
        self.mutator.lost_roots = false;
        let (result, panics) = outcome?;
        panics.resume();
        Some(result)
    }

    /// Says whether a full collection ended.
    pub(crate) fn collect(&mut self, request: Request, extra: ExtraRoots<'_>) -> bool {
        self.stop(extra, |_| true, |collector, stopped| collector.run(request, stopped))
            == Some(true)
    }

    #[inline(always)]
    pub(crate) fn needs_safepoint(&self) -> bool {
        self.mutator.due.get() || self.stop_is_requested()
    }

    #[cold]
    #[inline(never)]
    pub(crate) fn safepoint(&mut self, extra: ExtraRoots<'_>) {
        self.stop(extra, Collector::is_due, |collector, stopped| {
            collector.run(Request::Due, stopped)
        });
    }

    /// Tells the collector of the outside memory allocated so far.
    #[inline(never)]
    pub(crate) fn report_allocation(&self) {
        self.with(|collector| {
            collector.hear_from(&self.mutator);
            collector.brief(&self.mutator);
        });
    }

    /// Room for an object and a free entry, without collecting.
    #[inline(never)]
    pub(crate) fn site(&self, need: Need) -> Result<Site, Failure> {
        if self.mutator.has_much_outside() {
            self.report_allocation();
        }
        self.mutator.take_site(need).map_or_else(|| self.supply(need), Ok)
    }

    #[inline(never)]
    fn supply(&self, need: Need) -> Result<Site, Failure> {
        self.with(|collector| {
            let blocked = collector.last_was_blocked();
            collector.supply(&self.mutator, need).map_err(|kind| Failure {
                kind,
                blocked,
                unrooted: true,
            })
        })
    }

    /// What `rooted_site` gives, if that takes only a free cell. Under mark-sweep it usually does.
    #[inline(always)]
    pub(crate) fn stocked_site(&self, need: Need) -> Option<Site> {
        let mutator = &self.mutator;
        let is_quiet =
            !self.needs_safepoint() && !mutator.has_much_outside() && mutator.roots.has_room();
        if is_quiet { mutator.take_cell(need) } else { None }
    }

    /// Room for an object, a free entry and a place on the root stack. It may collect.
    #[inline(never)]
    pub(crate) fn rooted_site(
        &mut self,
        need: Need,
        extra: ExtraRoots<'_>,
    ) -> Result<Site, Failure> {
        if self.mutator.has_much_outside() {
            self.report_allocation();
        }
        if self.needs_safepoint() {
            self.safepoint(extra);
        }
        self.mutator.roots.make_room().map_err(AllocErrorKind::from)?;
        match self.mutator.take_site(need) {
            Some(site) => Ok(site),
            None => self.supply(need).or_else(|_| self.last_resort(need, extra)),
        }
    }

    /// Collects and tries again before the world resumes, so that no other thread takes the room.
    #[cold]
    fn last_resort(&mut self, need: Need, extra: ExtraRoots<'_>) -> Result<Site, Failure> {
        if need.footprint > self.settings.limit {
            return Err(AllocErrorKind::HeapLimit.into());
        }
        let outcome = self.stop(
            extra,
            |_| true,
            |collector, stopped| {
                collector.run(Request::Full(Effort::Thorough), stopped);
                let blocked = collector.last_was_blocked();
                if collector.panics.is_pending() {
                    return None;
                }
                let site = collector.supply(&stopped.mutators[stopped.own], need);
                collector.forget_refusal(&stopped.mutators[stopped.own]);
                Some(site.map_err(|kind| Failure { kind, blocked, unrooted: false }))
            },
        );
        outcome.flatten().expect("a stop that is always wanted gives a result or panics")
    }

    /// The entry of the object that `handle` names, if it has not been found dead.
    #[inline]
    pub(crate) fn live_entry(&self, handle: Handle) -> Result<&Entry, Denial> {
        let find = || {
            self.mutator.entry(handle.index(), true).filter(|e| e.meta().matches(handle.stamp()))
        };
        match find() {
            Some(entry) if !self.mutator.sweeping.get() => Ok(entry),
            _ if self.is_live(handle) => find().ok_or(Denial::Dead),
            _ => Err(Denial::Dead),
        }
    }

    /// Another thread may have added the object's page, so this also refreshes the directory.
    #[cold]
    fn is_live(&self, handle: Handle) -> bool {
        self.with(|collector| {
            self.mutator.set_directory(collector.table.entries.directory());
            collector.is_live(handle)
        })
    }

    /// The object that `handle` names, for `access`. This is the barrier: an old object whose entry
    /// does not allow the access is remembered, and its entry opened until the next collection.
    #[inline(never)]
    pub(crate) fn open(&self, handle: Handle, access: Flags) -> Result<Object<'_>, Denial> {
        let entry = self.live_entry(handle)?;
        if !entry.meta().has(access) {
            let is_first = match self.home {
                Home::Own(_) => {
                    entry.change_flags(Flags::NONE, Flags::OPEN);
                    true
                }
                Home::Shared(..) => !entry.add_flags_racing(Flags::OPEN).has(Flags::OPEN),
            };
            if is_first && self.mutator.remembered.try_push(handle).is_err() {
                self.mutator.lost_remembered.set(true);
            }
        }
        self.mutator.object(handle, access, true).ok_or(Denial::Dead)
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        if let Home::Shared(world, seat) = &self.home {
            self.mutator.truncate_roots(0);
            self.mutator.lost_roots = false;
            world.leave(*seat, &mut self.mutator);
        }
    }
}
