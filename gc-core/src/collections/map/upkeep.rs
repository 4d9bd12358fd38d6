//! The work that a large map spreads over its insertions and removals, a step in each.
//!
//! - *Compacting* starts once most entries are removed ones. It slides the live entries down the
//!   row, and at the end releases the parts that are left over.
//! - *Rebuilding* starts once the buckets are too full or too empty. It makes new buckets a part
//!   at a time, and then gives them the entries' spots. Searches use the old buckets, which stay
//!   complete, until the new ones have caught up.
//!
//! One task runs at a time. The row has about two entries for each live one at most, so either task
//! ends before the map has grown or shrunk by a few percent. An insertion whose step is refused is
//! refused too, so the old buckets never fill.

use core::mem::{self, needs_drop};

use super::buckets::{Bucket, Probe, Shape};
use super::layout::{Entry, Large, Upkeep, small_len};
use super::row::{Row, Spot};
use super::{removed, room};
use crate::collections::vec::link::{Link, Within};
use crate::collections::vec::parts::{make_spine, part_len, to_store};
use crate::error::Failure;
use crate::handle::Gc;
use crate::heap::GenericHeap;
use crate::mode::Exclusive;
use crate::trace::{Mutability, Trace, Tracer};

/// The entries that one step goes through.
const STEP: usize = 128;

impl<K, V> Large<K, V> {
    #[inline]
    fn is_sparse(&self) -> bool {
        self.end.get() > 2 * self.len.get() + small_len::<K, V>()
    }

    #[inline(always)]
    pub(super) fn is_idle(&self) -> bool {
        matches!(self.upkeep.get(), Upkeep::Idle)
    }

    /// Whether a removal has a step to take.
    #[inline]
    pub(super) fn needs_upkeep(&self) -> bool {
        !self.is_idle() || self.is_sparse() || self.shape.is_too_large_for(self.len.get())
    }
}

/// Starts a task if one is due, and takes a step of the present one. It never collects.
pub(super) fn step<K: Trace + 'static, V: Trace + 'static, M: Exclusive>(
    gc: Gc<Large<K, V>>,
    heap: &mut GenericHeap<M>,
) -> Result<(), Failure> {
    let large = &heap[gc];
    let is_compacting = matches!(large.upkeep.get(), Upkeep::Compacting { .. });
    if large.is_sparse() && !is_compacting {
        // This gives up any rebuild, which may be waiting for the memory that compacting releases.
        let large = &mut heap[gc];
        large.new_buckets = Link::none();
        large.upkeep.set(Upkeep::Compacting { kept: 0, next: 0 });
    } else if let (Upkeep::Idle, len) = (large.upkeep.get(), large.len.get())
        && (large.room.get() == 0 || large.shape.is_too_large_for(len))
    {
        let shape = Shape::for_len(len);
        let spine = make_spine(heap, Bucket::permit(heap.mode()), &[], shape.parts)?;
        let large = &mut heap[gc];
        large.new_buckets = Link::to(spine);
        large.upkeep.set(Upkeep::Rebuilding { shape, made: 0, next: 0, added: 0 });
    }
    compact(gc, heap);
    rebuild(gc, heap)
}

fn rebuild<K: 'static, V: 'static, M: Exclusive>(
    gc: Gc<Large<K, V>>,
    heap: &mut GenericHeap<M>,
) -> Result<(), Failure> {
    let Upkeep::Rebuilding { shape, mut made, mut next, mut added } = heap[gc].upkeep.get() else {
        return Ok(());
    };
    if made < shape.parts {
        let part = room::new_buckets(heap, shape)?;
        room::set_part(heap[gc].new_buckets.gc(), heap, made, part);
        made += 1;
        heap[gc].upkeep.set(Upkeep::Rebuilding { shape, made, next, added });
        if made < shape.parts {
            return Ok(());
        }
    }
    let large = Within::of(gc, heap);
    let (end, buckets) = (large.get().end.get(), large.new_buckets());
    let stop = end.min(next + STEP);
    while next < stop {
        let (entries, first) = (large.entries().rest_of_part(next), Spot::of::<Entry<K, V>>(next));
        let entries = &entries[..entries.len().min(stop - next)];
        for (offset, entry) in entries.iter().enumerate() {
            if let Entry::Live(live) = entry {
                Probe::known(buckets, live.hash)
                    .unwrap_or_else(|| Probe::new(buckets, live.hash))
                    .add(first.plus(offset));
                added += 1;
            }
        }
        next += entries.len();
        // Reading the next part may run user code, which may panic.
        large.get().upkeep.set(Upkeep::Rebuilding { shape, made, next, added });
    }
    if next == end {
        let large = &mut heap[gc];
        large.buckets = mem::replace(&mut large.new_buckets, Link::none());
        large.shape = shape;
        large.room.set(shape.capacity().saturating_sub(added));
        large.upkeep.set(Upkeep::Idle);
    }
    Ok(())
}

