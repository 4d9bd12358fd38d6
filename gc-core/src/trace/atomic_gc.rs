//! An atomic handle, for fields that threads share.

use core::fmt;
use core::marker::PhantomData;

use super::{Mutability, Trace, Tracer};
use crate::handle::Gc;
use crate::platform::sync::atomic::{AtomicU64, Ordering};

/// An `Option<Gc<T>>` that threads can change through `&self`, without a lock.
///
/// Loads acquire and stores release, so a thread that loads a handle sees the object as it was when
/// the handle was stored. Like any handle read out of an object, a loaded one needs
/// [`keep`](crate::GenericScope::keep) if it may be overwritten while it is still in use.
///
/// ```
/// use gc_core::{AtomicGc, SharedHeap};
///
/// let heap = SharedHeap::new();
/// let latest = heap.scope(|s| {
///     let cell = s.alloc(AtomicGc::<str>::default());
///     s.root(cell)
/// });
/// std::thread::scope(|threads| {
///     threads.spawn(|| {
///         heap.scope(|s| {
///             let news = s.alloc_str("published");
///             s[&latest].store(Some(news));
///         });
///     });
/// });
/// heap.collect();
/// heap.scope(|s| assert_eq!(&s[s[&latest].load().unwrap()], "published"));
/// ```
pub struct AtomicGc<T: ?Sized> {
    bits: AtomicU64,
    target: PhantomData<Gc<T>>,
}

/// No handle is zero, which leaves zero for `None`.
#[inline]
fn to_bits<T: ?Sized>(gc: Option<Gc<T>>) -> u64 {
    gc.map_or(0, Gc::to_bits)
}

impl<T: ?Sized> AtomicGc<T> {
    /// An `AtomicGc` that holds `gc`.
    #[inline]
    #[must_use]
    pub fn new(gc: Option<Gc<T>>) -> Self {
        Self { bits: AtomicU64::new(to_bits(gc)), target: PhantomData }
    }

    /// The current handle.
    #[inline]
    #[must_use]
    pub fn load(&self) -> Option<Gc<T>> {
        Gc::from_bits(self.bits.load(Ordering::Acquire))
    }

    /// Stores `gc`.
    #[inline]
    pub fn store(&self, gc: Option<Gc<T>>) {
        self.bits.store(to_bits(gc), Ordering::Release);
    }

    /// Stores `gc`, and returns the previous handle.
    ///
    /// ```
    /// use gc_core::{AtomicGc, Heap};
    ///
    /// Heap::new().scope(|s| {
    ///     let job = s.alloc("job");
    ///     let mailbox = AtomicGc::new(Some(job));
    ///     assert_eq!(mailbox.swap(None), Some(job));
    ///     assert_eq!(mailbox.into_inner(), None);
    /// });
    /// ```
    #[inline]
    pub fn swap(&self, gc: Option<Gc<T>>) -> Option<Gc<T>> {
        Gc::from_bits(self.bits.swap(to_bits(gc), Ordering::AcqRel))
    }

    /// Stores `new` if the handle is `current`, and returns the previous handle.
    ///
    /// # Errors
    ///
    /// Gives the actual handle, if that is not `current`. It never fails spuriously.
    ///
    /// ```
    /// use gc_core::{AtomicGc, Heap};
    ///
    /// Heap::new().scope(|s| {
    ///     let (first, second) = (s.alloc(1), s.alloc(2));
    ///     let winner = AtomicGc::new(None);
    ///     assert_eq!(winner.compare_exchange(None, Some(first)), Ok(None));
    ///     assert_eq!(winner.compare_exchange(None, Some(second)), Err(Some(first)));
    /// });
    /// ```
    #[inline]
    pub fn compare_exchange(
        &self,
        current: Option<Gc<T>>,
        new: Option<Gc<T>>,
    ) -> Result<Option<Gc<T>>, Option<Gc<T>>> {
        self.bits
            .compare_exchange(to_bits(current), to_bits(new), Ordering::AcqRel, Ordering::Acquire)
            .map(Gc::from_bits)
            .map_err(Gc::from_bits)
    }

    /// Consumes the `AtomicGc`, and returns its handle.
    #[inline]
    #[must_use]
    pub fn into_inner(self) -> Option<Gc<T>> {
        Gc::from_bits(self.bits.into_inner())
    }
}

impl<T: ?Sized> Trace for AtomicGc<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.note(Mutability::Cell);
        tracer.visit_field(&self.load());
    }

    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::Cell
    }

    super::impls::owns_only!();
}

impl<T: ?Sized> Default for AtomicGc<T> {
    #[inline]
    fn default() -> Self {
        Self::new(None)
    }
}

impl<T: ?Sized> From<Gc<T>> for AtomicGc<T> {
    #[inline]
    fn from(gc: Gc<T>) -> Self {
        Self::new(Some(gc))
    }
}

impl<T: ?Sized> From<Option<Gc<T>>> for AtomicGc<T> {
    #[inline]
    fn from(gc: Option<Gc<T>>) -> Self {
        Self::new(gc)
    }
}

impl<T: ?Sized> fmt::Debug for AtomicGc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("AtomicGc").field(&self.load()).finish()
    }
}

static_assertions::assert_impl_all!(AtomicGc<*mut u8>: Send, Sync);
