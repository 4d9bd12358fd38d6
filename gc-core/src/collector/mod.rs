//! The mechanisms of collection: marking, copying, sweeping and promoting, and the state that they share.
//!
//! A plan says when to run which. Nothing here knows of plans or scopes, or of how the world is stopped.
//!
//! Invariants: user code (`Trace` and `Drop`) runs only under [`Panics::shield`], so a pass always
//! reaches a point where the heap is whole. A pass that cannot finish frees nothing.

mod budget;
mod census;
mod cheney;
mod compact;
mod conservative;
mod cycle;
mod drop_queue;
mod evacuate;
mod history;
mod ledger;
mod mark;
mod phase;
mod presweep;
pub(crate) mod probe;
mod stopped;
mod stores;
mod sweep;
#[cfg_attr(target_os = "none", path = "no_team.rs")]
mod team;
mod verify;
mod weak;
mod young;

pub(crate) use budget::Budget;
use census::Census;
pub(crate) use cheney::ToSpace;
pub(crate) use compact::OldObjects;
pub(crate) use conservative::AddressIndex;
pub(crate) use cycle::{Progress, SliceKind};
use drop_queue::DropQueue;
pub(crate) use drop_queue::DropTiming;
pub(crate) use evacuate::{PromotionFailed, fix_in_place};

use history::History;
pub(crate) use history::Outcome;
use ledger::Ledger;
pub(crate) use ledger::Tracked;
use mark::Marks;
pub(crate) use mark::{Blocked, InPlace, Strategy};
pub(crate) use phase::Phase;
pub(crate) use stopped::{ExtraRoots, NO_ROOTS, Stopped};
use sweep::Sweeper;
use team::Team;
#[cfg(not(target_os = "none"))]
pub(crate) use weak::InternTable;
pub(crate) use weak::Search;
use weak::{Finalizers, Interned};
pub(crate) use young::{Survival, Survivors, YoungFailure};

use crate::config::{Config, Plan, Sharing};
use crate::handle::Handle;
use crate::memory::Memory;
use crate::mutator::Mutator;
use crate::mutator::barrier::RememberedSet;
use crate::platform::clock::Clock;
use crate::platform::unwind::{self, Panics};
use crate::policy::pacing::Growth;
use crate::roots::RootList;
use crate::space::{BlockSpace, BumpSpace, Spaces, Stranded};
use crate::stats::Stats;
use crate::table::{Serial, Table};

/// Whether old objects are watched, so that young ones can be collected alone.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Barrier {
    Unused,
    Used,
}

pub(crate) struct Collector {
    pub(crate) spaces: Spaces,
    pub(crate) roots: RootList,
    pub(crate) finalizers: Finalizers,
    pub(crate) panics: Panics,
    pub(crate) census: Census,
    pub(crate) ledger: Ledger,
    pub(crate) history: History,
    pub(crate) marks: Marks,
    pub(crate) team: Team,
    pub(crate) drop_queue: DropQueue,
    pub(crate) barrier: Barrier,
    pub(crate) clock: Clock,
    /// Every cycle compacts, so that an address that is kept without a pin soon goes wrong.
    pub(crate) is_stressed: bool,
    pub(crate) interned: Interned,
    remembered: RememberedSet,
    cycle: phase::Cycle,
}

impl Collector {
    pub(crate) fn new(
        memory: Memory,
        barrier: Barrier,
        drops: DropTiming,
        config: &Config,
        sharing: Sharing,
    ) -> Self {
        let is_stressed = memory.scribbles();
        let table = Table::new(config.plan != Plan::MarkSweep, memory.limit());
        Self {
            spaces: Spaces {
                table,
                blocks: BlockSpace::default(),
                stranded: Stranded::default(),
                memory,
            },
            roots: RootList::default(),
            finalizers: Finalizers::default(),
            panics: Panics::default(),
            census: Census::new(Growth(config.growth.get())),
            ledger: Ledger::default(),
            history: History::new(config),
            clock: config.clock,
            marks: Marks::default(),
            team: Team::new(config, sharing),
            drop_queue: DropQueue::new(drops),
            barrier,
            is_stressed,
            interned: Interned::default(),
            remembered: RememberedSet::default(),
            cycle: phase::Cycle::default(),
        }
    }

    #[inline]
    pub(crate) fn phase(&self) -> Phase {
        self.cycle.phase()
    }

