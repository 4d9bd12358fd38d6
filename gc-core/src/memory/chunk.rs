//! Ranges of raw memory, owned and not.

use std::alloc::{self, Layout};
use std::ptr::NonNull;

use super::hints::{self, Advice};
use crate::error::AllocErrorKind;

/// A range of memory that something else owns.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    pub(crate) start: NonNull<u8>,
    pub(crate) len: usize,
}

impl Default for Span {
    #[inline]
    fn default() -> Self {
        Self { start: NonNull::<u64>::dangling().cast(), len: 0 }
    }
}

impl Span {
    /// Cuts off the first `len` bytes, if there are that many.
    #[inline(always)]
    pub(crate) fn split_off(&mut self, len: usize) -> Option<Self> {
        let rest = self.len.checked_sub(len)?;
        let front = Self { start: self.start, len };
        // SAFETY: `len` is within the span, and a span lies within one allocation.
        *self = Self { start: unsafe { self.start.add(len) }, len: rest };
        Some(front)
    }

    /// The `len` bytes that start `offset` bytes in. They must lie within the span.
    #[inline]
    pub(crate) fn part(mut self, offset: usize, len: usize) -> Self {
        self.split_off(offset)
            .and_then(|_| self.split_off(len))
            .expect("a part lies within its span")
    }

    pub(crate) fn addresses(self) -> std::ops::Range<usize> {
        self.start.addr().get()..self.start.addr().get() + self.len
    }
}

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
        // SAFETY: invariant 4: a space gives up memory only when no entry points into it.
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
    /// The mutator that last filled it, for a space that cares.
    pub(crate) user: usize,
}

pub(super) enum Source {
    Own(#[expect(dead_code, reason = "held until the chunk is dropped")] Allocation),
    /// One unit of the region with this number.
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
