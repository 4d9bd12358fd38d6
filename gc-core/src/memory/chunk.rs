//! Raw memory that the heap owns.

use alloc::alloc::{Layout, alloc, dealloc};
use core::ptr::NonNull;

use crate::error::AllocErrorKind;
use crate::platform::hints;
use crate::span::Span;

/// A chunk this large is seldom wanted again soon.
const LARGE: usize = 32 << 20;

/// No chunk ends this near the top of the address space, so adding a small footprint to a cursor cannot wrap.
const HEADROOM: usize = 16 << 10;

/// Memory from the global allocator, freed on drop.
pub(super) struct Allocation {
    start: NonNull<u8>,
    layout: Layout,
    /// The advice is withdrawn before the allocator has the memory back.
    has_huge_pages: bool,
}

impl Allocation {
    pub(super) fn new(len: usize, align: usize, huge_pages: bool) -> Result<Self, AllocErrorKind> {
        let layout =
            Layout::from_size_align(len.max(1), align).map_err(|_| AllocErrorKind::TooLarge)?;
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { alloc(layout) });
        let start = start.ok_or(AllocErrorKind::OutOfMemory)?;
        let mut fresh = Self { start, layout, has_huge_pages: false };
        if start.addr().get().checked_add(layout.size() + HEADROOM).is_none() {
            return Err(AllocErrorKind::OutOfMemory);
        }
        fresh.use_huge_pages(huge_pages);
        // SAFETY: the memory is new.
        unsafe { hints::poison(fresh.span(), false) };
        Ok(fresh)
    }

    pub(super) fn use_huge_pages(&mut self, wanted: bool) {
        if core::mem::replace(&mut self.has_huge_pages, wanted) != wanted {
            hints::use_huge_pages(self.span(), wanted);
        }
    }

    pub(super) fn span(&self) -> Span {
        Span { start: self.start, len: self.layout.size() }
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        self.use_huge_pages(false);
        hints::unpoison(self.span());
        // SAFETY: invariant 4: a space gives up memory only when no slot points into it.
        unsafe {
            // An allocator may keep even a large block resident.
            if self.layout.size() >= LARGE || self.layout.align() == hints::HUGE_PAGE {
                hints::discard(self.span());
            }
            dealloc(self.start.as_ptr(), self.layout);
        }
    }
}

/// Memory that a space or the table has taken from [`Memory`](super::Memory), and must give back.
pub(crate) struct Chunk {
    pub(super) span: Span,
    pub(super) source: Source,
}

pub(super) enum Source {
    Own(#[expect(dead_code, reason = "held until the chunk is dropped")] Allocation),
    /// Frames of the region with this number.
    Region(usize),
    /// A part of another chunk, which is the one to give back.
    Part,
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
    pub(crate) fn part(&self, offset: usize, len: usize) -> Self {
        Self { span: self.span.part(offset, len), source: Source::Part }
    }

    pub(crate) fn is_part(&self) -> bool {
        matches!(self.source, Source::Part)
    }
}
