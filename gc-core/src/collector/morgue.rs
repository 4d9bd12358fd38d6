//! What follows an object's death: its destructor runs, and then its memory is freed.
//!
//! The entry is cleared first, so no handle can reach a value that is being dropped, and nothing is
//! dropped twice. With a pause target, corpses wait here for a slice.
#![allow(unsafe_code)]

use super::budget::Budget;
use super::{Collector, Panics, Spaces, is_live};
use crate::object::Object;
use crate::space::BumpSpace;
use crate::table::{Flags, Remains};

/// What a destructor counts as in a budget.
const DESTRUCTOR_WORK: usize = 256;

pub(super) struct Morgue {
    defers: bool,
    corpses: Vec<Remains>,
    /// Former nurseries that corpses may lie in.
    nurseries: BumpSpace,
}

impl Morgue {
    pub(super) fn new(defers: bool) -> Self {
        Self { defers, corpses: Vec::new(), nurseries: BumpSpace::default() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.corpses.is_empty()
    }

    /// The number of cells that corpses hold.
    pub(super) fn cells(&self) -> usize {
        self.corpses.iter().filter(|corpse| corpse.meta.place().block().is_some()).count()
    }

    #[inline(always)]
    pub(super) fn admit(&mut self, remains: Remains, spaces: &mut Spaces, panics: &mut Panics) {
        if remains.meta.has(Flags::DROP) && self.defers && self.corpses.try_reserve(1).is_ok() {
            self.corpses.push(remains);
        } else {
            bury(remains, spaces, panics);
        }
    }

    /// Gives up the bump space, which no entry points into, once its corpses are gone.
    pub(super) fn retire_nursery(&mut self, spaces: &mut Spaces, panics: &mut Panics) {
        if self.is_empty() || self.nurseries.absorb(&mut spaces.bump).is_err() {
            self.empty(spaces, panics);
            spaces.bump.release(&mut spaces.memory);
        }
    }

    pub(super) fn empty(&mut self, spaces: &mut Spaces, panics: &mut Panics) {
        self.work(spaces, panics, &mut Budget::unlimited());
    }

    /// Buries corpses until there are none or the budget is spent.
    pub(super) fn work(&mut self, spaces: &mut Spaces, panics: &mut Panics, budget: &mut Budget) {
        while !budget.is_exhausted()
            && let Some(corpse) = self.corpses.pop()
        {
            bury(corpse, spaces, panics);
            budget.spend(DESTRUCTOR_WORK);
        }
        if self.is_empty() && !self.nurseries.is_empty() {
            self.nurseries.release(&mut spaces.memory);
        }
    }
}

#[inline(always)]
fn bury(Remains { value, meta }: Remains, spaces: &mut Spaces, panics: &mut Panics) {
    if meta.has(Flags::DROP) {
        // SAFETY: invariant 4: clearing an entry gives its remains once, and their memory stays
        // until now. A destructor that panics has still dropped all that it is going to.
        panics.shield(|| unsafe { Object::at(value, false).destroy() });
    }
    if let Some(block) = meta.place().block() {
        // SAFETY: as above, and the destructor has finished.
        unsafe { spaces.blocks.free(block, value.addr().get(), &mut spaces.memory) };
    }
}

impl Collector {
    /// Removes the entries with dead keys from the weak maps traced since `first` in the list.
    pub(super) fn prune_weak_maps(&mut self, first: usize) {
        let key_is_live = |key| is_live(&self.table, self.phase, key);
        for &map in self.marks.weak_maps[first..].iter().filter(|&&map| key_is_live(map)) {
            let Some((_, object)) = self.table.entries.occupant(map.index()) else { continue };
            // SAFETY: invariant 3: the world is stopped, and no `Trace` is running.
            let prune = || unsafe { object.prune(&key_is_live) };
            // A value whose destructor panics has been removed, so each round gets further.
            while self.panics.shield(prune).is_none() {}
        }
    }

    /// Runs every destructor that has not run. The heap is being dropped.
    pub(super) fn destroy_everything(&mut self) {
        self.morgue.empty(&mut self.spaces, &mut self.panics);
        for group in 0..self.table.groups.len() {
            self.table.free(group, self.table.groups[group].used(), |remains| {
                if remains.meta.has(Flags::DROP) {
                    bury(remains, &mut self.spaces, &mut self.panics);
                }
            });
        }
    }
}
