//! A region: one large allocation, handed out in runs of frames.
//!
//! Invariant: a frame's bit is set exactly while no chunk covers it.

use std::ops::Range;

use super::chunk::Allocation;
use crate::bits::low_bits;
use crate::error::AllocErrorKind;
use crate::platform::hints::HUGE_PAGE;
use crate::span::Span;

/// The size of a thin page of the table, and of most systems' pages.
pub(super) const FRAME: usize = 4 << 10;
pub(super) const REGION: usize = 2 * HUGE_PAGE;
const FRAMES: usize = REGION / FRAME;

/// A bit for each frame of a region.
#[derive(Clone, Copy, PartialEq, Eq)]
struct FrameSet([u64; FRAMES / 64]);

impl FrameSet {
    const ALL: Self = Self([u64::MAX; FRAMES / 64]);

    /// The first frame from `from` on whose bit is `wanted`, or `FRAMES`.
    fn next(&self, from: usize, wanted: bool) -> usize {
        let mut skipped = low_bits(from % 64);
        for word in from / 64..self.0.len() {
            let found = if wanted { self.0[word] } else { !self.0[word] } & !skipped;
            if found != 0 {
                return word * 64 + found.trailing_zeros() as usize;
            }
            skipped = 0;
        }
        FRAMES
    }

    /// The longest runs of members, lowest first.
    fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        let mut end = 0;
        std::iter::from_fn(move || {
            let start = self.next(end, true);
            end = self.next(start, false);
            (start < FRAMES).then_some(start..end)
        })
    }

    fn set(&mut self, frames: Range<usize>, member: bool) {
        for frame in frames {
            let (word, bit) = (&mut self.0[frame / 64], 1 << (frame % 64));
            *word = if member { *word | bit } else { *word & !bit };
        }
    }
}

pub(super) struct Region {
    allocation: Allocation,
    free: FrameSet,
    /// No run of free frames is longer than this.
    longest_run: usize,
}

impl Region {
    pub(super) fn new(huge_pages: bool) -> Result<Self, AllocErrorKind> {
        let allocation = Allocation::new(REGION, HUGE_PAGE, huge_pages)?;
        Ok(Self { allocation, free: FrameSet::ALL, longest_run: FRAMES })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.free == FrameSet::ALL
    }

    /// The lowest run of `count` free frames.
    pub(super) fn take(&mut self, count: usize) -> Option<Span> {
        if count > self.longest_run {
            return None;
        }
        let Some(run) = self.free.runs().find(|run| run.len() >= count) else {
            self.longest_run = count - 1;
            return None;
        };
        self.free.set(run.start..run.start + count, false);
        Some(self.allocation.span().part(run.start * FRAME, count * FRAME))
    }

    /// Takes back what `take` gave.
    pub(super) fn give(&mut self, span: Span) {
        let first = (span.addresses().start - self.allocation.span().addresses().start) / FRAME;
        self.free.set(first..first + span.len / FRAME, true);
        self.longest_run = FRAMES;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_is_taken_from_the_lowest_gap_that_fits_it() {
        let mut region = Region::new(false).unwrap();
        let [first, small_gap, _, large_gap, _] =
            [60, 3, 1, 70, 2].map(|n| region.take(n).unwrap());
        region.give(small_gap);
        region.give(large_gap);
        assert_eq!(region.take(4).unwrap().start, large_gap.start);
        assert_eq!(region.take(3).unwrap().start, small_gap.start);
        assert_eq!(small_gap.addresses().start, first.addresses().end);
    }

    #[test]
    fn a_full_region_refuses_until_frames_come_back() {
        let mut region = Region::new(false).unwrap();
        let all = region.take(FRAMES).unwrap();
        assert!(region.take(1).is_none() && !region.is_empty());
        region.give(all);
        assert!(region.is_empty() && region.take(FRAMES).is_some());
    }
}
