//! Semi-space: every collection copies the survivors of the bump space into one fresh chunk.
//!
//! Pinned and large objects are in the block space, and are marked in place by the same pass. So is a lent object,
//! which is stranded in from-space until a later collection.
//!
//! Invariant: the room to copy the bump space is spare or reserved, so a collection never passes the limit.
#![allow(unsafe_code)]

use alloc::vec::Vec;
use core::mem;

use super::work::Effort;
use crate::collector::{Blocked, Collector, InPlace, Stopped, Strategy, ToSpace};
use crate::error::AllocErrorKind;
use crate::handle::Index;
use crate::memory::{Chunk, Memory, UNIT};
use crate::object::{Location, Object, SizeClass, WORD};
use crate::space::{BlockSpace, BumpSpace, Spaces};
use crate::span::Span;
use crate::table::{Group, Slots};

#[derive(Default)]
pub(crate) struct SemiSpace {
    pub(super) space: BumpSpace,
    /// The last from-space, kept to be the next to-space, which saves faulting its pages in again.
    spare: Option<Chunk>,
}

impl SemiSpace {
    pub(super) fn take_buffer(&mut self, least: usize, memory: &mut Memory) -> Option<Span> {
        let len = self.space.prepare_buffer(least, memory).ok()?;
        self.reserve(len, memory).ok()?;
        Some(self.space.take_buffer(len))
    }

    /// Sets aside room to copy the space and `more`.
    fn reserve(&self, more: usize, memory: &mut Memory) -> Result<(), AllocErrorKind> {
        let spare = self.spare.as_ref().map_or(0, Chunk::len);
        memory.reserve((self.space.used() + more).saturating_sub(spare))
    }

    pub(super) fn collect(
        &mut self,
        collector: &mut Collector,
        effort: Effort,
        stopped: &mut Stopped<'_>,
    ) -> Result<(), Blocked> {
        let size = self.space.used() + collector.spaces.stranded.footprint();
        let flipped = self.flip(collector, effort, size, |collector, to_space| {
            let marked = collector.mark_all(to_space, stopped).map(drop);
            let table = &collector.spaces.table;
            match marked {
                Ok(()) => collector.sweep_all(),
                // Nothing may be freed, so whatever was not reached is copied too.
                Err(Blocked) => {
                    let unreached = table.indices(|group| group.used() & !group.marked.get());
                    copy_each(unreached, &table.slots, to_space);
                }
            }
            marked
        });
        flipped.unwrap_or_else(|_| self.collect_without_room(collector, effort, stopped))?;
        if effort >= Effort::Thorough {
            self.shrink_to_fit(collector);
        }
        self.take_back_strays(collector);
        Ok(())
    }

