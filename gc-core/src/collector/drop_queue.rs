//! The drop queue: dead objects whose destructors have yet to run.
//!
//! Invariants: such an object has a dead header, so no handle reaches it. It keeps its slot and its
//! memory until its destructor has run. Its bit in `dying` is cleared first, so that happens once.
#![allow(unsafe_code)]

use alloc::vec::Vec;

use super::budget::Budget;
use crate::bits::Bits;
use crate::fallible::FallibleVec;
use crate::handle::Index;
use crate::object::{Header, Object};
use crate::platform::unwind::Panics;
use crate::space::{BumpSpace, Spaces};
use crate::table::{Group, Table};

/// What a destructor counts as in a budget.
const DESTRUCTOR_WORK: usize = 256;

/// Buffers are loaded this many objects before they are freed, so that the misses overlap.
const PREFETCH_AHEAD: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum DropTiming {
    /// As the sweep finds each object.
    Immediate,
    /// When a slice has budget for it.
    Deferred,
    /// This many at a time, as the program allocates, and the rest before the next collection.
    Paced(usize),
}

pub(crate) struct DropQueue {
    pub(crate) timing: DropTiming,
    /// Each group that has dying objects.
    groups: Vec<usize>,
    /// Former nurseries that they may lie in.
    nurseries: BumpSpace,
}

impl DropQueue {
    pub(super) fn new(timing: DropTiming) -> Self {
        Self { timing, groups: Vec::new(), nurseries: BumpSpace::default() }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    /// The budget for one batch, if paced destructors are waiting.
    pub(crate) fn batch(&self) -> Option<Budget> {
        match self.timing {
            DropTiming::Paced(len) if !self.is_empty() => {
                Some(Budget::of_work(len * DESTRUCTOR_WORK))
            }
            _ => None,
        }
    }

    pub(super) fn groups(&self) -> &[usize] {
        &self.groups
    }

    pub(super) fn nurseries(&self) -> &BumpSpace {
        &self.nurseries
    }

    /// Takes the objects of `group` that `dead` selects. The world is stopped.
    #[inline]
    pub(super) fn add(
        &mut self,
        group: usize,
        dead: u64,
        spaces: &mut Spaces,
        panics: &mut Panics,
    ) {
        let Table { slots, groups, .. } = &mut spaces.table;
        Index::each(group, dead)
            .filter_map(|index| slots.object(index))
            .for_each(|dead| dead.kill());
        let is_listed = groups[group].dying != 0;
        groups[group].dying |= dead;
        let waits = self.timing != DropTiming::Immediate;
        if !(waits && (is_listed || self.groups.try_push(group).is_ok())) {
            drop_group(group, spaces, panics, &mut Budget::unlimited());
        }
    }

    /// Runs destructors until there are none or the budget is spent. The world is stopped.
    #[inline]
    pub(super) fn run(&mut self, spaces: &mut Spaces, panics: &mut Panics, budget: &mut Budget) {
        while let Some(&group) = self.groups.last() {
            drop_group(group, spaces, panics, budget);
            if spaces.table.groups[group].dying != 0 {
                return;
            }
            self.groups.pop();
            spaces.table.note_free_slots(group);
            spaces.table.release_if_empty(Index::in_group(group, 0).page(), &mut spaces.memory);
        }
        if !self.nurseries.is_empty() {
            self.nurseries.release(&mut spaces.memory);
        }
    }

    /// Gives up `nursery`, in which nothing is alive, as soon as nothing in it is dying either.
    pub(super) fn release_when_empty(
        &mut self,
        nursery: &mut BumpSpace,
        spaces: &mut Spaces,
        panics: &mut Panics,
    ) {
        if self.is_empty() || self.nurseries.absorb(nursery).is_err() {
            self.run(spaces, panics, &mut Budget::unlimited());
            nursery.release(&mut spaces.memory);
        }
    }
}

/// Drops and frees a group's dying objects, as far as the budget goes.
fn drop_group(group: usize, spaces: &mut Spaces, panics: &mut Panics, budget: &mut Budget) {
    let Spaces { table: Table { slots, groups, .. }, blocks, memory, .. } = spaces;
    let (types, scribbles) = (slots.types.rows(), memory.scribbles());
    let slots = slots.group(group).expect("a dying object keeps its page");
    // SAFETY: invariant 4: a dying slot is not free, and its object is whole until its turn below.
    let dying = |offset| unsafe { slots.slot(offset).object_if(types, false, |_| true) };
    let mut ahead = Bits(groups[group].dying).filter_map(dying);
    ahead.by_ref().take(PREFETCH_AHEAD).for_each(Object::prefetch_buffers);
    for offset in Bits(groups[group].dying) {
        if budget.is_exhausted() {
            return;
        }
        ahead.next().into_iter().for_each(Object::prefetch_buffers);
        groups[group].dying &= !(1 << offset);
        // SAFETY: invariant 4: the object is dying, so it is whole, no handle reaches it, and this is
        // its only turn. A destructor that panics has still dropped all that it is going to.
        unsafe {
            panics.shield(|| dying(offset).map(|object| object.destroy()));
            slots.clear_one(offset, scribbles, |cell| blocks.free(cell, memory));
        }
        budget.spend(DESTRUCTOR_WORK);
    }
}

/// Runs the destructor of every object that has not been swept. The table is not used again.
pub(super) fn destroy_all(table: &mut Table, panics: &mut Panics) {
    let types = table.slots.types.rows();
    for slot in table.indices(Group::used).filter_map(|index| table.slots.get(index)) {
        // SAFETY: invariant 3: the heap is being dropped, so nothing refers to the object. Invariant 4:
        // it is killed first, so it is dropped once.
        unsafe {
            if slot.word().has_destructor()
                && let Some(object) = slot.object_if(types, false, Header::is_live)
            {
                object.kill();
                panics.shield(|| object.destroy());
            }
        }
    }
}
