//! When the destructors of a young collection run.
//!
//! Freeing thousands of buffers at once overflows the allocator's own cache, and the buffers have
//! left the processor's cache by the time they are reused. So if the dead objects own many small
//! buffers, they are dropped a few at a time as the program allocates new ones. Each buffer is then
//! reused at once.

use crate::platform::HAS_SMALL_SIZES;
use crate::tally::Tally;

/// With less outside memory than this, freeing it at once overflows nothing.
const LEAST_TO_PACE: usize = if HAS_SMALL_SIZES { 512 } else { 64 << 10 };
/// The outside bytes that are allocated between two batches. Allocators cache a few buffers of each
/// size.
pub(crate) const BATCH_BYTES: usize = if HAS_SMALL_SIZES { 128 } else { 2 << 10 };
/// Destructors run a little faster than allocation, so that none is left at the next collection.
const HASTE_IN_EIGHTHS: usize = 9;

/// How many destructors to run in each batch, or `None` to run them all now.
pub(crate) fn batch_len(allocated: Tally, survived: Tally) -> Option<usize> {
    let dead = allocated.objects.saturating_sub(survived.objects);
    let outside = allocated.outside.saturating_sub(survived.outside);
    // The allocator does not cache large buffers, and their memory is worth freeing soon.
    let is_worthwhile = outside >= LEAST_TO_PACE && outside / BATCH_BYTES < dead;
    is_worthwhile.then(|| dead.saturating_mul(HASTE_IN_EIGHTHS).div_ceil(outside / BATCH_BYTES * 8))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dead(objects: usize, each: usize) -> Option<usize> {
        batch_len(Tally { objects, bytes: 0, outside: objects * each, files: 0 }, Tally::default())
    }

    #[test]
    fn only_many_small_buffers_are_paced() {
        assert_eq!(dead(10_000, BATCH_BYTES / 16), Some(18));
        assert_eq!((dead(10, 100), dead(10_000, 0), dead(100, 1 << 20)), (None, None, None));
    }
}
