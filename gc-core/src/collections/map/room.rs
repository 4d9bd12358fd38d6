//! Giving the row of entries room, and taking room back. Nothing here collects, and a refusal
//! leaves the entries as they were.

use core::cell::Cell;

use super::buckets::{Bucket, Probe, Shape};
use super::layout::{Body, Entry, Large, Map, View, small_len};
use super::row::Spot;
use super::upkeep;
use crate::collections::vec::link::{self, Link, Within};
use crate::collections::vec::parts::{Spine, make_spine, move_items, part_len, to_store};
use crate::error::{AllocErrorKind, Failure};
use crate::handle::Gc;
use crate::heap::GenericHeap;
use crate::mode::Exclusive;
use crate::object::{NewPart, Part, Value};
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

fn new_part<T: Trace + 'static, M: Exclusive>(
    heap: &GenericHeap<M>,
    permit: Permit<T, InMode<M>>,
    capacity: usize,
) -> Result<Gc<Part<T>>, Failure> {
    let part = heap.context.try_alloc_unrooted(NewPart::new(capacity, []), permit.container());
    part.map_err(|error| error.failure())
}

pub(super) fn new_buckets<M: Exclusive>(
    heap: &GenericHeap<M>,
    shape: Shape,
) -> Result<Gc<Part<Bucket>>, Failure> {
    let permit = Bucket::permit(heap.mode()).container();
    heap.context.try_alloc_unrooted(shape.new_part(), permit).map_err(|error| error.failure())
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
            let is_first = old == Link::none().gc();
            if is_first || tags.len() == heap[old].capacity() {
                let capacity = if is_first { first_capacity::<K, V>() } else { small_len::<K, V>() };
                let new = new_part(heap, entry_permit(gc, heap), capacity)?;
                if !is_first {
                    move_items(old, new, heap);
                }
                heap[gc].body = Body::Small { tags: Cell::new(tags), part: Link::to(new) };
            }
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
    part: Gc<Part<Entry<K, V>>>,
) -> Result<Gc<Large<K, V>>, Failure> {
    let (len, permit) = (small_len::<K, V>(), link::permit(gc, heap));
    let shape = Shape::for_len(len);
    let entries = make_spine(heap, permit.container(), &[Link::to(part)], 1)?;
    let buckets = [Link::to(new_buckets(heap, shape)?)];
    let buckets = make_spine(heap, Bucket::permit(heap.mode()), &buckets, 1)?;
    for (number, entry) in heap[part].as_slice().iter().enumerate() {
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
    if number == 0 && heap[heap[spine][0].gc()].capacity() == end {
        return resize_first(large, heap, (2 * end).min(each));
    }
    if heap[spine].get(number).is_none_or(|link| link.gc() == Link::none().gc()) {
        let permit = entry_permit(large, heap);
        if number == heap[spine].len() {
            spine = make_spine(heap, permit, &heap[spine], 2 * number)?;
            heap[large].entries = Link::to(spine);
        }
        let part = new_part(heap, permit, each)?;
        set_part(spine, heap, number, part);
    }
    Ok(())
}

pub(super) fn set_part<T: 'static>(
    spine: Gc<Spine<T>>,
    heap: &mut GenericHeap<impl Exclusive>,
    number: usize,
    part: Gc<Part<T>>,
) {
    to_store(spine, heap, &part)[number] = Link::to(part);
}

fn resize_first<K: Trace + 'static, V: Trace + 'static, M: Exclusive>(
    large: Gc<Large<K, V>>,
    heap: &mut GenericHeap<M>,
    capacity: usize,
) -> Result<(), Failure> {
    let spine = heap[large].entries.gc();
    let (old, new) = (heap[spine][0].gc(), new_part(heap, entry_permit(large, heap), capacity)?);
    move_items(old, new, heap);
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
    let (last, offset) = Within::of(large, heap).locate(end - 1);
    let entries = to_store(last, heap, &());
    while entries.as_slice().len() > offset + 1 {
        entries.pop();
    }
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
    if heap[first].capacity() > 2 * wanted {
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
