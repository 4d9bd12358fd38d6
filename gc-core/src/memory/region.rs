//! A region: one large allocation, handed out in runs of frames.
//!
//! Invariants: a frame is free exactly while no chunk covers it. Only a free frame is discarded,
//! and only together with the other frames of its page, where the system's pages are larger.

use core::ops::Range;

use super::PIECE;
use super::chunk::Allocation;
use crate::bits::low_bits;
use crate::error::AllocErrorKind;
use crate::platform::HAS_SMALL_SIZES;
use crate::platform::hints::{self, HUGE_PAGE, PageSize};
use crate::span::Span;

/// The size of a thin page of the table, and of most systems' pages.
pub(super) const FRAME: usize = 4 << 10;
pub(super) const REGION: usize = if HAS_SMALL_SIZES { 64 * FRAME } else { 2 * HUGE_PAGE };
const FRAMES: usize = REGION / FRAME;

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
    frames_per_page: usize,
    wants_huge_pages: bool,
    /// No run of free frames is longer than this.
    longest_run: usize,
}

impl Region {
    pub(super) fn new(pages: Option<PageSize>) -> Result<Self, AllocErrorKind> {
        let allocation = Allocation::new(REGION, HUGE_PAGE, pages)?;
        Ok(Self {
            allocation,
            free: FrameSet::ALL,
            discarded: FrameSet::NONE,
            discarded_len: 0,
            frames_per_page: (hints::page_len() / FRAME).clamp(1, FRAMES),
            wants_huge_pages: pages == Some(PageSize::Huge),
            longest_run: FRAMES,
        })
    }

    /// A region whose page faults have been taken already.
    #[cfg(not(target_os = "none"))]
    pub(super) fn resident(pages: Option<PageSize>) -> Result<Self, AllocErrorKind> {
        Self::new(pages).inspect(|region| region.allocation.fault_in(FRAME))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.free == FrameSet::ALL
    }

    /// The bytes that have not gone back to the system.
    pub(super) fn held(&self) -> usize {
        REGION - self.discarded_len * FRAME
    }

    pub(super) fn into_allocation(self) -> Allocation {
        self.allocation
    }

    /// Returns the region's highest free pages to the system, and says how many bytes that was.
    /// `None` if there is no such page, or if the system refuses.
    pub(super) fn discard_some(&mut self) -> Option<usize> {
        let (resident, within_page) =
            (self.free.without(&self.discarded), self.frames_per_page - 1);
        let whole_pages = |run: Range<usize>| {
            let start = run.start.max(run.end.saturating_sub(PIECE / FRAME));
            (start + within_page) & !within_page..run.end & !within_page
        };
        let run = resident.runs().map(whole_pages).filter(|run| !run.is_empty()).last()?;
        self.allocation.discard(run.start * FRAME..run.end * FRAME).then_some(())?;
        self.discarded_len += self.discarded.set(run.clone(), true);
        Some(run.len() * FRAME)
    }

    /// The lowest `count` free frames in a row.
    pub(super) fn find(&mut self, count: usize) -> Option<Range<usize>> {
        if count > self.longest_run {
            return None;
        }
        let run = self.free.runs().find(|run| run.len() >= count);
        if run.is_none() {
            self.longest_run = count - 1;
        }
        run.map(|run| run.start..run.start + count)
    }

    /// Takes the `frames` that `find` gave, unless the system would have to supply more than `most`
    /// bytes again for them. It also says how many bytes that is.
    pub(super) fn take(&mut self, frames: Range<usize>, most: usize) -> Option<(Span, usize)> {
        let mut regained = 0;
        if self.discarded_len > 0 {
            let (mut discarded, within_page) = (self.discarded, self.frames_per_page - 1);
            let pages = frames.start & !within_page..(frames.end + within_page) & !within_page;
            regained = discarded.set(pages, false);
            if regained * FRAME > most {
                return None;
            }
            (self.discarded, self.discarded_len) = (discarded, self.discarded_len - regained);
            if self.wants_huge_pages && self.discarded_len == 0 {
                self.allocation.advise(PageSize::Huge);
            }
        }
        let span = self.allocation.span().subspan(frames.start * FRAME, frames.len() * FRAME);
        self.free.set(frames, false);
        Some((span, regained * FRAME))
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

    fn take(region: &mut Region, count: usize) -> Option<(Span, usize)> {
        region.find(count).and_then(|frames| region.take(frames, usize::MAX))
    }

    #[test]
    fn a_run_is_taken_from_the_lowest_gap_that_fits_it() {
        let mut region = Region::new(None).unwrap();
        let [first, small_gap, _, large_gap, _] =
            [60, 3, 1, 70, 2].map(|n| take(&mut region, n).unwrap().0);
        region.give(small_gap);
        region.give(large_gap);
        assert_eq!(take(&mut region, 4).unwrap().0.start, large_gap.start);
        assert_eq!(take(&mut region, 3).unwrap().0.start, small_gap.start);
        assert_eq!(small_gap.addresses().start, first.addresses().end);
    }

    #[test]
    fn a_full_region_refuses_until_frames_come_back() {
        let mut region = Region::new(None).unwrap();
        let all = take(&mut region, FRAMES).unwrap().0;
        assert!(take(&mut region, 1).is_none() && !region.is_empty());
        region.give(all);
        assert!(region.is_empty() && take(&mut region, FRAMES).is_some());
    }

    #[test]
    #[cfg(all(target_os = "linux", not(miri)))]
    fn only_free_pages_are_discarded_and_they_count_again_when_taken() {
        for page in [FRAME, 4 * FRAME, 16 * FRAME] {
            let mut region = Region { frames_per_page: page / FRAME, ..Region::new(None).unwrap() };
            let [gap, _kept] = [33, 1].map(|n| take(&mut region, n).unwrap().0);
            region.give(gap);
            let discarded: usize = core::iter::from_fn(|| region.discard_some()).sum();
            assert_eq!((discarded, region.held()), (REGION - page, page));
            assert!(region.take(0..1, page - 1).is_none());
            assert_eq!((take(&mut region, 1).unwrap().1, region.held()), (page, 2 * page));
        }
    }
}
