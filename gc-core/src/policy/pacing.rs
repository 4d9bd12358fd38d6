//! When a full collection is due.
//!
//! It comes when the heap has grown by a fixed share of what the last one found, so its cost is
//! constant for each byte allocated. Near the limit, a collection also comes when the growth since the
//! last one exceeds the room that is left.

use super::MIB;
use crate::tally::Tally;

/// Below this, a collection's fixed costs would weigh more than the memory that it saves.
pub(crate) const LEAST_GROWTH: usize = 8 * MIB;
/// Objects may claim to own absurd amounts outside, which would put off collection for ever. So the
/// heap itself never grows by more than this factor.
const MOST_INSIDE_GROWTH: usize = 8;
/// A heap at its limit still allocates this fraction of it between the collections that pacing asks for.
const LEAST_SHARE_OF_LIMIT: usize = 32;

/// How much a heap may grow between full collections, in quarters of what is alive.
#[derive(Clone, Copy)]
pub(crate) struct Growth(usize);

impl Growth {
    /// Twice the live size: one object marked for each one allocated.
    pub(crate) const IN_ONE_PAUSE: Self = Self(4);
    /// Less, since the heap goes on growing during the cycle.
    pub(crate) const IN_SLICES: Self = Self(3);

    pub(crate) fn allowance(self, live: usize) -> usize {
        (live / 4).saturating_mul(self.0).max(LEAST_GROWTH)
    }

    /// Whether a heap of `size` calls for a full collection, when the last one found `live`.
    pub(crate) fn is_exceeded(self, size: Tally, live: Tally) -> bool {
        size.weight().saturating_sub(live.weight()) >= self.allowance(live.weight())
            || size.inside() / MOST_INSIDE_GROWTH >= live.inside() + LEAST_GROWTH
    }
}

/// Whether growing by `growth` again would use up the `room` that is left below `limit`.
pub(crate) fn is_tight(growth: usize, room: usize, limit: usize) -> bool {
    growth > room.max(limit / LEAST_SHARE_OF_LIMIT)
}

/// After a blocked collection, the young weight at which to try again. It doubles, so that a forgotten
/// guard does not make every allocation collect.
pub(crate) fn retry_after_block(young: Tally, young_size: usize) -> usize {
    young.weight().saturating_mul(2).max(young_size)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tally(bytes: usize, outside: usize) -> Tally {
        Tally { objects: 0, bytes, outside }
    }

    #[test]
    fn a_heap_doubles_between_collections_and_a_small_one_grows_by_the_least() {
        for (live, due) in [(0, LEAST_GROWTH), (MIB, MIB + LEAST_GROWTH), (100 * MIB, 200 * MIB)] {
            assert!(!Growth::IN_ONE_PAUSE.is_exceeded(tally(due - 1, 0), tally(live, 0)));
            assert!(Growth::IN_ONE_PAUSE.is_exceeded(tally(due, 0), tally(live, 0)));
        }
        assert_eq!(Growth::IN_SLICES.allowance(100 * MIB), 75 * MIB);
    }

    #[test]
    fn absurd_outside_sizes_neither_force_nor_prevent_a_collection() {
        let live = tally(MIB, usize::MAX);
        assert!(!Growth::IN_ONE_PAUSE.is_exceeded(live, live));
        assert!(Growth::IN_ONE_PAUSE.is_exceeded(tally(100 * MIB, usize::MAX), live));
    }

    #[test]
    fn a_heap_with_no_room_does_not_collect_for_each_allocation() {
        assert!(is_tight(11 * MIB, 10 * MIB, 32 * MIB) && !is_tight(9 * MIB, 10 * MIB, 32 * MIB));
        assert!(!is_tight(MIB, 0, 32 * MIB) && is_tight(MIB + 1, 0, 32 * MIB));
    }
}
