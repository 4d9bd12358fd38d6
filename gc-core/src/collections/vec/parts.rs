//! How a vector is stored.
//!
//! ```text
//! Vector { len, capacity } ─> Part                       while one is enough: replaced as it grows
//! Vector { len, capacity } ─> Spine ─> Part, Part, ...   then full parts, which stay
//! ```
//!
//! A part is small, so a write causes only a small rescan. The spine has a link to each part. A
//! long spine is made old at once and its stores are announced. So only a full collection scans it,
//! and an incremental cycle does so a range of its items at a time.
//!
//! Invariant: each part before the one with the last item is full. Memory safety does not rest on
//! that.

#[cfg(feature = "serde")]
use alloc::vec::Vec;
use core::cell::Cell;
use core::slice;

use super::link::{Link, find_recent, locate, permit};
#[cfg(feature = "serde")]
use crate::context::Context;
use crate::error::Failure;
use crate::handle::{Gc, Handle};
use crate::heap::GenericHeap;
use crate::mode::Exclusive;
use crate::object::{NewPart, Part, WORD};
use crate::platform::{HAS_SMALL_SIZES, IS_SMALL};
use crate::proof::{Container, Permit, Threads};
use crate::trace::{LONG_SLICE, Mutability, Trace, Tracer};

/// The footprint of a full part, which is that of a size class.
const PART_BYTES: usize = if IS_SMALL || HAS_SMALL_SIZES { 512 } else { 4096 };
// Items move within a part unannounced, so a part must be marked in one piece.
const _: () = assert!(PART_BYTES <= LONG_SLICE);
/// The bytes before a part's items: its header, its capacity and its length.
const PART_PREFIX: usize = 3 * WORD;
/// The smallest capacity of a part, in items, and of a spine, in parts.
pub(super) const FIRST_CAPACITY: usize = 4;
/// A spine is replaced once less than this share of it is in use.
const SHARE_TO_SHORTEN: usize = 4;

/// The number of items in a full part.
pub(crate) const fn part_len<T>() -> usize {
    match (PART_BYTES - PART_PREFIX).checked_div(size_of::<T>()) {
        Some(0) => 1,
        Some(len) => len,
        None => PART_BYTES,
    }
}

pub(super) type Spine<T> = [Link<Part<T>>];

pub(super) enum Parts<'h, T> {
    /// The link is dangling while the vector has no capacity.
    One(&'h Link<Part<T>>),
    Many(Gc<Spine<T>>),
}

pub(crate) struct Vector<T> {
    /// Changing these two `Cell`s changes no edge, so they need no barrier.
    pub(super) len: Cell<usize>,
    pub(super) capacity: Cell<usize>,
    /// The only part, if there is no spine. Otherwise, the part of the spine that was last pushed
    /// to.
    pub(super) recent: Link<Part<T>>,
    /// The index of the first item of `recent`.
    pub(super) recent_start: Cell<usize>,
    pub(super) spine: Link<Spine<T>>,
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

impl<T> Container for Vector<T> {
    type Items = T;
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

/// Pushes to a vector that has room, and gives the part's handle.
#[inline]
#[track_caller]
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

pub(crate) fn make_spine<P: Container + ?Sized + 'static>(
    heap: &GenericHeap<impl Exclusive>,
    permit: Permit<P::Items, impl Threads>,
    links: &[Link<P>],
    len: usize,
) -> Result<Gc<[Link<P>]>, Failure> {
    let padded = (0..len)
        .map(|number| links.get(number).map_or_else(Link::none, |link| Link::to(link.gc())));
    let permit = permit.container::<Link<P>>().container();
    let spine = heap.context.try_alloc_tailed_unrooted::<[Link<P>], _>((), padded, permit);
    let spine = spine.map_err(|error| error.failure())?;
    let parts = links.iter().map(|link| link.gc().handle());
    heap.context.promote_at_birth(spine.handle(), parts);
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
        let permit = permit(gc, heap);
        let part =
            heap.context.try_alloc_unrooted(NewPart::<T, _>::new(larger, []), permit.container());
        let part = part.map_err(|error| error.failure())?;
        let (len, number) = (heap[gc].len.get(), capacity / larger);
        let spine = match heap[gc].parts() {
            Parts::One(only) if number == 0 => {
                if len > 0 {
                    move_items(only.gc(), part, heap);
                }
                heap[gc] = Vector::of(len, larger, Link::to(part), Link::none());
                continue;
            }
            Parts::One(only) => make_spine(heap, permit, slice::from_ref(only), FIRST_CAPACITY)?,
            Parts::Many(spine) if number < heap[spine].len() => spine,
            Parts::Many(spine) => make_spine(heap, permit, &heap[spine], 2 * number)?,
        };
        to_store(spine, heap, &part)[number] = Link::to(part);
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

/// The object at `gc`, for a store of `value`. The store is announced if that costs less than a
/// rescan.
#[inline(always)]
#[track_caller]
pub(crate) fn to_store<'h, T: ?Sized + 'static>(
    gc: Gc<T>,
    heap: &'h mut GenericHeap<impl Exclusive>,
    value: &impl Trace,
) -> &'h mut T {
    heap.context.value_to_store(gc, |context| context.announce(gc.handle(), value))
}

/// Unlinks all the empty parts but one. The spare part keeps pushes and pops at a part's boundary
/// from allocating each time.
#[inline]
#[track_caller]
pub(super) fn shrink<M: Exclusive, T: 'static>(gc: Gc<Vector<T>>, heap: &mut GenericHeap<M>) {
    release_beyond(gc, heap, heap[gc].len.get() / part_len::<T>() + 2);
}

/// Unlinks all but the first `kept` parts, and replaces a spine that is then mostly empty, if there
/// is room for a shorter one. `kept` must be at least two.
#[track_caller]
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
        to_store(spine, heap, &())[kept..count].fill_with(Link::none);
        if heap[spine].len() > SHARE_TO_SHORTEN * kept.max(FIRST_CAPACITY)
            && heap.contains(gc)
            && let Ok(shorter) = make_spine(heap, permit(gc, heap), &heap[spine][..kept], 2 * kept)
        {
            heap[gc].spine = Link::to(shorter);
        }
    }
}

/// Builds a vector for loading. It roots the parts in the innermost scope, and may collect. The
/// items' handles must be rooted already.
#[cfg(feature = "serde")]
impl<T: Trace + 'static> Vector<T> {
    pub(crate) fn holding(
        items: Vec<T>,
        context: &mut Context,
        permit: Permit<T, impl Threads>,
    ) -> Result<Self, crate::error::AllocError> {
        use crate::object::Gathered;

        let (len, mut items) = (items.len(), items.into_iter());
        let (each, mut parts) = (len.clamp(1, part_len::<T>()), Vec::new());
        while items.len() > 0 {
            let part = NewPart::new(each, Vec::from_iter(items.by_ref().take(each)));
            let part = context.try_alloc(part, permit.container());
            parts.push(Link::to(part.map_err(|error| error.map(drop))?));
        }
        let capacity = each * parts.len();
        let first = parts.first().map_or_else(Link::none, |first| Link::to(first.gc()));
        if parts.len() <= 1 {
            return Ok(Self::of(len, capacity, first, Link::none()));
        }
        let permit = permit.container::<Link<Part<T>>>().container();
        let spine = context.try_alloc(Gathered::<Spine<T>> { head: (), items: parts }, permit);
        let spine = Link::to(spine.map_err(|error| error.map(drop))?);
        Ok(Self::of(len, capacity, first, spine))
    }
}
