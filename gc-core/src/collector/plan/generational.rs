//! Generational: new objects are in the bump space, and survivors move once, into the block space.
//!
//! Most collections are young ones. A full one sweeps before it promotes, so that the survivors can
//! have the cells of the dead.

use std::mem;

use crate::collector::evacuate::Promotion;
use crate::collector::mark::InPlace;
use crate::collector::{Collector, Stopped};

pub(super) fn collect(collector: &mut Collector, stopped: &mut Stopped<'_>) -> bool {
    if !collector.mark_all(&mut InPlace, stopped) {
        return false;
    }
    // Objects stranded in the nursery may be in any group.
    let young_groups = &collector.table.young_groups;
    let (first, last) = match mem::take(&mut collector.stranded) {
        true => (0, usize::MAX),
        false => {
            young_groups.iter().fold((usize::MAX, 0), |(low, high), &g| (g.min(low), g.max(high)))
        }
    };
    collector.condemn_unmarked(stopped);
    collector.sweep_all();
    let mut promotion = Promotion::new();
    for group in first..collector.table.groups.len().min(last.saturating_add(1)) {
        collector.evacuate(group, collector.table.groups[group].old, &mut promotion);
    }
    collector.end_promotion(promotion);
    true
}
