//! How a cycle's work is spread over the allocation that goes on meanwhile.

use core::ops::Range;
use core::time::Duration;

use super::pacing::{DESCRIPTORS, LEAST_GROWTH};

/// Work done by slices for each byte allocated. A cycle marks and sweeps about twice the live size, so it
/// ends before the heap has grown by half.
const WORK_PER_BYTE: usize = 4;
/// Allocation between slices: enough that a slice's fixed costs vanish.
const SPACING: usize = 128 << 10;
/// Slices that run out of time come this many times as often, until they have caught up.
const HASTE: usize = 8;
/// Under a pause target, a small old object that was written counts as this much of the nursery, since
/// rescanning it takes about as long as marking that much.
const WRITTEN_WEIGHT: usize = 64;
/// A large one counts as this multiple of its size, since each handle in it may cost a cache miss. It is no use to
/// count one that is too large to rescan in time: collecting sooner would only do that more often.
const WEIGHT_PER_BYTE: usize = 16;
const LARGE: Range<usize> = 1 << 10..8 << 10;
/// The weight of rescans beyond which a vector's stores are logged one by one.
pub(crate) const CHEAP_RESCANS: usize = 256 << 10;
/// Growth during a cycle at which every allocation runs a slice, and at which the cycle is finished in
/// one pause. A cycle starts at 1.75 times the live size, so the second is within 3 times.
const BEHIND_PERCENT: usize = 40;
const OUTRUN_PERCENT: usize = 70;

/// What rescanning an object of this size counts as.
#[inline]
pub(crate) fn written_weight(footprint: usize) -> usize {
    if LARGE.contains(&footprint) { footprint * WEIGHT_PER_BYTE } else { WRITTEN_WEIGHT }
}

/// How much of [`CHEAP_RESCANS`] a young generation of this size can afford under a pause target. Rescans count
/// toward its size, so with more they would keep bringing its collection forward, and it could never grow again.
pub(crate) fn cheap_rescans(young_size: usize) -> usize {
    CHEAP_RESCANS.min(young_size / 3)
}

/// Whether a store to an object of this size should have it rescanned, if `room` is left for cheap rescans.
#[inline]
pub(crate) fn is_worth_rescanning(footprint: usize, room: usize) -> bool {
    footprint < LARGE.end && written_weight(footprint) <= room
}

/// Half of the target, which leaves room for the last piece of work to overrun.
pub(crate) fn slice_time(pause_target: Duration) -> Duration {
    pause_target / 2
}

/// The work that is owed once `allocated` more has been allocated.
pub(crate) fn debt(owed: usize, allocated: usize) -> usize {
    owed.saturating_add(allocated.saturating_mul(WORK_PER_BYTE))
}

/// The allocation at which the next slice is due. There is at least one between two young collections.
pub(crate) fn spacing(owed: usize, young_size: usize) -> usize {
    if owed > 0 { SPACING / HASTE } else { SPACING }.min(young_size / 2)
}

/// How a cycle is keeping up with the program.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Lag {
    None,
    /// Every allocation should run a slice.
    Behind,
    /// One long pause is better than running out of memory.
    Outrun,
}

/// The lag of a cycle that began when the old space weighed `start`, and now weighs `now`.
pub(crate) fn lag(start: usize, now: usize) -> Lag {
    match now.saturating_sub(start) / (start.max(LEAST_GROWTH) / 100) {
        OUTRUN_PERCENT.. => Lag::Outrun,
        BEHIND_PERCENT.. => Lag::Behind,
        _ => Lag::None,
    }
}

/// The lag of destructors that still wait from the last young collection, which the next one waits for.
pub(crate) fn destructor_lag(young: usize, young_size: usize) -> Lag {
    match young / young_size {
        0 => Lag::None,
        1..4 => Lag::Behind,
        _ => Lag::Outrun,
    }
}

/// The lag of a cycle that `live` files and sockets survived, and under which there have come to be `now`.
pub(crate) fn descriptor_lag(live: usize, now: usize) -> Lag {
    match now.saturating_sub(live) / DESCRIPTORS.max(live / 2) {
        0 => Lag::None,
        1 => Lag::Behind,
        _ => Lag::Outrun,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::MIB;

    #[test]
    fn a_cycle_lags_more_as_the_heap_grows_under_it() {
        let lags = [100, 139, 141, 169, 171].map(|now| lag(100 * MIB, now * MIB));
        assert_eq!(lags, [Lag::None, Lag::None, Lag::Behind, Lag::Behind, Lag::Outrun]);
        assert_eq!(lag(0, MIB), Lag::None);
        let lags = [0, 1, 4].map(|young| destructor_lag(young * MIB, MIB));
        assert_eq!(lags, [Lag::None, Lag::Behind, Lag::Outrun]);
        assert_eq!([0, 1, 2].map(|n| descriptor_lag(5, 5 + n * DESCRIPTORS)), lags);
    }

    #[test]
    fn a_few_parts_are_rescanned_and_a_long_list_of_them_never_is() {
        assert_eq!([32, 4096, MIB].map(written_weight), [WRITTEN_WEIGHT, 64 << 10, WRITTEN_WEIGHT]);
        assert!(is_worth_rescanning(4096, cheap_rescans(MIB)));
        assert!(!is_worth_rescanning(4096, cheap_rescans(128 << 10)));
        assert!(!is_worth_rescanning(MIB, CHEAP_RESCANS));
    }

    #[test]
    fn slices_come_sooner_while_work_is_owed() {
        assert!(spacing(1, MIB) < spacing(0, MIB) && spacing(0, 1000) == 500);
        assert_eq!((debt(7, 10), debt(1, usize::MAX)), (47, usize::MAX));
    }
}
