//! Moving objects from the bump space into the block space: to promote them, or to pin them.
//!
//! It runs no user code, so it cannot be interrupted. Survivors are moved in the order of their
//! slots, which is the order in which they were allocated.
#![allow(unsafe_code)]

use core::ptr::NonNull;

use super::probe::{Event, Probe};
use crate::error::AllocErrorKind;
use crate::handle::Index;
use crate::memory::Memory;
use crate::object::{CLASSES, Location, SizeClass};
use crate::space::{BlockSpace, CellRun, Spaces};

/// Some survivors found no room, and stay in the nursery until a full collection makes some.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PromotionFailed;

/// The runs of cells that moved objects are filling. The world is stopped until they are given back.
pub(super) struct FreeCells([CellRun; CLASSES]);

impl FreeCells {
    pub(super) fn new() -> Self {
        Self([CellRun::default(); CLASSES])
    }

    #[inline(always)]
    pub(super) fn take(
        &mut self,
        footprint: usize,
        blocks: &mut BlockSpace,
        memory: &mut Memory,
    ) -> Option<NonNull<u8>> {
        let class = SizeClass::of(footprint)?;
        let run = &mut self.0[class.number()];
        run.take().or_else(|| {
            *run = blocks.take_run(class, memory).ok()?;
            run.take()
        })
    }

    pub(super) fn give_back(self, spaces: &mut Spaces) {
        self.0.into_iter().for_each(|run| spaces.blocks.give_run(run, &mut spaces.memory));
    }
}

pub(super) struct Promotion {
    cells: FreeCells,
    outcome: Result<(), PromotionFailed>,
}

impl Promotion {
    pub(super) fn new() -> Self {
        Self { cells: FreeCells::new(), outcome: Ok(()) }
    }

    /// Moves those of a group's `survivors` that are in the bump space.
    #[inline]
    pub(super) fn promote(
        &mut self,
        group: usize,
        survivors: u64,
        spaces: &mut Spaces,
        probe: &mut Probe,
    ) {
        let Spaces { table, blocks, stranded, memory } = spaces;
        for index in Index::each(group, survivors) {
            let Some((slot, object)) = table.slots.object_in(Location::Bump, index) else {
                continue;
            };
            if object.header().is_fixed() {
                if !stranded.note(index, object) {
                    self.outcome = Err(PromotionFailed);
                }
                continue;
            }
            match self.cells.take(object.footprint(), blocks, memory) {
                // SAFETY: the cell was made for the object. Invariant 3: the world is stopped. Invariant 6:
                // the object is not lent.
                Some(cell) => unsafe { slot.move_object(object, cell, Location::Block) },
                None => self.outcome = Err(PromotionFailed),
            }
            probe.note_address(index, &table.slots, |to| Event::Promoted { index, to });
        }
    }

    /// Also moves the objects that earlier collections stranded, if they are free to move now.
    pub(super) fn finish(mut self, spaces: &mut Spaces) -> Result<(), PromotionFailed> {
        for index in spaces.stranded.restart() {
            self.promote(index.group(), index.bit(), spaces, &mut Probe::default());
        }
        self.cells.give_back(spaces);
        self.outcome
    }
}

/// Moves the object at `index` out of the bump space, unless it is lent or pinned there. The world is stopped.
pub(crate) fn fix_in_place(index: Index, spaces: &mut Spaces) -> Result<(), AllocErrorKind> {
    if let Some((slot, object)) = spaces.table.slots.object_in(Location::Bump, index)
        && !object.header().is_fixed()
    {
        let cell = spaces.blocks.take_cell(object.footprint(), &mut spaces.memory)?;
        // SAFETY: the cell was made for the object. Invariant 3: the world is stopped.
        unsafe { slot.move_object(object, cell, Location::Block) };
    }
    Ok(())
}
