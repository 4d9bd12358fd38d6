//! Objects that keep their address.

use core::fmt;
use core::hash::{Hash, Hasher};
use core::panic::{RefUnwindSafe, UnwindSafe};

use super::GenericHeap;
use crate::checks::Use;
use crate::error::{AccessError, OrPanic, PinError};
use crate::handle::Gc;
use crate::mode::Mode;
use crate::object::RawAddress;
use crate::roots::Root;

/// A [`Root`] whose object keeps its address, for code that knows nothing of handles.
///
/// The address is valid while both the pin and the heap exist. The pin may outlive the heap, so it
/// gives a raw pointer and no reference. Two pins are equal if they keep the same object.
///
/// ```
/// let mut heap = gc_core::Heap::new();
/// let buffer = heap.alloc_unrooted([0_u8; 16]);
/// let pinned = heap.pin(buffer);
/// heap.collect();
/// assert_eq!(pinned.gc(), buffer);
/// assert_eq!(pinned, heap.pin(buffer));
/// assert!(std::ptr::eq(pinned.as_ptr(), &heap[buffer]));
/// ```
#[must_use = "the object is kept alive only as long as the `Pinned`"]
pub struct Pinned<T: ?Sized> {
    root: Root<T>,
    address: RawAddress<T>,
}

impl<T: ?Sized> Pinned<T> {
    /// The object's handle. See [`Pinned`] for an example.
    #[must_use]
    pub fn gc(&self) -> Gc<T> {
        self.root.gc()
    }

    /// The object's address. Do not read through it while the heap has lent out a `&mut T`.
    /// See [`Pinned`] for an example.
    #[must_use]
    pub fn as_ptr(&self) -> *const T {
        self.address.0
    }

    /// The object's address, to write through.
    ///
    /// Do not write while the heap has lent out a reference to the object or is collecting, and
    /// store no handles this way, since the barrier would not see them.
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let count = heap.alloc_unrooted(0_u32);
    /// let pinned = heap.pin(count);
    /// // SAFETY: the pin and the heap exist, and no reference to the object does.
    /// unsafe { pinned.as_mut_ptr().write(7) };
    /// assert_eq!(heap[count], 7);
    /// ```
    #[must_use]
    pub fn as_mut_ptr(&self) -> *mut T {
        self.address.0
    }
}

impl<T: ?Sized> Clone for Pinned<T> {
    fn clone(&self) -> Self {
        Self { root: self.root.clone(), address: RawAddress(self.address.0) }
    }
}

impl<T: ?Sized> PartialEq for Pinned<T> {
    fn eq(&self, other: &Self) -> bool {
        self.root == other.root
    }
}

impl<T: ?Sized> Eq for Pinned<T> {}

impl<T: ?Sized> Hash for Pinned<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.root.hash(state);
    }
}

// A pin is only a `Root` and an address that it never reads through.
impl<T: ?Sized> UnwindSafe for Pinned<T> {}
impl<T: ?Sized> RefUnwindSafe for Pinned<T> {}

impl<T: ?Sized> fmt::Debug for Pinned<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Pinned").field(&self.gc()).field(&self.address.0).finish()
    }
}

/// # Pinning
impl<M: Mode> GenericHeap<M> {
    /// Roots an object and fixes its address. See [`Pinned`] for an example.
    ///
    /// An object that could move is moved once, by this call. The call does not collect, but on a
    /// shared heap it may stop the world, and another thread may collect meanwhile.
    ///
    /// # Panics
    ///
    /// With the message of a [`PinError`].
    #[track_caller]
    pub fn pin<T: ?Sized + 'static>(&mut self, gc: Gc<T>) -> Pinned<T> {
        self.try_pin(gc).or_panic()
    }

    /// [`pin`](Self::pin), without the panic.
    ///
    /// # Errors
    ///
    /// If the object cannot be accessed, or the heap is at its limit and has no room to move it to.
    /// A collection may make some.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let lost = heap.alloc_unrooted(1);
    /// heap.collect();
    /// assert!(matches!(heap.try_pin(lost), Err(gc_core::PinError::Access(_))));
    /// ```
    #[track_caller]
    pub fn try_pin<T: ?Sized + 'static>(&mut self, gc: Gc<T>) -> Result<Pinned<T>, PinError> {
        self.context.address_of(gc)?;
        let root = Root::new(self.context.pin(gc.handle()).map_err(|failure| failure.holding(()))?);
        let address = self
            .context
            .object_to(Use::Name, gc.handle())
            .and_then(|object| object.lasting()?.cast_raw());
        let address = RawAddress(address.map_err(|cause| AccessError::new(gc, cause))?);
        Ok(Pinned { root, address })
    }
}

static_assertions::assert_eq_size!(Pinned<u8>, Option<Pinned<u8>>);
static_assertions::assert_impl_all!(Pinned<*mut u8>: Clone, Eq, Hash, Send, Sync);
static_assertions::assert_impl_all!(Pinned<core::cell::Cell<u8>>: UnwindSafe, RefUnwindSafe);
static_assertions::assert_not_impl_any!(Pinned<u8>: core::ops::Deref, crate::trace::Trace);
