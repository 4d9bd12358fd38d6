//! A range of raw memory that something else owns.
//!
//! Invariant: a span lies within one allocation.

use core::ops::Range;
use core::ptr::NonNull;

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
        *self = Self { start: self.start.map_addr(|start| start.saturating_add(len)), len: rest };
        Some(front)
    }

    /// The `len` bytes that start `offset` bytes in. They must lie within the span.
    #[inline]
    pub(crate) fn subspan(mut self, offset: usize, len: usize) -> Self {
        self.split_off(offset)
            .and_then(|_| self.split_off(len))
            .expect("a subspan lies within its span")
    }

    pub(crate) fn addresses(self) -> Range<usize> {
        self.start.addr().get()..self.start.addr().get() + self.len
    }
}