    /// Whether `handle` names an object that has not been found dead.
    #[inline]
    pub(crate) fn is_live(&self, handle: Handle) -> bool {
        self.phase().is_live(&self.spaces.table, handle)
    }

    /// Whether a weak reference with this handle and this number still leads to its object.
    #[inline]
    pub(crate) fn upgrades(&self, handle: Handle, serial: Serial) -> bool {
        let (table, index) = (&self.spaces.table, handle.index());
        table.slots.serials.rows().and_then(|rows| rows.get(index)) == Some(serial)
            && !self.phase().condemns(table, index)
    }

    /// Takes back every mutator's free slots and cells, and counts those that were allocating.
    fn retire_caches(&mut self, stopped: &mut Stopped<'_>) -> usize {
        let Spaces { table, blocks, memory, .. } = &mut self.spaces;
        let retire = |mutator: &mut Mutator| {
            mutator.cache.retire(|claim| table.unclaim(claim), |run| blocks.give_run(run, memory))
        };
        let active =
            stopped.mutators.iter_mut().map(retire).filter(|&was_active| was_active).count();
        #[allow(unsafe_code)]
        // SAFETY: the world is stopped, every claim has just been retired, and a pause ends by syncing
        // every mutator. This is a shared heap's only chance to move the flat table.
        unsafe {
            table.grow_flat(memory);
        }
        active
    }

    /// Gives back the part of the flat table that a burst has left behind.
    pub(crate) fn shrink_flat_table(&mut self, stopped: &mut Stopped<'_>) {
        self.retire_caches(stopped);
        #[allow(unsafe_code)]
        // SAFETY: as in `retire_caches`.
        unsafe {
            self.spaces.table.shrink_flat(&mut self.spaces.memory);
        }
    }

    fn sweeper(&mut self) -> Sweeper<'_> {
        let Self { spaces, drop_queue, panics, marks, .. } = self;
        Sweeper { spaces, drop_queue, panics, probe: &mut marks.probe }
    }

    /// Runs waiting destructors until there are none or the budget is spent.
    pub(crate) fn run_destructors(&mut self, budget: &mut Budget) {
        self.drop_queue.run(&mut self.spaces, &mut self.panics, budget);
    }

    /// Runs the destructors that were being paced.
    pub(crate) fn finish_paced_destructors(&mut self) {
        if let DropTiming::Paced(_) = self.drop_queue.timing {
            self.run_destructors(&mut Budget::unlimited());
            self.drop_queue.timing = DropTiming::Immediate;
        }
    }

    /// Gives up a nursery that has been emptied, once its dead objects have been dropped. It keeps the chunks of
    /// stranded objects.
    pub(crate) fn release_nursery(
        &mut self,
        nursery: &mut BumpSpace,
    ) -> Result<(), PromotionFailed> {
        let Spaces { stranded, memory, .. } = &mut self.spaces;
        if stranded.has_work() {
            stranded.prepare(nursery).map_err(|_| PromotionFailed)?;
            stranded.keep_chunks(nursery, memory);
        }
        self.drop_queue.release_when_empty(nursery, &mut self.spaces, &mut self.panics);
        Ok(())
    }

    pub(crate) fn stats<'m>(
        &self,
        mutators: impl IntoIterator<Item = &'m Mutator> + Clone,
    ) -> Stats {
        let (outside_bytes, bookkeeping_bytes) = self.outside_and_lists(mutators.clone());
        let flushed = self.census.old + self.census.young;
        let live = mutators.into_iter().fold(flushed, |sum, m| sum + m.cache.unflushed());
        let stats = self.history.stats(live, self.spaces.memory.heap_bytes(), self.phase());
        Stats { outside_bytes, bookkeeping_bytes, ..stats }
    }

    /// Counts a collection that has ended, or been aborted.
    pub(crate) fn record(&mut self, outcome: Outcome) {
        self.history.record(outcome);
        #[cfg(feature = "tracing")]
        {
            let stats = self.stats([]);
            self.panics.shield(|| self.history.emit(outcome, &stats));
        }
    }

    /// Runs every destructor that has not run. The heap is being dropped, and still has all its memory.
    pub(crate) fn shut_down(&mut self) {
        self.run_destructors(&mut Budget::unlimited());
        drop_queue::destroy_all(&mut self.spaces.table, &mut self.panics);
        if !unwind::is_unwinding() {
            self.panics.take().resume();
        }
    }
}
