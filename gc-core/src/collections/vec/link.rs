//! A link: a handle that caches its object's address. With links, an access to an item looks up
//! only the vector's own handle. This file also has the vector's fast paths, which follow links.
//!
//! Invariant: a link lies in an object, and is used only with that object's heap, which has one
//! thread. So its cached address is valid until that heap's mutator next stops, since only then do
//! objects move or die, or barriers get armed.

#![allow(unsafe_code)]

use core::cell::Cell;
use core::mem::MaybeUninit;
use core::ptr::NonNull;

use super::parts::{FIRST_CAPACITY, Parts, Vector, part_len};
use crate::checks::Use;
use crate::error::{AccessError, OrPanic};
use crate::handle::{Gc, Handle};
use crate::heap::GenericHeap;
use crate::mode::Exclusive;
use crate::mutator::{AllocRequest, Epoch, Rooting, Search};
use crate::object::{Access, NewPart, Object, Part};
use crate::proof::{Container, InMode, Permit};
use crate::trace::{Mutability, Trace, Tracer};

pub(crate) struct Link<T: ?Sized> {
    gc: Cell<Gc<T>>,
    /// When `target` was found, and for what access.
    found: Cell<Epoch>,
    target: Cell<MaybeUninit<NonNull<T>>>,
}

impl<T: ?Sized> Link<T> {
    pub(crate) fn to(gc: Gc<T>) -> Self {
        Self {
            gc: Cell::new(gc),
            found: Cell::new(Epoch::NEVER),
            target: Cell::new(MaybeUninit::uninit()),
        }
    }

    #[inline(always)]
    pub(crate) fn gc(&self) -> Gc<T> {
        self.gc.get()
    }

    /// Changes the link's handle. No barrier sees this store, so a link that is traced must be
    /// given the handle that it already has.
    #[inline]
    pub(super) fn point_at(&self, gc: Gc<T>) {
        self.gc.set(gc);
        self.found.set(Epoch::NEVER);
    }

    pub(crate) fn none() -> Self {
        Self::to(Gc::from_handle(Handle::DANGLING))
    }
}

impl<T: ?Sized + 'static> Link<T> {
    /// # Safety
    ///
    /// `target` is the value of `gc` in this heap, and can be written without a barrier.
    #[inline(always)]
    unsafe fn to_writable(
        gc: Gc<T>,
        target: NonNull<T>,
        heap: &GenericHeap<impl Exclusive>,
    ) -> Self {
        let link = Self::to(gc);
        link.remember(target, Access::Write, heap);
        link
    }

    /// # Safety
    ///
    /// The link lies in an object of this heap, which has one thread.
    #[inline(always)]
    #[track_caller]
    unsafe fn read<'h>(&self, heap: &'h GenericHeap<impl Exclusive>) -> &'h T {
        if !self.found.get().allows(Access::Read, heap.context.mutator.epoch) {
            self.find_to_read(heap);
        }
        // SAFETY: invariant 2: an access gave the pointer. Invariant 3: the object has not moved
        // since, and the heap stays borrowed. Invariant 6: no user can name `T`, so `with_mut`
        // cannot have borrowed the object.
        unsafe { self.target.get().assume_init().as_ref() }
    }

    /// The object, unless a write to it must take the slow path.
    ///
    /// # Safety
    ///
    /// As for `read`.
    #[inline(always)]
    unsafe fn writable(&self, heap: &GenericHeap<impl Exclusive>) -> Option<NonNull<T>> {
        let is_found = self.found.get().allows(Access::Write, heap.context.mutator.epoch)
            || self.find(Access::Write, heap);
        // SAFETY: this type's invariant: `target` is set whenever `found` is.
        is_found.then(|| unsafe { self.target.get().assume_init() })
    }

    /// Like `writable`, but only if the object has been found for a write since the last pause.
    ///
    /// # Safety
    ///
    /// As for `read`.
    #[inline(always)]
    unsafe fn known_writable(&self, heap: &GenericHeap<impl Exclusive>) -> Option<NonNull<T>> {
        let is_found = self.found.get().allows(Access::Write, heap.context.mutator.epoch);
        // SAFETY: this type's invariant: `target` is set whenever `found` is.
        if is_found { Some(unsafe { self.target.get().assume_init() }) } else { None }
    }

    #[cold]
    #[inline(never)]
    fn find(&self, access: Access, heap: &GenericHeap<impl Exclusive>) -> bool {
        let target = heap.context.mutator.find(self.gc().handle(), access, heap.mode());
        target.map(|(target, _)| self.remember(target, access, heap)).is_some()
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn find_to_read(&self, heap: &GenericHeap<impl Exclusive>) {
        if !self.find(Access::Read, heap) {
            // The pointer must not come from a reference, since the next write would invalidate it.
            let target = heap.context.access(self.gc().handle(), Use::Read).and_then(Object::cast);
            self.remember(
                target.map_err(|cause| AccessError::new(self.gc(), cause)).or_panic(),
                Access::Read,
                heap,
            );
        }
    }

    #[inline]
    fn remember(&self, target: NonNull<T>, access: Access, heap: &GenericHeap<impl Exclusive>) {
        self.target.set(MaybeUninit::new(target));
        self.found.set(heap.context.mutator.epoch.of(access));
    }
}

