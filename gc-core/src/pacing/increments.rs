//! Under a pause target: how long an increment is, and how a cycle keeps up with allocation.
//!
//! Allocation pays for the work of a cycle. A lazy sweep is paid for in the same way, with no
//! target.

use core::time::Duration;

use super::growth::{FILES, LEAST_GROWTH};
use super::young::SMALLEST_IN_TIME;
use crate::collector::{Collector, Phase, Survival, Survivors};
use crate::outside::Generation;
use crate::tally::Tally;

/// The work that increments do for each byte allocated. A cycle marks and sweeps about twice the
/// live size, so it ends before the heap has grown by half.
const WORK_PER_BYTE: usize = 4;
/// The allocation between increments: enough that their fixed costs vanish.
const SPACING: usize = 128 << 10;
/// The total weight of rescans beyond which a vector announces its stores instead of firing the
/// barrier.
pub(crate) const CHEAP_RESCANS: usize = 256 << 10;
/// The heap's growth during a cycle, in percent, at which the backlog becomes `Behind` and
/// `Outrun`. A cycle starts at 1.75 times the live size, so it is outrun before the heap reaches 3
/// times.
const BEHIND_PERCENT: usize = 40;
const OUTRUN_PERCENT: usize = 70;

/// How far the collector's work has fallen behind the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Backlog {
    None,
    /// Every allocation should run an increment.
    Behind,
    /// The cycle is finished in one long pause, which is better than running out of memory.
    Outrun,
}

pub(super) struct Increments {
    /// The time that an increment or a young collection may take.
    time: Duration,
    cost: Cost,
    mass_promotion: MassPromotion,
    /// The old weight when the cycle began, with guesses and without.
    cycle_start: usize,
    known_at_start: usize,
    /// Work that earlier increments had no time for.
    owed: usize,
    /// What rescanning the objects in the barrier's log will cost.
    rescans: usize,
}

impl Increments {
    pub(super) fn new(pause_target: Duration) -> Self {
        // Half of the target leaves room for the last piece of work to overrun.
        let (time, mass_promotion) = (pause_target / 2, MassPromotion::default());
        let (cycle_start, known_at_start, owed, rescans) = (0, 0, 0, 0);
        let cost = Cost::ASSUMED;
        Self { time, cost, mass_promotion, cycle_start, known_at_start, owed, rescans }
    }

    pub(super) fn time(&self) -> Duration {
        self.time
    }

    /// The largest young generation that could be collected in time if all of it survived.
    pub(super) fn largest_young(&self) -> usize {
        self.cost.size_for(self.time)
    }

    /// What the next young collection may have to mark and to rescan.
    pub(super) fn young_weight(&self, collector: &Collector) -> usize {
        collector.young().weight().saturating_add(self.rescans)
    }

    pub(super) fn note_writes(&mut self, rescans: usize) {
        self.rescans = rescans;
    }

    pub(super) fn promotes_all(&self, young: Tally) -> bool {
        self.mass_promotion.applies(young)
    }

    /// Updates the estimates after a young collection. `took` is `None` if there is no clock.
    pub(super) fn observe(
        &mut self,
        survival: &Survival,
        survivors: Survivors,
        took: Option<Duration>,
    ) {
        let (allocated, survived) = (survival.allocated, survival.survived);
        let with_rescans = |tally: Tally| tally.inside().saturating_add(self.rescans);
        let cost = took.map_or(self.cost, |took| {
            self.cost.after(with_rescans(allocated), with_rescans(survived), took)
        });
        (self.cost, self.mass_promotion) = match survivors {
            Survivors::Reachable => (cost, self.mass_promotion.after_marking(allocated, survived)),
            // Mass promotion is cheaper than marking, so its time can only raise the estimate.
            Survivors::All => (self.cost.max(cost), self.mass_promotion.after_promoting_all()),
        };
    }

    pub(super) fn start_cycle(&mut self, collector: &Collector) {
        (self.cycle_start, self.owed) = (collector.old().weight(), 0);
        self.known_at_start = collector.known_weight(Generation::Old);
    }

