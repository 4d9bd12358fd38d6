//! How a vector is stored.
//!
//! ```text
//! Vector { len, capacity } ─> Part                         while one part is enough: it is replaced as it grows
//! Vector { len, capacity } ─> Spine ─> Part, Part, ...     then full parts, which stay
//! ```
//!
//! A part is small, so a write has little rescanned. The spine has a link to each part. Once it is long, it is
//! born old and its stores are announced, so only a full collection scans it, and can do that in slices.
//!
//! Invariant: each part before the one with the last item is full. Memory safety does not rest on that.

#![allow(unsafe_code)]

#[cfg(feature = "serde")]
use alloc::vec::Vec;
use core::cell::Cell;
use core::slice;

use super::link::Link;
use crate::context::Context;
use crate::error::Failure;
use crate::handle::{Gc, Handle};
use crate::heap::GenericHeap;
use crate::mode::Exclusive;
use crate::object::{Access, Contents, NewPart, Part, WORD};
use crate::platform::IS_SMALL;
use crate::trace::{Mutability, Trace, Tracer};

/// The footprint of a full part, which is that of a size class.
const PART_BYTES: usize = if IS_SMALL { 512 } else { 4096 };
/// Its header, its capacity and its length.
const PART_PREFIX: usize = 3 * WORD;
/// The least room that is worth an object, in items or in parts.
const FIRST_CAPACITY: usize = 4;

/// The number of items in a full part.
pub(super) const fn part_len<T>() -> usize {
    match (PART_BYTES - PART_PREFIX).checked_div(size_of::<T>()) {
        Some(0) => 1,
        Some(len) => len,
        None => PART_BYTES,
    }
}

pub(super) type Spine<T> = [Link<Part<T>>];

pub(super) enum Parts<'h, T> {
    /// It leads nowhere while there is no capacity.
    One(&'h Link<Part<T>>),
    Many(Gc<Spine<T>>),
}

pub(crate) struct Vector<T> {
    /// Changing the cells changes no edge, so they need no barrier.
    pub(super) len: Cell<usize>,
    capacity: Cell<usize>,
    /// The only part, if there is no spine. Otherwise one of the spine's: that which was last pushed to.
    recent: Link<Part<T>>,
    /// The index of its first item.
    recent_start: Cell<usize>,
    spine: Link<Spine<T>>,
}

impl<T> Vector<T> {
    pub(super) fn empty() -> Self {
        Self::of(0, 0, Link::none(), Link::none())
    }

    fn of(len: usize, capacity: usize, first: Link<Part<T>>, spine: Link<Spine<T>>) -> Self {
        Self {
            len: Cell::new(len),
            capacity: Cell::new(capacity),
            recent: first,
            recent_start: Cell::new(0),
            spine,
        }
    }

    #[inline]
    pub(super) fn parts(&self) -> Parts<'_, T> {
        if self.capacity.get() > part_len::<T>() {
            Parts::Many(self.spine.gc())
        } else {
            Parts::One(&self.recent)
        }
    }
}

impl<T> Trace for Vector<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        match self.parts() {
            Parts::One(only) => only.trace(tracer),
            Parts::Many(spine) => spine.trace(tracer),
        }
    }

    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }
}

/// A position in a vector, within its capacity.
struct Place<'h, T> {
    part: &'h Link<Part<T>>,
    position: usize,
}

/// The place that `choose` picks, if any.
#[inline(always)]
#[track_caller]
fn find<M: Exclusive, T: 'static>(
    gc: Gc<Vector<T>>,
    heap: &GenericHeap<M>,
    choose: impl FnOnce(&Vector<T>) -> Option<usize>,
) -> Option<Place<'_, T>> {
    let vector = heap.get(gc);
    let index = choose(vector)?;
    if let Parts::One(part) = vector.parts() {
        return Some(Place { part, position: index });
    }
    // SAFETY: the link is in an object of this heap.
    let spine = unsafe { vector.spine.read(&heap.context) };
    Some(Place { part: spine.get(index / part_len::<T>())?, position: index % part_len::<T>() })
}

/// Picks `index`, if there is an item there.
#[inline(always)]
pub(super) fn at<T>(index: usize) -> impl FnOnce(&Vector<T>) -> Option<usize> {
    move |vector| (index < vector.len.get()).then_some(index)
}

#[inline(always)]
#[track_caller]
pub(super) fn item<M: Exclusive, T: 'static>(
    gc: Gc<Vector<T>>,
    heap: &GenericHeap<M>,
    index: usize,
) -> Option<&T> {
    let Place { part, position } = find(gc, heap, at(index))?;
    // SAFETY: the link is in an object of this heap.
    unsafe { part.read(&heap.context) }.as_slice().get(position)
}