impl<P: Container + ?Sized> Container for Link<P> {
    type Items = P::Items;
}

impl<P: Container + ?Sized> Trace for Link<P> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        self.gc().trace(tracer);
    }

    #[cfg(feature = "inspect")]
    fn __trace_named(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_step(crate::trace::Step::Part(part_len::<P::Items>()), &self.gc());
    }

    /// The `Cell`s need no barrier, since a link that is traced never changes its handle through
    /// them.
    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }

    crate::trace::impls::owns_only!();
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
    // SAFETY: the module's invariant: the link is in an object of this heap.
    let spine = unsafe { vector.spine.read(heap) };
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
    // SAFETY: the module's invariant: the link is in an object of this heap.
    unsafe { part.read(heap) }.as_slice().get(position)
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
    // SAFETY: the module's invariant: the link is in an object of this heap. Invariant 3: the heap
    // stays mutably borrowed.
    let items = unsafe { part.writable(heap)?.as_mut() }.as_mut_slice();
    Some((items.get_mut(position)?, part.gc().handle()))
}

/// Pushes to the part that was last pushed to, and returns that part's handle. It returns the item
/// instead if the next position is not in that part, or if the part has not been written since the
/// last pause.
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
    // SAFETY: the module's invariant: the link is in an object of this heap.
    let Some(mut part) = (unsafe { vector.recent.known_writable(heap) }) else {
        return Err(item);
    };
    // SAFETY: invariant 3: the heap is mutably borrowed, and `vector` is another object.
    unsafe { part.as_mut() }.try_push(item)?;
    vector.len.set(len + 1);
    Ok(vector.recent.gc().handle())
}

/// Gives an empty vector its first part, which holds `item`. It returns the item if the vector
/// already has a part, or if a slow path would be needed. Most vectors are small, so the first push
/// is a large share of their cost.
#[inline(always)]
pub(super) fn push_first<M: Exclusive, T: Trace + 'static>(
    gc: Gc<Vector<T>>,
    heap: &mut GenericHeap<M>,
    item: T,
) -> Result<(), T> {
    let context = &heap.context;
    let Some((mut vector, _)) =
        context.mutator.find::<Vector<T>>(gc.handle(), Access::Write, heap.mode())
    else {
        return Err(item);
    };
    // SAFETY: invariant 2: the type was checked. Invariant 3: the heap is mutably borrowed.
    if unsafe { vector.as_ref() }.capacity.get() != 0 {
        return Err(item);
    }
    let capacity = FIRST_CAPACITY.min(part_len::<T>());
    let part = NewPart::new(capacity, [item]);
    let (flags, how) = (AllocRequest::of(&part, 0).flags, (Rooting::Unrooted, Search::Current));
    // SAFETY: invariant 5: the vector came into this heap with a permit.
    let permit = unsafe { Permit::<Vector<T>, _>::assume(heap.mode()) }.items().container();
    let (part, items) = context.mutator.alloc(part, flags, how, permit).map_err(|part| {
        let [item] = part.into_items();
        item
    })?;
    // SAFETY: invariants 2 and 3, as above. An unrooted allocation has moved nothing.
    let vector = unsafe { vector.as_mut() };
    (vector.len, vector.capacity) = (Cell::new(1), Cell::new(capacity));
    // SAFETY: the promise that `to_writable` needs: the part has just been made at that address,
    // and a new object's barrier is not armed.
    vector.recent = unsafe { Link::to_writable(Gc::from_handle(part), items, heap) };
    Ok(())
}

