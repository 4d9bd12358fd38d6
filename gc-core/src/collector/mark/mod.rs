//! Marking: finds the objects that the roots reach.
//!
//! Every plan and every [`Pass`] uses one [`Marker`]. It shades the roots, and then `drain_alone`
//! runs these loops until nothing is grey:
//!
//! - `drain_stack`, in `scan`, scans the objects on a mark stack and follows their edges.
//! - `scan_copies`, in `cheney`, scans to-space in a copying collection.
//! - `long_slices` scans a range of the items of a slice that an increment has set aside.
//! - `ephemerons` traces the weak map entries whose keys have been marked.
//!
//! `parallel` runs the marker on several threads. Except in an increment, scanning an object also
//! arms its barrier, according to the interior mutability that the tracer found in it.

mod by_index;
mod ephemerons;
mod long_slices;
mod roots;
mod scan;
mod shade;
mod sink;
mod state;
mod strategy;

use core::mem;
use core::ops::Range;

pub(super) use state::{Generations, Marks};
pub(crate) use strategy::Team;
pub(super) use strategy::{Alone, MainMarker, Strategy};

use super::budget::Budget;
use super::probe::Event;
use super::weak::Finalizers;
use super::{Barrier, Collector};
use crate::blocked::BlockCause;
use crate::handle::{Handle, Index};
use crate::platform::IS_SMALL;
use crate::roots::RootList;
use crate::space::ToSpace;
use crate::table::{Group, Slots, Table};
use crate::trace::{AcrossIncrements, Report, Seen, estimate};
use scan::Special;
use state::MarkState;

/// How many handles the tracer holds before it passes them on to be shaded. It is enough for a
/// depth-first walk of any balanced tree. This constant and the next two are the lengths of arrays
/// on the stack.
const EDGES: usize = if IS_SMALL { 64 } else { 1024 };
/// How many handles are shaded together.
pub(super) const BATCH: usize = if IS_SMALL { 32 } else { 256 };
static_assertions::const_assert!(BATCH - 1 <= u8::MAX as usize);
/// How many objects are traced before their handles are marked.
pub(super) const RUN: usize = if IS_SMALL { 64 } else { 96 };

/// Some edge may have been missed, so nothing may be freed.
#[derive(Clone, Copy)]
pub(crate) struct Blocked;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Pass {
    /// Marks both generations.
    Full,
    /// Traces young and remembered objects, and leaves grey old ones to the cycle's increments.
    Young,
    /// Traces old objects. It arms no barrier, since a remembered object's barrier must stay
    /// disarmed until a young collection has rescanned it.
    Increment,
}

/// The buffers that the tracer uses during one pass.
pub(crate) struct Scratch {
    pub(super) batch: [Handle; EDGES],
    pub(super) seen: Seen,
    special: [(Index, Special); RUN],
}

pub(crate) struct Marker<'a, C> {
    pub(super) table: &'a Table,
    /// Copies of two fields of `table`, which save a load at each use.
    pub(super) slots: &'a Slots,
    groups: &'a [Group],
    pub(super) rules: Rules,
    pub(super) marks: &'a mut Marks,
    pub(super) strategy: C,
}

/// The settings of one pass, which all its markers share.
#[derive(Clone)]
pub(super) struct Rules {
    pass: Pass,
    /// The generations that the pass shades.
    pub(super) generations: Generations,
    /// The addresses that an ambiguous word could name.
    extent: Range<usize>,
    arms_barriers: bool,
    /// Whether to estimate the outside bytes of old objects from a sample of their items. Weighing
    /// every item of a long collection could overrun a pause target.
    weighs_old_roughly: bool,
}

/// The body of a pass. Besides the marker, it gets the listed roots and the finalizers.
type Mark<'m> =
    &'m mut dyn FnMut(&mut MainMarker<'_, '_>, &mut Scratch, &mut RootList, &mut Finalizers);

