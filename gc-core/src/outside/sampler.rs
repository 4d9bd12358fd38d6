//! Sampling, which lets pacing see buffers that grow after their objects were allocated.
//!
//! Now and then a new object with a destructor is weighed. It is weighed again as it ages: after
//! one more sample, after two more, after four, and so on. At each age half of the samples are
//! discarded, so a sample that remains stands for twice as many objects. An old object is sampled
//! when its barrier fires, and weighed once more before the barrier is next armed.

use core::cell::Cell;
use core::hash::BuildHasher;

use crate::handle::{Handle, HandleHash, Stamp};
use crate::object::{Flags, Object};
use crate::tally::Tally;
use crate::trace::estimate;

/// The number of ages. The oldest sample lasts while about a hundred thousand objects with
/// destructors are allocated.
const AGES: usize = 12;
/// The longest mean distance between samples. Sampling then costs little beside the destructors of
/// the objects in between.
const LONGEST_INTERVAL: u32 = 32;
/// Samples come often enough that about this much growth, at most, falls between two.
const GROWTH_BETWEEN_SAMPLES: usize = 256 << 10;

/// Finds an object, if it is alive.
type Resolve<'a> = &'a dyn Fn(Handle) -> Option<Object<'a>>;

#[derive(Clone, Copy)]
struct Sample {
    handle: Handle,
    outside: usize,
    files: u32,
    /// The number of objects that this sample stands for.
    weight: u32,
}

/// Picks one event in about every `interval`.
pub(crate) struct Countdown {
    left: Cell<u32>,
    /// The number of events that the next pick stands for, the mean of that number, and the number
    /// of picks so far.
    distance: Cell<u32>,
    interval: Cell<u32>,
    picks: Cell<u32>,
}

impl Default for Countdown {
    fn default() -> Self {
        Self {
            left: Cell::new(0),
            distance: Cell::new(1),
            interval: Cell::new(1),
            picks: Cell::new(0),
        }
    }
}

impl Countdown {
    /// Counts an event, and returns false if it is the one to pick.
    #[inline(always)]
    pub(crate) fn passes(&self) -> bool {
        self.left.get().checked_sub(1).map(|left| self.left.set(left)).is_some()
    }

    /// Starts the count towards the next pick, and returns the number of events that this pick
    /// stands for.
    fn restart(&self) -> u32 {
        self.picks.set(self.picks.get().wrapping_add(1));
        let distance = distance(self.interval.get(), self.picks.get());
        self.left.set(distance - 1);
        self.distance.replace(distance)
    }

    fn adapt(&self, growth: usize) {
        self.interval.set(next_interval(self.interval.get(), growth));
    }
}

#[derive(Default)]
pub(crate) struct Sampler {
    pub(crate) allocations: Countdown,
    by_age: [Cell<Option<Sample>>; AGES],
    pub(crate) writes: Countdown,
    /// The last old object to be sampled, and the heap's stamp at the time, which shows whether
    /// there has been a collection since.
    written: Cell<Option<(Sample, Stamp)>>,
}

/// An estimate of how much has been added outside the heap to objects of each generation.
#[derive(Default)]
pub(crate) struct Grown {
    pub(crate) young: Tally,
    pub(crate) old: Tally,
}

/// Sampling runs user code, so no object may be mutably borrowed except by `with_mut`. The `stamp`
/// argument is the stamp of the young objects.
impl Sampler {
    pub(crate) fn sample_allocation(
        &self,
        handle: Handle,
        stamp: Stamp,
        resolve: Resolve<'_>,
    ) -> Grown {
        let Self { allocations, by_age, .. } = self;
        let (mut grown, mut most) = (Grown::default(), 0);
        let mut carried = weigh(handle, allocations.restart(), resolve);
        for place in by_age.iter().take(allocations.picks.get().trailing_zeros() as usize + 1) {
            carried = place.replace(carried).and_then(|sample| {
                let (now, growth) = weigh_again(sample, stamp, &mut grown, resolve)?;
                most = most.max(growth);
                Some(Sample { weight: 2 * sample.weight, ..now })
            });
        }
        allocations.adapt(most);
        grown
    }

    /// Samples an old object that is about to be written. It may be large and written often, so it
    /// is weighed roughly.
    pub(crate) fn sample_write(&self, handle: Handle, stamp: Stamp, resolve: Resolve<'_>) -> Grown {
        let (Self { writes, written, .. }, mut grown) = (self, Grown::default());
        estimate::roughly(|| {
            let sample = weigh(handle, writes.restart(), resolve).map(|sample| (sample, stamp));
            let earlier = written.replace(sample).filter(|&(_, then)| then == stamp);
            let growth =
                earlier.and_then(|(sample, _)| weigh_again(sample, stamp, &mut grown, resolve));
            writes.adapt(growth.map_or(0, |(_, growth)| growth));
        });
        grown
    }
}

fn weigh(handle: Handle, weight: u32, resolve: Resolve<'_>) -> Option<Sample> {
    // Foreign code may be writing to a pinned object whenever the heap is not collecting.
    let object = resolve(handle).filter(|object| !object.header().has(Flags::PINNED));
    let object = object.filter(|object| !object.is_borrowed())?;
    let (outside, files) = estimate::counting_files(|| Object::outside_bytes(object));
    Some(Sample { handle, outside, files: files as u32, weight })
}

/// Weighs a sample again, and adds its scaled growth to `grown`. Returns the updated sample and its
/// own growth.
fn weigh_again(
    sample: Sample,
    stamp: Stamp,
    grown: &mut Grown,
    resolve: Resolve<'_>,
) -> Option<(Sample, usize)> {
    let now = weigh(sample.handle, sample.weight, resolve)?;
    let growth = now.outside.saturating_sub(sample.outside);
    let files = now.files.saturating_sub(sample.files).saturating_mul(sample.weight);
    let is_young = sample.handle.stamp() == stamp;
    *if is_young { &mut grown.young } else { &mut grown.old } +=
        Tally::outside(growth.saturating_mul(sample.weight as usize), files as usize);
    // A locked value weighs nothing, which must not be taken for shrinking.
    Some((Sample { outside: now.outside.max(sample.outside), ..now }, growth))
}

/// The mean distance between samples, after a sample that had grown by `growth`. The distance
/// lengthens gradually, since the objects that grow may be a minority.
fn next_interval(interval: u32, growth: usize) -> u32 {
    let affordable = (GROWTH_BETWEEN_SAMPLES / growth.max(1)).clamp(1, LONGEST_INTERVAL as usize);
    (interval + 1).min(affordable as u32)
}

/// The distance to sample number `serial`. It varies, so that a loop cannot keep in step with it.
fn distance(interval: u32, serial: u32) -> u32 {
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