/// Refreshes the cached address of the part that was last pushed to, after a pause.
#[track_caller]
pub(super) fn find_recent<M: Exclusive, T: 'static>(gc: Gc<Vector<T>>, heap: &GenericHeap<M>) {
    // SAFETY: the module's invariant: the link is in an object of this heap.
    unsafe { heap[gc].recent.writable(heap) };
}

/// A permit for a container's items. The container being in this heap proves that the heap may
/// hold them.
pub(crate) fn permit<M: Exclusive, C: Container + ?Sized + 'static>(
    gc: Gc<C>,
    heap: &GenericHeap<M>,
) -> Permit<C::Items, InMode<M>> {
    assert!(heap.contains(gc), "the container has been checked");
    // SAFETY: invariant 5: the container came into this heap with a permit.
    unsafe { Permit::<C, _>::assume(heap.mode()) }.items()
}

/// A reference into an object of a heap with one thread. Its links can be followed in safe code.
pub(crate) struct Within<'h, T: ?Sized, M: Exclusive> {
    value: &'h T,
    heap: &'h GenericHeap<M>,
}

impl<'h, T: ?Sized + 'static, M: Exclusive> Within<'h, T, M> {
    #[inline(always)]
    #[track_caller]
    pub(crate) fn of(gc: Gc<T>, heap: &'h GenericHeap<M>) -> Self {
        Self { value: heap.get(gc), heap }
    }

    #[inline(always)]
    pub(crate) fn get(self) -> &'h T {
        self.value
    }

    #[inline(always)]
    pub(crate) fn heap(self) -> &'h GenericHeap<M> {
        self.heap
    }

    /// The piece of the value that `pick` chooses, if any.
    #[inline(always)]
    pub(crate) fn pick<U>(self, pick: impl FnOnce(&T) -> Option<&U>) -> Option<Within<'h, U, M>> {
        Some(Within { value: pick(self.value)?, heap: self.heap })
    }

    /// The object behind the link that `pick` chooses.
    #[inline(always)]
    #[track_caller]
    pub(crate) fn follow<U: ?Sized + 'static>(
        self,
        pick: impl FnOnce(&T) -> &Link<U>,
    ) -> Within<'h, U, M> {
        // SAFETY: the module's invariant: the link is in an object of this heap.
        Within { value: unsafe { pick(self.value).read(self.heap) }, heap: self.heap }
    }
}

impl<'h, T: ?Sized + 'static, M: Exclusive> Within<'h, Link<T>, M> {
    /// The link's object, if it has been found since the last pause. This makes no call, so a fast
    /// path that gives up on `None` keeps its values in registers.
    #[inline(always)]
    pub(crate) fn known(self) -> Option<Within<'h, T, M>> {
        let is_found = self.value.found.get().allows(Access::Read, self.heap.context.mutator.epoch);
        is_found.then(|| self.follow(|link| link))
    }

    /// The link's object, unless a write to it must take the slow path.
    #[inline(always)]
    pub(crate) fn writable(self) -> Option<(&'h T, Writable<'h, T, M>)> {
        // SAFETY: the module's invariant: the link is in an object of this heap.
        let target = unsafe { self.value.writable(self.heap) }?;
        // SAFETY: invariants 2, 3 and 6, as in `Link::read`.
        Some((unsafe { target.as_ref() }, Writable { target, heap: self.heap }))
    }
}

impl<T: ?Sized, M: Exclusive> Clone for Within<'_, T, M> {
    #[inline(always)]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized, M: Exclusive> Copy for Within<'_, T, M> {}

/// An object that can be written without a barrier, once [`reach_mut`] has ended every read.
pub(crate) struct Writable<'h, T: ?Sized, M: Exclusive> {
    target: NonNull<T>,
    heap: &'h GenericHeap<M>,
}

/// Lets `path` read its way from `gc` to an object, and then borrows that object mutably.
#[inline(always)]
#[track_caller]
pub(crate) fn reach_mut<A: 'static, T: ?Sized, M: Exclusive, R, E>(
    gc: Gc<A>,
    heap: &mut GenericHeap<M>,
    path: impl for<'h> FnOnce(Within<'h, A, M>) -> Result<(Writable<'h, T, M>, R), E>,
) -> Result<(&mut T, R), E> {
    let (mut found, result) = path(Within::of(gc, heap))?;
    assert!(core::ptr::eq(found.heap, heap));
    // SAFETY: invariant 3: the object is this heap's, which stays mutably borrowed. `result` cannot
    // borrow from the heap, so the references that `path` made have ended.
    Ok((unsafe { found.target.as_mut() }, result))
}