    /// Moves the small objects of the block space into the bump space, unless they must stay. They were put there
    /// for a loan, by loading, or at the limit, and would otherwise never be compacted.
    fn take_back_strays(&mut self, collector: &mut Collector) {
        let Spaces { table, blocks, memory, .. } = &mut collector.spaces;
        if !blocks.has_small_objects() {
            return;
        }
        let strays = || {
            let all = table.indices(Group::used);
            all.filter_map(|index| table.slots.object_in(Location::Block, index)).filter(
                |(_, object)| object.is_movable() && SizeClass::of(object.footprint()).is_some(),
            )
        };
        // An object of the bump space takes twice its size from a limit. So under one, objects leave only the blocks
        // that are less than half full, and only if there is room for all of them to do so.
        let is_limited = memory.limit() != usize::MAX;
        let saves_room = |blocks: &mut BlockSpace, object: Object<'_>| {
            blocks.occupancy(object.header_address()).is_some_and(|(used, cells)| 2 * used < cells)
        };
        if is_limited {
            let leaving = strays().filter(|&(_, object)| saves_room(blocks, object));
            if leaving.map(|(_, object)| object.footprint()).sum::<usize>() > memory.room() / 2 {
                return;
            }
        }
        for (slot, object) in strays() {
            if is_limited && !saves_room(blocks, object) {
                continue;
            }
            let (footprint, address) = (object.footprint(), object.header_address());
            if self.space.prepare_buffer(footprint, memory).is_err()
                || self.reserve(footprint, memory).is_err()
            {
                return;
            }
            // SAFETY: the cell was made for the object. Invariant 3: the world is stopped. Invariant 4: the
            // old cell is freed only once the slot leads elsewhere.
            unsafe {
                slot.move_object(object, self.space.take_buffer(footprint).start, Location::Bump);
                blocks.free(address, memory);
            }
        }
    }

    /// The system has no room for a copy of the whole space. Marking first shows how little may do.
    #[cold]
    fn collect_without_room(
        &mut self,
        collector: &mut Collector,
        effort: Effort,
        stopped: &mut Stopped<'_>,
    ) -> Result<(), Blocked> {
        collector.mark_all(&mut InPlace, stopped)?;
        collector.sweep_all();
        let table = &collector.spaces.table;
        let survivors = table
            .indices(Group::used)
            .filter_map(|index| table.slots.object_in(Location::Bump, index));
        let size = survivors.map(|(_, object)| object.footprint()).sum();
        // If there is not even that much, the survivors stay among the dead.
        let _ = self.flip(collector, effort, size, |collector, to_space| {
            let table = &collector.spaces.table;
            copy_each(table.indices(Group::used), &table.slots, to_space);
        });
        Ok(())
    }

    /// Gets a to-space of at least `size`, lets `evacuate` empty the bump space into it, and makes it the bump space.
    /// No mutator has a buffer afterwards.
    fn flip<R>(
        &mut self,
        collector: &mut Collector,
        effort: Effort,
        size: usize,
        evacuate: impl FnOnce(&mut Collector, &mut ToSpace) -> R,
    ) -> Result<R, AllocErrorKind> {
        let mut chunk_list = Vec::new();
        chunk_list.try_reserve(1)?;
        let Spaces { stranded, memory, .. } = &mut collector.spaces;
        stranded.prepare(&mut self.space)?;
        memory.cancel_reserve();
        let chunk = (size > 0).then(|| self.take_to_space(size, memory));
        let chunk = chunk.transpose().inspect_err(|_| self.restore_reserve(memory))?;
        let span = chunk.as_ref().map_or_else(Span::default, Chunk::span);
        // Every object of the bump space that lives is about to be copied or noted again.
        drop(stranded.restart());
        // SAFETY: invariant 4: the chunk is unused, and joins the bump space below. Invariant 3: the
        // world is stopped.
        let mut to_space = unsafe { ToSpace::new(span, mem::take(stranded)) };
        let result = evacuate(collector, &mut to_space);
        let copied = span.len - to_space.unused();
        let Spaces { stranded, memory, .. } = &mut collector.spaces;
        *stranded = to_space.stranded;
        stranded.keep_chunks(&mut self.space, memory);
        let new_space = chunk
            .map_or_else(BumpSpace::default, |chunk| BumpSpace::resume(chunk_list, chunk, copied));
        let keeps_spare = effort < Effort::Thorough && memory.limit() == usize::MAX;
        for chunk in mem::replace(&mut self.space, new_space).drain() {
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
        Ok(result)
    }

    fn take_to_space(&mut self, used: usize, memory: &mut Memory) -> Result<Chunk, AllocErrorKind> {
        match self.spare.take() {
            Some(spare) if (used..used * 2).contains(&spare.len()) => return Ok(spare),
            unfit => unfit.into_iter().for_each(|spare| memory.give_for_good(spare)),
        }
        // Some slack lets it serve again as the heap grows.
        let slack = if memory.limit() == usize::MAX && used > UNIT { used / 4 } else { 0 };
        memory.take((used + slack).next_multiple_of(WORD))
    }

    /// As much has just been given up, so it cannot fail.
    fn restore_reserve(&self, memory: &mut Memory) {
        let reserved = self.reserve(0, memory);
        debug_assert!(reserved.is_ok());
    }

    /// To-space was made as large as from-space. If little survived, this moves it to a chunk that fits,
    /// in the same order.
    fn shrink_to_fit(&mut self, collector: &mut Collector) {
        let Some(old_space) = self.space.spans().next() else { return };
        let small = UNIT.min(collector.spaces.memory.limit() / 16);
        let mut survivors = Vec::new();
        if old_space.len <= self.space.used() * 2 + small
            || survivors.try_reserve_exact(collector.census.old.objects).is_err()
        {
            return;
        }
        let table = &collector.spaces.table;
        let located =
            |index| Some((table.slots.object_in(Location::Bump, index)?.1.address(), index));
        survivors.extend(table.indices(Group::used).filter_map(located));
        survivors.sort_unstable();
        // If there is no memory for it, the large space stays.
        let _ = self.flip(collector, Effort::Thorough, self.space.used(), |collector, to_space| {
            let in_order = survivors.iter().map(|&(_, index)| index);
            copy_each(in_order, &collector.spaces.table.slots, to_space);
        });
    }
}

fn copy_each(indices: impl Iterator<Item = Index>, slots: &Slots, to_space: &mut ToSpace) {
    for index in indices {
        if let Some((slot, object)) = slots.object_in(Location::Bump, index) {
            to_space.copy(index, slot, object);
        }
    }
}
