//! Freeing dead objects: running their destructors, and then freeing their slots and cells.
//!
//! Every function here takes the proof that the world is stopped. The objects that it is given are
//! unmarked, and every collection marks the lent ones, so nothing refers to them (invariants 3 and
//! 6).
#![allow(unsafe_code)]

use super::{BlockSpace, Spaces};
use crate::bits::{Bits, low_bits};
use crate::handle::{Handle, Index};
use crate::memory::Memory;
use crate::object::{Flags, Location, Object, Pruning, TypeRows, WORD, Word};
use crate::platform::hints;
use crate::platform::unwind::Panics;
use crate::proof::Stopped;
use crate::table::{GROUP_LEN, Group, GroupSlots, Slot, Table};

/// Buffers are prefetched this many objects before they are freed, so that the misses overlap.
const PREFETCH_AHEAD: usize = 6;

impl Spaces {
    /// Frees the slots of `group` that `dead` selects, except those whose objects have destructors.
    /// Those objects become dying: no handle reaches them, and they wait for `drop_dying`. Says
    /// whether the group has gained its first dying objects.
    #[inline(never)]
    pub(crate) fn free_dead(&mut self, group: usize, dead: u64, stopped: Stopped<'_>) -> bool {
        let Self { table, blocks, memory, .. } = self;
        let Some(slots) = table.slots.group(group) else { return false };
        if dead == low_bits(GROUP_LEN) && free_plain_slots(slots, memory.scribbles(), stopped) {
            return false;
        }
        let (types, mut dying) = (table.slots.types.rows(), 0);
        for offset in Bits(dead) {
            let slot = slots.slot(offset);
            // SAFETY: the object is dead, and the types are its heap's. Invariant 4: a slot with a
            // destructor to run is left in use.
            unsafe {
                if slot.first_word().read(stopped.one_thread()).has_destructor() {
                    object_in(slot, types, stopped).into_iter().for_each(|dead| dead.kill(stopped));
                    dying |= 1 << offset;
                } else {
                    free_slot(slot, slots.stride(), blocks, memory, stopped);
                }
            }
        }
        table.groups[group].dying |= dying;
        dying != 0 && table.groups[group].dying == dying
    }

    /// Drops and frees the dying objects of `group`, one at a time while `may_go_on` says so. That
    /// is told how many values have been dropped.
    #[inline(always)]
    pub(crate) fn drop_dying(
        &mut self,
        group: usize,
        panics: &mut Panics,
        stopped: Stopped<'_>,
        mut may_go_on: impl FnMut(usize) -> bool,
    ) {
        let Self { table: Table { slots, groups, .. }, blocks, memory, .. } = self;
        let types = slots.types.rows();
        let slots = slots.group(group).expect("a dying object keeps its page");
        // SAFETY: invariant 4: a dying slot is not free, and its object is whole until its turn
        // below.
        let dying = |offset| unsafe { object_in(slots.slot(offset), types, stopped) };
        let prefetch = |object: Object<'_>| object.prefetch_buffers(stopped);
        let mut ahead = Bits(groups[group].dying).filter_map(dying);
        let mut to_prefetch = 1 + PREFETCH_AHEAD;
        for offset in Bits(groups[group].dying) {
            ahead.by_ref().take(core::mem::replace(&mut to_prefetch, 1)).for_each(prefetch);
            if let Some(map) = dying(offset).filter(|dead| dead.descriptor().is_weak_table()) {
                // SAFETY: invariant 4: the map is dying, so it is whole and no handle reaches it.
                while let Some(dropped) = unsafe { prune(map, Pruning::LastShard, panics) } {
                    if !may_go_on(dropped) {
                        return;
                    }
                }
            }
            groups[group].dying &= !(1 << offset);
            // SAFETY: invariant 4: the object is dying, so it is whole and no handle reaches it.
            // Its bit has been cleared, so it is dropped only once. A destructor that panics has
            // still dropped all that it is going to.
            unsafe {
                panics.shield(|| dying(offset).map(|object| object.destroy()));
                free_slot(slots.slot(offset), slots.stride(), blocks, memory, stopped);
            }
            if !may_go_on(1) {
                return;
            }
        }
    }

    /// Runs the destructor of every object that has not been swept. The heap is being dropped.
    pub(crate) fn drop_all(&mut self, panics: &mut Panics, stopped: Stopped<'_>) {
        let slots = &self.table.slots;
        let has_destructor =
            |&index: &Index| slots.get(index).is_some_and(|slot| slot.word().has_destructor());
        let indices = self.table.indices(Group::used).filter(has_destructor);
        for object in indices.filter_map(|index| slots.object(index)) {
            object.kill(stopped);
            // SAFETY: invariant 4: the object was live until it was killed, so it is dropped once.
            panics.shield(|| unsafe { object.destroy() });
        }
    }

