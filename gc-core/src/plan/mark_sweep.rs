//! Mark-sweep: every object is born in place, and stays there.
//!
//! A small object is resident in its slot once its size is common. Any other has a cell in a block.

use super::full;
use super::work::Effort;
use crate::collector::{Blocked, Collector, InPlace, Stopped};
use crate::object::ClassSet;
use crate::policy::pretenuring;

#[derive(Default)]
pub(crate) struct MarkSweep {
    resident: ClassSet,
}

impl MarkSweep {
    pub(super) fn pretenured(&self) -> ClassSet {
        self.resident
    }

    pub(super) fn note_allocation(&mut self, collector: &Collector) {
        let common = pretenuring::worth_a_page(&collector.census.young_by_class);
        common.for_each(|class| self.resident.set(class, true));
    }

    pub(super) fn collect(
        collector: &mut Collector,
        effort: Effort,
        stopped: &mut Stopped<'_>,
    ) -> Result<(), Blocked> {
        collector.mark_all(&mut InPlace, stopped)?;
        full::sweep_unless_lazy(collector, effort, stopped);
        Ok(())
    }
}
