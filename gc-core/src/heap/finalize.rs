//! Getting an object back once it is unreachable, to run code that needs the heap.

use core::any::TypeId;

use super::GenericHeap;
use crate::checks::Use;
use crate::error::{AccessError, OrPanic};
use crate::handle::Gc;
use crate::mode::Mode;
use crate::roots::Root;

/// # Finalization
impl<M: Mode> GenericHeap<M> {
    /// Asks for the object back, through [`take_finalized`](Self::take_finalized), once a
    /// collection finds it unreachable. The object is queued only once, unless it is registered
    /// again afterwards.
    ///
    /// All that the object reaches stays intact. Weak references to the object itself are cleared
    /// when it is queued. Dropping the heap runs destructors, and queues nothing.
    ///
    /// # Panics
    ///
    /// With the message of an [`AccessError`], if the object cannot be accessed.
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::Gc;
    ///
    /// let mut heap = gc_core::Heap::new();
    /// let file = heap.alloc_unrooted((heap.alloc_str_unrooted("notes.txt"), 3));
    /// heap.register_finalizer(file);
    /// heap.collect();
    /// let file = heap.take_finalized::<(Gc<str>, i32)>().unwrap();
    /// assert_eq!(&heap[heap[&file].0], "notes.txt");
    /// ```
    #[track_caller]
    pub fn register_finalizer<T: ?Sized + 'static>(&self, gc: Gc<T>) {
        self.try_register_finalizer(gc).or_panic();
    }

    /// [`register_finalizer`](Self::register_finalizer), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_get`](Self::try_get).
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let late = heap.alloc_unrooted(3);
    /// heap.collect();
    /// assert!(heap.try_register_finalizer(late).is_err());
    /// ```
    #[track_caller]
    pub fn try_register_finalizer<T: ?Sized + 'static>(
        &self,
        gc: Gc<T>,
    ) -> Result<(), AccessError> {
        self.context.address_of(gc)?;
        self.context
            .with(|runtime| runtime.collector.register_finalizer(gc.handle(), TypeId::of::<T>()));
        Ok(())
    }

    /// Withdraws a registration, and says whether there was one. A queued object stays queued.
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// let closed_by_hand = heap.alloc_unrooted(3);
    /// heap.register_finalizer(closed_by_hand);
    /// assert!(heap.cancel_finalizer(closed_by_hand));
    /// ```
    pub fn cancel_finalizer<T: ?Sized>(&self, gc: Gc<T>) -> bool {
        self.context.with(|runtime| runtime.collector.cancel_finalizer(gc.handle()))
    }

    /// An unreachable object that was registered through a `Gc<T>`, if one is waiting. It dies when
    /// the root is dropped, unless its handle has been stored in a live object.
    /// See [`register_finalizer`](Self::register_finalizer) for an example.
    ///
    /// Each `T` has a queue of its own, which keeps its objects alive until they are taken.
    #[must_use]
    #[track_caller]
    pub fn take_finalized<T: ?Sized + 'static>(&self) -> Option<Root<T>> {
        let root =
            self.context.with(|runtime| runtime.collector.take_finalized(TypeId::of::<T>()))?;
        self.context.note(Use::Find, *root.handle());
        self.context.note(Use::Root, *root.handle());
        Some(Root::new(root))
    }
}
