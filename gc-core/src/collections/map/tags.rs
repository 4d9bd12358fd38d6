//! Up to eight tags in one word, which are all compared at once. Each byte is a *lane*, and holds
//! zero while it is free.

use super::hash::ShortHash;

const LOW_BITS: u64 = u64::from_le_bytes([0x01; 8]);
const HIGH_BITS: u64 = u64::from_le_bytes([0x80; 8]);

#[derive(Clone, Copy, Default)]
pub(super) struct Tags(pub(super) u64);

impl Tags {
    pub(super) const LANES: usize = 8;

    /// The lanes, among the first `lanes`, that have the tag of `hash`. A borrow may add a lane
    /// with another tag, but never a free one.
    #[inline(always)]
    pub(super) fn matching(self, hash: ShortHash, lanes: usize) -> Lanes {
        let differences = self.0 ^ (LOW_BITS * u64::from(hash.tag()));
        Lanes::among(differences.wrapping_sub(LOW_BITS) & self.0, lanes)
    }

    /// The lowest free lane among the first `lanes`.
    #[inline(always)]
    pub(super) fn first_free(self, lanes: usize) -> Option<usize> {
        Lanes::among(!self.0, lanes).next()
    }

    /// The number of lanes before the first free one.
    #[inline(always)]
    pub(super) fn len(self) -> usize {
        (!self.0 & HIGH_BITS).trailing_zeros() as usize / 8
    }

    /// Puts the tag of `hash` in a free lane.
    #[inline(always)]
    pub(super) fn with(self, lane: usize, hash: ShortHash) -> Self {
        Self(self.0 | u64::from(hash.tag()) << (8 * lane))
    }

    #[inline(always)]
    pub(super) fn without(self, lane: usize) -> Self {
        Self(self.0 & !(0xff << (8 * lane)))
    }

    /// Removes a lane's tag, and moves the later ones down.
    #[inline]
    pub(super) fn closing(self, lane: usize) -> Self {
        let earlier = (1 << (8 * lane)) - 1;
        Self(self.0 & earlier | self.0 >> 8 & !earlier)
    }
}

/// A set of lanes, as the top bit of each.
pub(super) struct Lanes(u64);

impl Lanes {
    #[inline(always)]
    fn among(bits: u64, lanes: usize) -> Self {
        Self(bits & HIGH_BITS >> (8 * (Tags::LANES - lanes)))
    }
}

impl Iterator for Lanes {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let lane = (self.0 != 0).then(|| self.0.trailing_zeros() as usize / 8)?;
        self.0 &= self.0 - 1;
        Some(lane)
    }
}
