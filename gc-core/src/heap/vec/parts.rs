//! How a vector is stored.
//!
//! ```text
//! Vector { len, capacity } ─> Part                         while one part is enough: it is replaced as it grows
//! Vector { len, capacity } ─> Spine ─> Part, Part, ...     then full parts, which stay
//! ```
//!
//! A part is small, so a write has little rescanned. The spine has an entry for each part. Once it is long, it is
//! born old and its stores are announced, so only a full collection scans it, and can do that in slices.
//!
//! Invariant: each part before the one with the last item is full. Memory safety does not rest on that.

use alloc::vec::Vec;
use core::cell::Cell;
use core::iter;

use core::ptr::NonNull;

use crate::context::Context;
use crate::error::{AccessError, Failure, OrPanic};
use crate::handle::{Gc, Handle};
use crate::heap::GenericHeap;
use crate::mode::Exclusive;
use crate::object::{Contents, Elements, InlineBuffer, NewPart, Part, WORD};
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

type Entry<T> = Option<Gc<Part<T>>>;

pub(crate) struct Vector<T> {
    /// Changing these changes no edge, so they need no barrier.
    pub(super) len: Cell<usize>,
    pub(super) capacity: Cell<usize>,
    /// The spine, if the capacity is more than a part's. Otherwise the part, if there is any capacity.
    parts: Handle,
    /// Where the spine was in this epoch of the heap's mutator. It saves most accesses a third lookup.
    shortcut: Cell<(u64, NonNull<[Entry<T>]>)>,
}

impl<T> Vector<T> {
    pub(super) fn empty() -> Self {
        Self::of(0, 0, Handle::DANGLING)
    }

    fn of(len: usize, capacity: usize, parts: Handle) -> Self {
        let shortcut = Cell::new((u64::MAX, NonNull::from(&[][..])));
        Self { len: Cell::new(len), capacity: Cell::new(capacity), parts, shortcut }
    }

    #[inline(always)]
    fn spine(&self) -> Option<Gc<[Entry<T>]>> {
        (self.capacity.get() > part_len::<T>()).then(|| Gc::from_handle(self.parts))
    }
}

impl<T> Trace for Vector<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.report(self.parts);
    }

    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }
}

/// A vector and its heap, for reading.
pub(super) struct View<'h, M: Exclusive, T> {
    heap: &'h GenericHeap<M>,
    vector: &'h Vector<T>,
}

impl<'h, M: Exclusive, T: 'static> View<'h, M, T> {
    #[inline(always)]
    #[track_caller]
    pub(super) fn of(gc: Gc<Vector<T>>, heap: &'h GenericHeap<M>) -> Self {
        Self { heap, vector: heap.get(gc) }
    }

    #[inline(always)]
    pub(super) fn vector(&self) -> &'h Vector<T> {
        self.vector
    }

    /// The part with the item at `index`, and the item's position there.
    #[inline(always)]
    pub(super) fn locate(&self, index: usize) -> Option<(Gc<Part<T>>, usize)> {
        (index < self.vector.len.get()).then(|| self.place(index))
    }

    /// The same for any position within the capacity.
    #[inline(always)]
    pub(super) fn place(&self, index: usize) -> (Gc<Part<T>>, usize) {
        let Some(spine) = self.vector.spine() else {
            return (Gc::from_handle(self.vector.parts), index);
        };
        let part = self.entries(spine)[index / part_len::<T>()];
        (part.unwrap_or(Gc::from_handle(Handle::DANGLING)), index % part_len::<T>())
    }

    #[inline(always)]
    #[allow(unsafe_code)]
    fn entries(&self, spine: Gc<[Entry<T>]>) -> &'h [Entry<T>] {
        match self.vector.shortcut.get() {
            // SAFETY: an access to this heap gave the pointer, since a vector never leaves its heap. Invariant 3:
            // the mutator has not stopped since, so the spine is where it was. The heap stays borrowed, and no
            // user can name a spine to borrow it mutably.
            (epoch, entries) if epoch == self.heap.context.mutator.epoch => unsafe {
                entries.as_ref()
            },
            _ => self.find_entries(spine),
        }
    }

    #[cold]
    #[inline(never)]
    fn find_entries(&self, spine: Gc<[Entry<T>]>) -> &'h [Entry<T>] {
        let entries = self.heap.address_of(spine).or_panic();
        self.vector.shortcut.set((self.heap.context.mutator.epoch, entries));
        self.heap.get(spine)
    }
}

/// Makes an object. Whoever has a vector of `T` in this heap has shown that the heap may hold a `T`.
fn make<C: Contents>(context: &Context, contents: C) -> Result<Gc<C::Target>, Failure> {
    context.try_alloc_unrooted(contents, false).map_err(|error| error.failure())
}

