//! Compaction: giving up the memory that a few survivors hold.
//!
//! It takes the table a page at a time. Objects in sparse blocks move to fuller ones, the residents of a
//! sparse page move to blocks, and a page that is left with few forwarding words is folded. No edge is
//! rewritten and no user code runs, so it can stop after any page.
#![allow(unsafe_code)]

use super::Collector;
use super::budget::Budget;
use super::evacuate::FreeCells;
use super::phase::{Event, Phase};
use crate::handle::Index;
use crate::memory::Urgency;
use crate::object::{Location, WORD};
use crate::platform::hints;
use crate::policy::compaction::{self, Zeal};
use crate::space::Spaces;
use crate::table::{GROUP_LEN, PageForm, PageKind, groups_of};

/// Whether old objects may move. Folding moves none, so every plan does that.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OldObjects {
    Stay,
    /// Every ambiguous root has been traced in this pause, so the objects that they name are pinned.
    MayMove,
}

impl Collector {
    /// Compacts until the table ends or the budget is spent. The world is stopped.
    pub(crate) fn compact(&mut self, objects: OldObjects, zeal: Zeal, budget: &mut Budget) {
        let moves = objects == OldObjects::MayMove && !self.marks.met_unknown_address;
        let urgency = self.spaces.memory.set_urgency(Urgency::Compacting);
        let mut cells = FreeCells::new();
        while let Phase::Compacting { next_page } = self.phase() {
            if next_page >= self.spaces.table.slots.page_count() {
                self.end_compaction();
            } else if budget.is_exhausted() {
                break;
            } else {
                let mut compactor = Compactor { spaces: &mut self.spaces, cells: &mut cells, zeal };
                budget.spend(compactor.compact_page(next_page, moves));
                self.cycle.advance(Event::PageCompacted);
            }
        }
        cells.give_back(&mut self.spaces);
        self.spaces.memory.set_urgency(urgency);
    }

    /// Leaves the rest of the table as it is.
    pub(crate) fn end_compaction(&mut self) {
        if let Phase::Compacting { .. } = self.phase() {
            self.cycle.advance(Event::Compacted);
        }
    }
}

struct Compactor<'a> {
    spaces: &'a mut Spaces,
    cells: &'a mut FreeCells,
    zeal: Zeal,
}

impl Compactor<'_> {
    /// Gives the work that it took.
    fn compact_page(&mut self, number: usize, moves: bool) -> usize {
        let table = &self.spaces.table;
        let (Some(page), groups) = (table.slots.page(number), &table.groups[groups_of(number)])
        else {
            return WORD;
        };
        // A mutator may be filling it, or a destructor may have yet to run in it.
        if groups.iter().any(|group| group.young | group.dying != 0) {
            return GROUP_LEN;
        }
        let used: usize = groups.iter().map(|group| group.old.count_ones() as usize).sum();
        let (kind, form, mut work) = (page.kind(), page.form(), GROUP_LEN);
        let gives_up_residents = moves
            && kind != PageKind::Thin
            && compaction::evacuates(kind, used, self.zeal)
            && self.residents_can_move(number);
        for group in groups_of(number).filter(|_| moves) {
            for index in Index::each(group, self.spaces.table.groups[group].old) {
                work += WORD + self.evacuate(index, gives_up_residents).unwrap_or(0);
            }
        }
        let folds = compaction::folds(used);
        if gives_up_residents || kind == PageKind::Thin && folds && form == PageForm::Whole {
            let form = if folds { PageForm::Folded } else { PageForm::Whole };
            self.spaces.table.thin_out(number, form, &mut self.spaces.memory);
            work += kind.page_bytes() / WORD;
        }
        work
    }

    fn residents_can_move(&self, page: usize) -> bool {
        let table = &self.spaces.table;
        let indices = groups_of(page).flat_map(|group| Index::each(group, table.groups[group].old));
        indices
            .filter_map(|index| table.slots.object_in(Location::Resident, index))
            .all(|(_, object)| object.is_movable())
    }

    /// Moves the object at `index` if it is in a sparse block, or is a resident that has to go. It gives
    /// the bytes that it copied.
    fn evacuate(&mut self, index: Index, gives_up_residents: bool) -> Option<usize> {
        let Spaces { table, blocks, memory, .. } = &mut *self.spaces;
        let word = table.slots.get(index)?.word();
        let should_move = match word.location() {
            Location::Resident => gives_up_residents,
            Location::Block => blocks
                .occupancy(word.target().addr())
                .is_some_and(|(used, cells)| self.zeal.is_worthwhile(cells, used)),
            Location::Bump => false,
        };
        let (slot, object) =
            should_move.then(|| table.slots.object_in(word.location(), index))??;
        let footprint = Some(object).filter(|object| object.is_movable())?.footprint();
        let cell = self.cells.take(footprint, blocks, memory)?;
        // SAFETY: the cell was made for the object. Invariant 3: the world is stopped. Invariant 4: what it
        // was in is freed only once its slot leads elsewhere.
        unsafe {
            slot.move_object(object, cell, Location::Block);
            match word.location() {
                Location::Block => blocks.free(word.target().addr(), memory),
                _ => hints::poison(slot.body(footprint), memory.scribbles()),
            }
        }
        Some(footprint)
    }
}
