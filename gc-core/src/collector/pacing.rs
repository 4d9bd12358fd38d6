//! When to collect.
//!
//! A full collection comes when the heap has grown by a fixed share of what the last one found, so
//! its cost is constant for each byte allocated. Near the limit, a collection also comes when the
//! growth since the last one exceeds the room that is left.

use std::time::Duration;

use super::nursery::{MIB, Nursery};
use super::{Collector, Effort, Phase};
use crate::config::Config;
use crate::tally::Tally;

/// The least growth between full collections.
const LEAST_GROWTH: usize = 8 * MIB;
/// Under a pause target, an old object that was written counts as this much of the nursery.
const WRITTEN_WEIGHT: usize = 64;
/// Work done by slices for each byte allocated.
const WORK_PER_BYTE: usize = 4;
/// Allocation between slices.
const SLICE_SPACING: usize = 128 << 10;

/// Growth during a cycle at which every allocation runs a slice, and at which the cycle is finished in
/// one pause. A cycle starts at 1.75 times the live size, so the second is within 3 times.
const HURRY_PERCENT: usize = 40;
const GIVE_UP_SLICING_PERCENT: usize = 70;

pub(super) enum Work {
    Young,
    Full(Effort),
    Slice,
    Stress,
}

pub(super) struct Pacer {
    pause_target: Option<Duration>,

    /// What the last full collection found.
    live: Tally,
    pub(super) nursery: Nursery,
    /// The old weight when the cycle began.
    cycle_start: usize,
    debt: usize,
    since_slice: usize,
    /// Objects that the barrier has recorded since the last young collection.
    written: usize,
    /// After a blocked collection, the young weight at which to try again.
    quiet_until: usize,
    /// An allocation that may not collect has failed.
    refused: bool,
}

impl Pacer {
    pub(super) fn new(config: &Config) -> Self {
        Self {
            pause_target: config.pause_target,

            live: Tally::default(),
            nursery: Nursery::new(config, slice_time(config.pause_target)),
            cycle_start: 0,
            debt: 0,
            since_slice: 0,
            written: 0,
            quiet_until: 0,
            refused: false,
        }
    }

    pub(super) fn note_allocation(&mut self, allocated: Tally, written: usize) {
        self.since_slice = self.since_slice.saturating_add(allocated.weight());
        self.written = written;
    }

    pub(super) fn note_refusal(&mut self) {
        self.refused = true;
    }

    pub(super) fn forget_refusal(&mut self) {
        self.refused = false;
    }

    pub(super) fn after_young(&mut self) {
        (self.quiet_until, self.written) = (0, 0);
    }

    pub(super) fn after_marking(&mut self, live: Tally) {
        self.after_young();
        (self.live, self.refused, self.debt, self.since_slice) = (live, false, 0, 0);
    }

    /// A collection in one pause has found `live` in a heap that held `before`.
    pub(super) fn note_full_collection(&mut self, before: Tally, live: Tally) {
        let gained = before.weight().saturating_sub(self.live.weight());
        self.nursery.note_full_collection(gained, before.weight().saturating_sub(live.weight()));
    }

    pub(super) fn at_cycle_start(&mut self, old: Tally) {
        (self.cycle_start, self.debt, self.since_slice) = (old.weight(), 0, 0);
    }

    pub(super) fn debt(&self) -> usize {
        self.debt.saturating_add(self.since_slice.saturating_mul(WORK_PER_BYTE))
    }

    pub(super) fn after_slice(&mut self, work: usize) {
        self.debt = self.debt().saturating_sub(work).min(self.cycle_start);
        self.since_slice = 0;
    }

    /// Waits for the young generation to double, so that a forgotten guard does not make every
    /// allocation collect.
    pub(super) fn back_off(&mut self, young: Tally) {
        self.quiet_until = young.weight().saturating_mul(2).max(self.nursery.bytes());
        self.refused = false;
    }

    pub(super) fn slice_time(&self) -> Option<Duration> {
        slice_time(self.pause_target)
    }

    pub(super) fn young_time(&self) -> Duration {
        self.slice_time().unwrap_or(Duration::MAX)
    }

    /// How much the heap may grow between full collections.
    fn allowance(&self, live: usize) -> usize {
        let quarters = if self.pause_target.is_some() { 3 } else { 4 };
        (live / 4).saturating_mul(quarters).max(LEAST_GROWTH)
    }

    /// The spare memory that is worth keeping until the next full collection.
    pub(super) fn expected_growth(&self) -> usize {
        self.allowance(self.live.inside()) + self.nursery.bytes()
    }

