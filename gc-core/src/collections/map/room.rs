//! Giving the row of entries room, and taking room back. Nothing here collects, and a refusal
//! leaves the entries as they were.

use core::cell::Cell;
use core::mem::needs_drop;

use super::buckets::{Bucket, Probe, Shape};
use super::layout::{Body, Entry, Large, Map, View, small_len};
use super::row::{Spine, Spot, new_part};
use super::upkeep;
use crate::collections::vec::link::{self, Link, Within};
use crate::collections::vec::parts::{make_spine, part_len, to_store};
use crate::error::{AllocErrorKind, Failure};
use crate::handle::Gc;
use crate::heap::GenericHeap;
use crate::mode::Exclusive;
use crate::object::Value;
use crate::proof::{Container, InMode, Permit};
use crate::trace::Trace;

/// The capacity of a map's first part.
pub(super) const fn first_capacity<K, V>() -> usize {
    small_len::<K, V>().div_ceil(2)
}

fn entry_permit<K, V, M: Exclusive>(
    holder: Gc<impl Container<Items = (K, V)> + 'static>,
    heap: &GenericHeap<M>,
) -> Permit<Entry<K, V>, InMode<M>> {
    link::permit(holder, heap).container()
}

pub(super) fn new_buckets<M: Exclusive>(
    heap: &GenericHeap<M>,
    shape: Shape,
) -> Result<Gc<[Bucket]>, Failure> {
    new_part(&heap.context, Bucket::permit(heap.mode()), shape.each)
}

/// Moves the first `count` entries of a part to a new part, which has room for `capacity`.
fn resized<K: Trace + 'static, V: Trace + 'static, M: Exclusive>(
    old: Gc<[Entry<K, V>]>,
    heap: &mut GenericHeap<M>,
    count: usize,
    capacity: usize,
) -> Result<Gc<[Entry<K, V>]>, Failure> {
    let weight = heap.context.estimate(needs_drop::<Entry<K, V>>(), || heap[old].outside_bytes());
    let new = new_part(&heap.context, link::permit(old, heap), capacity)?;
    let (from, to) = heap.get_disjoint_mut(old, new);
    from[..count].swap_with_slice(&mut to[..count]);
    heap.context.reweigh(old.handle(), weight, 0);
    heap.context.reweigh(new.handle(), 0, weight);
    Ok(new)
}

/// Makes room for one more entry, and does that insertion's share of the upkeep.
pub(super) fn make<K: Trace + 'static, V: Trace + 'static, M: Exclusive>(
    gc: Gc<Map<K, V>>,
    heap: &mut GenericHeap<M>,
) -> Result<(), Failure> {
    let large = match &heap[gc].body {
        Body::Large(large) => large.gc(),
        Body::Small { tags, part } if tags.get().len() == small_len::<K, V>() => {
            enlarge(gc, heap, part.gc())?
        }
        Body::Small { tags, part } => {
            let (tags, old) = (tags.get(), part.gc());
            let new = if old == Link::none().gc() {
                new_part(&heap.context, entry_permit(gc, heap), first_capacity::<K, V>())?
            } else if tags.len() == heap[old].len() {
                resized(old, heap, tags.len(), small_len::<K, V>())?
            } else {
                return Ok(());
            };
            heap[gc].body = Body::Small { tags: Cell::new(tags), part: Link::to(new) };
            return Ok(());
        }
    };
    upkeep::step(large, heap)?;
    extend(large, heap)
}

/// Turns a full small map into a large one, which takes over its part.
fn enlarge<K: Trace + 'static, V: Trace + 'static, M: Exclusive>(
    gc: Gc<Map<K, V>>,
    heap: &mut GenericHeap<M>,
    part: Gc<[Entry<K, V>]>,
) -> Result<Gc<Large<K, V>>, Failure> {
    let (len, permit) = (small_len::<K, V>(), link::permit(gc, heap));
    let shape = Shape::for_len(len);
    let entries = make_spine(heap, permit.container(), &[Link::to(part)], 1)?;
    let buckets = [Link::to(new_buckets(heap, shape)?)];
    let buckets = make_spine(heap, Bucket::permit(heap.mode()), &buckets, 1)?;
    for (number, entry) in heap[part].iter().enumerate() {
        if let Entry::Live(live) = entry {
            Probe::new(Within::of(buckets, heap), live.hash).add(Spot::default().plus(number));
        }
    }
    let large = Value(Large::new(entries, len, buckets, shape));
    let large = heap.context.try_alloc_unrooted(large, permit.container());
    let large = large.map_err(|error| error.failure())?;
    heap[gc].body = Body::Large(Link::to(large));
    Ok(large)
}

