//! The cell sizes of the block space: every word up to 128 bytes, then four to each doubling, so
//! that no more than a fifth of a cell is wasted.

use crate::object::WORD;

pub(super) const SMALLEST_CELL: usize = 2 * WORD;
/// An object with a larger footprint gets a block to itself, and is never copied.
pub(crate) const LARGEST_SMALL: usize = 8 << 10;
const LARGEST_EXACT: usize = 128;
const EXACT_CLASSES: usize = LARGEST_EXACT / WORD - 1;
pub(crate) const CLASSES: usize =
    EXACT_CLASSES + 4 * (LARGEST_SMALL / LARGEST_EXACT).ilog2() as usize;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SizeClass(u8);

impl SizeClass {
    /// The smallest class that fits, or `None` for a large object.
    #[inline(always)]
    pub(crate) fn of(footprint: usize) -> Option<Self> {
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
    pub(crate) fn number(self) -> usize {
        self.0.into()
    }

    pub(super) fn cell_len(self) -> usize {
        match self.number().checked_sub(EXACT_CLASSES) {
            None => (self.number() + 2) * WORD,
            Some(step) => (LARGEST_EXACT / 4 * (5 + step % 4)) << (step / 4),
        }
    }
}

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