fn make_spine<T: 'static>(
    context: &Context,
    entries: &[Entry<T>],
    len: usize,
) -> Result<Gc<[Entry<T>]>, Failure> {
    let (padded, mut buffer) = (
        entries.iter().copied().chain(iter::repeat_n(None, len - entries.len())),
        InlineBuffer::new(),
    );
    let elements = Elements::gather(padded, &mut buffer, context.settings.limit)
        .map_err(|error| error.failure())?;
    let spine = make(context, elements)?;
    let parts = entries.iter().flatten().map(|part| part.handle());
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
        let (len, old) = (heap[gc].len.get(), Gc::<Part<T>>::from_handle(heap[gc].parts));
        let larger = wanted.max(2 * capacity).max(FIRST_CAPACITY).min(part_len::<T>());
        let part = make(&heap.context, NewPart::<T>::new(larger, Vec::new()))?;
        if capacity < larger {
            if len > 0 {
                let weight = heap[old].outside_bytes();
                let (from, to) = heap.get_disjoint_mut(old, part);
                from.move_to(to);
                heap.context.reweigh(old.handle(), weight, 0);
                heap.context.reweigh(part.handle(), 0, weight);
            }
            heap[gc] = Vector::of(len, larger, part.handle());
            continue;
        }
        let number = capacity / larger;
        let spine = match heap[gc].spine() {
            Some(spine) if number < heap[spine].len() => spine,
            Some(spine) => make_spine(&heap.context, &heap[spine], 2 * number)?,
            None => make_spine(&heap.context, &[Some(old)], FIRST_CAPACITY)?,
        };
        heap.get_to_store(spine, &part)[number] = Some(part);
        heap[gc] = Vector::of(len, capacity + larger, spine.handle());
    }
    Ok(())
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
    if let Some(spine) = vector.spine().filter(|_| count > kept) {
        vector.capacity.set(kept * part_len);
        heap.get_to_store(spine, &())[kept..count].fill(None);
    }
}

/// The items of a vector, found by the slow path, which suits any kind of heap.
pub(crate) struct Items<'h, T> {
    context: &'h Context,
    /// The parts between those of `front` and `back`.
    parts: core::slice::Iter<'h, Entry<T>>,
    front: core::slice::Iter<'h, T>,
    back: core::slice::Iter<'h, T>,
    len: usize,
}

impl<'h, T: 'static> Items<'h, T> {
    pub(crate) fn of(gc: Gc<Vector<T>>, context: &'h Context) -> Result<Self, AccessError> {
        let vector = context.get(gc)?;
        let mut items = Self {
            context,
            parts: [].iter(),
            front: [].iter(),
            back: [].iter(),
            len: vector.len.get(),
        };
        match vector.spine() {
            Some(spine) => {
                items.parts = context.get(spine)?[..items.len.div_ceil(part_len::<T>())].iter()
            }
            None if items.len > 0 => items.front = items.open(Some(Gc::from_handle(vector.parts))),
            None => {}
        }
        Ok(items)
    }

    fn open(&self, part: Entry<T>) -> core::slice::Iter<'h, T> {
        part.map_or(&[][..], |part| self.context.get(part).or_panic().as_slice()).iter()
    }
}

impl<'h, T: 'static> Iterator for Items<'h, T> {
    type Item = &'h T;

    #[inline]
    fn next(&mut self) -> Option<&'h T> {
        self.len = self.len.checked_sub(1)?;
        if self.front.len() == 0 {
            let Some(&part) = self.parts.next() else { return self.back.next() };
            self.front = self.open(part);
        }
        self.front.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len, Some(self.len))
    }
}

impl<T: 'static> DoubleEndedIterator for Items<'_, T> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.len = self.len.checked_sub(1)?;
        if self.back.len() == 0 {
            let Some(&part) = self.parts.next_back() else { return self.front.next_back() };
            self.back = self.open(part);
        }
        self.back.next_back()
    }
}

impl<T: 'static> ExactSizeIterator for Items<'_, T> {}

impl<T> Clone for Items<'_, T> {
    fn clone(&self) -> Self {
        Self {
            parts: self.parts.clone(),
            front: self.front.clone(),
            back: self.back.clone(),
            ..*self
        }
    }
}

/// For loading. It roots the parts in the innermost scope, and may collect. The items' handles are rooted.
#[cfg(feature = "serde")]
impl<T: Trace + 'static> Vector<T> {
    pub(crate) fn holding(
        items: Vec<T>,
        context: &mut Context,
    ) -> Result<Self, crate::error::AllocError> {
        let (len, mut items) = (items.len(), items.into_iter());
        let (each, mut parts) = (len.clamp(1, part_len::<T>()), Vec::new());
        while items.len() > 0 {
            let part = NewPart::new(each, items.by_ref().take(each).collect());
            parts.push(Some(context.try_alloc(part, true).map_err(|error| error.map(drop))?));
        }
        let capacity = each * parts.len();
        let parts = match parts[..] {
            [] => Handle::DANGLING,
            [Some(only)] => only.handle(),
            _ => context
                .try_alloc(Elements::Many(parts), true)
                .map_err(|error| error.map(drop))?
                .handle(),
        };
        Ok(Self::of(len, capacity, parts))
    }
}
