//! Avoids charging an existing `Rc`'s memory again for each new owner.
//!
//! Each owner is charged its share of the target, since the `Rc` may be new. So successive owners
//! of an existing `Rc` are charged a half, a third, a quarter and so on, of memory that was there
//! all along. A few such owners would trigger a collection, which would trace the whole target
//! again.

use crate::trace::SharedTargets;

/// A collection came too soon if it walked this many shared elements for each object allocated.
const ELEMENTS_PER_OBJECT: usize = 4;
/// Only the heaviest target is known to be old. The discount covers other targets too, up to this
/// multiple of its weight in all.
const MOST_OF_HEAVIEST: usize = 4;

/// The outside bytes that do not count towards the next collection.
#[derive(Clone, Copy, Default)]
pub(super) struct Discount {
    /// The weight of the heaviest target that the last collection walked. Its address would
    /// identify it better, but the allocator decides when addresses are reused, and runs must be
    /// repeatable.
    heaviest: usize,
    /// The weight of the targets that the discount is for, and how much of it has been used.
    targets: usize,
    taken: usize,
}

impl Discount {
    /// The discount after a collection that walked `shared`, when `objects` had been allocated.
    pub(super) fn after(self, shared: SharedTargets, objects: usize) -> Self {
        let heaviest = shared.heaviest;
        let is_same = heaviest.abs_diff(self.heaviest) <= heaviest / 8;
        let is_owed = is_same && shared.elements / ELEMENTS_PER_OBJECT > objects;
        let targets = shared.bytes.min(heaviest.saturating_mul(MOST_OF_HEAVIEST));
        Self { heaviest, targets: if is_owed { targets } else { 0 }, taken: 0 }
    }

    /// How many of the `outside` bytes to discount, when there are `objects` young objects. The
    /// shares of successive owners form a harmonic series, so their sum is bounded by a logarithm.
    pub(super) fn take(&mut self, outside: usize, objects: usize) -> usize {
        let shares = self.targets.saturating_mul(objects.saturating_add(1).ilog2() as usize);
        let part = outside.min(shares.saturating_sub(self.taken));
        self.taken += part;
        part
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pacing::MIB;

    fn walked(heaviest: usize) -> SharedTargets {
        SharedTargets { elements: 1000, bytes: MIB, heaviest }
    }

    #[test]
    fn a_target_that_is_walked_again_too_soon_has_all_its_new_shares_discounted() {
        let mut discount = Discount::default().after(walked(MIB), 3).after(walked(MIB), 3);
        assert!((1..100_000).all(|n| discount.take(MIB / (n + 1), n) == MIB / (n + 1)));
        assert!(discount.take(usize::MAX, 100_000) < 8 * MIB);
    }

    #[test]
    fn nothing_is_discounted_for_a_new_target_or_after_many_objects() {
        let first = Discount::default().after(walked(MIB), 3);
        for mut discount in [first, first.after(walked(MIB / 2), 3), first.after(walked(MIB), 500)]
        {
            assert_eq!(discount.take(MIB, 100), 0);
        }
    }
}
