//! The mechanisms of collection, and the state that they share.
//!
//! `young` has the steps of a young collection, and `cycle` those of a full one. Both use `mark`
//! and `sweep`. Nothing here decides when to collect, which is `pacing`'s job, or runs the steps in
//! order, which is `plan`'s.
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
mod history;
mod mark;
#[cfg(feature = "inspect")]
mod numbering;
#[cfg(not(target_os = "none"))]
mod parallel;
mod phase;
pub(crate) mod probe;
mod program;
mod promotion;
mod stores;
mod sweep;
mod verify;
mod weak;
mod young;

use alloc::boxed::Box;

pub(crate) use budget::Budget;
use census::Census;
pub(crate) use compact::{Compaction, OldObjects};
pub(crate) use conservative::AddressIndex;
pub(crate) use cycle::{Increment, Progress};
use drop_queue::DropQueue;
pub(crate) use drop_queue::DropTiming;
use history::History;
pub(crate) use history::Outcome;
use mark::Marks;
pub(crate) use mark::{Blocked, Team};
#[cfg(not(target_os = "none"))]
pub(crate) use parallel::Markers;
pub(crate) use phase::Phase;
pub(crate) use program::{ExtraRoots, NO_ROOTS, Program};
pub(crate) use promotion::PromotionFailed;
#[cfg(not(target_os = "none"))]
pub(crate) use weak::InternTable;
pub(crate) use weak::Search;
use weak::{Finalizers, Interned};
pub(crate) use young::{Survival, Survivors, YoungFailure};

use crate::config::{Config, Plan};
use crate::handle::Handle;
use crate::memory::Memory;
use crate::mutator::barrier::RememberedSet;
use crate::mutator::{Mutator, resize_flat_table};
use crate::object::Object;
use crate::outside::Account;
use crate::platform::unwind::{self, Panics};
use crate::proof::Stopped;
use crate::roots::RootList;
use crate::space::{BlockSpace, Spaces, Stranded};
use crate::table::{Serial, Table};

/// Whether the write barrier watches old objects, so that the young ones can be collected alone.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Barrier {
    Unused,
    Used,
}

pub(crate) struct Collector {
    spaces: Spaces,

    // What keeps objects alive, and what waits for their deaths.
    roots: RootList,
    remembered: RememberedSet,
    finalizers: Finalizers,
    interned: Interned,

    // The collection in progress.
    phase: Phase,
    marks: Marks,
    drop_queue: DropQueue,
    panics: Panics,

    // What is counted.
    census: Census,
    account: Account,
    history: History,
    #[cfg(feature = "inspect")]
    pub(crate) numbering: core::cell::RefCell<numbering::Numbering>,

    // What the configuration has fixed.
    barrier: Barrier,
    team: Option<Box<dyn Team>>,
}

impl Collector {
    pub(crate) fn new(memory: Memory, config: &Config, team: Option<Box<dyn Team>>) -> Self {
        let table = Table::new(config.plan != Plan::MarkSweep, memory.limit());
        let (blocks, stranded) = (BlockSpace::default(), Stranded::default());
        let drops = if config.pause_target.is_some() {
            DropTiming::Deferred
        } else {
            DropTiming::Immediate
        };
        Self {
            spaces: Spaces { table, blocks, stranded, memory },
            roots: RootList::default(),
            remembered: RememberedSet::default(),
            #[cfg(feature = "inspect")]
            numbering: Default::default(),
            finalizers: Finalizers::default(),
            interned: Interned::default(),
            phase: Phase::default(),
            marks: Marks::default(),
            drop_queue: DropQueue::new(drops),
            panics: Panics::default(),
            census: Census::default(),
            account: Account::default(),
            history: History::new(config),
            barrier: if config.has_young_collections() { Barrier::Used } else { Barrier::Unused },
            team,
        }
    }

    #[inline]
    pub(crate) fn spaces(&self) -> &Spaces {
        &self.spaces
    }

