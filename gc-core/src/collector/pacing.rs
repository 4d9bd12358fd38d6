//! When to collect, and how large the nursery is.
//!
//! A full collection comes when the heap has grown by a fixed share of what the last one found, so
//! its cost is constant for each byte allocated. Near the limit, a collection also comes when the
//! growth since the last one exceeds the room that is left.

use std::time::Duration;

use super::{Collector, Effort, Phase};
use crate::config::Config;
use crate::tally::Tally;

const MIB: usize = 1 << 20;
/// The least growth between full collections.
const LEAST_GROWTH: usize = 4 * MIB;
/// The nursery starts at this size, which fits in a core's own cache.
const SMALL_NURSERY: usize = MIB / 2;
/// Survivors may enlarge the nursery up to this size, or to half of the old space.
const LARGE_NURSERY: usize = 16 * MIB;
const LARGEST_NURSERY: usize = 256 * MIB;
/// The nursery's floor under a pause target.
const TINY_NURSERY: usize = 32 << 10;
/// Bytes of nursery for each handle that a young collection must read again.
const NURSERY_PER_RESCAN: usize = 64;
/// Work done by slices for each byte allocated.
const WORK_PER_BYTE: usize = 4;
/// Allocation between slices.
const SLICE_SPACING: usize = 128 << 10;

pub(super) enum Work {
    Young,
    Full(Effort),
    Slice,
    Stress,
}

pub(super) struct Pacer {
    pause_target: Option<Duration>,
    /// In quarters of the live weight.
    growth: usize,
    /// What the last full collection found.
    live: Tally,
    nursery: usize,
    largest_nursery: usize,
    /// Of the last young collection.
    survival: f64,
    /// What a young collection takes for each byte that survives.
    nanos_per_survivor: f64,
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
        let mut pacer = Self {
            pause_target: config.pause_target,
            growth: config.growth_quarters(),
            live: Tally::default(),
            nursery: SMALL_NURSERY,
            largest_nursery: config
                .limit
                .map_or(usize::MAX, |limit| limit / 8)
                .min(LARGEST_NURSERY),
            survival: 0.0,
            nanos_per_survivor: 0.6,
            cycle_start: 0,
            debt: 0,
            since_slice: 0,
            written: 0,
            quiet_until: 0,
            refused: false,
        };
        pacer.bound_nursery(0, Tally::default());
        pacer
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

    /// The most that the bump space may hold. What is allocated beyond it goes to the block space.
    pub(super) fn largest_nursery(&self) -> usize {
        self.largest_nursery
    }

    pub(super) fn after_young(
        &mut self,
        allocated: Tally,
        survived: Tally,
        rescanned: usize,
        old: Tally,
        took: Duration,
    ) {
        (self.quiet_until, self.written) = (0, 0);
        self.note_survival(allocated, survived);
        if survived.inside() >= (allocated.inside() / 8).max(TINY_NURSERY / 2) {
            // One stall of the machine must not shrink the nursery for long.
            let measured = took.as_nanos() as f64 / survived.inside() as f64;
            let known = self.nanos_per_survivor;
            self.nanos_per_survivor = (known * 3.0 + measured.clamp(0.3, known * 4.0 + 0.3)) / 4.0;
        }
        self.bound_nursery(rescanned, old);
    }

    pub(super) fn note_survival(&mut self, allocated: Tally, survived: Tally) {
        // A collection that was asked for early says little about a full nursery.
        if allocated.weight() >= self.nursery / 2 {
            self.survival = (survived.weight() as f64 / allocated.weight().max(1) as f64).min(1.0);
            if self.survival > 1.0 / 32.0 {
                self.nursery *= 2;
            } else if self.survival < 1.0 / 256.0 {
                self.nursery -= self.nursery / 8;
            }
        }
    }

