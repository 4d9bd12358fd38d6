//! Semi-space: every collection copies the survivors of the bump space into one fresh chunk.
//!
//! The room for that is set aside as buffers are handed out, so a collection never passes the limit.
//! Pinned and large objects are in the block space, and are marked in place by the same pass.
#![allow(unsafe_code)]

use std::mem;

use crate::collector::cheney::ToSpace;
use crate::collector::colours::Copier;
use crate::collector::{Collector, Effort, Stopped};
use crate::error::AllocErrorKind;
use crate::memory::{Chunk, Span, UNIT};
use crate::object::WORD;
use crate::space::BumpSpace;
use crate::table::{Group, Place};

pub(super) fn collect(
    collector: &mut Collector,
    effort: Effort,
    stopped: &mut Stopped<'_>,
) -> bool {
    let mut marked = false;
    let flipped = flip(collector, effort, |collector, to_space| {
        marked = collector.mark_all(to_space, stopped);
        if marked {
            collector.condemn_unmarked(stopped);
            collector.sweep_all();
        } else {
            // Nothing may be freed, so whatever was not reached is copied too.
            let left = collector.table.indices(|group: &Group| group.used() & !group.marked);
            for index in left {
                if let Some((entry, object)) =
                    collector.table.entries.occupant_in(Place::BUMP, index)
                {
                    to_space.copy(entry, object);
                }
            }
        }
    });
    if marked && effort == Effort::Thorough {
        shrink_to_fit(collector);
    }
    flipped.is_ok() && marked
}

/// Gets a to-space, lets `evacuate` empty the bump space into it, and makes it the bump space.
fn flip(
    collector: &mut Collector,
    effort: Effort,
    evacuate: impl FnOnce(&mut Collector, &mut ToSpace),
) -> Result<(), AllocErrorKind> {
    let mut chunk_list = Vec::new();
    chunk_list.try_reserve(1)?;
    let used = collector.spaces.bump.used();
    collector.spaces.memory.cancel_reserve();
    let chunk = (used > 0).then(|| take_to_space(collector, used));
    let chunk = chunk.transpose().inspect_err(|_| reserve(collector))?;
    let span = chunk.as_ref().map_or_else(Span::default, Chunk::span);
    // SAFETY: the chunk is unused, and joins the bump space below. A pass has the world stopped.
    let mut to_space = unsafe { ToSpace::new(span) };
    evacuate(collector, &mut to_space);
    let copied = span.len - to_space.unused();
    let new_space =
        chunk.map_or_else(BumpSpace::default, |chunk| BumpSpace::resume(chunk_list, chunk, copied));
    // Keeping the last to-space saves faulting its pages in again.
    let keeps_spare = effort != Effort::Thorough && collector.config.limit.is_none();
    for chunk in mem::replace(&mut collector.spaces.bump, new_space).drain() {
        if keeps_spare && chunk.len() > UNIT && collector.spare_space.is_none() {
            collector.spaces.memory.poison(&chunk);
            collector.spare_space = Some(chunk);
        } else {
            collector.spaces.memory.give(chunk);
        }
    }
    reserve(collector);
    Ok(())
}

fn take_to_space(collector: &mut Collector, used: usize) -> Result<Chunk, AllocErrorKind> {
    let memory = &mut collector.spaces.memory;
    match collector.spare_space.take() {
        Some(spare) if (used..used * 2).contains(&spare.len()) => return Ok(spare),
        unfit => unfit.into_iter().for_each(|spare| memory.give(spare)),
    }
    // Some slack lets it serve again as the heap grows.
    let slack = if collector.config.limit.is_none() && used > UNIT { used / 4 } else { 0 };
    memory.take((used + slack).next_multiple_of(WORD))
}

/// Sets aside room to copy the bump space. As much has just been given up, so it cannot fail.
fn reserve(collector: &mut Collector) {
    let reserved = collector.spaces.memory.reserve(collector.spaces.bump.used());
    debug_assert!(reserved.is_ok());
}

/// To-space was made as large as from-space. If little survived, this moves it to a chunk that fits,
/// in the same order.
fn shrink_to_fit(collector: &mut Collector) {
    let used = collector.spaces.bump.used();
    let Some(old_space) = collector.spaces.bump.spans().next() else { return };
    let small = UNIT.min(collector.spaces.memory.limit() / 16);
    let mut survivors = Vec::new();
    if old_space.len <= used * 2 + small
        || survivors.try_reserve_exact(collector.old.objects).is_err()
    {
        return;
    }
    let entries = &collector.table.entries;
    survivors.extend(
        collector.table.indices(Group::used).filter_map(|index| {
            Some((entries.occupant_in(Place::BUMP, index)?.1.address(), index))
        }),
    );
    survivors.sort_unstable();
    // If there is no memory for it, the large space stays.
    let _ = flip(collector, Effort::Thorough, |collector, to_space| {
        let objects =
            survivors.iter().filter_map(|&(_, index)| collector.table.entries.occupant(index));
        objects.for_each(|(entry, object)| to_space.copy(entry, object));
    });
}
