//! Passing over removed entries in logarithmic time, however many lie side by side.
//!
//! Removed entries pair up as the blocks of a buddy allocator do: the first entry of an aligned
//! block of 2ⁿ removed entries has a `run` of n. A walk from anywhere among them meets blocks that
//! grow and then blocks that shrink.
//!
//! Invariant: no block reaches across the start or the end of a compaction's gap, unless it starts
//! inside the gap, where nothing reads it. So no block ever covers a live entry.

use core::ops::Range;

use super::layout::{Entry, Large};
use super::row::Row;

/// Merges the entry that has just been removed into the largest block that it completes.
pub(super) fn merge<'h, K: 'h, V: 'h>(
    large: &Large<K, V>,
    row: impl Row<'h, Entry<K, V>>,
    number: usize,
) {
    let gap = large.gap();
    let side = if number < gap.start { 0..gap.start } else { gap.end..large.end.get() };
    let (mut start, mut size) = (number, 0);
    while let buddy = start ^ 1 << size
        && buddy >= side.start
        && buddy + (1 << size) <= side.end
        && matches!(row.item(buddy), Entry::Removed { run, .. } if run.get() == size)
    {
        (start, size) = (start.min(buddy), size + 1);
        if let Entry::Removed { run, .. } = row.item(start) {
            run.set(size);
        }
    }
}

/// The number of the first live entry in `numbers`, or else the end of that range.
#[inline]
#[track_caller]
pub(super) fn skip<'h, K: 'h, V: 'h>(
    row: impl Row<'h, Entry<K, V>>,
    numbers: Range<usize>,
    gap: Range<usize>,
) -> usize {
    let mut number = numbers.start;
    loop {
        if gap.contains(&number) {
            number = gap.end;
        }
        if number >= numbers.end {
            return numbers.end;
        }
        match row.item(number) {
            Entry::Live(_) => return number,
            Entry::Removed { run, .. } => number += 1 << run.get(),
        }
    }
}
