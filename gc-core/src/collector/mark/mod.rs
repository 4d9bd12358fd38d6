//! Marking: finding what the roots reach. Every plan and every kind of pass uses this one loop.
//!
//! It takes roots and grey objects, traces them, and shades what they point at. Tracing an object also
//! arms its barrier, from what the tracer saw of its cells.

mod ephemerons;
#[cfg_attr(target_os = "none", path = "no_parallel.rs")]
mod parallel;
mod parts;
mod roots;
mod scan;
mod shade;
mod sink;
mod state;
mod strategy;

use core::mem;
use core::ops::Range;

use parallel::Leader;
use scan::Special;
use state::MarkState;
pub(super) use state::{Generations, Marks};
pub(crate) use strategy::{InPlace, Strategy};

use super::budget::Budget;
use super::probe::Event;
use super::weak::Finalizers;
use super::{Barrier, Collector};
use crate::blocked::BlockCause;
use crate::handle::{Handle, Index};
use crate::platform::IS_SMALL;
use crate::roots::RootList;
use crate::table::{Group, Slots};
use crate::trace::{AcrossSlices, Report, Seen, estimate};

/// How many handles the tracer holds before it has them shaded: enough to go down any balanced tree.
/// This and the next two size arrays on the stack.
const EDGES: usize = if IS_SMALL { 64 } else { 1024 };
/// How many handles are shaded together.
const BATCH: usize = if IS_SMALL { 32 } else { 256 };
static_assertions::const_assert!(BATCH - 1 <= u8::MAX as usize);
/// How many objects are traced before their handles are marked.
pub(super) const RUN: usize = if IS_SMALL { 64 } else { 96 };

/// Some edge may have been missed, so nothing may be freed.
#[derive(Clone, Copy)]
pub(crate) struct Blocked;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Pass {
    /// Marks both generations.
    Full,
    /// Traces young and remembered objects, and leaves grey old ones to the cycle's slices.
    Young,
    /// Traces old objects. It arms no barrier, since a remembered object must stay unwatched.
    Slice,
}

/// What the tracer works in.
pub(crate) struct Scratch {
    pub(super) batch: [Handle; EDGES],
    pub(super) seen: Seen,
    special: [(Index, Special); RUN],
}

pub(crate) struct Marker<'a, C> {
    pub(super) slots: &'a Slots,
    groups: &'a [Group],
    young_pages: &'a [usize],
    extent: Range<usize>,
    pub(super) marks: &'a mut Marks,
    pub(super) strategy: &'a mut C,
    /// The generations that it shades.
    pub(super) generations: Generations,
    pass: Pass,
    arms_barriers: bool,
    /// Asking every item of an old collection what it owns could overrun a pause target.
    weighs_old_roughly: bool,
    /// `Some` if this marker may call on other threads.
    leader: Option<Leader<'a>>,
}

impl Collector {
    /// Makes a white old object grey, between two slices of a cycle.
    pub(super) fn shade_old(&mut self, handle: Handle) {
        let table = &self.spaces.table;
        self.marks.shade(&table.slots, &table.groups, &mut InPlace, Generations::OLD, handle);
    }

