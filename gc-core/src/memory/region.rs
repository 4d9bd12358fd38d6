//! A region: one large allocation, handed out in runs of frames.
//!
//! Invariants: a frame is free exactly while no chunk covers it. Only a free frame is discarded.

use core::ops::Range;

use super::chunk::Allocation;
use crate::bits::low_bits;
use crate::error::AllocErrorKind;
use crate::platform::HAS_SMALL_SIZES;
use crate::platform::hints::HUGE_PAGE;
use crate::span::Span;

/// The size of a thin page of the table, and of most systems' pages.
pub(super) const FRAME: usize = 4 << 10;
pub(super) const REGION: usize = if HAS_SMALL_SIZES { 64 * FRAME } else { 2 * HUGE_PAGE };
const FRAMES: usize = REGION / FRAME;
/// As many frames as the system takes back well within a short pause.
const MOST_DISCARDED: usize = 256;

/// A bit for each frame of a region.
#[derive(Clone, Copy, PartialEq, Eq)]
struct FrameSet([u64; FRAMES / 64]);

impl FrameSet {
    const ALL: Self = Self([u64::MAX; FRAMES / 64]);
    const NONE: Self = Self([0; FRAMES / 64]);

    fn without(&self, other: &Self) -> Self {
        Self(core::array::from_fn(|word| self.0[word] & !other.0[word]))
    }

    /// The first frame from `from` on whose bit is `wanted`, or `FRAMES`.
    #[inline(never)]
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

    /// The maximal runs of frames in the set, lowest first.
    fn runs(&self) -> impl Iterator<Item = Range<usize>> {
        let mut end = 0;
        core::iter::from_fn(move || {
            let start = self.next(end, true);
            end = self.next(start, false);
            (start < FRAMES).then_some(start..end)
        })
    }

    /// Adds or removes `frames`, and returns how many of them that changed.
    #[inline(never)]
    fn set(&mut self, frames: Range<usize>, member: bool) -> usize {
        let mut changed = 0;
        for frame in frames {
            let (word, bit) = (&mut self.0[frame / 64], 1 << (frame % 64));
            if (*word & bit != 0) != member {
                *word ^= bit;
                changed += 1;
            }
        }
        changed
    }
}

pub(crate) struct Region {
    allocation: Allocation,
    free: FrameSet,
    /// The frames that have gone back to the system, and how many they are.
    discarded: FrameSet,
    discarded_len: usize,
    wants_huge_pages: bool,
    /// No run of free frames is longer than this.
    longest_run: usize,
}

impl Region {
    pub(super) fn new(huge_pages: bool) -> Result<Self, AllocErrorKind> {
        let allocation = Allocation::new(REGION, HUGE_PAGE, huge_pages)?;
        Ok(Self {
            allocation,
            free: FrameSet::ALL,
            discarded: FrameSet::NONE,
            discarded_len: 0,
            wants_huge_pages: huge_pages,
            longest_run: FRAMES,
        })
    }

    /// A region whose page faults have been taken already.
    #[cfg(not(target_os = "none"))]
    pub(super) fn resident(huge_pages: bool) -> Result<Self, AllocErrorKind> {
        Self::new(huge_pages).inspect(|region| region.allocation.fault_in(FRAME))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.free == FrameSet::ALL
    }

    /// The bytes that have not gone back to the system.
    pub(super) fn held(&self) -> usize {
        REGION - self.discarded_len * FRAME
    }

    /// Returns the region's highest free frames to the system, and says how many bytes that was.
    pub(super) fn discard_some(&mut self) -> Option<usize> {
        let run = self.free.without(&self.discarded).runs().last()?;
        let run = run.start.max(run.end.saturating_sub(MOST_DISCARDED))..run.end;
        // With huge pages, the system would fill the gaps again.
        self.allocation.use_huge_pages(false);
        self.allocation.discard(run.start * FRAME, run.len() * FRAME);
        self.discarded_len += self.discarded.set(run.clone(), true);
        Some(run.len() * FRAME)
    }

    /// The lowest run of at least `count` free frames.
    pub(super) fn find(&mut self, count: usize) -> Option<Range<usize>> {
        if count > self.longest_run {
            return None;
        }
        let run = self.free.runs().find(|run| run.len() >= count);
        if run.is_none() {
            self.longest_run = count - 1;
        }
        run
    }

    /// The lowest run of `count` free frames, and how many of its bytes had been discarded.
    pub(super) fn take(&mut self, count: usize) -> Option<(Span, usize)> {
        let run = self.find(count)?;
        self.free.set(run.start..run.start + count, false);
        let mut regained = 0;
        if self.discarded_len > 0 {
            regained = self.discarded.set(run.start..run.start + count, false);
            self.discarded_len -= regained;
            self.allocation.use_huge_pages(self.wants_huge_pages && self.discarded_len == 0);
        }
        Some((self.allocation.span().subspan(run.start * FRAME, count * FRAME), regained * FRAME))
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
            [60, 3, 1, 70, 2].map(|n| region.take(n).unwrap().0);
        region.give(small_gap);
        region.give(large_gap);
        assert_eq!(region.take(4).unwrap().0.start, large_gap.start);
        assert_eq!(region.take(3).unwrap().0.start, small_gap.start);
        assert_eq!(small_gap.addresses().start, first.addresses().end);
    }

    #[test]
    fn a_full_region_refuses_until_frames_come_back() {
        let mut region = Region::new(false).unwrap();
        let all = region.take(FRAMES).unwrap().0;
        assert!(region.take(1).is_none() && !region.is_empty());
        region.give(all);
        assert!(region.is_empty() && region.take(FRAMES).is_some());
    }

    #[test]
    fn only_free_frames_are_discarded_and_they_count_again_when_taken() {
        let mut region = Region::new(false).unwrap();
        let [gap, _kept] = [3, 1].map(|n| region.take(n).unwrap().0);
        region.give(gap);
        assert_eq!(core::iter::from_fn(|| region.discard_some()).sum::<usize>(), REGION - FRAME);
        assert_eq!((region.take(2).unwrap().1, region.held()), (2 * FRAME, 3 * FRAME));
    }
}
