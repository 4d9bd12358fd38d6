//! One slot of the table: an object, a forwarding word to one, or the free word.

use core::marker::PhantomData;
use core::ptr::NonNull;

use crate::object::{AtomicWord, Header, Location, Object, TypeRows, WORD, Word};
use crate::platform::hints;
use crate::span::Span;

/// A slot whose page stays in the table during `'a`.
#[derive(Clone, Copy)]
pub(crate) struct Slot<'a> {
    /// A raw pointer, since a resident object lies beyond the first word.
    at: NonNull<AtomicWord>,
    valid: PhantomData<&'a AtomicWord>,
}

impl<'a> Slot<'a> {
    /// # Safety
    ///
    /// `at` is a slot of a page that stays during `'a`, or the word that stands for absent pages.
    #[inline(always)]
    pub(crate) unsafe fn at(at: *mut AtomicWord) -> Self {
        // SAFETY: the caller's promise.
        Self { at: unsafe { NonNull::new_unchecked(at) }, valid: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn start(self) -> NonNull<u8> {
        self.at.cast()
    }

    #[inline(always)]
    pub(crate) fn first_word(self) -> &'a AtomicWord {
        // SAFETY: invariant 1: every slot starts with such a word.
        unsafe { self.at.as_ref() }
    }

    #[inline(always)]
    pub(crate) fn word(self) -> Word {
        self.first_word().load()
    }

    /// What follows the first word, up to `len` from the start.
    ///
    /// # Safety
    ///
    /// The slot is at least that long.
    #[inline(always)]
    pub(crate) unsafe fn body(self, len: usize) -> Span {
        // SAFETY: the caller's promise.
        Span { start: unsafe { self.start().add(WORD) }, len: len - WORD }
    }

    /// Whether this is the word that stands for the slots of absent pages.
    #[inline(always)]
    pub(super) fn is_nowhere(self) -> bool {
        self.at.as_ptr() == AtomicWord::nowhere()
    }

    /// Starts loading the object, if it is elsewhere.
    #[inline(always)]
    pub(crate) fn prefetch_target(self) {
        let word = self.word();
        if word.is_forwarding() {
            hints::prefetch(word.target().addr());
        }
    }

    /// Follows the forwarding word if there is one, and reads the header. A free slot gives the free word.
    ///
    /// # Safety
    ///
    /// If not `shared`, no other thread is using the heap.
    #[inline(always)]
    pub(crate) unsafe fn follow(self, shared: bool) -> (NonNull<AtomicWord>, Header) {
        // SAFETY: the caller's promise. Invariant 1: a forwarding word points at a header.
        unsafe {
            let word = self.first_word().read(shared);
            if word.is_forwarding() {
                let at = NonNull::new_unchecked(word.target());
                (at, at.as_ref().read(shared).header())
            } else {
                (self.at, word.header())
            }
        }
    }

    /// The slot's object, if its header passes `test`.
    ///
    /// # Safety
    ///
    /// As for [`Object::new`]. Unless the slot is dying and the caller drops it, `test` passes only live headers.
    #[inline(always)]
    pub(crate) unsafe fn object_if(
        self,
        types: TypeRows,
        shared: bool,
        test: impl FnOnce(Header) -> bool,
    ) -> Option<Object<'a>> {
        // SAFETY: the caller's promise.
        unsafe {
            let (at, header) = self.follow(shared);
            if test(header) { Object::new(at, header, types, shared) } else { None }
        }
    }

    /// Moves the slot's `object` into `cell`, which is in the space `to`, and leaves a forwarding word.
    ///
    /// # Safety
    ///
    /// `cell` is unused, and as long as the object's footprint. The world is stopped, nothing refers
    /// to the value, and `object` is not used again.
    #[inline(always)]
    pub(crate) unsafe fn move_object(self, object: Object<'_>, cell: NonNull<u8>, to: Location) {
        // SAFETY: the caller's promise. Invariant 1: this slot alone leads to the object, and is
        // updated at once.
        unsafe {
            let forwarding = Word::forwarding(object.copy_to(cell), to, object.header().flags());
            self.first_word().write(forwarding, false);
        }
    }
}