    pub(super) fn owed(&self) -> usize {
        self.owed
    }

    pub(super) fn set_owed(&mut self, work: usize) {
        self.owed = work.min(self.cycle_start);
    }

    /// The worst backlog of the cycle, by bytes or by files, and of the waiting destructors. A
    /// guess can hurry the work, but cannot cause a long pause: the sampler may have scaled the
    /// growth of one large object a thousand times.
    pub(super) fn backlog(&self, collector: &Collector, live: Tally, young_size: usize) -> Backlog {
        let worst = |old_at_start: usize, old: usize, young: usize| {
            let cycle = (collector.phase() != Phase::Idle).then(|| {
                Backlog::of_cycle(old_at_start, old)
                    .max(Backlog::of_files(live.files, collector.old().files))
            });
            let destructors = collector
                .has_waiting_destructors()
                .then(|| Backlog::of_destructors(young, young_size));
            cycle.max(destructors).unwrap_or(Backlog::None)
        };
        let guessed = worst(self.cycle_start, collector.old().weight(), collector.young().weight());
        let [old, young] =
            [Generation::Old, Generation::Young].map(|of| collector.known_weight(of));
        guessed.min(Backlog::Behind).max(worst(self.known_at_start, old, young))
    }
}

impl Backlog {
    fn of(amount: usize, behind: usize, outrun: usize) -> Self {
        if amount >= outrun {
            Self::Outrun
        } else if amount >= behind {
            Self::Behind
        } else {
            Self::None
        }
    }

    /// The backlog of a cycle during which the old objects' weight has gone from `start` to `now`.
    fn of_cycle(start: usize, now: usize) -> Self {
        let percent = now.saturating_sub(start) / (start.max(LEAST_GROWTH) / 100);
        Self::of(percent, BEHIND_PERCENT, OUTRUN_PERCENT)
    }

    /// The backlog of a cycle during which the number of files and sockets has gone from `live` to
    /// `now`.
    fn of_files(live: usize, now: usize) -> Self {
        Self::of(now.saturating_sub(live) / FILES.max(live / 2), 1, 2)
    }

    /// The backlog of the destructors left from the last young collection, which must run before
    /// the next one.
    fn of_destructors(young: usize, young_size: usize) -> Self {
        Self::of(young / young_size, 1, 4)
    }
}

/// The work that is owed once `allocated` more has been allocated.
pub(super) fn debt(owed: usize, allocated: usize) -> usize {
    owed.saturating_add(allocated.saturating_mul(WORK_PER_BYTE))
}

/// The allocation at which the next increment is due. There is at least one between two young
/// collections.
pub(super) fn spacing(young_size: usize) -> usize {
    SPACING.min(young_size / 2)
}

/// How much of [`CHEAP_RESCANS`] a young generation of this size can afford. Rescans count toward
/// its size, so with more they would keep bringing its collection forward, and it could never grow
/// again.
pub(super) fn cheap_rescans(young_size: usize) -> usize {
    CHEAP_RESCANS.min(young_size / 3)
}

/// Decides on mass promotion: promoting the whole young generation unmarked, because nearly all of
/// it has been surviving. Under a pause target the generation cannot grow until more of it dies, so
/// marking it would be wasted work.
#[derive(Clone, Copy, Default)]
struct MassPromotion {
    /// How many collections in a row have found nearly everything alive, and how many mass
    /// promotions are left before the next marking.
    streak: usize,
    left: usize,
}

impl MassPromotion {
    /// This bounds the garbage that is promoted when the program changes its habits.
    const MOST_IN_A_ROW: usize = 15;

    fn applies(self, young: Tally) -> bool {
        self.left > 0 && young.files == 0
    }

    fn after_marking(self, allocated: Tally, survived: Tally) -> Self {
        if allocated.inside() < SMALLEST_IN_TIME / 2 {
            return self;
        }
        let nearly_all = |part: fn(Tally) -> usize| part(survived) >= part(allocated) / 8 * 7;
        let streak = if nearly_all(Tally::inside) && nearly_all(Tally::weight) {
            self.streak + 1
        } else {
            0
        };
        Self {
            streak: streak.min(Self::MOST_IN_A_ROW + 1),
            left: streak.saturating_sub(1).min(Self::MOST_IN_A_ROW),
        }
    }