    fn bound_nursery(&mut self, rescanned: usize, old: Tally) {
        let mut size = self.nursery.clamp(SMALL_NURSERY, LARGE_NURSERY.max(old.inside() / 2));
        if self.pause_target.is_some() {
            // It must fit even if everything survives.
            let fits = self.young_time().as_nanos() as f64 / self.nanos_per_survivor;
            size = size.min((fits as usize).max(TINY_NURSERY));
        }
        self.nursery =
            size.max(rescanned.saturating_mul(NURSERY_PER_RESCAN)).min(self.largest_nursery);
    }

    pub(super) fn after_marking(&mut self, live: Tally, rescanned: usize) {
        (self.live, self.quiet_until, self.written, self.refused) = (live, 0, 0, false);
        (self.debt, self.since_slice) = (0, 0);
        self.bound_nursery(rescanned, live);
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
        self.quiet_until = young.weight().saturating_mul(2).max(self.nursery);
        self.refused = false;
    }

    pub(super) fn slice_time(&self) -> Option<Duration> {
        self.pause_target.map(|target| target / 2)
    }

    pub(super) fn young_time(&self) -> Duration {
        self.slice_time().unwrap_or(Duration::MAX)
    }

    fn allowance(&self, live: usize) -> usize {
        (live / 4).saturating_mul(self.growth).max(LEAST_GROWTH)
    }

    /// The spare memory that is worth keeping until the next full collection.
    pub(super) fn expected_growth(&self) -> usize {
        self.allowance(self.live.inside()) + self.nursery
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
            _ if self.config.has_barrier() => self.due_with_generations(),
            _ => {
                let all = self.old + self.young;
                let due = pacer.has_outgrown(all.weight(), all.inside())
                    || self.is_tight(self.young.inside());
                due.then_some(Work::Full(Effort::Routine))
            }
        };
        let has_backlog = self.phase != Phase::Idle || !self.morgue.is_empty();
        let spacing =
            if pacer.debt > 0 { SLICE_SPACING / 8 } else { SLICE_SPACING }.min(pacer.nursery / 2);
        let slice_is_due = has_backlog && (pacer.since_slice >= spacing || self.is_behind());
        collection.or(slice_is_due.then_some(Work::Slice))
    }

    fn due_with_generations(&self) -> Option<Work> {
        let (pacer, old, young) = (&self.pacer, self.old, self.young);
        if !self.nursery_is_full(1) {
            None
        } else if pacer.pause_target.is_none() {
            let survivors = (young.inside() as f64 * pacer.survival) as usize;
            let outgrown = pacer.has_outgrown(old.weight().saturating_add(survivors), old.inside());
            Some(if outgrown || self.old_is_tight() {
                Work::Full(Effort::Complete)
            } else {
                Work::Young
            })
        } else if self.has_grown_in_cycle(4) || !self.morgue.is_empty() && self.nursery_is_full(4) {
            // The program has outrun the slices. One long pause is better than running out of memory.
            Some(Work::Full(Effort::Complete))
        } else {
            self.morgue.is_empty().then_some(Work::Young)
        }
    }

    fn nursery_is_full(&self, times: usize) -> bool {
        let rescans = if self.pacer.pause_target.is_some() {
            self.pacer.written * NURSERY_PER_RESCAN
        } else {
            0
        };
        self.young.weight().saturating_add(rescans) >= self.pacer.nursery * times
            || self.is_tight(self.young.inside())
    }

    /// Whether the old space has grown by this many quarters since the cycle began.
    fn has_grown_in_cycle(&self, quarters: usize) -> bool {
        let start = self.pacer.cycle_start;
        let growth = (start.max(LEAST_GROWTH) / 4).saturating_mul(quarters);
        self.phase != Phase::Idle && self.old.weight() > start.saturating_add(growth)
    }

    /// Whether every allocation should run a slice.
    pub(super) fn is_behind(&self) -> bool {
        self.pacer.pause_target.is_some()
            && (self.has_grown_in_cycle(2) || !self.morgue.is_empty() && self.nursery_is_full(1))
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