/// The part with the place that `choose` picks, and the position there.
#[inline]
#[track_caller]
pub(super) fn locate<M: Exclusive, T: 'static>(
    gc: Gc<Vector<T>>,
    heap: &GenericHeap<M>,
    choose: impl FnOnce(&Vector<T>) -> Option<usize>,
) -> Option<(Gc<Part<T>>, usize)> {
    find(gc, heap, choose).map(|place| (place.part.gc(), place.position))
}

/// The item at `index` and its part's handle, unless there is none or that part's barrier is armed.
#[inline(always)]
#[track_caller]
pub(super) fn item_mut<M: Exclusive, T: 'static>(
    gc: Gc<Vector<T>>,
    heap: &mut GenericHeap<M>,
    index: usize,
) -> Option<(&mut T, Handle)> {
    let Place { part, position } = find(gc, heap, at(index))?;
    // SAFETY: the link is in an object of this heap. Invariant 3: the heap stays mutably borrowed.
    let items = unsafe { part.writable(&heap.context)?.as_mut() }.as_mut_slice();
    Some((items.get_mut(position)?, part.gc().handle()))
}

/// Pushes to the part that was last pushed to, and gives its handle. It gives the item back unless that part has
/// the next place, and has been written since the last pause.
#[inline(always)]
#[track_caller]
pub(super) fn push_to_recent<M: Exclusive, T: 'static>(
    gc: Gc<Vector<T>>,
    heap: &mut GenericHeap<M>,
    item: T,
) -> Result<Handle, T> {
    let vector = heap.get(gc);
    let len = vector.len.get();
    if len.wrapping_sub(vector.recent_start.get()) >= part_len::<T>() {
        return Err(item);
    }
    // SAFETY: the link is in an object of this heap.
    let Some(mut part) = (unsafe { vector.recent.known_writable(&heap.context) }) else {
        return Err(item);
    };
    // SAFETY: invariant 3: the heap is mutably borrowed, and `vector` is another object.
    unsafe { part.as_mut() }.try_push(item)?;
    vector.len.set(len + 1);
    Ok(vector.recent.gc().handle())
}

/// Gives a vector with no room its first part, which holds `item`. It gives the item back if the vector has a part,
/// or if anything but the fast paths would be needed. Most vectors are small, so this is a large share of their cost.
#[inline(always)]
pub(super) fn push_first<M: Exclusive, T: Trace + 'static>(
    gc: Gc<Vector<T>>,
    heap: &mut GenericHeap<M>,
    item: T,
) -> Result<(), T> {
    let context = &heap.context;
    let Some(mut vector) = context.mutator.value::<Vector<T>>(gc.handle(), Access::Write, false)
    else {
        return Err(item);
    };
    // SAFETY: invariant 2: the type was checked. Invariant 3: the heap is mutably borrowed.
    if unsafe { vector.as_ref() }.capacity.get() != 0 {
        return Err(item);
    }
    let capacity = FIRST_CAPACITY.min(part_len::<T>());
    let (part, items) =
        context.alloc_unrooted_quickly(NewPart::new(capacity, [item]), false).map_err(|part| {
            let [item] = part.into_items();
            item
        })?;
    // SAFETY: the same, and an unrooted allocation has moved nothing.
    let vector = unsafe { vector.as_mut() };
    (vector.len, vector.capacity) = (Cell::new(1), Cell::new(capacity));
    // SAFETY: the part has just been made at that address, and a new object has no barrier.
    vector.recent = unsafe { Link::to_writable(part, items, context) };
    Ok(())
}

/// Finds the part that was last pushed to again, after a pause.
pub(super) fn find_recent<M: Exclusive, T: 'static>(gc: Gc<Vector<T>>, heap: &GenericHeap<M>) {
    // SAFETY: the link is in an object of this heap.
    unsafe { heap[gc].recent.writable(&heap.context) };
}

/// Pushes to a vector that has room, and gives the part's handle.
#[inline]
pub(super) fn push<M: Exclusive, T: 'static>(
    gc: Gc<Vector<T>>,
    heap: &mut GenericHeap<M>,
    item: T,
) -> Handle {
    let len = heap[gc].len.get();
    let (part, position) = locate(gc, heap, |_| Some(len)).expect("room has been made");
    heap[part].push(item);
    let vector = &heap[gc];
    vector.recent.point_at(part);
    vector.recent_start.set(len - position);
    vector.len.set(len + 1);
    find_recent(gc, heap);
    part.handle()
}

/// Makes an object. Whoever has a vector of `T` in this heap has shown that the heap may hold a `T`.
fn make<C: Contents>(context: &Context, contents: C) -> Result<Gc<C::Target>, Failure> {
    context.try_alloc_unrooted(contents, false).map_err(|error| error.failure())
}