    /// Whether a heap of this size calls for a full collection. The second test holds even when
    /// objects claim to own absurd amounts outside.
    fn has_outgrown(&self, weight: usize, inside: usize) -> bool {
        let live = self.live;
        weight >= live.weight().saturating_add(self.allowance(live.weight()))
            && weight > live.weight()
            || inside / 8 >= live.inside() + LEAST_GROWTH
    }
}

/// Half of the target, which leaves room for the last piece of work to overrun.
fn slice_time(pause_target: Option<Duration>) -> Option<Duration> {
    pause_target.map(|target| target / 2)
}

impl Collector {
    /// What the next safepoint should do.
    pub(super) fn due(&self) -> Option<Work> {
        let pacer = &self.pacer;
        if pacer.refused {
            return Some(Work::Full(Effort::Thorough));
        } else if self.config.stress {
            return Some(Work::Stress);
        }
        let collection = match self.young.weight() {
            weight if weight < pacer.quiet_until => None,
            _ if self.config.has_barrier() && !pacer.nursery.is_bypassed() => {
                self.due_with_generations()
            }
            _ => {
                let all = self.old + self.young;
                let due = pacer.has_outgrown(all.weight(), all.inside())
                    || self.is_tight(self.young.inside());
                due.then_some(Work::Full(Effort::Routine))
            }
        };
        let has_backlog = self.phase != Phase::Idle || !self.morgue.is_empty();
        let spacing = if pacer.debt > 0 { SLICE_SPACING / 8 } else { SLICE_SPACING }
            .min(pacer.nursery.bytes() / 2);
        let slice_is_due = has_backlog && (pacer.since_slice >= spacing || self.is_behind());
        collection.or(slice_is_due.then_some(Work::Slice))
    }

    fn due_with_generations(&self) -> Option<Work> {
        let (pacer, old, young) = (&self.pacer, self.old, self.young);
        if !self.nursery_is_full(1) {
            None
        } else if self.blocked_in_a_row >= 2 {
            // The culprit may be a dead old object, which only a full collection leaves alone.
            Some(Work::Full(Effort::Complete))
        } else if pacer.pause_target.is_none() {
            // The nursery is part of the heap's growth, but cannot use up all that is allowed.
            let nursery = young.weight().min(pacer.allowance(pacer.live.weight()) / 2);
            let outgrown = pacer.has_outgrown(old.weight().saturating_add(nursery), old.inside());
            Some(if outgrown || self.old_is_tight() {
                Work::Full(Effort::Routine)
            } else {
                Work::Young
            })
        } else if self.has_grown_in_cycle(GIVE_UP_SLICING_PERCENT)
            || !self.morgue.is_empty() && self.nursery_is_full(4)
        {
            // The program has outrun the slices. One long pause is better than running out of memory.
            Some(Work::Full(Effort::Complete))
        } else {
            self.morgue.is_empty().then_some(Work::Young)
        }
    }

    fn nursery_is_full(&self, times: usize) -> bool {
        let rescans =
            if self.pacer.pause_target.is_some() { self.pacer.written * WRITTEN_WEIGHT } else { 0 };
        self.young.weight().saturating_add(rescans) >= self.pacer.nursery.bytes() * times
            || self.is_tight(self.young.inside())
    }

    /// Whether the old space has grown by `percent` since the cycle began.
    fn has_grown_in_cycle(&self, percent: usize) -> bool {
        let start = self.pacer.cycle_start;
        let growth = (start.max(LEAST_GROWTH) / 100).saturating_mul(percent);
        self.phase != Phase::Idle && self.old.weight() > start.saturating_add(growth)
    }

    /// Whether every allocation should run a slice.
    pub(super) fn is_behind(&self) -> bool {
        self.pacer.pause_target.is_some()
            && (self.has_grown_in_cycle(HURRY_PERCENT)
                || !self.morgue.is_empty() && self.nursery_is_full(1))
    }

    pub(super) fn cycle_should_start(&self) -> bool {
        self.pacer.pause_target.is_some()
            && (self.pacer.has_outgrown(self.old.weight(), self.old.inside())
                || self.old_is_tight())
    }

    fn old_is_tight(&self) -> bool {
        self.is_tight(self.old.inside().saturating_sub(self.pacer.live.inside()))
    }

    /// Whether growing by `growth` again would pass the limit. A floor keeps a full heap from
    /// collecting at every allocation.
    fn is_tight(&self, growth: usize) -> bool {
        growth > self.spaces.memory.room().max(self.spaces.memory.limit() / 32)
    }
}
