//! Compaction: releases the pages and blocks that a few survivors keep in use.
//!
//! Compaction goes through the table a page at a time. Objects in sparse blocks move to fuller
//! blocks, the residents of a sparse page move to blocks, and a page that is left with few
//! forwarding words is folded. No edge is rewritten and no user code runs, so compaction can stop
//! after any page.
//!
//! Free slots and cells cost nothing if allocation is about to reuse them, and a resident object
//! that moves costs an extra load on every later access. So objects move only where that frees a
//! large share of a page or a block.

use super::budget::Budget;
use super::phase::{Event, Phase};
use super::{Collector, Progress};
use crate::handle::Index;
use crate::memory::Urgency;
use crate::object::{Location, WORD};
use crate::proof::Stopped;
use crate::space::{FreeCells, Moved, Spaces};
use crate::table::{GROUP_LEN, PAGE_LEN, PageForm, PageKind, groups_of};

/// A page is folded if at most one of this many slots is in use.
const FOLD_ONE_IN: usize = 4;

/// How much a compaction must gain from a page or a block to evacuate it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Compaction {
    /// Half of the memory of the page or block.
    Ordinary,
    /// An eighth, since the alternative is to refuse an allocation.
    LastResort,
}

impl Compaction {
    fn is_worthwhile(self, before: usize, after: usize) -> bool {
        match self {
            Self::Ordinary => after <= before / 2,
            Self::LastResort => after <= before - before.div_ceil(8),
        }
    }

    /// Whether the residents of a sized page with `used` objects should move to blocks.
    fn evacuates(self, kind: PageKind, used: usize) -> bool {
        let slots = if folds(used) { used } else { PAGE_LEN };
        self.is_worthwhile(kind.page_bytes(), used * kind.stride() + slots * WORD)
    }
}

/// Whether a page with `used` forwarding words should be folded.
fn folds(used: usize) -> bool {
    used * FOLD_ONE_IN <= PAGE_LEN
}

/// Whether compaction may move old objects. Folding moves no object, so every plan folds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OldObjects {
    Stay,
    /// Every ambiguous root has been traced in this pause, so the objects that they name are
    /// pinned.
    MayMove,
}

impl Collector {
    /// Compacts until the table ends or the budget is spent.
    pub(crate) fn compact(
        &mut self,
        objects: OldObjects,
        kind: Compaction,
        budget: &mut Budget,
        stopped: Stopped<'_>,
    ) -> Progress {
        let moves = objects == OldObjects::MayMove && !self.marks.met_unknown_address;
        let urgency = self.spaces.memory.set_urgency(Urgency::Compacting);
        let mut compactor =
            Compactor { spaces: &mut self.spaces, cells: FreeCells::new(), kind, stopped };
        while let Phase::Compacting { next_page } = self.phase {
            if next_page >= compactor.spaces.table.slots.page_count() {
                self.phase.advance(Event::Compacted);
            } else if budget.is_exhausted() {
                break;
            } else {
                budget.spend(compactor.compact_page(next_page, moves));
                self.phase.advance(Event::PageCompacted);
            }
        }
        compactor.cells.give_back(compactor.spaces);
        self.spaces.memory.set_urgency(urgency);
        if self.phase() == Phase::Trimming { Progress::Finished } else { Progress::Unfinished }
    }

    /// Leaves the rest of the table as it is.
    pub(crate) fn skip_compaction(&mut self) {
        self.phase.advance(Event::Compacted);
    }
}

struct Compactor<'a> {
    spaces: &'a mut Spaces,
    cells: FreeCells,
    kind: Compaction,
    stopped: Stopped<'a>,
}

impl Compactor<'_> {
    /// Compacts one page, and returns the work done.
    fn compact_page(&mut self, number: usize, moves: bool) -> usize {
        let table = &self.spaces.table;
        let (Some(page), groups) = (table.slots.page(number), &table.groups[groups_of(number)])
        else {
            return WORD;
        };
        // A mutator may be allocating in this page, or a dead object in it may await its
        // destructor.
        if groups.iter().any(|group| group.young | group.dying != 0) {
            return GROUP_LEN;
        }
        let used: usize = groups.iter().map(|group| group.old.count_ones() as usize).sum();
        let (kind, form, mut work) = (page.kind(), page.form(), GROUP_LEN);
        let gives_up_residents = moves
            && kind != PageKind::Thin
            && self.kind.evacuates(kind, used)
            && self.residents_can_move(number);
        for group in groups_of(number).filter(|_| moves) {
            for index in Index::each(group, self.spaces.table.groups[group].old) {
                work += WORD + self.evacuate(index, gives_up_residents).unwrap_or(0);
            }
        }
        let folds = folds(used);
        if gives_up_residents || kind == PageKind::Thin && folds && form == PageForm::Whole {
            let form = if folds { PageForm::Folded } else { PageForm::Whole };
            self.spaces.table.thin_out(number, form, &mut self.spaces.memory, self.stopped);
            work += kind.page_bytes() / WORD;
        }
        work
    }

    fn residents_can_move(&self, page: usize) -> bool {
        let table = &self.spaces.table;
        for group in groups_of(page) {
            for index in Index::each(group, table.groups[group].old) {
                let resident = table.slots.look_up_in(Location::Resident, index);
                if resident.is_some_and(|(_, object)| !object.is_movable()) {
                    return false;
                }
            }
        }
        true
    }

    /// Moves the object at `index` if it is in a sparse block, or is a resident that has to go. It
    /// gives the bytes that it copied.
    #[inline(never)]
    fn evacuate(&mut self, index: Index, gives_up_residents: bool) -> Option<usize> {
        let Spaces { table, blocks, .. } = &mut *self.spaces;
        let word = table.slots.get(index)?.word();
        let should_move = match word.location() {
            Location::Resident => gives_up_residents,
            Location::Block => blocks
                .occupancy(word.target().addr())
                .is_some_and(|(used, cells)| self.kind.is_worthwhile(cells, used)),
            Location::Bump => false,
        };
        let (_, object) = should_move.then(|| table.slots.look_up_in(word.location(), index))??;
        object.is_movable().then_some(())?;
        match self.spaces.move_to_blocks(index, word.location(), &mut self.cells, self.stopped) {
            Moved::Copied(bytes) => Some(bytes),
            Moved::Absent | Moved::Fixed | Moved::NoRoom => None,
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;
    use crate::object::SizeClass;

    #[test]
    fn a_page_is_evacuated_only_if_that_outweighs_the_forwarding_words() {
        let most = |footprint, compaction: Compaction| {
            let kind = PageKind::Sized(SizeClass::of(footprint).unwrap());
            (0..=PAGE_LEN).rfind(|&used| compaction.evacuates(kind, used)).unwrap()
        };
        assert_eq!([16, 256].map(|size| most(size, Compaction::Ordinary)), [PAGE_LEN / 4, 240]);
        assert_eq!([16, 256].map(|size| most(size, Compaction::LastResort)), [192, 432]);
    }
}