impl Collector {
    /// Makes a white old object grey, between two increments of a cycle.
    pub(super) fn shade_old(&mut self, handle: Handle) {
        let table = &self.spaces.table;
        self.marks.shade(
            &table.slots,
            &table.groups,
            &mut Alone::default(),
            Generations::OLD,
            handle,
        );
    }

    /// Runs one pass of `mark`, and says whether its marks can be trusted.
    pub(super) fn mark_with(
        &mut self,
        pass: Pass,
        mut to_space: Option<&mut ToSpace<'_>>,
        mark: Mark<'_>,
    ) -> Result<(), Blocked> {
        let can_share = to_space.is_none() && !self.marks.probe.is_recording();
        let marked = if pass == Pass::Young { self.young() } else { self.old() + self.young() };
        let mut with_help =
            can_share && self.team.as_mut().is_some_and(|team| team.begin(pass, marked.weight()));
        loop {
            match self.run_pass(pass, to_space.as_deref_mut(), with_help, mark) {
                Ok(()) => return Ok(()),
                // Each parallel marker has stacks of its own, so a single marker may still have
                // enough memory.
                Err(BlockCause::OutOfMemory) if mem::take(&mut with_help) => self.clear_marks(),
                Err(cause) => {
                    self.history.counters.last_blocked_by = Some(cause);
                    return Err(Blocked);
                }
            }
        }
    }

    fn run_pass(
        &mut self,
        pass: Pass,
        to_space: Option<&mut ToSpace<'_>>,
        with_help: bool,
        mark: Mark<'_>,
    ) -> Result<(), BlockCause> {
        let (table, memory) = (&self.spaces.table, &self.spaces.memory);
        let rules = Rules {
            pass,
            generations: match pass {
                Pass::Full => Generations::BOTH,
                Pass::Young => Generations::YOUNG,
                Pass::Increment => Generations::OLD,
            },
            extent: memory.extent(),
            arms_barriers: self.barrier == Barrier::Used && pass != Pass::Increment,
            weighs_old_roughly: pass == Pass::Increment && memory.limit.total.is_none(),
        };
        let strategy = Alone { to_space, team: self.team.as_deref_mut().filter(|_| with_help) };
        let mut marker = Marker::new(table, rules, &mut self.marks, strategy);
        let (roots, finalizers) = (&mut self.roots, &mut self.finalizers);
        let shared = self.panics.shield(|| {
            let mut scratch = marker.scratch();
            estimate::thoroughly(|| mark(&mut marker, &mut scratch, roots, finalizers));
            marker.marks.stack.note(scratch.seen.stack_bytes());
            scratch.seen.shared_targets()
        });
        let (failed, cause) = (mem::take(&mut self.marks.failed), self.marks.cause.take());
        let shared_elsewhere = mem::take(&mut self.marks.shared);
        let shared = shared.ok_or(BlockCause::Panic)?;
        if failed {
            return Err(cause.unwrap_or(BlockCause::OutOfMemory));
        }
        if pass != Pass::Increment {
            self.marks.shared = shared.merged(shared_elsewhere);
        }
        Ok(())
    }
}

impl MainMarker<'_, '_> {
    /// Traces grey objects until there are none, and says whether it got that far.
    pub(super) fn drain(&mut self, scratch: &mut Scratch, budget: &mut Budget) -> bool {
        self.with_team(|team, marker| team.drain(marker, scratch))
            .unwrap_or_else(|| self.drain_alone::<false>(scratch, budget))
    }

    /// Lends this marker to its team, if it has one in this pass.
    fn with_team<R>(&mut self, work: impl FnOnce(&mut dyn Team, &mut Self) -> R) -> Option<R> {
        let team = self.strategy.team.take()?;
        let result = work(team, self);
        self.strategy.team = Some(team);
        Some(result)
    }
}

impl<'a, 's, C: Strategy<'s>> Marker<'a, C> {
    pub(super) fn new(table: &'a Table, rules: Rules, marks: &'a mut Marks, strategy: C) -> Self {
        marks.young_stamp = table.stamp();
        Self { table, slots: &table.slots, groups: &table.groups, rules, marks, strategy }
    }