    /// Runs `mark`, and gives its result if its marks can be trusted.
    pub(super) fn mark_with<C: Strategy, R>(
        &mut self,
        strategy: &mut C,
        pass: Pass,
        mut mark: impl FnMut(&mut Marker<'_, C>, &mut Scratch, &mut RootList, &mut Finalizers) -> R,
    ) -> Result<R, Blocked> {
        let can_share = !C::COPIES && !self.marks.probe.is_recording();
        let (old, young) = (self.census.old, self.census.young);
        let bytes = || if pass == Pass::Young { young } else { old + young }.weight();
        let mut with_help = can_share && self.team.would_help(pass, bytes);
        loop {
            match self.run_pass(strategy, pass, with_help, &mut mark) {
                Ok(result) => return Ok(result),
                // Each marker has stacks of its own, so there may yet be memory enough for one.
                Err(BlockCause::OutOfMemory) if mem::take(&mut with_help) => self.clear_marks(),
                Err(cause) => {
                    self.history.counters.last_blocked_by = Some(cause);
                    return Err(Blocked);
                }
            }
        }
    }

    fn run_pass<C: Strategy, R>(
        &mut self,
        strategy: &mut C,
        pass: Pass,
        with_help: bool,
        mark: impl FnOnce(&mut Marker<'_, C>, &mut Scratch, &mut RootList, &mut Finalizers) -> R,
    ) -> Result<R, BlockCause> {
        let table = &self.spaces.table;
        self.marks.young_stamp = table.stamp();
        let mut marker = Marker {
            slots: &table.slots,
            groups: &table.groups,
            young_pages: table.young_pages(),
            extent: self.spaces.memory.extent(),
            marks: &mut self.marks,
            strategy,
            generations: match pass {
                Pass::Full => Generations::BOTH,
                Pass::Young => Generations::YOUNG,
                Pass::Slice => Generations::OLD,
            },
            pass,
            arms_barriers: self.barrier == Barrier::Used && pass != Pass::Slice,
            weighs_old_roughly: pass == Pass::Slice && self.spaces.memory.limit.total.is_none(),
            leader: if with_help { Leader::of(&mut self.team, pass) } else { None },
        };
        let (roots, finalizers) = (&mut self.roots, &mut self.finalizers);
        let ran = self.panics.shield(|| {
            let mut scratch = marker.scratch();
            let result =
                estimate::thoroughly(|| mark(&mut marker, &mut scratch, roots, finalizers));
            (result, scratch.seen.shared_targets())
        });
        let (failed, cause) = (mem::take(&mut self.marks.failed), self.marks.cause.take());
        let shared_elsewhere = mem::take(&mut self.marks.shared);
        let (result, shared) = ran.ok_or(BlockCause::Panic)?;
        if failed {
            return Err(cause.unwrap_or(BlockCause::OutOfMemory));
        }
        let shared = shared.merged(shared_elsewhere);
        if pass == Pass::Young {
            self.marks.rescanned = self.marks.rescanned.saturating_add(shared.elements);
        }
        if pass != Pass::Slice {
            self.census.rebate = self.census.rebate.after(shared, self.census.young.objects);
        }
        Ok(result)
    }
}

impl<C: Strategy> Marker<'_, C> {
    #[inline(always)]
    pub(super) fn scratch(&self) -> Scratch {
        let across_slices = match self.pass {
            Pass::Slice => AcrossSlices::Consulted,
            Pass::Young if !self.marks.old.traced_shared.is_empty() => AcrossSlices::Corrected,
            Pass::Young | Pass::Full => AcrossSlices::Unused,
        };
        Scratch {
            batch: [Handle::DANGLING; EDGES],
            seen: Seen::new(across_slices),
            special: [(Index(0), Special::Deferred); RUN],
        }
    }

    /// A recording shows each object's edges before the next object.
    #[inline(always)]
    pub(super) fn longest_run(&self) -> usize {
        if self.marks.probe.is_recording() { 1 } else { RUN }
    }

    /// Traces grey objects until there are none, and says whether it got that far.
    pub(super) fn drain(&mut self, scratch: &mut Scratch, budget: &mut Budget) -> bool {
        if self.is_leader() {
            self.drain_with_help(scratch)
        } else {
            self.drain_alone::<false>(scratch, budget)
        }
    }

    #[inline(always)]
    fn is_leader(&self) -> bool {
        !C::COPIES && !C::IS_PARALLEL && self.leader.is_some()
    }

    /// The same on this thread. Young objects heed the budget only if `PACED`.
    fn drain_alone<const PACED: bool>(
        &mut self,
        scratch: &mut Scratch,
        budget: &mut Budget,
    ) -> bool {
        while !self.marks.failed {
            let (has_young, old) = (!self.marks.young.grey.is_empty(), &self.marks.old);
            let has_old =
                self.pass != Pass::Young && !(old.grey.is_empty() && old.parts.is_empty());
            if self.strategy.has_grey() {
                self.marks.young.found.descriptors +=
                    estimate::counting_descriptors(|| C::scan_copies(self, scratch)).1;
            } else if has_young && !(PACED && budget.is_exhausted()) {
                let drain = || self.drain_stack::<false, PACED>(scratch, budget);
                self.marks.young.found.descriptors += estimate::counting_descriptors(drain).1;
            } else if (has_young || has_old) && budget.is_exhausted() {
                return false;
            } else if has_old && old.grey.is_empty() {
                self.mark_next_part(scratch, budget);
            } else if has_old {
                let is_rough = self.weighs_old_roughly;
                let mut drain = || self.drain_stack::<true, true>(scratch, budget);
                let drain = || if is_rough { estimate::roughly(drain) } else { drain() };
                self.marks.old.found.descriptors += estimate::counting_descriptors(drain).1;
            } else if C::IS_PARALLEL || !self.wake_entries(scratch) {
                return true;
            }
        }
        false
    }

    /// Makes a white object grey.
    #[inline(always)]
    pub(super) fn shade(&mut self, handle: Handle) {
        self.marks.shade(self.slots, self.groups, self.strategy, self.generations, handle);
    }

    #[inline(always)]
    pub(super) fn end_scan(&mut self, report: Report) {
        self.marks.block(report.blocked);
        self.marks.probe.note(Event::Scanned);
    }

    /// Whether this pass has yet to mark the slot at `index`, if it is one that the pass marks.
    #[inline(always)]
    pub(super) fn is_white(&self, index: Index) -> bool {
        self.generations.is_white(self.groups, index)
    }

    pub(super) fn is_young(&self, index: Index) -> bool {
        self.groups.get(index.group()).is_some_and(|group| group.young & index.bit() != 0)
    }

    fn state_of(&mut self, index: Index) -> &mut MarkState {
        self.marks.of(!self.is_young(index))
    }
}
