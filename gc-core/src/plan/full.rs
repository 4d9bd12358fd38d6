//! What a full collection does around a plan's own part: whether it is due, and all that follows marking.

use super::work::Effort;
use crate::collector::{Budget, Collector, OldObjects, Phase, Progress, Stopped};
use crate::memory::Urgency;
use crate::platform::hints;
use crate::policy::compaction::{self, Zeal};
use crate::policy::pacing;
use crate::policy::{nursery, slices};
use crate::tally::Tally;

/// A heap that has shrunk by this much may have left the C allocator holding a lot.
const LARGE_DROP: usize = 16 << 20;

/// The spare memory that is worth keeping until the next full collection.
fn expected_growth(collector: &Collector) -> usize {
    let census = &collector.census;
    census.growth.allowance(census.live.inside()).saturating_add(nursery::SMALLEST)
}

/// Whether growing by `growth` again would pass a limit.
pub(super) fn is_tight(collector: &Collector, growth: Tally) -> bool {
    let memory = &collector.spaces.memory;
    let in_total = |total| {
        let room = memory.limit.room_outside(memory.in_use(), Urgency::Ordinary);
        pacing::is_tight(growth.weight(), room.unwrap_or(0), total)
    };
    pacing::is_tight(growth.inside(), memory.room(), memory.limit())
        || memory.limit.total.is_some_and(in_total)
}

/// Whether a heap with no generations should collect.
pub(super) fn is_due(collector: &Collector) -> bool {
    let census = &collector.census;
    census.growth.is_exceeded(census.old + census.young, census.live)
        || is_tight(collector, census.young)
}

/// Leaves no cycle in progress and no destructor waiting. `Finished` if that has completed a cycle.
pub(super) fn prepare(collector: &mut Collector) -> Progress {
    if collector.phase() == Phase::Marking {
        // Its marks would keep what has died since.
        collector.forget_marks();
    }
    collector.run_destructors(&mut Budget::unlimited());
    collector.sweep_all();
    collector.end_compaction();
    collector.trim(expected_growth(collector), &mut Budget::unlimited())
}

/// Sweeps now, unless allocation can be left to do it: that reuses memory while it is still in the
/// cache. It cannot if the room is needed, or if each slice would have to stop other threads.
pub(super) fn sweep_unless_lazy(collector: &mut Collector, effort: Effort, stopped: &Stopped<'_>) {
    let memory = &collector.spaces.memory;
    // What the dead own outside the heap is no longer counted, so it must go at once.
    let needs_room = memory.room() < memory.limit() / 2 || memory.limit.total.is_some();
    if effort > Effort::Routine || needs_room || stopped.shared {
        collector.sweep_all();
    }
}

/// The part of a lazy sweep that allocation has paid for.
pub(super) fn lazy_budget(collector: &mut Collector) -> Budget {
    Budget::of_work(slices::debt(0, core::mem::take(&mut collector.census.since_slice)))
}

/// Goes on with the sweep, and says whether a compaction is to follow or is under way.
pub(super) fn sweep(collector: &mut Collector, budget: &mut Budget) -> bool {
    collector.sweep(budget);
    if collector.phase() == (Phase::Compacting { next_page: 0 })
        && zeal(collector, Effort::Routine).is_none()
    {
        collector.end_compaction();
    }
    matches!(collector.phase(), Phase::Compacting { .. })
}

/// How hard to compact a heap that has just been swept, if at all.
fn zeal(collector: &Collector, effort: Effort) -> Option<Zeal> {
    let (memory, census) = (&collector.spaces.memory, &collector.census);
    let (in_use, occupied) = (memory.in_use(), (census.old + census.young).inside());
    let is_due = match effort {
        Effort::Routine | Effort::Complete => {
            compaction::is_due(in_use, occupied, census.growth, memory.limit())
        }
        Effort::Thorough => compaction::is_due_on_request(in_use, occupied),
        Effort::LastResort => return Some(Zeal::Utmost),
    };
    (is_due || collector.is_stressed).then_some(Zeal::Ordinary)
}

/// Compacts in the pause that marked, if the sweep is over and that is worthwhile.
pub(super) fn compact(collector: &mut Collector, objects: OldObjects, effort: Effort) {
    match zeal(collector, effort) {
        Some(zeal) => collector.compact(objects, zeal, &mut Budget::unlimited()),
        None => collector.end_compaction(),
    }
}

/// Gives back what the heap no longer needs, once it has come to that. `Finished` if the cycle has ended.
pub(super) fn trim(
    collector: &mut Collector,
    effort: Effort,
    budget: &mut Budget,
    stopped: &mut Stopped<'_>,
) -> Progress {
    let mut keep = expected_growth(collector);
    if effort >= Effort::Thorough {
        keep = keep.min(collector.census.live.inside() / 2);
        collector.shrink_flat_table(stopped);
    }
    let progress = collector.trim(keep, budget);
    if progress == Progress::Finished {
        collector.shed_capacity(stopped);
    }
    progress
}

/// Has the C allocator give back what it holds, if the heap has shrunk a lot. That can take milliseconds.
pub(super) fn trim_allocator(collector: &mut Collector, effort: Effort) {
    let (now, census) = (collector.footprint(), &mut collector.census);
    // An ordinary cycle halves the footprint, and the program soon takes that back.
    let ordinary = if effort >= Effort::Thorough { 0 } else { now.saturating_mul(2) };
    if census.peak.saturating_sub(now) >= LARGE_DROP.max(ordinary) {
        census.peak = now;
        hints::trim_allocator();
    }
}
