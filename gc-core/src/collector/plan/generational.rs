//! Generational: new objects are in the bump space, and survivors move once, into the block space.
//!
//! Most collections are young ones. A full one sweeps before it promotes, so that the survivors can
//! have the cells of the dead.

use std::mem;

use crate::collector::colours::InPlace;
use crate::collector::evacuate::Promotion;
use crate::collector::{Collector, Effort, Stopped};

pub(super) fn collect(
    collector: &mut Collector,
    effort: Effort,
    stopped: &mut Stopped<'_>,
) -> bool {
    if collector.spaces.bump.is_empty() {
        collector.spaces.bump.release(&mut collector.spaces.memory);
        return super::mark_sweep::collect(collector, effort, stopped);
    }
    if !collector.mark_all(&mut InPlace, stopped) {
        return false;
    }
    collector.condemn_unmarked(stopped);
    let mut young_groups = mem::take(&mut collector.table.young_groups);
    collector.sweep_all();
    let mut promotion = Promotion::new();
    // Objects stranded in the nursery may be in any group.
    let every_group =
        0..if mem::take(&mut collector.stranded) { collector.table.groups.len() } else { 0 };
    for group in young_groups.drain(..).chain(every_group) {
        collector.evacuate(group, collector.table.groups[group].old, &mut promotion);
    }
    collector.table.young_groups = young_groups;
    collector.end_promotion(promotion);
    true
}
