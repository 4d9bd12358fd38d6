//! The collector: one table, two spaces, and the passes over them.
//!
//! It knows nothing of threads or scopes. A heap asks it to [`supply`](Collector::supply) a mutator,
//! and to [`run`](Collector::run) with every mutator stopped.
//!
//! User code (`Trace` and `Drop`) runs only under [`Panics::shield`], so a pass always reaches a
//! point where the heap is whole. A pass that cannot finish frees nothing.

mod ambiguous;
mod budget;
mod cheney;
mod colours;
mod ephemerons;
mod evacuate;
mod finalize;
mod full;
mod incremental;
mod locality;
mod mark;
mod morgue;
mod nursery;
mod pacing;
mod panics;
mod plan;
pub(crate) mod probe;
mod supply;
mod sweep;
mod verify;
mod young;

use std::time::{Duration, Instant};

pub(crate) use ambiguous::AddressIndex;
use colours::Marks;
use finalize::Finalizers;
use morgue::Morgue;
use pacing::{Pacer, Work};
pub(crate) use panics::Panics;

use crate::config::Config;
use crate::handle::Handle;
use crate::memory::{Chunk, Memory, Policy};
use crate::mutator::Mutator;
use crate::roots::RootList;
use crate::space::{BlockSpace, BumpSpace};
use crate::stats::Stats;
use crate::table::Table;
use crate::tally::Tally;
use crate::trace::Tracer;

/// Reports the roots that a caller holds outside any scope or `Root`.
pub(crate) type ExtraRoots<'a> = &'a dyn Fn(&mut Tracer<'_>);

/// The program, stopped.
pub(crate) struct Stopped<'a> {
    pub(crate) mutators: &'a mut [Mutator],
    pub(crate) extra: ExtraRoots<'a>,
    /// Other threads are waiting for this pause.
    pub(crate) shared: bool,
    /// The position of the collecting thread's mutator.
    pub(crate) own: usize,
}

impl Stopped<'_> {
    /// How many mutators were allocating when their stock was taken back.
    fn active_threads(&self) -> usize {
        self.mutators.iter().filter(|mutator| mutator.was_active).count()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Request {
    /// Whatever pacing says is due.
    Due,
    Young,
    Full(Effort),
    Step(Duration),
}

/// How much a full collection does beyond finding the garbage.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effort {
    /// It may leave the sweep for later.
    Routine,
    /// It frees the garbage, and keeps memory that it expects to use again.
    Complete,
    /// It also gives back all the memory that it can.
    Thorough,
}

/// Where a full collection stands.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Idle,
    /// Only between the slices of an incremental cycle.
    Marking,
    /// From `next_group` on, an old entry with no mark is dead.
    Sweeping {
        next_group: usize,
    },
    /// Spare memory is going back to the system.
    Trimming,
}

pub(crate) struct Spaces {
    pub(crate) bump: BumpSpace,
    pub(crate) blocks: BlockSpace,
    pub(crate) memory: Memory,
}

pub(crate) struct Collector {
    pub(crate) config: Config,
    pub(crate) table: Table,
    pub(crate) spaces: Spaces,
    pub(crate) roots: RootList,
    pub(crate) finalizers: Finalizers,
    pub(crate) panics: Panics,
    pub(crate) marks: Marks,
    phase: Phase,
    /// Old objects whose entries are open, apart from those that mutators still hold.
    remembered: Vec<Handle>,
    morgue: Morgue,
    /// The last from-space, kept to be the next to-space.
    spare_space: Option<Chunk>,
    /// Some old objects are still in the bump space, for want of room to promote them.
    stranded: bool,
    old: Tally,
    /// Allocated since the last collection, as far as mutators have reported.
    young: Tally,
    pacer: Pacer,
    /// The counters. The sizes are filled in on request.
    history: Stats,
    /// The collections that have been blocked since the last one that was not.
    blocked_in_a_row: usize,
}

#[allow(unsafe_code)]
// SAFETY: it owns all that its pointers lead to. Invariant 5: only a heap whose values are all
// `Send` lets it change thread.
unsafe impl Send for Collector {}

impl Collector {
    pub(crate) fn new(config: Config, shared: bool) -> Self {
        let memory = Memory::new(Policy {
            limit: config.limit.unwrap_or(usize::MAX),
            regions: config.may_use_regions(),
            // Faulting one in can take the system milliseconds.
            huge_pages: config.pause_target.is_none(),
            scribbles: config.stress,
        });
        Self {
            table: Table::new(shared),
            spaces: Spaces { bump: BumpSpace::default(), blocks: BlockSpace::default(), memory },
            roots: RootList::new(),
            finalizers: Finalizers::default(),
            panics: Panics::default(),
            marks: Marks::default(),
            phase: Phase::Idle,
            remembered: Vec::new(),
            morgue: Morgue::new(config.pause_target.is_some()),
            spare_space: None,
            stranded: false,
            old: Tally::default(),
            young: Tally::default(),
            pacer: Pacer::new(&config),
            history: Stats::default(),
            blocked_in_a_row: 0,
            config,
        }
    }

