//! When a full collection is due.
//!
//! A full collection is due when the heap has grown by a set share of the live size that the last
//! one found, so its cost is constant for each byte allocated. Near the limit, one is also due when
//! the growth since the last one exceeds the room that is left. And a heap that does not grow is
//! still collected now and then, since its old objects may have died.

use super::{MIB, young};
use crate::collector::Collector;
use crate::memory::Urgency;
use crate::platform::{HAS_SMALL_SIZES, IS_SMALL};
use crate::tally::Tally;

/// Below this, a collection's fixed costs would weigh more than the memory that it saves.
pub(super) const LEAST_GROWTH: usize = if IS_SMALL || HAS_SMALL_SIZES { 8 << 10 } else { 8 * MIB };
/// Objects may report absurd outside sizes, which would put off collection for ever. So a
/// collection is also due when the heap itself has grown by this factor, times any `Growth` above
/// one.
const MOST_INSIDE_GROWTH: usize = 8;
/// A heap at its limit still allocates this fraction of the limit between paced collections, so
/// that it does not thrash.
const LEAST_SHARE_OF_LIMIT: usize = 32;
/// The files and sockets that may be opened between collections. Many systems allow a process
/// only 256 of them.
pub(super) const FILES: usize = 64;

/// How much a heap may grow between full collections, as a share of what is alive.
#[derive(Clone, Copy)]
pub(super) struct Growth(pub(super) f64);

impl Growth {
    /// The growth at which an incremental cycle starts. It is less, since the heap goes on growing
    /// during the cycle.
    pub(super) fn for_increments(self) -> Self {
        Self(self.0 * 0.75)
    }

    /// This share of `bytes`.
    // The conversions are long, and there are many uses.
    #[inline(never)]
    pub(super) fn of(self, bytes: usize) -> usize {
        (bytes as f64 * self.0) as usize
    }

    pub(super) fn allowance(self, live: usize) -> usize {
        self.of(live).max(LEAST_GROWTH)
    }

    /// Whether a heap of `size` calls for a full collection, when the last one found `live`.
    #[inline(never)]
    pub(super) fn is_exceeded(self, size: Tally, live: Tally) -> bool {
        size.weight().saturating_sub(live.weight()) >= self.allowance(live.weight())
            || size.inside() / MOST_INSIDE_GROWTH
                >= self.of(live.inside()).max(live.inside()).saturating_add(LEAST_GROWTH)
            || size.files.saturating_sub(live.files) >= FILES.max(live.files / 2)
    }
}

/// How much a heap that is not growing allocates between full collections, as a multiple of its
/// size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Period(usize);

impl Default for Period {
    /// With the marking and sweeping that follow, dead objects are gone within 16 times the size.
    fn default() -> Self {
        Self(12)
    }
}

impl Period {
    /// The longest period. Marking a byte costs up to a few times as much as allocating one, so at
    /// this multiple marking takes a percent or two of the time.
    const MOST: usize = 256;
    /// Each periodic collection that frees little multiplies the period by this.
    const BACK_OFF: usize = 4;

    /// Whether `allocated` calls for a full collection of the `old` objects.
    #[inline(never)]
    pub(super) fn has_passed(self, allocated: usize, old: Tally) -> bool {
        // Outside memory may cost nothing to mark, or as much as memory in the heap. So it does not
        // delay the first periodic collection, but does raise the cap on later periods.
        let by_heap = (old.inside() + young::SMALLEST).saturating_mul(self.0);
        let most = old.weight().saturating_add(young::SMALLEST).saturating_mul(Self::MOST);
        old.objects > 0 && allocated >= by_heap.min(most)
    }

    /// The period after a full collection that came when `allocated` had been allocated, and that
    /// `found` this much of `old` alive.
    pub(super) fn after(self, allocated: usize, old: Tally, found: Tally) -> Self {
        let was_fruitless = found.weight() >= old.weight() / 8 * 7;
        if was_fruitless && self.has_passed(allocated, old) {
            Self(self.0.saturating_mul(Self::BACK_OFF))
        } else {
            Self::default()
        }
    }
}

/// Whether growing by `growth` again would pass either limit.
#[inline(never)]
pub(super) fn is_tight(collector: &Collector, growth: Tally) -> bool {
    let memory = collector.memory();
    let in_total = |total| {
        let room = memory.limit.room_outside(memory.in_use(), Urgency::Ordinary);
        uses_up(growth.weight(), room.unwrap_or(0), total)
    };
    uses_up(growth.inside(), memory.room(), memory.limit())
        || memory.limit.total.is_some_and(in_total)
}

/// Whether `growth` would use up the `room` that is left below `limit`.
fn uses_up(growth: usize, room: usize, limit: usize) -> bool {
    growth > room.max(limit / LEAST_SHARE_OF_LIMIT)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tally(bytes: usize, outside: usize) -> Tally {
        Tally { bytes, outside, ..Tally::default() }
    }

    #[test]
    fn a_heap_doubles_between_collections_and_a_small_one_grows_by_the_least() {
        for (live, due) in [(0, LEAST_GROWTH), (MIB, MIB + LEAST_GROWTH), (100 * MIB, 200 * MIB)] {
            assert!(!Growth(1.0).is_exceeded(tally(due - 1, 0), tally(live, 0)));
            assert!(Growth(1.0).is_exceeded(tally(due, 0), tally(live, 0)));
        }
        assert_eq!(Growth(1.0).for_increments().allowance(100 * MIB), 75 * MIB);
    }

    #[test]
    fn absurd_outside_sizes_neither_force_nor_prevent_a_collection() {
        let live = tally(MIB, usize::MAX);
        assert!(!Growth(1.0).is_exceeded(live, live));
        assert!(Growth(1.0).is_exceeded(tally(100 * MIB, usize::MAX), live));
    }

    #[test]
    fn a_heap_that_does_not_grow_is_collected_ever_more_rarely_until_something_has_died() {
        let old = Tally { objects: 1, ..tally(10 * MIB, 0) };
        let each = 10 * MIB + MIB / 2 + 8;
        let mut period = Period::default();
        let multiples = [old, old, old, old, tally(0, 0), old].map(|found| {
            let multiple = (1..).find(|n| period.has_passed(n * each, old)).unwrap();
            period = period.after(multiple * each, old, found);
            multiple
        });
        assert_eq!(multiples, [12, 48, 192, 256, 256, 12]);
    }

    #[test]
    fn files_call_for_a_collection_however_large_the_heap() {
        let with = |files| Tally { files, ..tally(1000 * MIB, 0) };
        let due = |live| (live..).find(|&n| Growth(1.0).is_exceeded(with(n), with(live)));
        assert_eq!((due(3), due(1000)), (Some(3 + FILES), Some(1500)));
    }

    #[test]
    fn a_heap_with_no_room_does_not_collect_for_each_allocation() {
        assert!(uses_up(11 * MIB, 10 * MIB, 32 * MIB) && !uses_up(9 * MIB, 10 * MIB, 32 * MIB));
        assert!(!uses_up(MIB, 0, 32 * MIB) && uses_up(MIB + 1, 0, 32 * MIB));
    }
}
