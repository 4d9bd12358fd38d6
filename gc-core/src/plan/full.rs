//! What a full collection in one pause does before and after a plan's own part.

use super::work::Effort;
use crate::collector::{Budget, Collector, Outcome, Phase, Progress, Stopped};
use crate::platform::hints;
use crate::policy::pacing::{self, Growth};
use crate::policy::{nursery, slices};

/// A collection that frees this much may have left the C allocator holding a lot.
const LARGE_DROP: usize = 64 << 20;

/// The spare memory that is worth keeping until the next full collection.
pub(super) fn expected_growth(collector: &Collector) -> usize {
    Growth::IN_ONE_PAUSE.allowance(collector.census.live.inside()) + nursery::SMALLEST
}

/// Whether growing by `growth` again would pass the limit.
pub(super) fn is_tight(collector: &Collector, growth: usize) -> bool {
    let memory = &collector.spaces.memory;
    pacing::is_tight(growth, memory.room(), memory.limit())
}

/// Whether a heap with no generations should collect.
pub(super) fn is_due(collector: &Collector) -> bool {
    let census = &collector.census;
    Growth::IN_ONE_PAUSE.is_exceeded(census.old + census.young, census.live)
        || is_tight(collector, census.young.inside())
}

/// Sweeps now, unless allocation can be left to do it: that reuses memory while it is still in the
/// cache. It cannot if the room is needed, or if each slice would have to stop other threads.
pub(super) fn sweep_unless_lazy(collector: &mut Collector, effort: Effort, stopped: &Stopped<'_>) {
    let memory = &collector.spaces.memory;
    if effort > Effort::Routine || memory.room() < memory.limit() / 2 || stopped.shared {
        collector.sweep(&mut Budget::unlimited());
    }
}

/// Does the part of a lazy sweep that allocation has paid for.
pub(super) fn sweep_lazily(collector: &mut Collector) {
    let allocated = std::mem::take(&mut collector.census.since_slice);
    sweep_and_trim(collector, &mut Budget::new(slices::debt(0, allocated), None));
}

/// Goes on with a cycle whose marking is over. `Finished` if that has ended it.
pub(super) fn sweep_and_trim(collector: &mut Collector, budget: &mut Budget) -> Progress {
    collector.sweep(budget);
    collector.trim(expected_growth(collector), budget)
}

/// Leaves no cycle in progress and no destructor waiting. `Finished` if that has completed a cycle.
pub(super) fn prepare(collector: &mut Collector) -> Progress {
    if collector.phase() == Phase::Marking {
        // Its marks would keep what has died since.
        collector.forget_marks();
    }
    collector.run_destructors(&mut Budget::unlimited());
    sweep_and_trim(collector, &mut Budget::unlimited())
}

/// Gives back what the heap no longer needs, if the sweep is over. The heap weighed `before`.
pub(super) fn conclude(
    collector: &mut Collector,
    effort: Effort,
    before: usize,
    stopped: &mut Stopped<'_>,
) {
    collector.spaces.table.forget_young_pages();
    for mutator in &mut *stopped.mutators {
        mutator.roots.shed_capacity();
        mutator.log.shed_capacity();
    }
    let (live, mut keep) = (collector.census.live, expected_growth(collector));
    if effort == Effort::Thorough {
        keep = keep.min(live.inside() / 2);
    }
    collector.trim(keep, &mut Budget::unlimited());
    if effort == Effort::Thorough {
        collector.shed_capacity();
        if before.saturating_sub(live.weight()) >= LARGE_DROP {
            hints::trim_allocator();
        }
    }
    collector.record(Outcome::Full);
}
