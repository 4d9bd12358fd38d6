//! The sizes of slots and of cells: every word up to 128 bytes, then four to each doubling, so
//! that no more than a fifth of a cell is wasted.

use super::header::WORD;
use crate::bits::{Bits, low_bits};

pub(crate) const SMALLEST_CELL: usize = 2 * WORD;
/// An object with a larger footprint gets a block to itself, and is never copied.
const LARGEST_SMALL: usize = 8 << 10;
const LARGEST_EXACT: usize = 128;
const EXACT_CLASSES: usize = LARGEST_EXACT / WORD - 1;
pub(crate) const CLASSES: usize =
    EXACT_CLASSES + 4 * (LARGEST_SMALL / LARGEST_EXACT).ilog2() as usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SizeClass(u8);

impl SizeClass {
    /// The smallest class that fits, or `None` for a large object.
    #[inline(always)]
    pub(crate) const fn of(footprint: usize) -> Option<Self> {
        if footprint <= LARGEST_EXACT {
            Some(Self((footprint / WORD).saturating_sub(2) as u8))
        } else if footprint <= LARGEST_SMALL {
            let doubling = (footprint - 1).ilog2();
            let quarter = ((footprint - 1) >> (doubling - 2)) - 4;
            let doublings = (doubling - LARGEST_EXACT.ilog2()) as usize;
            Some(Self((EXACT_CLASSES + 4 * doublings + quarter) as u8))
        } else {
            None
        }
    }

    #[inline(always)]
    pub(crate) const fn number(self) -> usize {
        self.0 as usize
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> {
        (0..CLASSES as u8).map(Self)
    }

    #[inline(always)]
    pub(crate) fn cell_len(self) -> usize {
        match self.number().checked_sub(EXACT_CLASSES) {
            None => (self.number() + 2) * WORD,
            Some(step) => (LARGEST_EXACT / 4 * (5 + step % 4)) << (step / 4),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ClassSet(u64);

static_assertions::const_assert!(CLASSES <= u64::BITS as usize);

impl ClassSet {
    pub(crate) const ALL: Self = Self(low_bits(CLASSES));

    #[inline(always)]
    pub(crate) fn contains(self, class: SizeClass) -> bool {
        self.0 & 1 << class.0 != 0
    }

    pub(crate) fn iter(self) -> impl Iterator<Item = SizeClass> {
        Bits(self.0).map(|number| SizeClass(number as u8))
    }

    pub(crate) fn set(&mut self, class: SizeClass, member: bool) {
        self.0 = self.0 & !(1 << class.0) | u64::from(member) << class.0;
    }
}

/// A count of objects for each class.
pub(crate) type ClassCounts = [usize; CLASSES];

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_small_footprint_gets_the_tightest_cell() {
        for footprint in (WORD..=LARGEST_SMALL).step_by(WORD) {
            let class = SizeClass::of(footprint).unwrap();
            assert!(class.number() < CLASSES && class.cell_len() >= footprint);
            assert!(class.0 == 0 || SizeClass(class.0 - 1).cell_len() < footprint);
        }
        assert!(SizeClass::of(LARGEST_SMALL + WORD).is_none());
    }
}