fn make_spine<T: 'static>(
    context: &Context,
    links: &Spine<T>,
    len: usize,
) -> Result<Gc<Spine<T>>, Failure> {
    let padded = (0..len)
        .map(|number| links.get(number).map_or_else(Link::none, |link| Link::to(link.gc())));
    let spine = context.try_alloc_tailed_unrooted::<Spine<T>, _>((), padded, false);
    let spine = spine.map_err(|error| error.failure())?;
    let parts = links.iter().map(|link| link.gc().handle());
    context.with(|runtime| {
        runtime.collector.promote_at_birth(spine.handle(), parts, &context.mutator)
    });
    Ok(spine)
}

/// Gives the vector room for `wanted` items in all. It never collects.
pub(super) fn grow<M: Exclusive, T: Trace + 'static>(
    gc: Gc<Vector<T>>,
    heap: &mut GenericHeap<M>,
    wanted: usize,
) -> Result<(), Failure> {
    while let capacity = heap[gc].capacity.get()
        && capacity < wanted
    {
        let larger = wanted.max(2 * capacity).max(FIRST_CAPACITY).min(part_len::<T>());
        let part = make(&heap.context, NewPart::<T, _>::new(larger, []))?;
        let (len, number) = (heap[gc].len.get(), capacity / larger);
        let spine = match heap[gc].parts() {
            Parts::One(only) if number == 0 => {
                if len > 0 {
                    move_items(only.gc(), part, heap);
                }
                heap[gc] = Vector::of(len, larger, Link::to(part), Link::none());
                continue;
            }
            Parts::One(only) => make_spine(&heap.context, slice::from_ref(only), FIRST_CAPACITY)?,
            Parts::Many(spine) if number < heap[spine].len() => spine,
            Parts::Many(spine) => make_spine(&heap.context, &heap[spine], 2 * number)?,
        };
        heap.get_to_store(spine, &part)[number] = Link::to(part);
        let vector = &mut heap[gc];
        (vector.spine, vector.capacity) = (Link::to(spine), Cell::new(capacity + larger));
    }
    Ok(())
}

fn move_items<M: Exclusive, T: Trace + 'static>(
    from: Gc<Part<T>>,
    to: Gc<Part<T>>,
    heap: &mut GenericHeap<M>,
) {
    let weight = heap.context.estimate(true, || heap[from].outside_bytes());
    let (old, new) = heap.get_disjoint_mut(from, to);
    old.move_to(new);
    heap.context.reweigh(from.handle(), weight, 0);
    heap.context.reweigh(to.handle(), 0, weight);
}

/// Lets go of the empty parts but one, which saves a push and a pop at a part's end from allocating.
#[inline]
pub(super) fn shrink<M: Exclusive, T: 'static>(gc: Gc<Vector<T>>, heap: &mut GenericHeap<M>) {
    release_beyond(gc, heap, heap[gc].len.get() / part_len::<T>() + 2);
}

/// Lets go of all but the first `kept` parts, which are at least two.
pub(super) fn release_beyond<M: Exclusive, T: 'static>(
    gc: Gc<Vector<T>>,
    heap: &mut GenericHeap<M>,
    kept: usize,
) {
    let (vector, part_len) = (&heap[gc], part_len::<T>());
    let count = vector.capacity.get() / part_len;
    if let Parts::Many(spine) = vector.parts()
        && count > kept
    {
        vector.capacity.set(kept * part_len);
        vector.recent.point_at(heap[spine][0].gc());
        vector.recent_start.set(0);
        heap.get_to_store(spine, &())[kept..count].fill_with(Link::none);
    }
}

/// For loading. It roots the parts in the innermost scope, and may collect. The items' handles are rooted.
#[cfg(feature = "serde")]
impl<T: Trace + 'static> Vector<T> {
    pub(crate) fn holding(
        items: Vec<T>,
        context: &mut Context,
    ) -> Result<Self, crate::error::AllocError> {
        use crate::context::AS_IF_SHARED;
        use crate::object::Gathered;

        let (len, mut items) = (items.len(), items.into_iter());
        let (each, mut parts) = (len.clamp(1, part_len::<T>()), Vec::new());
        while items.len() > 0 {
            let part = NewPart::new(each, Vec::from_iter(items.by_ref().take(each)));
            parts.push(Link::to(
                context.try_alloc(part, AS_IF_SHARED).map_err(|error| error.map(drop))?,
            ));
        }
        let capacity = each * parts.len();
        let first = parts.first().map_or_else(Link::none, |first| Link::to(first.gc()));
        let spine = match parts.len() {
            0 | 1 => Link::none(),
            _ => Link::to(
                context
                    .try_alloc(Gathered::<Spine<T>>::new((), parts), AS_IF_SHARED)
                    .map_err(|error| error.map(drop))?,
            ),
        };
        Ok(Self::of(len, capacity, first, spine))
    }
}
