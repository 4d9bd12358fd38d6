//! Raw memory that the heap owns.

use std::alloc::{self, Layout};
use std::ptr::NonNull;

use crate::error::AllocErrorKind;
use crate::platform::hints::{self, Advice};
use crate::span::Span;

/// Memory from the global allocator, freed on drop.
pub(super) struct Allocation {
    start: NonNull<u8>,
    layout: Layout,
}

impl Allocation {
    pub(super) fn new(len: usize, align: usize, huge_pages: bool) -> Result<Self, AllocErrorKind> {
        let layout =
            Layout::from_size_align(len.max(1), align).map_err(|_| AllocErrorKind::TooLarge)?;
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { alloc::alloc(layout) });
        let fresh = Self { start: start.ok_or(AllocErrorKind::OutOfMemory)?, layout };
        // SAFETY: the memory is new.
        unsafe {
            if huge_pages {
                hints::advise(fresh.span(), Advice::UseHugePages);
            }
            hints::poison(fresh.span(), false);
        }
        Ok(fresh)
    }

    pub(super) fn span(&self) -> Span {
        Span { start: self.start, len: self.layout.size() }
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        hints::unpoison(self.span());
        // SAFETY: invariant 4: a space gives up memory only when no slot points into it.
        unsafe {
            if self.layout.align() == hints::HUGE_PAGE {
                hints::advise(self.span(), Advice::Discard);
            }
            alloc::dealloc(self.start.as_ptr(), self.layout);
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
}
