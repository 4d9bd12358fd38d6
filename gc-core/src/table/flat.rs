//! The flat table: the thin slots of the lowest pages, side by side in one chunk.
//!
//! An access to one of these slots needs only a bounds check, and skips the directory. The
//! directory still describes the same slots as ordinary pages, so the collector does not know the
//! difference.
//!
//! Invariant: where the flat table covers a page that is absent or folded, it holds free words. So
//! an access that finds no forwarding word here can always ask the directory instead.

use super::directory::FlatRef;
use super::page::{self, PAGE_LEN, PageKind};
use crate::error::AllocErrorKind;
use crate::memory::{Chunk, Memory};
use crate::object::WORD;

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
        let mut chunk = memory.take(pages * PageKind::Thin.page_bytes())?;
        page::free_slots(&mut chunk, WORD);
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
    pub(super) fn page_memory(&self, number: usize) -> Option<Chunk> {
        let (chunk, len) = (self.chunk.as_ref()?, PageKind::Thin.page_bytes());
        (number < self.pages()).then(|| chunk.subchunk(number * len, len))
    }

    /// Releases the flat table's memory. No page may still lie in it.
    pub(super) fn release(self, memory: &mut Memory) {
        self.chunk.into_iter().for_each(|chunk| memory.give(chunk));
    }
}
