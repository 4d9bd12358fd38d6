//! Raw memory that the heap owns.
//!
//! The functions here that overwrite or discard memory are private to `memory`, which calls them
//! only on memory that is free: a space gives a chunk back only when no slot points into it
//! (invariant 4).
#![allow(unsafe_code)]

use alloc::alloc::{Layout, alloc, dealloc};
use core::ops::Range;
use core::ptr::NonNull;

use crate::error::AllocErrorKind;
use crate::platform::hints::{self, PageSize};
use crate::span::Span;

/// A chunk this large is seldom wanted again soon.
const LARGE: usize = 32 << 20;

/// No chunk ends this near the top of the address space, so adding a small footprint to a cursor
/// cannot wrap.
const HEADROOM: usize = 16 << 10;

/// Memory from the global allocator, freed on drop.
pub(super) struct Allocation {
    start: NonNull<u8>,
    layout: Layout,
    advice: Advice,
}

/// What the system has been told about an allocation's pages.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Advice {
    /// It is told nothing: the allocation is small, the program has said so, or the advice could
    /// not be withdrawn.
    Never,
    NoneYet,
    /// This is withdrawn before the memory is freed.
    Given(PageSize),
}

impl Allocation {
    /// `pages` is the size to ask the system for, or `None` to give it no advice at all.
    #[inline(never)]
    pub(super) fn new(
        len: usize,
        align: usize,
        pages: Option<PageSize>,
    ) -> Result<Self, AllocErrorKind> {
        let layout =
            Layout::from_size_align(len.max(1), align).map_err(|_| AllocErrorKind::TooLarge)?;
        // SAFETY: the promise that `alloc` needs: the size is not zero.
        let start = NonNull::new(unsafe { alloc(layout) });
        let start = start.ok_or(AllocErrorKind::OutOfMemory)?;
        let mut fresh = Self { start, layout, advice: Advice::Never };
        if start.addr().get().checked_add(layout.size() + HEADROOM).is_none() {
            return Err(AllocErrorKind::OutOfMemory);
        }
        // SAFETY: the promise that `can_advise` needs: the memory is new.
        let can_advise = || len >= hints::HUGE_PAGE && unsafe { hints::can_advise(fresh.span()) };
        if let Some(size) = pages.filter(|_| can_advise()) {
            fresh.advice = Advice::NoneYet;
            // Where huge pages are the default, asking would only make a fault wait for one.
            if size == PageSize::Small || hints::huge_pages_are_opt_in() {
                fresh.advise(size);
            }
        }
        // SAFETY: the promise that `poison` needs: the memory is new, so it holds no object.
        unsafe { hints::poison(fresh.span(), false) };
        Ok(fresh)
    }

    #[inline(never)]
    pub(super) fn advise(&mut self, size: PageSize) {
        let is_news = self.advice != Advice::Never && self.advice != Advice::Given(size);
        if is_news && hints::advise(self.span(), size) {
            self.advice = Advice::Given(size);
        }
    }

    pub(super) fn span(&self) -> Span {
        Span { start: self.start, len: self.layout.size() }
    }

    /// Has the system supply every page of a new allocation now.
    #[cfg(not(target_os = "none"))]
    pub(super) fn fault_in(&self, page_len: usize) {
        // SAFETY: the memory is new.
        unsafe { hints::fault_in(self.span(), page_len) };
    }

    /// Has the system take back the whole pages of a free range, and says whether it did.
    #[inline(never)]
    pub(super) fn discard(&mut self, range: Range<usize>) -> bool {
        // With huge pages, the system would fill the gap again.
        if range.len() < self.layout.size() {
            self.advise(PageSize::Small);
        }
        // SAFETY: invariant 4: the range is free, and `subspan` checks that it is in this
        // allocation.
        unsafe { hints::discard(self.span().subspan(range.start, range.len())) }
    }
}

// SAFETY: this type's invariant: it owns its memory, which the global allocator lets any thread
// free.
unsafe impl Send for Allocation {}

// SAFETY: a span is only an address and a length. Reading through it takes `unsafe`, and so the
// reader's own promise.
unsafe impl Send for Span {}

impl Drop for Allocation {
    #[inline(always)]
    fn drop(&mut self) {
        // The C ABI tells every caller that this cannot unwind. Otherwise the code that drops any
        // list of chunks or pages is there twice, to go on after a panic.
        #[inline(never)]
        extern "C" fn free(this: &mut Allocation) {
            hints::unpoison(this.span());
            // SAFETY: invariant 4: a space gives up memory only when no slot points into it. Advice
            // is given only where `can_advise` has accepted the memory.
            unsafe {
                if let Advice::Given(_) = this.advice {
                    if !hints::withdraw_advice(this.span()) {
                        return;
                    }
                } else if this.layout.size() >= LARGE || this.layout.align() == hints::HUGE_PAGE {
                    // An allocator may keep even a large block resident.
                    hints::discard(this.span());
                }
                dealloc(this.start.as_ptr(), this.layout);
            }
        }
        free(self);
    }
}

/// Memory that a space or the table has taken from [`Memory`](super::Memory), and must give back.
pub(crate) struct Chunk {
    pub(super) span: Span,
    pub(super) source: Source,
}

pub(super) enum Source {
    Own(Allocation),
    /// Frames of the region with this number.
    Region(usize),
    /// A range of another chunk, which is the one to give back.
    Subchunk,
}

impl Chunk {
    #[inline]
    pub(crate) fn span(&self) -> Span {
        self.span
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.span.len
    }

    /// Some of this chunk's memory, for use while this chunk lasts.
    pub(crate) fn subchunk(&self, offset: usize, len: usize) -> Self {
        Self { span: self.span.subspan(offset, len), source: Source::Subchunk }
    }

    pub(crate) fn is_subchunk(&self) -> bool {
        matches!(self.source, Source::Subchunk)
    }

    /// Marks a free chunk as unused for a sanitizer, and overwrites it if `scribbles`.
    pub(super) fn poison(&self, scribbles: bool) {
        // SAFETY: invariant 4: the chunk holds no object, live or dead.
        unsafe { hints::poison(self.span, scribbles) };
    }

    /// The allocation, if the chunk has one to itself.
    pub(super) fn allocation(&mut self) -> Option<&mut Allocation> {
        match &mut self.source {
            Source::Own(allocation) => Some(allocation),
            Source::Region(_) | Source::Subchunk => None,
        }
    }
}
