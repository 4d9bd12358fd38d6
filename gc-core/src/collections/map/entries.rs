//! Iterating over a map's entries.

use core::iter::FusedIterator;
use core::ops::Range;
use core::slice;

use super::layout::{Body, Entry, Live, Map};
use super::removed;
use super::row::{AnyRow, Row};
use crate::context::Context;
use crate::error::AccessError;
use crate::handle::Gc;

/// An iterator over a map's live entries, for any kind of heap.
pub(crate) struct Entries<'h, K, V> {
    row: AnyRow<'h, Entry<K, V>>,
    numbers: Range<usize>,
    gap: Range<usize>,
    /// The entries from the first of `numbers` on, as far as they are in one part. Those in the gap
    /// are all removed.
    ahead: slice::Iter<'h, Entry<K, V>>,
    len: usize,
}

impl<'h, K: 'static, V: 'static> Entries<'h, K, V> {
    #[track_caller]
    pub(super) fn of(gc: Gc<Map<K, V>>, context: &'h Context) -> Result<Self, AccessError> {
        let (links, len, end, gap) = match &context.get(gc)?.body {
            Body::Small { tags, part } => {
                (slice::from_ref(part), tags.get().len(), tags.get().len(), 0..0)
            }
            Body::Large(large) => {
                let large = context.get(large.gc())?;
                (context.get(large.entries.gc())?, large.len.get(), large.end.get(), large.gap())
            }
        };
        Ok(Self { row: AnyRow { context, links }, numbers: 0..end, gap, ahead: [].iter(), len })
    }

    /// Like `of`, for the printer, which expects some handles to be dead or of other types.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn peek(gc: Gc<Map<K, V>>, context: &'h Context) -> Option<Self> {
        context.peek(gc).and_then(|_| Self::of(gc, context).ok())
    }

    pub(crate) fn pairs(
        self,
    ) -> impl ExactSizeIterator<Item = (&'h K, &'h V)> + FusedIterator + Clone {
        self.map(|live| (&live.key, &live.value))
    }

    /// Moves on to the next live entry, of which there must be one.
    fn seek(&mut self) {
        self.numbers.start = removed::skip(self.row, self.numbers.clone(), self.gap.clone());
        self.ahead = self.row.rest_of_part(self.numbers.start).iter();
    }
}

impl<'h, K: 'static, V: 'static> Iterator for Entries<'h, K, V> {
    type Item = &'h Live<K, V>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.len = self.len.checked_sub(1)?;
        loop {
            let Some(entry) = self.ahead.next() else {
                self.seek();
                continue;
            };
            self.numbers.start += 1;
            if let Entry::Live(live) = entry {
                return Some(live);
            }
        }
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len, Some(self.len))
    }
}

impl<K: 'static, V: 'static> ExactSizeIterator for Entries<'_, K, V> {}

impl<K: 'static, V: 'static> FusedIterator for Entries<'_, K, V> {}

impl<K, V> Clone for Entries<'_, K, V> {
    fn clone(&self) -> Self {
        Self {
            numbers: self.numbers.clone(),
            gap: self.gap.clone(),
            ahead: self.ahead.clone(),
            ..*self
        }
    }
}
