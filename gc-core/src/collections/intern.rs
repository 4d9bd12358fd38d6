//! Strings that are equal exactly if their handles are.

use crate::error::{AllocError, Failure, OrPanic};
use crate::handle::Gc;
use crate::heap::{GenericHeap, GenericScope};
use crate::mode::Mode;

/// # Interning strings
impl<M: Mode> GenericScope<'_, M> {
    /// The heap's one interned string with this text, rooted until the scope ends. So equal text
    /// gives equal handles, for as long as the string is alive. The table keeps no string alive.
    ///
    /// It may collect, as [`alloc`](Self::alloc) does. Mutable access to an interned string is an
    /// [`AccessError`](crate::AccessError).
    ///
    /// # Panics
    ///
    /// As for [`alloc`](Self::alloc).
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let name = s.intern("lambda");
    ///     assert_eq!(s.intern(&"LAMBDA".to_lowercase()), name);
    ///     assert_ne!(s.alloc_str("lambda"), name);
    /// });
    /// ```
    #[inline]
    #[track_caller]
    pub fn intern(&mut self, text: &str) -> Gc<str> {
        self.try_intern(text).or_panic()
    }

    /// [`intern`](Self::intern), without the panic.
    ///
    /// # Errors
    ///
    /// If the text is new, and there is no room even after a full collection.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| assert_eq!(s.try_intern("if"), s.try_intern("if")));
    /// ```
    #[inline]
    pub fn try_intern(&mut self, text: &str) -> Result<Gc<str>, AllocError> {
        let Some(known) = self.find_interned(text) else { return self.intern_new(text) };
        self.context.mutator.roots.push(known.handle());
        Ok(known)
    }

    #[inline(never)]
    fn intern_new(&mut self, text: &str) -> Result<Gc<str>, AllocError> {
        let fresh = self.try_alloc_str(text)?;
        let string = self.add_interned(text, fresh)?;
        if string != fresh {
            // Another thread came first.
            self.context.mutator.roots.push(string.handle());
        }
        Ok(string)
    }
}

/// # Interning strings without rooting
impl<M: Mode> GenericHeap<M> {
    /// [`intern`](GenericScope::intern) without collecting and without rooting, as
    /// [`alloc_unrooted`](Self::alloc_unrooted) is.
    ///
    /// # Panics
    ///
    /// As for [`alloc_unrooted`](Self::alloc_unrooted).
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// assert_eq!(heap.intern_unrooted("init"), heap.intern_unrooted("init"));
    /// ```
    #[track_caller]
    pub fn intern_unrooted(&self, text: &str) -> Gc<str> {
        self.try_intern_unrooted(text).or_panic()
    }

    /// [`intern_unrooted`](Self::intern_unrooted), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`try_alloc_unrooted`](Self::try_alloc_unrooted), if the text is new.
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// assert_eq!(&heap[heap.try_intern_unrooted("init")?], "init");
    /// # Ok::<(), gc_core::AllocError>(())
    /// ```
    pub fn try_intern_unrooted(&self, text: &str) -> Result<Gc<str>, AllocError> {
        let add = || self.add_interned(text, self.try_alloc_str_unrooted(text)?);
        self.find_interned(text).map_or_else(add, Ok)
    }

    #[inline]
    fn find_interned(&self, text: &str) -> Option<Gc<str>> {
        self.context.find_interned(text).map(Gc::from_handle)
    }

    fn add_interned(&self, text: &str, fresh: Gc<str>) -> Result<Gc<str>, AllocError> {
        let string = self.context.with(|runtime| runtime.collector.intern(text, fresh.handle()));
        string.map(Gc::from_handle).map_err(|kind| Failure::from(kind).holding(()))
    }
}
