//! From a handle to a reference.
#![allow(unsafe_code)]

use core::ops::{Index, IndexMut};
use core::ptr::NonNull;

use super::GenericHeap;
use crate::context::Context;
use crate::error::{AccessError, AccessFault, OrPanic};
use crate::handle::{Gc, ShortHandle};
use crate::mode::{Exclusive, Mode};
use crate::object::{Access, Object, WORD};
use crate::roots::Root;
use crate::trace::Trace;

/// A pointer to a value, moved back by the size of its header. Where the fast and the slow path meet in this form, the
/// fast one passes the header's address as it is, and the offset folds into the loads that follow.
struct Unadjusted<T: ?Sized>(*mut T);

impl<T: ?Sized> Unadjusted<T> {
    /// A slice's length comes between its header and its value.
    const OFFSET: usize = if size_of::<*mut T>() == size_of::<*mut u8>() { WORD } else { 2 * WORD };

    #[inline(always)]
    fn of(value: NonNull<T>) -> Self {
        Self(value.as_ptr().wrapping_byte_sub(Self::OFFSET))
    }

    #[inline(always)]
    fn get(self) -> NonNull<T> {
        // SAFETY: this is the pointer that `of` was given.
        unsafe { NonNull::new_unchecked(self.0.wrapping_byte_add(Self::OFFSET)) }
    }
}

impl<M: Mode> GenericHeap<M> {
    /// The common case: the object is exactly a `T`, and needs no barrier.
    #[inline(always)]
    fn find_quickly<T: ?Sized + 'static>(&self, gc: Gc<T>, access: Access) -> Option<NonNull<T>> {
        self.context.mutator.value(gc.handle(), access, M::SHARED)
    }

    /// The object that `gc` names. `heap[gc]` is the same.
    ///
    /// # Panics
    ///
    /// With the message of an [`AccessError`], if there is no such object.
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// let pair = heap.alloc_unrooted((1, 2));
    /// assert_eq!(heap.get(pair).0 + heap[pair].1, 3);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    #[must_use]
    pub fn get<T: ?Sized + 'static>(&self, gc: Gc<T>) -> &T {
        let value = match self.find_quickly(gc, Access::Read) {
            Some(value) => Unadjusted::of(value),
            None => self.get_slowly(gc),
        };
        // SAFETY: invariant 2: the type was checked. Invariant 3: the heap stays borrowed.
        unsafe { value.get().as_ref() }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn get_slowly<T: ?Sized + 'static>(&self, gc: Gc<T>) -> Unadjusted<T> {
        Unadjusted::of(self.address_of(gc).or_panic())
    }

    /// [`get`](Self::get), without the panic. See [`AccessError`] for an example.
    ///
    /// # Errors
    ///
    /// If the object is dead, is another heap's, has another type, or is out with `with_mut`.
    #[inline]
    pub fn try_get<T: ?Sized + 'static>(&self, gc: Gc<T>) -> Result<&T, AccessError> {
        // SAFETY: invariants 2 and 3, as in `get`.
        self.address_of(gc).map(|value| unsafe { value.as_ref() })
    }

    #[inline]
    pub(super) fn address_of<T: ?Sized + 'static>(
        &self,
        gc: Gc<T>,
    ) -> Result<NonNull<T>, AccessError> {
        match self.find_quickly(gc, Access::Read) {
            Some(value) if !self.context.mutator.sweeping.get() => Ok(value),
            _ => {
                let object = self.context.access(gc.handle(), Access::Read);
                object.and_then(|object| object.cast()).map_err(|cause| AccessError::new(gc, cause))
            }
        }
    }

    /// Whether [`try_get`](Self::try_get) would succeed.
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let unrooted = heap.alloc_unrooted(1);
    /// assert!(heap.contains(unrooted));
    /// heap.collect();
    /// assert!(!heap.contains(unrooted));
    /// ```
    #[inline]
    #[must_use]
    pub fn contains<T: ?Sized + 'static>(&self, gc: Gc<T>) -> bool {
        self.address_of(gc).is_ok()
    }

    /// The same handle with the type `U`, if its object can be read as a `U`. It undoes
    /// [`Gc::erase`] and [`unsize!`](crate::unsize). `U` may be a trait object if `unsize!` has been
    /// used between those two types.
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// let any = heap.alloc_unrooted('x').erase();
    /// assert_eq!(heap.downcast::<u32>(any), None);
    /// assert_eq!(heap[heap.downcast::<char>(any).unwrap()], 'x');
    /// ```
    #[inline]
    #[must_use]
    pub fn downcast<U: ?Sized + 'static>(&self, gc: Gc<impl ?Sized>) -> Option<Gc<U>> {
        Some(Gc::from_handle(gc.handle())).filter(|&typed| self.contains(typed))
    }

    /// The handle with these [short bits](Gc::to_short_bits), if its object is alive and can be read as a `T`.
    /// Any other number gives `None`, so take your tag off first.
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let name = heap.alloc_str_unrooted("short");
    /// let bits = name.to_short_bits();
    /// assert!(bits < 1 << 48);
    /// assert_eq!(heap.resolve_short_bits::<str>(bits), Some(name));
    /// assert_eq!(heap.resolve_short_bits::<u8>(bits), None);
    /// heap.collect();
    /// assert_eq!(heap.resolve_short_bits::<str>(bits), None);
    /// ```
    #[inline]
    #[must_use]
    pub fn resolve_short_bits<T: ?Sized + 'static>(&self, bits: u64) -> Option<Gc<T>> {
        let (context, short) = (&self.context, ShortHandle(bits));
        let handle = context.mutator.widen(short, M::SHARED).or_else(|| context.widen(short))?;
        self.downcast(Gc::<T>::from_handle(handle))
    }
}