    /// Removes entries from the weak map `map`, which drops their values. A lent map keeps its dead
    /// entries, and its log of changes, until a later collection.
    #[inline(never)]
    pub(crate) fn prune_weak_map(
        &self,
        map: Handle,
        which: Pruning<'_>,
        panics: &mut Panics,
        _: Stopped<'_>,
    ) -> Option<usize> {
        let map = self.table.slots.resolve(map).filter(|map| !map.header().has(Flags::LENT))?;
        // SAFETY: invariant 3: no pass is marking, so no `Trace` is running. Invariant 6: the map
        // is not lent.
        unsafe { prune(map, which, panics) }
    }
}

/// # Safety
///
/// Nothing else refers to the value of `map`.
#[cold]
#[inline(never)]
unsafe fn prune(map: Object<'_>, which: Pruning<'_>, panics: &mut Panics) -> Option<usize> {
    // A value whose destructor panics has been removed, so each round gets further.
    loop {
        // SAFETY: the caller's promise.
        if let Some(done) = panics.shield(|| unsafe { map.prune(which) }) {
            return done;
        }
    }
}

/// The object in a slot that is in use, even if its header is dead.
///
/// # Safety
///
/// The slot is not free, and `types` are its heap's present ones.
#[inline(always)]
unsafe fn object_in<'a>(
    slot: Slot<'a>,
    types: TypeRows,
    stopped: Stopped<'_>,
) -> Option<Object<'a>> {
    let (at, header) = slot.follow(stopped.one_thread());
    // SAFETY: the caller's promise.
    unsafe { Object::new(at, header, types, stopped.one_thread()) }
}

/// Frees every slot of a group whose objects are all dead, if none has a destructor or a cell in a
/// block. It says whether it did. This is how most of a nursery is swept.
fn free_plain_slots(slots: GroupSlots<'_>, scribbles: bool, stopped: Stopped<'_>) -> bool {
    #[inline(always)]
    fn free_all(group: GroupSlots<'_>, scribbles: bool, stopped: Stopped<'_>) -> bool {
        let (Some(slots), threads) = (group.all(), stopped.one_thread()) else { return false };
        if Word::any_needs_release(slots.clone().map(|slot| slot.first_word().read(threads))) {
            return false;
        }
        for slot in slots {
            // SAFETY: invariant 4: the objects are dead, and there is nothing to drop or to free.
            unsafe { slot.first_word().write(Word::FREE, threads) };
        }
        if group.stride() > WORD && hints::poisons(scribbles) {
            poison_all(group, scribbles);
        }
        true
    }

    #[cold]
    #[inline(never)]
    fn poison_all(group: GroupSlots<'_>, scribbles: bool) {
        // With a constant bound the loop is unrolled, into 2 KiB of code that few programs run.
        for offset in 0..core::hint::black_box(GROUP_LEN) {
            // SAFETY: the slot has just been freed, and is that long.
            unsafe { hints::poison(group.slot(offset).body(group.stride()), scribbles) };
        }
    }

    // With a constant stride, the loops are vectorised.
    match slots.if_thin() {
        Some(thin) => free_all(thin, scribbles, stopped),
        None => free_all(slots, scribbles, stopped),
    }
}

/// Frees one slot of `stride` bytes, and its object's cell.
///
/// # Safety
///
/// The object is dead, and its destructor has run if it has one.
#[inline(always)]
unsafe fn free_slot(
    slot: Slot<'_>,
    stride: usize,
    blocks: &mut BlockSpace,
    memory: &mut Memory,
    stopped: Stopped<'_>,
) {
    let word = slot.first_word().read(stopped.one_thread());
    // SAFETY: the caller's promise. Invariant 4: the slot is cleared before the memory is freed.
    unsafe {
        slot.first_word().write(Word::FREE, stopped.one_thread());
        match word.location() {
            Location::Block => free_cell(word.target().addr(), blocks, memory),
            Location::Bump => {}
            Location::Resident => hints::poison(slot.body(stride), memory.scribbles()),
        }
    }
}

/// Frees the cell of the block space that holds `address`.
///
/// # Safety
///
/// No slot leads to the cell, its object has been dropped or moved, and it is freed only once.
#[inline(always)]
pub(crate) unsafe fn free_cell(address: usize, blocks: &mut BlockSpace, memory: &mut Memory) {
    if hints::poisons(memory.scribbles()) {
        // SAFETY: the caller's promise.
        unsafe { hints::poison(blocks.cell_at(address), memory.scribbles()) };
    }
    blocks.set_cell_free(address, memory);
}