    fn after_promoting_all(self) -> Self {
        Self { left: self.left.saturating_sub(1), ..self }
    }
}

/// What a young collection costs for each byte that survives it.
#[derive(Clone, Copy)]
struct Cost {
    nanos_per_byte: f64,
}

impl Cost {
    /// The cost on a slow machine, used until there is a measurement. The first collections also
    /// fault their pages in.
    const ASSUMED: Self = Self { nanos_per_byte: 1.5 };
    /// The lowest cost that is believed. Large leaves cost almost nothing for each byte, but the
    /// next survivors may be small.
    const LOWEST: f64 = 0.3;

    /// The estimate after a collection in which `survived` of `allocated` bytes survived.
    fn after(self, allocated: usize, survived: usize, took: Duration) -> Self {
        // With few survivors, the time is mostly fixed costs.
        if survived < (allocated / 4).max(SMALLEST_IN_TIME / 2) {
            return self;
        }
        // One stall of the machine must not shrink the nursery for long. `clamp` is avoided
        // because its panic message would link the code that prints floats.
        let known = self.nanos_per_byte;
        let measured =
            (took.as_nanos() as f64 / survived as f64).max(Self::LOWEST).min(known * 4.0);
        Self { nanos_per_byte: (known * 3.0 + measured) / 4.0 }
    }

    fn max(self, other: Self) -> Self {
        Self { nanos_per_byte: self.nanos_per_byte.max(other.nanos_per_byte) }
    }

    /// The largest size that could be collected in `time` if all of it survived.
    fn size_for(self, time: Duration) -> usize {
        SMALLEST_IN_TIME.max((time.as_nanos() as f64 / self.nanos_per_byte) as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pacing::MIB;

    #[test]
    fn the_backlog_rises_as_the_heap_grows_under_a_cycle() {
        use Backlog::{Behind, None, Outrun};
        let backlogs = [100, 139, 141, 169, 171].map(|now| Backlog::of_cycle(100 * MIB, now * MIB));
        assert_eq!(backlogs, [None, None, Behind, Behind, Outrun]);
        assert_eq!(Backlog::of_cycle(0, MIB), None);
        assert_eq!(
            [0, 1, 4].map(|young| Backlog::of_destructors(young * MIB, MIB)),
            [None, Behind, Outrun]
        );
        assert_eq!([0, 1, 2].map(|n| Backlog::of_files(5, 5 + n * FILES)), [None, Behind, Outrun]);
    }

    #[test]
    fn mass_promotion_lasts_longer_while_nearly_all_survives_and_ends_at_once() {
        let full = Tally { bytes: MIB, ..Tally::default() };
        let after =
            |n| (0..n).fold(MassPromotion::default(), |so_far, _| so_far.after_marking(full, full));
        assert_eq!([1, 2, 5, 100].map(|n| after(n).left), [0, 1, 4, MassPromotion::MOST_IN_A_ROW]);
        assert!(after(2).applies(full) && !after(2).after_promoting_all().applies(full));
        assert!(!after(100).after_marking(full, Tally { bytes: MIB / 2, ..full }).applies(full));
        assert!(!after(100).applies(Tally { files: 1, ..full }));
    }

    #[test]
    fn one_stall_at_most_halves_the_size_that_fits_a_pause() {
        let time = Duration::from_micros(500);
        let stalled = Cost::ASSUMED.after(MIB, MIB, Duration::from_secs(1));
        assert!(
            (Cost::ASSUMED.size_for(time) / 2..Cost::ASSUMED.size_for(time))
                .contains(&stalled.size_for(time))
        );
        assert_eq!(
            Cost::ASSUMED.after(MIB, 100, time).size_for(time),
            Cost::ASSUMED.size_for(time)
        );
    }
}
