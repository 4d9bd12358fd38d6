//! Mark-sweep: every object is in the block space, and stays where it is.

use crate::collector::colours::InPlace;
use crate::collector::{Collector, Effort, Stopped};

pub(super) fn collect(
    collector: &mut Collector,
    effort: Effort,
    stopped: &mut Stopped<'_>,
) -> bool {
    if !collector.mark_all(&mut InPlace, stopped) {
        return false;
    }
    collector.condemn_unmarked(stopped);
    // Sweeping is left to allocation, unless the room is needed now or each slice would have to stop
    // other threads.
    let memory = &collector.spaces.memory;
    if effort > Effort::Routine || memory.room() < memory.limit() / 2 || stopped.shared {
        collector.sweep_all();
    }
    true
}