fn compact<K: Trace + 'static, V: Trace + 'static, M: Exclusive>(
    gc: Gc<Large<K, V>>,
    heap: &mut GenericHeap<M>,
) {
    let (each, mut budget) = (part_len::<Entry<K, V>>(), STEP);
    while let Upkeep::Compacting { kept, next } = heap[gc].upkeep.get()
        && budget > 0
    {
        let end = heap[gc].end.get();
        let next = removed::skip(Within::of(gc, heap).entries(), next..end, 0..0);
        if next == end {
            room::truncate(gc, heap, kept);
            heap[gc].upkeep.set(Upkeep::Idle);
            return room::shed(gc, heap);
        }
        let count = budget.min(end - next).min(each - next % each).min(each - kept % each);
        slide(gc, heap, kept, next, count);
        budget -= count;
    }
}

/// Entries that are about to be stored in another part.
struct Moving<'a, K, V>(&'a [Entry<K, V>]);

impl<K: Trace, V: Trace> Trace for Moving<'_, K, V> {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(self.0);
    }

    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }

    fn outside_bytes(&self) -> usize {
        self.0.iter().map(Trace::outside_bytes).fold(0, usize::saturating_add)
    }
}

/// Moves the live entries among the `count` from `next` down to `kept`. They come from one part,
/// and go to one part.
fn slide<K: Trace + 'static, V: Trace + 'static, M: Exclusive>(
    gc: Gc<Large<K, V>>,
    heap: &mut GenericHeap<M>,
    kept: usize,
    next: usize,
    count: usize,
) {
    let large = Within::of(gc, heap);
    let ((source, from), (target, to)) = (large.locate(next), large.locate(kept));
    let mut hashes = [None; STEP];
    let moving = Moving(&large.entries().rest_of_part(next)[..count]);
    for (hash, entry) in hashes.iter_mut().zip(moving.0) {
        *hash = entry.live().map(|live| live.hash);
    }
    let live = || (0..count).filter_map(|offset| Some((offset, hashes[offset]?))).enumerate();
    let mut weight = 0;
    if source == target {
        let entries = to_store(source, heap, &());
        live().for_each(|(rank, (offset, _))| entries.swap(to + rank, from + offset));
    } else {
        let context = &heap.context;
        weight = context.estimate(needs_drop::<Entry<K, V>>(), || moving.outside_bytes());
        let stores = [
            (source, context.announce(source.handle(), &())),
            (target, context.announce(target.handle(), &moving)),
        ];
        let [source, target] = heap.context.both_to_store(stores);
        for (rank, (offset, _)) in live() {
            mem::swap(&mut target[to + rank], &mut source[from + offset]);
        }
    }
    let [old, new] = [next, kept].map(Spot::of::<Entry<K, V>>);
    let (large, mut moved) = (Within::of(gc, heap), 0);
    for (rank, (offset, hash)) in live() {
        if kept + rank != next + offset {
            Probe::new(large.buckets(), hash).replace(old.plus(offset), new.plus(rank));
        }
        moved += 1;
    }
    large.get().upkeep.set(Upkeep::Compacting { kept: kept + moved, next: next + count });
    heap.context.reweigh(source.handle(), weight, 0);
    heap.context.reweigh(target.handle(), 0, weight);
}
