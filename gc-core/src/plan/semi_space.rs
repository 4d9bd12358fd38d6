//! Semi-space: every collection copies the survivors of the bump space into one fresh chunk.
//!
//! Pinned and large objects are in the block space, and the same pass marks them in place. A lent
//! object is marked in place too, and is stranded in from-space until a later collection.
//!
//! Invariant: the room to copy the bump space is spare or reserved, so a collection never passes
//! the limit.

use alloc::vec::Vec;
use core::mem;

use super::mark_sweep::MarkSweep;
use crate::collector::{Blocked, Budget, Collector, Program, Survival};
use crate::error::AllocErrorKind;
use crate::handle::Index;
use crate::memory::{Chunk, Memory, UNIT};
use crate::object::{Location, SizeClass, WORD};
use crate::pacing::Effort;
use crate::proof::Stopped;
use crate::sort;
use crate::space::{BumpSpace, Spaces, ToSpace};
use crate::span::Span;
use crate::table::{GROUP_LEN, Group, Slots};

#[derive(Default)]
pub(crate) struct SemiSpace {
    space: BumpSpace,
    /// The last from-space, kept to be the next to-space, which saves faulting its pages in again.
    spare: Option<Chunk>,
}

impl SemiSpace {
    pub(super) fn space(&self) -> &BumpSpace {
        &self.space
    }

    pub(super) fn take_buffer(&mut self, least: usize, memory: &mut Memory) -> Option<Span> {
        let len = self.space.prepare_buffer(least, memory).ok()?;
        self.reserve(len, memory).ok()?;
        Some(self.space.take_buffer(len))
    }

    /// Sets aside room to copy the space and `more`.
    #[inline(never)]
    fn reserve(&self, more: usize, memory: &mut Memory) -> Result<(), AllocErrorKind> {
        let spare = self.spare.as_ref().map_or(0, Chunk::len);
        memory.reserve((self.space.used() + more).saturating_sub(spare))
    }

    pub(super) fn collect(
        &mut self,
        effort: Effort,
        collector: &mut Collector,
        program: &mut Program<'_>,
    ) -> Result<Survival, Blocked> {
        let (size, stopped) =
            (self.space.used() + collector.spaces().stranded.footprint(), program.stopped);
        let mut marked = Err(Blocked);
        let flipped = self.flip(collector, effort, size, stopped, &mut |collector, to_space| {
            marked = collector.mark_all(Some(to_space), program);
            if marked.is_ok() {
                collector.sweep(&mut Budget::unlimited(), stopped);
            } else {
                // Nothing may be freed, so whatever was not reached is copied too.
                let table = collector.table();
                let unreached = table.indices(|group| group.used() & !group.marked.get());
                unreached.for_each(|index| copy(index, &table.slots, to_space));
            }
        });
        let survival = match flipped {
            Ok(()) => marked?,
            Err(_) => self.collect_without_room(effort, collector, program)?,
        };
        if effort >= Effort::Thorough {
            self.shrink_to_fit(collector, stopped);
        }
        self.take_back_strays(collector.spaces_mut(), stopped);
        Ok(survival)
    }

    /// Moves the movable small objects of the block space into the bump space. They were put in
    /// blocks for a loan, by loading, or at the limit, and would otherwise never be compacted.
    fn take_back_strays(&mut self, spaces: &mut Spaces, stopped: Stopped<'_>) {
        if !spaces.blocks.has_small_objects() {
            return;
        }
        // An object of the bump space takes twice its size from a limit. So under one, objects
        // leave only if there is room for all of them to do so.
        let indices = (0..spaces.table.groups.len() * GROUP_LEN).map(|index| Index(index as u32));
        if spaces.memory.limit() != usize::MAX {
            let leaving: usize = indices.clone().filter_map(|index| stray_at(index, spaces)).sum();
            if leaving > spaces.memory.room() / 2 {
                return;
            }
        }
        for index in indices {
            let Some(footprint) = stray_at(index, spaces) else { continue };
            if self.space.prepare_buffer(footprint, &mut spaces.memory).is_err()
                || self.reserve(footprint, &mut spaces.memory).is_err()
            {
                return;
            }
            spaces.move_to_bump_space(index, &mut self.space, stopped);
        }
    }

    /// Collects when the system has no room for a copy of the whole space. It marks and sweeps
    /// first, so that to-space need only hold the survivors.
    #[cold]
    fn collect_without_room(
        &mut self,
        effort: Effort,
        collector: &mut Collector,
        program: &mut Program<'_>,
    ) -> Result<Survival, Blocked> {
        let survival = MarkSweep::collect(false, collector, program)?;
        let table = collector.table();
        let survivors = table
            .indices(Group::used)
            .filter_map(|index| table.slots.look_up_in(Location::Bump, index));
        let size = survivors.map(|(_, object)| object.footprint()).sum();
        // If there is not even that much, the survivors stay among the dead.
        let _ = self.flip(collector, effort, size, program.stopped, &mut |collector, to_space| {
            let table = collector.table();
            table.indices(Group::used).for_each(|index| copy(index, &table.slots, to_space));
        });
        Ok(survival)
    }

