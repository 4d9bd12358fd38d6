//! Strings that are equal exactly if their handles are.

use crate::checks::Use;
use crate::error::{AllocError, Failure, OrPanic};
use crate::handle::{Gc, Handle};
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
    /// If there is no room for new text, or for one more root, even after a full collection.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| assert_eq!(s.try_intern("if"), s.try_intern("if")));
    /// ```
    #[inline]
    #[track_caller]
    pub fn try_intern(&mut self, text: &str) -> Result<Gc<str>, AllocError> {
        let Some(known) = self.context.find_interned(text) else { return self.intern_new(text) };
        self.keep_interned(known)
    }

    #[inline(always)]
    #[track_caller]
    fn keep_interned(&mut self, known: Handle) -> Result<Gc<str>, AllocError> {
        self.context.keep_within_limit(known).map_err(|failure| failure.holding(()))?;
        Ok(Gc::from_handle(known))
    }

    #[inline(never)]
    #[track_caller]
    fn intern_new(&mut self, text: &str) -> Result<Gc<str>, AllocError> {
        if self.context.settings.checks_roots {
            // With other text this call would allocate.
            self.safepoint(&());
        }
        if let Some(known) = self.context.find_interned_if_watched(text) {
            return self.keep_interned(known);
        }
        let fresh = self.try_alloc_str(text)?;
        let string = self.context.intern(text, fresh.handle());
        let string = self.hand_out(string)?;
        if string != fresh {
            // Another thread came first.
            self.context.keep(string.handle());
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
    #[track_caller]
    pub fn try_intern_unrooted(&self, text: &str) -> Result<Gc<str>, AllocError> {
        match self.context.find_interned(text) {
            Some(known) => Ok(Gc::from_handle(known)),
            None => self.intern_new_unrooted(text),
        }
    }

    /// The interned string with this text, if there is one. It allocates nothing and roots nothing.
    ///
    /// A name that was never interned is in no table of names, so a lookup can stop here.
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let known = s.intern("known");
    ///     assert_eq!((s.interned("known"), s.interned("unknown")), (Some(known), None));
    /// });
    /// ```
    #[inline]
    #[track_caller]
    #[must_use]
    pub fn interned(&self, text: &str) -> Option<Gc<str>> {
        match self.context.find_interned(text) {
            Some(known) => Some(Gc::from_handle(known)),
            None => self.context.find_interned_if_watched(text).map(Gc::from_handle),
        }
    }

    #[inline(never)]
    #[track_caller]
    fn intern_new_unrooted(&self, text: &str) -> Result<Gc<str>, AllocError> {
        if let Some(known) = self.context.find_interned_if_watched(text) {
            return Ok(Gc::from_handle(known));
        }
        let fresh = self.try_alloc_str_unrooted(text)?;
        self.hand_out(self.context.intern_unrooted(text, fresh.handle()))
    }

    #[track_caller]
    fn hand_out(&self, string: Result<Handle, Failure>) -> Result<Gc<str>, AllocError> {
        let string = string.map_err(|failure| failure.holding(()))?;
        self.context.note(Use::Find, string);
        Ok(Gc::from_handle(string))
    }
}
