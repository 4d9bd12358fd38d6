//! From a handle to a reference.

use core::ops::{Index, IndexMut};

use super::GenericHeap;
use crate::error::{AccessError, OrPanic};
use crate::handle::{Gc, ShortHandle};
use crate::mode::{Exclusive, Mode};
use crate::roots::Root;

/// # Reading objects
impl<M: Mode> GenericHeap<M> {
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
        self.context.value(gc)
    }

    /// [`get`](Self::get), without the panic. See [`AccessError`] for an example.
    ///
    /// # Errors
    ///
    /// If the object is dead, belongs to another heap, has another type, or is borrowed by
    /// `with_mut`.
    #[inline]
    #[track_caller]
    pub fn try_get<T: ?Sized + 'static>(&self, gc: Gc<T>) -> Result<&T, AccessError> {
        self.context.try_value(gc)
    }

    /// Whether [`try_get`](Self::try_get) would succeed. Asking is never a mistake to
    /// [`check_roots`](crate::Config::check_roots), and keeps nothing alive.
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
        self.context.contains(gc)
    }

    /// The same handle with the type `U`, if its object can be read as a `U`. It undoes
    /// [`Gc::erase`] and [`unsize!`](crate::unsize). `U` may be a trait object if `unsize!` has
    /// been used between those two types.
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// let any = heap.alloc_unrooted('x').erase();
    /// assert_eq!(heap.downcast::<u32>(any), None);
    /// assert_eq!(heap[heap.downcast::<char>(any).unwrap()], 'x');
    /// ```
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn downcast<U: ?Sized + 'static>(&self, gc: Gc<impl ?Sized>) -> Option<Gc<U>> {
        let typed = Gc::from_handle(gc.handle());
        self.context.address_of(typed).is_ok().then_some(typed)
    }

    /// The handle with these [short bits](Gc::to_short_bits), if its object is alive and can be
    /// read as a `T`. Any other number gives `None`, so take your tag off first.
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
    #[track_caller]
    pub fn resolve_short_bits<T: ?Sized + 'static>(&self, bits: u64) -> Option<Gc<T>> {
        let (context, short) = (&self.context, ShortHandle(bits));
        let handle = context.mutator.widen(short, self.mode()).or_else(|| context.widen(short))?;
        self.downcast(Gc::<T>::from_handle(handle))
    }
}

/// # Changing objects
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
        self.context.value_mut(gc)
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
    #[track_caller]
    pub fn try_get_mut<T: ?Sized + 'static>(&mut self, gc: Gc<T>) -> Result<&mut T, AccessError> {
        self.context.try_value_mut(gc)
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
    #[track_caller]
    pub fn try_get_disjoint_mut<A: ?Sized + 'static, B: ?Sized + 'static>(
        &mut self,
        a: Gc<A>,
        b: Gc<B>,
    ) -> Result<(&mut A, &mut B), AccessError> {
        self.context.try_disjoint_mut(a, b)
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
    #[track_caller]
    pub fn try_get_many_mut<T: ?Sized + 'static, const N: usize>(
        &mut self,
        handles: [Gc<T>; N],
    ) -> Result<[&mut T; N], AccessError> {
        self.context.try_many_mut(handles)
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
