//! Sampling, which lets pacing see buffers that grow after their objects were allocated.
//!
//! Now and then a new object with a destructor is weighed, and then weighed again as it ages: after one
//! more sample, after two more, after four. Each time every other one is let go, so an object that is
//! still held stands for twice as many. An old object is sampled as its barrier fires, and weighed again
//! once, before the barrier is next armed.

use core::cell::Cell;

use super::Mutator;
use crate::handle::{Handle, Stamp};
use crate::object::{Flags, Object};
use crate::policy::sampling;
use crate::tally::Tally;
use crate::trace::estimate;

/// The oldest sample is held while some hundred thousand objects with destructors are made.
const AGES: usize = 12;

#[derive(Clone, Copy)]
struct Sample {
    handle: Handle,
    outside: usize,
    descriptors: u32,
    /// The number of objects that it stands for.
    weight: u32,
}

/// Picks one in so many events.
pub(crate) struct Countdown {
    left: Cell<u32>,
    /// The events that the next pick stands for, their mean, and the picks so far.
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
    /// Counts an event, unless it is the one to pick.
    #[inline(always)]
    pub(crate) fn passes(&self) -> bool {
        self.left.get().checked_sub(1).map(|left| self.left.set(left)).is_some()
    }

    /// Counts towards the next pick, and gives the events that this one stands for.
    fn restart(&self) -> u32 {
        self.picks.set(self.picks.get().wrapping_add(1));
        let distance = sampling::distance(self.interval.get(), self.picks.get());
        self.left.set(distance - 1);
        self.distance.replace(distance)
    }

    fn adapt(&self, growth: usize) {
        self.interval.set(sampling::next_interval(self.interval.get(), growth));
    }
}

#[derive(Default)]
pub(crate) struct Sampler {
    pub(crate) allocations: Countdown,
    by_age: [Cell<Option<Sample>>; AGES],
    pub(crate) writes: Countdown,
    /// With the heap's stamp at the time, which shows whether it has collected since.
    written: Cell<Option<(Sample, Stamp)>>,
}

/// An estimate of how much has been added outside the heap to objects of each generation.
#[derive(Default)]
pub(crate) struct Grown {
    pub(crate) young: Tally,
    pub(crate) old: Tally,
}

/// These run user code, and no object may be mutably borrowed but by `with_mut`.
impl Mutator {
    pub(crate) fn sample_allocation(&self, handle: Handle) -> Grown {
        let Sampler { allocations, by_age, .. } = &self.cache.sampler;
        let (mut grown, mut most) = (Grown::default(), 0);
        let mut carried = self.weigh(handle, allocations.restart());
        for place in by_age.iter().take(allocations.picks.get().trailing_zeros() as usize + 1) {
            carried = place.replace(carried).and_then(|sample| {
                let (now, growth) = self.weigh_again(sample, &mut grown)?;
                most = most.max(growth);
                Some(Sample { weight: 2 * sample.weight, ..now })
            });
        }
        allocations.adapt(most);
        grown
    }

    /// The object is about to be written. It may be large and written often, so the estimates are rough.
    pub(crate) fn sample_write(&self, handle: Handle) -> Grown {
        let Sampler { writes, written, .. } = &self.cache.sampler;
        let (mut grown, stamp) = (Grown::default(), self.young_stamp());
        estimate::roughly(|| {
            let sample = self.weigh(handle, writes.restart()).map(|sample| (sample, stamp));
            let earlier = written.replace(sample).filter(|&(_, then)| then == stamp);
            let growth = earlier.and_then(|(sample, _)| self.weigh_again(sample, &mut grown));
            writes.adapt(growth.map_or(0, |(_, growth)| growth));
        });
        grown
    }

    fn weigh(&self, handle: Handle, weight: u32) -> Option<Sample> {
        // Foreign code may be writing to a pinned object whenever the heap is not collecting.
        let object = self.resolve(handle).filter(|object| !object.header().has(Flags::PINNED));
        let object = object.filter(|object| !object.is_borrowed())?;
        let (outside, descriptors) =
            estimate::counting_descriptors(|| Object::outside_bytes(object));
        Some(Sample { handle, outside, descriptors: descriptors as u32, weight })
    }

    /// Adds what the objects that `sample` stands for have gained, and gives the sample's own growth.
    fn weigh_again(&self, sample: Sample, grown: &mut Grown) -> Option<(Sample, usize)> {
        let now = self.weigh(sample.handle, sample.weight)?;
        let growth = now.outside.saturating_sub(sample.outside);
        let descriptors =
            now.descriptors.saturating_sub(sample.descriptors).saturating_mul(sample.weight);
        let is_young = sample.handle.stamp() == self.young_stamp();
        *if is_young { &mut grown.young } else { &mut grown.old } +=
            Tally::outside(growth.saturating_mul(sample.weight as usize), descriptors as usize);
        // A value that is locked weighs nothing, and has not shrunk.
        Some((Sample { outside: now.outside.max(sample.outside), ..now }, growth))
    }
}