    #[inline(always)]
    pub(super) fn scratch(&self) -> Scratch {
        let across_increments = match self.rules.pass {
            Pass::Increment => AcrossIncrements::Consulted,
            Pass::Young if !self.marks.old.traced_shared.is_empty() => AcrossIncrements::Corrected,
            Pass::Young | Pass::Full => AcrossIncrements::Unused,
        };
        Scratch {
            batch: [Handle::DANGLING; EDGES],
            seen: Seen::new(across_increments),
            special: [(Index(0), Special::Deferred); RUN],
        }
    }

    /// The most objects to scan in one run. A recording needs one at a time, since it shows each
    /// object's edges before the next object.
    #[inline(always)]
    pub(super) fn longest_run(&self) -> usize {
        if self.marks.probe.is_recording() { 1 } else { RUN }
    }

    /// Traces grey objects on this thread until there are none, and says whether it got that far.
    /// The budget limits the scanning of young objects only if `PACED`.
    pub(super) fn drain_alone<const PACED: bool>(
        &mut self,
        scratch: &mut Scratch,
        budget: &mut Budget,
    ) -> bool {
        while !self.marks.failed {
            let has_copies = self.has_grey_copies();
            let (has_young, old) = (!self.marks.young.grey.is_empty(), &self.marks.old);
            let has_old = self.rules.pass != Pass::Young
                && !(old.grey.is_empty() && old.long_slices.is_empty());
            if has_copies {
                self.marks.young.found.files +=
                    estimate::counting_files(|| self.scan_copies(scratch)).1;
            } else if has_young && !(PACED && budget.is_exhausted()) {
                let drain = || self.drain_stack::<false, PACED>(scratch, budget);
                self.marks.young.found.files += estimate::counting_files(drain).1;
            } else if (has_young || has_old) && budget.is_exhausted() {
                return false;
            } else if has_old && old.grey.is_empty() {
                self.mark_more_of_long_slice(scratch, budget);
            } else if has_old {
                let is_rough = self.rules.weighs_old_roughly;
                let mut drain = || self.drain_stack::<true, true>(scratch, budget);
                let drain = || if is_rough { estimate::roughly(drain) } else { drain() };
                self.marks.old.found.files += estimate::counting_files(drain).1;
            } else if !C::IS_PARALLEL
                && let Some(work) = self.wake_entry(scratch)
            {
                if self.rules.pass == Pass::Increment && !budget.spend(work) {
                    return false;
                }
            } else {
                return true;
            }
        }
        false
    }

    /// Makes a white object grey.
    #[inline(never)]
    pub(super) fn shade(&mut self, handle: Handle) {
        self.shade_inline(handle);
    }

    #[inline(always)]
    fn shade_inline(&mut self, handle: Handle) {
        let Self { marks, slots, groups, strategy, rules, .. } = self;
        marks.shade(slots, groups, strategy, rules.generations, handle);
    }

    #[inline(always)]
    pub(super) fn end_scan(&mut self, report: Report) {
        self.marks.block(report.blocked);
        self.marks.probe.note(Event::Scanned);
    }

    /// Whether the object at `index` is unmarked, and in a generation that this pass marks.
    #[inline(always)]
    pub(super) fn is_white(&self, index: Index) -> bool {
        self.rules.generations.is_white(self.groups, index)
    }

    pub(super) fn is_young(&self, index: Index) -> bool {
        self.groups.get(index.group()).is_some_and(|group| group.young & index.bit() != 0)
    }

    #[inline(never)]
    pub(super) fn handle_at(&self, index: Index) -> Option<Handle> {
        Some(Handle::new(index, self.slots.object(index)?.header().stamp()))
    }

    fn state_of(&mut self, index: Index) -> &mut MarkState {
        self.marks.of(!self.is_young(index))
    }
}