    /// Does one pause's work, and says whether a full collection ended or was given up.
    pub(crate) fn run(&mut self, request: Request, stopped: &mut Stopped<'_>) -> bool {
        let ended = |history: &Stats| history.full_collections + history.blocked_collections;
        let (start, ended_before) = (Instant::now(), ended(&self.history));
        stopped.mutators.iter().for_each(|mutator| self.hear_from(mutator));
        match request {
            Request::Due => self.do_what_is_due(stopped),
            Request::Young if self.config.has_nursery() => self.collect_young(stopped),
            Request::Step(time) if self.config.pause_target.is_some() => self.step(time, stopped),
            Request::Young | Request::Step(_) => self.collect_all(Effort::Complete, stopped),
            Request::Full(effort) => self.collect_all(effort, stopped),
        }
        if request == Request::Young {
            self.morgue.empty(&mut self.spaces, &mut self.panics);
        }
        self.history.pauses.record(start.elapsed());
        stopped.mutators.iter().for_each(|mutator| self.brief(mutator));
        ended(&self.history) != ended_before
    }

    fn do_what_is_due(&mut self, stopped: &mut Stopped<'_>) {
        match self.due() {
            None => {}
            Some(Work::Young) => self.collect_young(stopped),
            Some(Work::Full(effort)) => self.collect_all(effort, stopped),
            Some(Work::Slice) => self.pay_debt(stopped),
            Some(Work::Stress) => {
                if self.config.has_barrier() {
                    self.collect_young(stopped);
                }
                match self.config.pause_target {
                    _ if self.panics.is_pending() => {}
                    Some(_) => self.keep_a_cycle_going(stopped),
                    None => self.collect_all(Effort::Complete, stopped),
                }
            }
        }
    }

    /// Whether `handle` names an object that has not been found dead.
    #[inline]
    pub(crate) fn is_live(&self, handle: Handle) -> bool {
        is_live(&self.table, self.phase, handle)
    }

    pub(crate) fn last_was_blocked(&self) -> bool {
        self.blocked_in_a_row > 0
    }

    pub(crate) fn stats<'m>(&self, mutators: impl IntoIterator<Item = &'m Mutator>) -> Stats {
        let live = mutators.into_iter().fold(self.old + self.young, |sum, m| sum + m.unreported());
        let spare_space = self.spare_space.as_ref().map_or(0, Chunk::len);
        Stats {
            live_objects: live.objects,
            live_bytes: live.bytes,
            // The spare space is the room to copy, as far as it goes.
            heap_bytes: self.spaces.memory.heap_bytes() - spare_space.min(self.spaces.bump.used()),
            collections: self.history.young_collections + self.history.full_collections,
            cycle_in_progress: self.phase != Phase::Idle && self.config.pause_target.is_some(),
            ..self.history.clone()
        }
    }

    /// Counts a collection that has ended, or been given up.
    fn record(&mut self, outcome: Outcome) {
        self.blocked_in_a_row =
            if outcome == Outcome::Blocked { self.blocked_in_a_row + 1 } else { 0 };
        *match outcome {
            Outcome::Young => &mut self.history.young_collections,
            Outcome::Full => &mut self.history.full_collections,
            Outcome::Blocked => &mut self.history.blocked_collections,
        } += 1;
        #[cfg(feature = "tracing")]
        {
            let (plan, stats) = (self.config.plan, self.stats([]));
            let kind = ["young", "full", "blocked"][outcome as usize];
            let Stats { live_objects, live_bytes, heap_bytes, .. } = stats;
            self.panics.shield(|| {
                tracing::debug!(
                    target: "gc_core", kind, %plan, live_objects, live_bytes, heap_bytes, "collection"
                );
            });
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Outcome {
    Young,
    Full,
    Blocked,
}

#[inline]
fn is_live(table: &Table, phase: Phase, handle: Handle) -> bool {
    let index = handle.index();
    let unswept = matches!(phase, Phase::Sweeping { next_group } if index.group() >= next_group);
    table.entries.resolve(handle).is_some() && !(unswept && table.is(index, |g| g.old & !g.marked))
}

impl Drop for Collector {
    fn drop(&mut self) {
        self.destroy_everything();
        if !std::thread::panicking() {
            self.panics.take().resume();
        }
    }
}