    /// Gets a to-space of at least `size`, lets `evacuate` empty the bump space into it, and makes
    /// it the bump space. No mutator has a buffer afterwards.
    fn flip(
        &mut self,
        collector: &mut Collector,
        effort: Effort,
        size: usize,
        stopped: Stopped<'_>,
        evacuate: &mut dyn FnMut(&mut Collector, &mut ToSpace<'_>),
    ) -> Result<(), AllocErrorKind> {
        let mut chunk_list = Vec::new();
        chunk_list.try_reserve(1)?;
        let Spaces { stranded, memory, .. } = collector.spaces_mut();
        stranded.prepare(&mut self.space)?;
        memory.cancel_reserve();
        let chunk = (size > 0).then(|| self.take_to_space(size, memory));
        let mut chunk = chunk.transpose().inspect_err(|_| self.restore_reserve(memory))?;
        let len = chunk.as_ref().map_or(0, Chunk::len);
        // Every live object of the bump space is about to be copied or stranded again.
        drop(stranded.restart());
        let mut to_space = ToSpace::new(chunk.as_mut(), mem::take(stranded), stopped);
        evacuate(collector, &mut to_space);
        let copied = len - to_space.unused();
        let Spaces { stranded, memory, .. } = collector.spaces_mut();
        *stranded = to_space.stranded;
        stranded.keep_chunks(&mut self.space, memory, stopped);
        let new_space = chunk
            .map_or_else(BumpSpace::default, |chunk| BumpSpace::resume(chunk_list, chunk, copied));
        let keeps_spare = effort < Effort::Thorough && memory.limit() == usize::MAX;
        for chunk in mem::replace(&mut self.space, new_space).drain(stopped) {
            if keeps_spare && chunk.len() > UNIT && self.spare.is_none() {
                memory.poison(&chunk);
                self.spare = Some(chunk);
            } else if effort >= Effort::Thorough {
                memory.give_for_good(chunk);
            } else {
                memory.give(chunk);
            }
        }
        self.restore_reserve(memory);
        Ok(())
    }

    fn take_to_space(&mut self, used: usize, memory: &mut Memory) -> Result<Chunk, AllocErrorKind> {
        match self.spare.take() {
            Some(spare) if (used..used * 2).contains(&spare.len()) => return Ok(spare),
            unfit => unfit.into_iter().for_each(|spare| memory.give_for_good(spare)),
        }
        // Some slack lets the chunk be reused as the heap grows.
        let slack = if memory.limit() == usize::MAX && used > UNIT { used / 4 } else { 0 };
        memory.take((used + slack).next_multiple_of(WORD))
    }

    /// Reserves the room to copy again. At least as much memory has just been released, so this
    /// cannot fail.
    fn restore_reserve(&self, memory: &mut Memory) {
        let reserved = self.reserve(0, memory);
        debug_assert!(reserved.is_ok());
    }

    /// Moves the survivors to a smaller chunk, in the same order, if they fill little of to-space.
    /// To-space was made as large as from-space.
    fn shrink_to_fit(&mut self, collector: &mut Collector, stopped: Stopped<'_>) {
        let Some(old_space) = self.space.spans().next() else { return };
        let small = UNIT.min(collector.memory().limit() / 16);
        let mut survivors = Vec::new();
        if old_space.len <= self.space.used() * 2 + small
            || survivors.try_reserve_exact(collector.old().objects).is_err()
        {
            return;
        }
        let table = collector.table();
        let located =
            |index| Some((table.slots.look_up_in(Location::Bump, index)?.1.address(), index));
        survivors.extend(table.indices(Group::used).filter_map(located));
        sort::by_key(&mut survivors, |&(address, _)| address);
        // If there is no memory for the smaller chunk, the large one stays.
        let _ = self.flip(
            collector,
            Effort::Thorough,
            self.space.used(),
            stopped,
            &mut |collector, to_space| {
                let slots = &collector.table().slots;
                survivors.iter().for_each(|&(_, index)| copy(index, slots, to_space));
            },
        );
    }
}

/// The footprint of the object at `index`, if it is a small object that should leave the block
/// space. Under a limit, only objects in blocks that are less than half full should leave.
#[inline(never)]
fn stray_at(index: Index, spaces: &mut Spaces) -> Option<usize> {
    let Spaces { table, blocks, memory, .. } = spaces;
    table.is(index, Group::used).then_some(())?;
    let (_, object) = table.slots.look_up_in(Location::Block, index)?;
    let is_sparse = |(used, cells)| 2 * used < cells;
    let leaves = object.is_movable()
        && SizeClass::of(object.footprint()).is_some()
        && (memory.limit() == usize::MAX
            || blocks.occupancy(object.header_address()).is_some_and(is_sparse));
    leaves.then(|| object.footprint())
}

#[inline(never)]
fn copy(index: Index, slots: &Slots, to_space: &mut ToSpace<'_>) {
    if let Some((slot, object)) = slots.object_in(Location::Bump, index) {
        to_space.copy(index, slot, object);
    }
}
