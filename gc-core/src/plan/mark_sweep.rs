//! Mark-sweep: every object is allocated in place, and stays there.
//!
//! A small object is resident in its slot once its size is common. Any other object has a cell in a
//! block.

use super::pretenuring;
use crate::collector::{Blocked, Budget, Collector, Program, Survival};
use crate::object::ClassSet;

#[derive(Default)]
pub(crate) struct MarkSweep {
    resident: ClassSet,
}

impl MarkSweep {
    pub(super) fn pretenured(&self) -> ClassSet {
        self.resident
    }

    pub(super) fn note_allocation(&mut self, collector: &Collector) {
        let common = pretenuring::worth_a_page(collector.young_by_class());
        common.for_each(|class| self.resident.set(class, true));
    }

    pub(super) fn collect(
        lazy: bool,
        collector: &mut Collector,
        program: &mut Program<'_>,
    ) -> Result<Survival, Blocked> {
        let survival = collector.mark_all(None, program)?;
        if !lazy {
            collector.sweep(&mut Budget::unlimited(), program.stopped);
        }
        Ok(survival)
    }
}