/// What a handle has led to, before it is borrowed.
enum Found<'a, T: ?Sized> {
    Value(NonNull<T>),
    /// Its type has yet to be checked.
    Object(Gc<T>, Result<Object<'a>, AccessFault>),
}

impl<'a, T: ?Sized + 'static> Found<'a, T> {
    /// # Safety
    ///
    /// Nothing else refers to the object during `'a`.
    #[inline]
    unsafe fn borrow(self) -> Result<&'a mut T, AccessError> {
        match self {
            // SAFETY: invariant 2: the type was checked. The caller has exclusive access.
            Self::Value(mut value) => Ok(unsafe { value.as_mut() }),
            Self::Object(gc, object) => {
                // SAFETY: the caller's promise.
                let value = object.and_then(|object| unsafe { object.cast_mut() });
                value.map_err(|cause| AccessError::new(gc, cause))
            }
        }
    }
}

impl<M: Exclusive> GenericHeap<M> {
    /// The object that `gc` names, to change. `&mut heap[gc]` is the same. It never collects.
    ///
    /// # Panics
    ///
    /// With the message of an [`AccessError`], if there is no such object.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let list = heap.alloc_unrooted(vec![1]);
    /// heap.get_mut(list).push(2);
    /// heap[list].push(3);
    /// assert_eq!(heap[list], [1, 2, 3]);
    /// ```
    #[cfg_attr(not(debug_assertions), inline(always))]
    #[track_caller]
    pub fn get_mut<T: ?Sized + 'static>(&mut self, gc: Gc<T>) -> &mut T {
        let value = match self.find_quickly(gc, Access::Write) {
            Some(value) => Unadjusted::of(value),
            None => self.get_mut_slowly(gc),
        };
        // SAFETY: invariant 2: the type was checked. Invariant 3: the heap stays mutably borrowed, and no
        // other thread has it.
        unsafe { value.get().as_mut() }
    }

    #[cold]
    #[inline(never)]
    #[track_caller]
    fn get_mut_slowly<T: ?Sized + 'static>(&mut self, gc: Gc<T>) -> Unadjusted<T> {
        Unadjusted::of(self.try_get_mut(gc).or_panic().into())
    }

    /// [`get_mut`](Self::get_mut), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_get`](Self::try_get), or if the object is lent or is an interned string.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let count = heap.alloc_unrooted(1);
    /// *heap.try_get_mut(count)? += 1;
    /// assert_eq!(heap[count], 2);
    /// # Ok::<(), gc_core::AccessError>(())
    /// ```
    #[inline]
    pub fn try_get_mut<T: ?Sized + 'static>(&mut self, gc: Gc<T>) -> Result<&mut T, AccessError> {
        let found = self.find_to_write(gc);
        // SAFETY: invariant 3: the heap stays mutably borrowed.
        unsafe { found.borrow() }
    }

    /// The object, in which `value` is about to be stored. A large one may be spared a rescan.
    #[inline(always)]
    #[track_caller]
    pub(super) fn get_to_store<T: ?Sized + 'static, V: Trace>(
        &mut self,
        gc: Gc<T>,
        value: &V,
    ) -> &mut T {
        self.get_announcing(gc, |context| context.announce(gc.handle(), value))
    }

    /// The object, to change. Its barrier is left as it is if `announce` says that it may be.
    #[inline(always)]
    #[track_caller]
    pub(super) fn get_announcing<T: ?Sized + 'static>(
        &mut self,
        gc: Gc<T>,
        announce: impl FnOnce(&Context) -> bool,
    ) -> &mut T {
        let found = match self.find_quickly(gc, Access::Write) {
            Some(object) => Found::Value(object),
            None => self.find_to_store(gc, announce(&self.context)),
        };
        // SAFETY: invariant 3: the heap stays mutably borrowed.
        unsafe { found.borrow() }.or_panic()
    }

    /// Two different objects, each with whether what is about to be stored in it has been announced.
    #[track_caller]
    pub(super) fn get_both_to_store<T: ?Sized + 'static>(
        &mut self,
        [a, b]: [(Gc<T>, bool); 2],
    ) -> [&mut T; 2] {
        assert_ne!(a.0, b.0);
        // SAFETY: as in `try_get_disjoint_mut`.
        [a, b]
            .map(|(gc, is_announced)| self.find_to_store(gc, is_announced))
            .map(|found| unsafe { found.borrow() }.or_panic())
    }

    fn find_to_store<T: ?Sized + 'static>(&self, gc: Gc<T>, is_announced: bool) -> Found<'_, T> {
        match is_announced {
            true => Found::Object(gc, self.context.access_announced(gc.handle())),
            false => self.find_to_write(gc),
        }
    }

    /// Fires the object's barrier, which may read any object. So it comes before any is borrowed.
    #[inline]
    fn find_to_write<T: ?Sized + 'static>(&self, gc: Gc<T>) -> Found<'_, T> {
        match self.find_quickly(gc, Access::Write) {
            Some(value) if !self.context.mutator.sweeping.get() => Found::Value(value),
            _ => Found::Object(gc, self.context.access(gc.handle(), Access::Write)),
        }
    }

    /// Two different objects, to change together.
    ///
    /// # Panics
    ///
    /// With the message of an [`AccessError`], if either is missing or they are the same.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let (a, b) = (heap.alloc_unrooted(1), heap.alloc_unrooted(2));
    /// let (first, second) = heap.get_disjoint_mut(a, b);
    /// std::mem::swap(first, second);
    /// assert_eq!((heap[a], heap[b]), (2, 1));
    /// ```
    #[inline]
    #[track_caller]
    pub fn get_disjoint_mut<A: ?Sized + 'static, B: ?Sized + 'static>(
        &mut self,
        a: Gc<A>,
        b: Gc<B>,
    ) -> (&mut A, &mut B) {
        self.try_get_disjoint_mut(a, b).or_panic()
    }

    /// [`get_disjoint_mut`](Self::get_disjoint_mut), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_get`](Self::try_get), or if both handles name one object.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let (a, b) = (heap.alloc_unrooted(1), heap.alloc_unrooted(2));
    /// assert_eq!(heap.try_get_disjoint_mut(a, b), Ok((&mut 1, &mut 2)));
    /// assert!(heap.try_get_disjoint_mut(a, a).is_err());
    /// ```
    #[inline]
    pub fn try_get_disjoint_mut<A: ?Sized + 'static, B: ?Sized + 'static>(
        &mut self,
        a: Gc<A>,
        b: Gc<B>,
    ) -> Result<(&mut A, &mut B), AccessError> {
        if a.handle() == b.handle() {
            self.address_of(a)?;
            return Err(AccessError::new(b, AccessFault::SameObject));
        }
        let (a, b) = (self.find_to_write(a), self.find_to_write(b));
        // SAFETY: the heap stays mutably borrowed. Invariant 1: a slot has one stamp and an object
        // has one slot, so two handles that differ and both succeed name two objects.
        unsafe { Ok((a.borrow()?, b.borrow()?)) }
    }

    /// Any number of different objects of one type, to change together.
    ///
    /// # Panics
    ///
    /// With the message of an [`AccessError`], if one is missing or two are the same.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let accounts = [10, 0, 0].map(|balance| heap.alloc_unrooted(balance));
    /// let [payer, payee, bank] = heap.get_many_mut(accounts);
    /// (*payer, *payee, *bank) = (*payer - 5, *payee + 4, *bank + 1);
    /// assert_eq!(accounts.map(|account| heap[account]), [5, 4, 1]);
    /// ```
    #[inline]
    #[track_caller]
    pub fn get_many_mut<T: ?Sized + 'static, const N: usize>(
        &mut self,
        handles: [Gc<T>; N],
    ) -> [&mut T; N] {
        self.try_get_many_mut(handles).or_panic()
    }

    /// [`get_many_mut`](Self::get_many_mut), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_get_mut`](Self::try_get_mut), or if two handles name one object.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let (a, b) = (heap.alloc_unrooted(1), heap.alloc_unrooted(2));
    /// assert!(heap.try_get_many_mut([a, b, a]).is_err());
    /// ```
    #[inline]
    pub fn try_get_many_mut<T: ?Sized + 'static, const N: usize>(
        &mut self,
        handles: [Gc<T>; N],
    ) -> Result<[&mut T; N], AccessError> {
        if let Some(repeated) = (0..N).find(|&at| handles[..at].contains(&handles[at])) {
            self.address_of(handles[repeated])?;
            return Err(AccessError::new(handles[repeated], AccessFault::SameObject));
        }
        let found = handles.map(|gc| self.find_to_write(gc));
        // SAFETY: as in `try_get_disjoint_mut`.
        let values = found.map(|found| unsafe { found.borrow() });
        match values.iter().find_map(|value| value.as_ref().err()) {
            Some(error) => Err(error.clone()),
            None => Ok(values.map(|value| value.expect("none is an error"))),
        }
    }
}

/// Lets a handle, a root or a pin stand between the brackets.
macro_rules! index_by {
    ($key:ident: $type:ty => $gc:expr) => {
        impl<M: Mode, T: ?Sized + 'static> Index<$type> for GenericHeap<M> {
            type Output = T;

            #[inline(always)]
            #[track_caller]
            fn index(&self, $key: $type) -> &T {
                self.get($gc)
            }
        }

        impl<M: Exclusive, T: ?Sized + 'static> IndexMut<$type> for GenericHeap<M> {
            #[inline(always)]
            #[track_caller]
            fn index_mut(&mut self, $key: $type) -> &mut T {
                self.get_mut($gc)
            }
        }
    };
}

index_by!(gc: Gc<T> => gc);
index_by!(root: &Root<T> => root.gc());
index_by!(pinned: &super::Pinned<T> => pinned.gc());
