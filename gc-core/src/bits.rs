//! Sets of small numbers, one bit each.

use alloc::collections::TryReserveError;
use alloc::vec::Vec;
use core::ops::Range;

/// The positions of a word's set bits, lowest first.
#[derive(Clone)]
pub(crate) struct Bits(pub(crate) u64);

impl Iterator for Bits {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        (self.0 != 0).then(|| {
            let lowest = self.0.trailing_zeros();
            self.0 &= self.0 - 1;
            lowest as usize
        })
    }
}

/// A word with its lowest `count` bits set.
pub(crate) const fn low_bits(count: usize) -> u64 {
    if count >= 64 { u64::MAX } else { (1 << count) - 1 }
}

/// A set of numbers that yields its lowest member first, so that the slots or pages in use stay
/// dense.
#[derive(Default)]
pub(crate) struct BitQueue {
    words: Vec<u64>,
    /// Every word before this one is zero.
    first: usize,
}

impl BitQueue {
    /// Makes room for the members below `end`.
    // It runs once for a page or a block, and has many callers.
    #[inline(never)]
    pub(crate) fn reserve(&mut self, end: usize) -> Result<(), TryReserveError> {
        let words = end.div_ceil(64).max(self.words.len());
        self.words.try_reserve(words - self.words.len())?;
        self.words.resize(words, 0);
        Ok(())
    }

    #[inline(never)]
    pub(crate) fn insert(&mut self, member: usize) {
        self.words[member / 64] |= 1 << (member % 64);
        self.first = self.first.min(member / 64);
    }

    #[inline]
    pub(crate) fn remove(&mut self, member: usize) {
        self.words[member / 64] &= !(1 << (member % 64));
    }

    #[inline]
    pub(crate) fn contains(&self, member: usize) -> bool {
        self.words.get(member / 64).is_some_and(|word| word & 1 << (member % 64) != 0)
    }

    #[inline]
    pub(crate) fn lowest(&mut self) -> Option<usize> {
        while *self.words.get(self.first)? == 0 {
            self.first += 1;
        }
        Some(self.first * 64 + self.words[self.first].trailing_zeros() as usize)
    }

    /// Removes up to `most` of the lowest members in `range`, which must lie within one word.
    /// Returns them as a bit mask, in which bit 0 is the start of the range.
    #[inline]
    pub(crate) fn take_lowest_of(&mut self, range: Range<usize>, most: usize) -> u64 {
        let (word, shift) = (&mut self.words[range.start / 64], range.start % 64);
        let mut taken = *word >> shift & low_bits(range.len());
        if most < range.len() {
            taken = Bits(taken).take(most).fold(0, |lowest, bit| lowest | 1 << bit);
        }
        *word &= !(taken << shift);
        taken
    }

    /// The lowest member that is at least `least`.
    pub(crate) fn lowest_from(&mut self, least: usize) -> Option<usize> {
        let start = least.max(self.lowest()?);
        let mut at = start / 64;
        let mut word = self.words.get(at)? & !low_bits(start % 64);
        while word == 0 {
            at += 1;
            word = *self.words.get(at)?;
        }
        Some(at * 64 + word.trailing_zeros() as usize)
    }
}