/// Makes sure that the row has room at its end. The first part doubles until it is full.
fn extend<K: Trace + 'static, V: Trace + 'static, M: Exclusive>(
    large: Gc<Large<K, V>>,
    heap: &mut GenericHeap<M>,
) -> Result<(), Failure> {
    let (end, each) = (heap[large].end.get(), part_len::<Entry<K, V>>());
    let (mut spine, number) = (heap[large].entries.gc(), end / each);
    if end >= Spot::MOST_ITEMS {
        return Err(AllocErrorKind::TooLarge.into());
    }
    if number == 0 && heap[heap[spine][0].gc()].len() == end {
        return resize_first(large, heap, (2 * end).min(each));
    }
    if heap[spine].get(number).is_none_or(|link| link.gc() == Link::none().gc()) {
        let permit = entry_permit(large, heap);
        if number == heap[spine].len() {
            spine = make_spine(heap, permit, &heap[spine], 2 * number)?;
            heap[large].entries = Link::to(spine);
        }
        let part = new_part(&heap.context, permit, each)?;
        set_part(spine, heap, number, part);
    }
    Ok(())
}

pub(super) fn set_part<T: 'static>(
    spine: Gc<Spine<T>>,
    heap: &mut GenericHeap<impl Exclusive>,
    number: usize,
    part: Gc<[T]>,
) {
    to_store(spine, heap, &part)[number] = Link::to(part);
}

fn resize_first<K: Trace + 'static, V: Trace + 'static, M: Exclusive>(
    large: Gc<Large<K, V>>,
    heap: &mut GenericHeap<M>,
    capacity: usize,
) -> Result<(), Failure> {
    let (spine, end) = (heap[large].entries.gc(), heap[large].end.get());
    let new = resized(heap[spine][0].gc(), heap, end, capacity)?;
    set_part(spine, heap, 0, new);
    Ok(())
}

/// Cuts the row off at `end`, beyond which every entry has been removed.
pub(super) fn truncate<K: Trace + 'static, V: Trace + 'static, M: Exclusive>(
    large: Gc<Large<K, V>>,
    heap: &mut GenericHeap<M>,
    end: usize,
) {
    let (spine, each) = (heap[large].entries.gc(), part_len::<Entry<K, V>>());
    heap[large].end.set(end);
    to_store(spine, heap, &())[end.div_ceil(each)..].fill_with(Link::none);
}

/// Replaces the spine, or the only part, if most of it is unused and there is room for another.
pub(super) fn shed<K: Trace + 'static, V: Trace + 'static, M: Exclusive>(
    large: Gc<Large<K, V>>,
    heap: &mut GenericHeap<M>,
) {
    let (spine, end) = (heap[large].entries.gc(), heap[large].end.get());
    let parts = end.div_ceil(part_len::<Entry<K, V>>());
    if heap[spine].len() > 4 * parts
        && let Ok(shorter) =
            make_spine(heap, entry_permit(large, heap), &heap[spine][..parts], 2 * parts)
    {
        heap[large].entries = Link::to(shorter);
    }
    let (first, _) = Within::of(large, heap).locate(0);
    let wanted = 2 * end.max(small_len::<K, V>());
    if heap[first].len() > 2 * wanted {
        _ = resize_first(large, heap, wanted);
    }
}

impl<K: 'static, V: 'static, M: Exclusive> Within<'_, Map<K, V>, M> {
    /// The number that the next entry will have.
    #[track_caller]
    pub(super) fn end(self) -> usize {
        match self.view() {
            View::Small(tags, _) => tags.get().len(),
            View::Large(large) => large.get().end.get(),
        }
    }
}
