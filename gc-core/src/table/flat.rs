//! The flat table: the thin slots of the lowest pages, side by side in one chunk.
//!
//! An access to one of these slots needs only a bounds check, and skips the directory. The directory still
//! describes the same slots as ordinary pages, so the collector does not know the difference.
//!
//! Invariant: where the flat table covers a page that is absent or folded, it holds free words. So an access
//! that finds no forwarding word here can always ask the directory instead.

use core::hint::cold_path;
use core::ptr::NonNull;

use super::page::{self, PAGE_LEN, PageKind};
use crate::error::AllocErrorKind;
use crate::handle::Index;
use crate::memory::{Chunk, Memory};
use crate::object::{AtomicWord, WORD};

/// A copy of the flat table's address and length. It is valid until the flat table is resized.
#[derive(Clone, Copy)]
pub(crate) struct FlatRef {
    first: NonNull<AtomicWord>,
    len: usize,
}

impl Default for FlatRef {
    fn default() -> Self {
        Self { first: NonNull::dangling(), len: 0 }
    }
}

impl FlatRef {
    /// The header that the slot at `index` points at, if the slot is here and in use.
    ///
    /// # Safety
    ///
    /// The copy is valid. If not `shared`, no other thread is using the heap.
    #[inline(always)]
    pub(crate) unsafe fn target(self, index: Index, shared: bool) -> Option<NonNull<AtomicWord>> {
        let index = index.0 as usize;
        if index >= self.len {
            cold_path();
            return None;
        }
        // SAFETY: invariant 1: the slot is in bounds, and a forwarding word points at a header.
        unsafe {
            let word = self.first.add(index).as_ref().read(shared);
            if !word.is_forwarding() {
                cold_path();
                return None;
            }
            Some(NonNull::new_unchecked(word.target()))
        }
    }
}

#[derive(Default)]
pub(super) struct Flat {
    chunk: Option<Chunk>,
    copy: FlatRef,
}

impl Flat {
    /// A flat table of free slots that covers this many pages.
    pub(super) fn new(pages: usize, memory: &mut Memory) -> Result<Self, AllocErrorKind> {
        if pages == 0 {
            return Ok(Self::default());
        }
        let chunk = memory.take(pages * PageKind::Thin.page_bytes())?;
        // SAFETY: the chunk is unused.
        unsafe { page::free_slots(chunk.span(), WORD) };
        let copy = FlatRef { first: chunk.span().start.cast(), len: pages * PAGE_LEN };
        Ok(Self { chunk: Some(chunk), copy })
    }

    #[inline(always)]
    pub(super) fn copy(&self) -> FlatRef {
        self.copy
    }

    pub(super) fn pages(&self) -> usize {
        self.copy.len / PAGE_LEN
    }

    /// The memory of the page with this number, if the flat table covers it.
    pub(super) fn part(&self, number: usize) -> Option<Chunk> {
        let (chunk, len) = (self.chunk.as_ref()?, PageKind::Thin.page_bytes());
        (number < self.pages()).then(|| chunk.part(number * len, len))
    }

    /// No page may still lie in it.
    pub(super) fn release(self, memory: &mut Memory) {
        self.chunk.into_iter().for_each(|chunk| memory.give(chunk));
    }
}
