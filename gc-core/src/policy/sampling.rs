//! How often an object is weighed again, to see buffers that grow after it was allocated.

use core::hash::BuildHasher;

use crate::handle::HandleHash;

/// Rare enough to cost little beside the destructors of the objects passed over.
const LONGEST_INTERVAL: u32 = 32;
/// Samples come often enough that about this much growth, at most, falls between two.
const GROWTH_BETWEEN_SAMPLES: usize = 256 << 10;

/// The mean number of objects to a sample, after one that had grown by `growth`. It lengthens gradually,
/// since the objects that grow may be a minority.
pub(crate) fn next_interval(interval: u32, growth: usize) -> u32 {
    let affordable = (GROWTH_BETWEEN_SAMPLES / growth.max(1)).clamp(1, LONGEST_INTERVAL as usize);
    (interval + 1).min(affordable as u32)
}

/// The distance to sample number `serial`. It varies, so that a loop cannot keep in step with it.
pub(crate) fn distance(interval: u32, serial: u32) -> u32 {
    interval.div_ceil(2) + HandleHash::default().hash_one(serial) as u32 % interval
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_grow_rare_while_nothing_grows_and_return_at_once() {
        let settled = (0..100).fold(1, |interval, _| next_interval(interval, 0));
        assert_eq!(settled, LONGEST_INTERVAL);
        assert_eq!([64 << 10, 1 << 30].map(|growth| next_interval(settled, growth)), [4, 1]);
    }

    #[test]
    fn distances_are_odd_and_even_and_average_the_interval() {
        let distances = || (0..1000).map(|serial| distance(32, serial));
        assert!((30_000..34_000).contains(&distances().sum::<u32>()));
        assert!((400..600).contains(&distances().filter(|distance| distance % 2 == 0).count()));
        assert!((0..100).all(|serial| distance(1, serial) == 1));
    }
}
