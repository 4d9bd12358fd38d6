//! A folded page: a thin page with so few objects that it keeps only their forwarding words.
//!
//! The directory shows a folded page as absent, so an access to one of its objects takes the slow
//! path, and reads the page under the collector's lock. The page is unfolded if that happens often,
//! or when the table needs free slots.

use super::page::GROUPS_PER_PAGE;

/// Unfolding a page costs about as much as this many slow accesses for each of its objects, plus
/// `LEAST_ACCESSES`.
const ACCESSES_PER_OBJECT: u32 = 4;
const LEAST_ACCESSES: u32 = 16;

/// Which slots a folded page has. Their words lie side by side, in order.
#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Fold {
    pub(super) present: [u64; GROUPS_PER_PAGE],
}

impl Fold {
    /// The number of words before those of the page's group `group`.
    // Counting bits takes much code on the baseline x86-64, so there is one copy.
    #[inline(never)]
    pub(super) fn words_before(&self, group: usize) -> usize {
        self.present[..group].iter().map(|present| present.count_ones() as usize).sum()
    }

    pub(super) fn len(&self) -> usize {
        self.words_before(GROUPS_PER_PAGE)
    }

    /// The slow accesses after which the page is better unfolded.
    pub(super) fn accesses_before_unfolding(&self) -> u32 {
        self.len() as u32 * ACCESSES_PER_OBJECT + LEAST_ACCESSES
    }
}