    #[inline]
    pub(crate) fn spaces_mut(&mut self) -> &mut Spaces {
        &mut self.spaces
    }

    #[inline]
    pub(crate) fn table(&self) -> &Table {
        &self.spaces.table
    }

    #[inline]
    pub(crate) fn memory(&self) -> &Memory {
        &self.spaces.memory
    }

    /// The `Root`s and pins, apart from those that the threads of a shared heap list for
    /// themselves.
    #[inline]
    pub(crate) fn roots(&mut self) -> &mut RootList {
        &mut self.roots
    }

    #[cfg(feature = "inspect")]
    pub(crate) fn listed_roots(&self) -> &RootList {
        &self.roots
    }

    /// The panic that user code has raised in this pause, if any.
    pub(crate) fn panics(&mut self) -> &mut Panics {
        &mut self.panics
    }

    pub(crate) fn history(&self) -> &History {
        &self.history
    }

    #[cfg(feature = "inspect")]
    pub(crate) fn probe(&mut self) -> &mut probe::Probe {
        &mut self.marks.probe
    }

    /// Tells the team that a shared heap has more than one thread.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn expect_latecomers(&mut self) {
        self.team.iter_mut().for_each(|team| team.expect_latecomers());
    }

    #[inline]
    pub(crate) fn phase(&self) -> Phase {
        self.phase
    }

    /// The object that `handle` names, if it has not been swept.
    #[inline(never)]
    pub(crate) fn resolve(&self, handle: Handle) -> Option<Object<'_>> {
        self.table().slots.resolve(handle)
    }

    /// Whether `handle` names an object that has not been found dead.
    pub(crate) fn is_live(&self, handle: Handle) -> bool {
        self.phase().is_live(&self.spaces.table, handle)
    }

    /// Whether a weak reference with this handle and serial number still leads to its object.
    #[inline]
    pub(crate) fn upgrades(&self, handle: Handle, serial: Serial) -> bool {
        let (table, index) = (&self.spaces.table, handle.index());
        table.slots.serials.rows().and_then(|rows| rows.get(index)) == Some(serial)
            && !self.phase().condemns(table, index)
            && !(self.marks.is_finalizing && self.clear_weaks_if_white(handle))
    }

    /// Takes back every mutator's free slots and cells, and counts the mutators that were
    /// allocating and that the pause holds up.
    #[inline(never)]
    fn retire_caches(&mut self, program: &mut Program<'_>) -> usize {
        let Spaces { table, blocks, memory, .. } = &mut self.spaces;
        let retire = |mutator: &mut Mutator| {
            mutator.cache.retire(|claim| table.unclaim(claim), |run| blocks.give_run(run, memory))
        };
        let active =
            program.mutators.iter_mut().map(retire).filter(|&was_active| was_active).count();
        // This is a shared heap's only chance to move the flat table.
        if let Some(pages) = table.larger_flat_table(memory) {
            resize_flat_table(pages, program.mutators, table, memory, program.stopped.one_thread());
        }
        active.min(program.threads)
    }

    /// Shrinks the flat table, if much of it is unused.
    pub(crate) fn shrink_flat_table(&mut self, program: &mut Program<'_>) {
        self.retire_caches(program);
        let Spaces { table, memory, .. } = &mut self.spaces;
        if let Some(pages) = table.smaller_flat_table() {
            resize_flat_table(pages, program.mutators, table, memory, program.stopped.one_thread());
        }
    }

    /// Runs every destructor that has not run. The heap is being dropped, and still has all its
    /// memory.
    pub(crate) fn shut_down(&mut self, stopped: Stopped<'_>) {
        self.run_destructors(&mut Budget::unlimited(), stopped);
        self.spaces.drop_all(&mut self.panics, stopped);
        if !unwind::is_unwinding() {
            self.panics.take().resume();
        }
    }
}
