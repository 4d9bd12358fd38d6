//! References that do not keep their object alive.

use core::fmt;
use core::hash::{Hash, Hasher};

use super::{GenericHeap, GenericScope};
use crate::checks::Use;
use crate::context::Context;
use crate::error::{AccessError, OrPanic};
use crate::handle::{Gc, Handle};
use crate::mode::Mode;
use crate::object::coercion::Unsize;
use crate::table::Serial;
use crate::trace::{Mutability, Trace, Tracer};

/// A reference that does not keep its object alive, and never leads to any other object.
///
/// Besides the handle it has a 64-bit serial number, which unlike a stamp does not repeat.
///
/// ```
/// let mut heap = gc_core::Heap::new();
/// let object = heap.alloc_unrooted(1);
/// let weak = heap.downgrade(object);
/// heap.collect_with(&object);
/// assert_eq!(heap.upgrade(&weak), Some(object));
/// heap.collect();
/// assert_eq!(heap.upgrade(&weak), None);
/// ```
pub struct Weak<T: ?Sized> {
    gc: Gc<T>,
    serial: Serial,
}

impl<T: ?Sized> Weak<T> {
    #[track_caller]
    pub(crate) fn of(gc: Gc<T>, context: &Context) -> Result<Self, AccessError> {
        context.object_to(Use::Name, gc.handle()).map_err(|cause| AccessError::new(gc, cause))?;
        Ok(Self { gc, serial: context.serial_of(gc.handle()) })
    }

    #[inline]
    #[track_caller]
    pub(crate) fn upgrade_in(&self, context: &Context) -> Option<Gc<T>> {
        context.upgrades(self.gc.handle(), self.serial).then_some(self.gc)
    }
}

/// A reference that never upgrades.
///
/// ```
/// assert_eq!(gc_core::Heap::new().upgrade(&gc_core::Weak::<str>::default()), None);
/// ```
impl<T: ?Sized> Default for Weak<T> {
    fn default() -> Self {
        Self { gc: Gc::from_handle(Handle::DANGLING), serial: Serial::default() }
    }
}

impl<T: ?Sized> Unsize<T> for Weak<T> {
    type As<U: ?Sized> = Weak<U>;

    fn convert<U: ?Sized>(self, convert: impl FnOnce(Gc<T>) -> Gc<U>) -> Weak<U> {
        Weak { gc: convert(self.gc), serial: self.serial }
    }
}

/// # Weak references
impl<M: Mode> GenericHeap<M> {
    /// A weak reference to an object. See [`Weak`] for an example.
    ///
    /// # Panics
    ///
    /// With the message of an [`AccessError`], if the object is already dead.
    #[track_caller]
    #[must_use]
    pub fn downgrade<T: ?Sized>(&self, gc: Gc<T>) -> Weak<T> {
        self.try_downgrade(gc).or_panic()
    }

    /// [`downgrade`](Self::downgrade), without the panic.
    ///
    /// # Errors
    ///
    /// If the object is dead, or is another heap's.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let object = heap.alloc_unrooted(1);
    /// assert!(heap.try_downgrade(object).is_ok());
    /// heap.collect();
    /// assert!(heap.try_downgrade(object).is_err());
    /// ```
    #[track_caller]
    pub fn try_downgrade<T: ?Sized>(&self, gc: Gc<T>) -> Result<Weak<T>, AccessError> {
        Weak::of(gc, &self.context)
    }

    /// The object's handle, unless a collection has found it unreachable. The handle is not rooted.
    /// See [`Weak`] for an example.
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn upgrade<T: ?Sized>(&self, weak: &Weak<T>) -> Option<Gc<T>> {
        weak.upgrade_in(&self.context)
    }
}

/// # Upgrading weak references
impl<M: Mode> GenericScope<'_, M> {
    /// The object's handle, rooted until the scope ends, unless a collection has found it
    /// unreachable.
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let weak = heap.downgrade(heap.alloc_unrooted(1));
    /// heap.scope(|s| {
    ///     let object = s.upgrade(&weak).unwrap();
    ///     s.collect();
    ///     assert_eq!(s[object], 1);
    /// });
    /// ```
    #[inline]
    #[must_use]
    #[track_caller]
    pub fn upgrade<T: ?Sized>(&self, weak: &Weak<T>) -> Option<Gc<T>> {
        (**self).upgrade(weak).inspect(|gc| self.context.keep(gc.handle()))
    }
}

impl<T: ?Sized> Trace for Weak<T> {
    #[inline]
    fn trace(&self, _: &mut Tracer<'_>) {}

    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::NoHandles
    }

    #[inline]
    fn holds_handles() -> bool {
        false
    }

    crate::trace::impls::owns_only!();
}

impl<T: ?Sized> Clone for Weak<T> {
    fn clone(&self) -> Self {
        Self { gc: self.gc, serial: self.serial }
    }
}

impl<T: ?Sized> PartialEq for Weak<T> {
    fn eq(&self, other: &Self) -> bool {
        self.serial == other.serial
    }
}

impl<T: ?Sized> Eq for Weak<T> {}

impl<T: ?Sized> Hash for Weak<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        // Serial numbers depend on what other heaps have done, so hashing them would not be
        // repeatable. Equal serial numbers imply equal handles.
        self.gc.hash(state);
    }
}

impl<T: ?Sized> fmt::Debug for Weak<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Weak").field(&self.gc).finish()
    }
}

static_assertions::assert_eq_size!(Weak<str>, Option<Weak<str>>, [u64; 2]);
static_assertions::assert_impl_all!(Weak<*mut u8>: Send, Sync);
