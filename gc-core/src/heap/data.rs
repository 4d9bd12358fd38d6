//! The heap's own data: one value of each type, for code that has nothing but a scope.

use core::any::TypeId;

use super::GenericHeap;
use crate::error::{AllocError, OrPanic};
use crate::handle::Gc;
use crate::mode::{Exclusive, Mode, Storable};

/// # The heap's own data
impl<M: Mode> GenericHeap<M> {
    /// Gives the heap a value of type `T`, in place of any that it had. The value is an object and
    /// a root, so it keeps its handles alive for as long as the heap has it. It never collects.
    ///
    /// It is for an interpreter's globals and a host's state, which a native function can then find
    /// from its scope. Wrap a value that is not `Trace` in [`Untraced`](crate::Untraced).
    ///
    /// # Panics
    ///
    /// As for [`alloc_unrooted`](Self::alloc_unrooted).
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::{Gc, Heap, Scope, Trace};
    ///
    /// #[derive(Default, Trace)]
    /// struct Log(Vec<Gc<str>>);
    ///
    /// fn print(s: &mut Scope<'_>, text: &str) {
    ///     let line = s.alloc_str(text);
    ///     s.data_mut::<Log>().expect("the host has set it").0.push(line);
    /// }
    ///
    /// let mut heap = Heap::new();
    /// heap.set_data(Log::default());
    /// heap.scope(|s| print(s, "hello"));
    /// heap.collect();
    /// assert_eq!(&heap[heap.data::<Log>().unwrap().0[0]], "hello");
    /// assert!(heap.remove_data::<Log>() && heap.data::<Log>().is_none());
    /// ```
    #[track_caller]
    pub fn set_data<T: Storable<M>>(&self, value: T) {
        self.try_set_data(value).or_panic();
    }

    /// [`set_data`](Self::set_data), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc_unrooted`](Self::try_alloc_unrooted). The heap then keeps the value that
    /// it had.
    ///
    /// # Examples
    ///
    /// ```
    /// assert!(gc_core::Heap::new().try_set_data(7_u8).is_ok());
    /// ```
    #[track_caller]
    pub fn try_set_data<T: Storable<M>>(&self, value: T) -> Result<(), AllocError<T>> {
        let root = self.root(self.try_alloc_unrooted(value)?.erase());
        self.context.with(|runtime| {
            runtime.data.retain(|(id, _)| *id != TypeId::of::<T>());
            runtime.data.push((TypeId::of::<T>(), root));
        });
        Ok(())
    }

    /// The heap's value of type `T`. See [`set_data`](Self::set_data) for an example.
    ///
    /// On a [`SharedHeap`](crate::SharedHeap) it takes the heap's lock briefly.
    #[track_caller]
    #[must_use]
    pub fn data<T: 'static>(&self) -> Option<&T> {
        Some(self.get(self.data_object()?))
    }

    /// Lets go of the heap's value of type `T`, which a later collection drops. It says whether
    /// there was one. See [`set_data`](Self::set_data) for an example.
    pub fn remove_data<T: 'static>(&self) -> bool {
        self.context.with(|runtime| {
            let position = runtime.data.iter().position(|(id, _)| *id == TypeId::of::<T>());
            position.map(|position| runtime.data.remove(position)).is_some()
        })
    }

    /// A program has few such types, so a list is searched as fast as a map.
    fn data_object<T: 'static>(&self) -> Option<Gc<T>> {
        self.context.with(|runtime| {
            let (_, root) = runtime.data.iter().find(|(id, _)| *id == TypeId::of::<T>())?;
            Some(Gc::from_handle(root.gc().handle()))
        })
    }
}

/// # Changing the heap's own data
impl<M: Exclusive> GenericHeap<M> {
    /// The heap's value of type `T`, to change. See [`set_data`](Self::set_data) for an example.
    #[track_caller]
    pub fn data_mut<T: 'static>(&mut self) -> Option<&mut T> {
        Some(self.get_mut(self.data_object()?))
    }
}
