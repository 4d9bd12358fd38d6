//! Promotion: moves the nursery's survivors into the block space.
//!
//! Promotion runs no user code, so no panic can interrupt it. Survivors are moved in the order of
//! their slots, which is the order in which they were allocated.

use super::Collector;
use super::probe::Event;
use crate::handle::Index;
use crate::object::Location;
use crate::proof::Stopped;
use crate::space::{FreeCells, Moved};

/// Some survivors found no room, and stay in the nursery until a full collection makes some.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PromotionFailed;

/// The state of one collection's promotion.
pub(super) struct Promotion<'a> {
    cells: FreeCells,
    outcome: Result<(), PromotionFailed>,
    pub(super) stopped: Stopped<'a>,
}

impl<'a> Promotion<'a> {
    pub(super) fn new(stopped: Stopped<'a>) -> Self {
        Self { cells: FreeCells::new(), outcome: Ok(()), stopped }
    }
}

impl Collector {
    /// Moves those of a group's `survivors` that are in the bump space. A lent or pinned one is
    /// stranded.
    #[inline(never)]
    pub(super) fn promote(&mut self, group: usize, survivors: u64, promotion: &mut Promotion<'_>) {
        let spaces = &mut self.spaces;
        for index in Index::each(group, survivors) {
            match spaces.move_to_blocks(
                index,
                Location::Bump,
                &mut promotion.cells,
                promotion.stopped,
            ) {
                Moved::Copied(_) => {
                    let promoted = |to| Event::Promoted { index, to };
                    self.marks.probe.note_address(index, &spaces.table.slots, promoted);
                }
                Moved::Absent => {}
                Moved::Fixed if spaces.strand(index) => {}
                Moved::Fixed | Moved::NoRoom => promotion.outcome = Err(PromotionFailed),
            }
        }
    }

    /// Ends the promotion. It first moves the objects that earlier collections stranded, if they
    /// are free to move now.
    pub(super) fn finish_promotion(
        &mut self,
        promotion: &mut Promotion<'_>,
    ) -> Result<(), PromotionFailed> {
        // A recording shows only what was young.
        let probe = core::mem::take(&mut self.marks.probe);
        for index in self.spaces.stranded.restart() {
            self.promote(index.group(), index.bit(), promotion);
        }
        self.marks.probe = probe;
        promotion.cells.give_back(&mut self.spaces);
        promotion.outcome
    }
}
