//! The calls on the [account](crate::outside) of memory outside the heap: charge, reweigh and
//! admit.

use core::mem::needs_drop;

use super::{Context, Runtime};
use crate::collector::ExtraRoots;
use crate::error::Failure;
use crate::handle::Handle;
use crate::memory::Urgency;
use crate::mutator::Mutator;
use crate::object::Object;
use crate::outside::{Grown, Tracked};
use crate::tally::Tally;
use crate::trace::{Trace, estimate};

/// An object with no more nested items than this is weighed in full before and after each update.
const FEW_ITEMS: usize = 32;
/// A larger object is weighed in full after one update for every this many items.
const ITEMS_PER_UPDATE: usize = 16;

/// What an object weighed before a change.
pub(crate) struct Weighing {
    counted: usize,
    /// The object's rough weight, and how many more updates may be measured by rough weights alone.
    rough: Option<(usize, usize)>,
    is_tracked: bool,
}

/// Returns the object's outside bytes, and the number of items that were weighed.
fn weigh_in_full(object: Object<'_>) -> (usize, usize) {
    estimate::counting_items(|| estimate::thoroughly(|| object.outside_bytes()))
}

fn weigh_roughly(object: Object<'_>) -> usize {
    estimate::roughly(|| object.outside_bytes())
}

impl Context {
    /// Charges what a new object owns, when that may go beyond the mutator's credit.
    #[inline]
    pub(super) fn charge(&self, owned: Tally) {
        self.mutator.cache.outside.charge(owned.outside);
        self.add_pressure(owned.without_outside());
    }

    /// Brings the next collection forward as if `amount` had been allocated.
    #[inline]
    pub(super) fn add_pressure(&self, amount: Tally) {
        let unreported = &self.mutator.cache.outside;
        if amount != Tally::default() {
            unreported.add_pressure(amount);
        }
        if unreported.is_over_credit() {
            self.flush_counters();
        }
    }

    /// Counts, for pacing alone, memory that objects are thought to have gained. The growth of old
    /// objects also counts toward the young generation's size, since the pacer checks the old
    /// generation only when the young one is full.
    pub(crate) fn guess(&self, Grown { young, old }: Grown) {
        if old.outside != 0 {
            self.with(|runtime| runtime.collector.guess_old_growth(old));
        }
        self.add_pressure(young + old);
    }

    /// Lets the sampler weigh a new object.
    #[inline(never)]
    pub(super) fn sample_allocation(&self, handle: Handle) {
        let (mutator, resolve) = (&self.mutator, |handle| self.live_object(handle));
        self.guess(mutator.cache.sampler.sample_allocation(
            handle,
            mutator.young_stamp(),
            &resolve,
        ));
    }

    /// Lets the sampler weigh an old object that is about to be written.
    #[inline(never)]
    pub(super) fn sample_write(&self, handle: Handle) {
        let (mutator, resolve) = (&self.mutator, |handle| self.live_object(handle));
        self.guess(mutator.cache.sampler.sample_write(handle, mutator.young_stamp(), &resolve));
    }

    /// The outside bytes of `value`.
    #[inline(always)]
    pub(crate) fn weigh<T: Trace>(&self, value: &T) -> usize {
        self.estimate(needs_drop::<T>(), || value.outside_bytes())
    }

    /// Runs `estimate`. Under a total limit, a value that may own buffers is weighed as deeply as a
    /// collection would weigh it.
    #[inline(always)]
    pub(crate) fn estimate(&self, may_own: bool, estimate: impl FnOnce() -> usize) -> usize {
        #[inline(never)]
        fn thoroughly(estimate: impl FnOnce() -> usize) -> usize {
            estimate::thoroughly(estimate)
        }

        if self.settings.limits.must_weigh(may_own) { thoroughly(estimate) } else { estimate() }
    }

    /// Records that the outside bytes of the object at `handle` have changed from `before` to
    /// `after`.
    #[inline]
    pub(crate) fn reweigh(&self, handle: Handle, before: usize, after: usize) {
        if before != after {
            self.count_change(handle, before, after);
        }
    }

    #[inline(never)]
    fn count_change(&self, handle: Handle, before: usize, after: usize) {
        let (mutator, gained) = (&self.mutator, after.saturating_sub(before));
        if handle.stamp() == mutator.young_stamp() {
            mutator.cache.outside.release(before.saturating_sub(after));
            self.charge(Tally::outside(gained, 0));
        } else {
            self.with(|runtime| runtime.collector.reweigh(handle, before, after));
            self.add_pressure(Tally::outside(gained, 0));
        }
    }

    /// Weighs `object`, which `handle` names, before an update.
    pub(crate) fn weigh_before(&self, handle: Handle, object: Object<'_>) -> Weighing {
        let known = self.with(|runtime| runtime.collector.tracked(handle));
        let Tracked { counted, updates_left } = known.unwrap_or_else(|| {
            let (counted, items) = weigh_in_full(object);
            Tracked {
                counted,
                updates_left: if items > FEW_ITEMS { items / ITEMS_PER_UPDATE } else { 0 },
            }
        });
        let rough = updates_left.checked_sub(1).map(|left| (weigh_roughly(object), left));
        Weighing { counted, rough, is_tracked: known.is_some() }
    }

    /// Weighs the object after an update, and records the change. Says whether the object has
    /// grown.
    pub(crate) fn weigh_after(&self, handle: Handle, object: Object<'_>, before: Weighing) -> bool {
        let (mut counted, updates_left) = match before.rough {
            Some((rough, left)) => {
                (before.counted.saturating_add(weigh_roughly(object)).saturating_sub(rough), left)
            }
            None => {
                let (counted, items) = weigh_in_full(object);
                (counted, items / ITEMS_PER_UPDATE)
            }
        };
        if self.alone().is_none() {
            // A value that another thread has locked weighs nothing, which must not be taken for
            // shrinking.
            counted = counted.max(before.counted);
        }
        if before.is_tracked || before.rough.is_some() {
            self.with(|runtime| runtime.collector.track(handle, Tracked { counted, updates_left }));
        }
        self.reweigh(handle, before.counted, counted);
        counted > before.counted
    }

    /// Whether an update needs `make_room_outside`.
    pub(crate) fn may_be_over_total(&self, has_grown: bool) -> bool {
        self.settings.limits.total.is_some()
            && (has_grown || self.with(|runtime| runtime.collector.memory().is_over_total()))
    }

    /// Checks that `bytes` more fit in the total, without collecting.
    pub(crate) fn admit_outside(&self, bytes: usize) -> Result<(), Failure> {
        if bytes == 0 || self.settings.limits.total.is_none() {
            return Ok(());
        }
        self.with(|runtime| {
            runtime.flush_counters(&self.mutator);
            runtime.admit_outside(&self.mutator, bytes, Urgency::Pressing)
        })
    }

    /// Checks that a buffer of `bytes` fits in the total, and collects first if it might not. The
    /// program may then make the buffer where it is not weighed, so it counts against later
    /// requests until the next full collection.
    #[track_caller]
    pub(crate) fn make_room_outside(
        &mut self,
        bytes: usize,
        extra: ExtraRoots<'_>,
    ) -> Result<(), Failure> {
        Failure::check_size(self.settings.limits, 0, bytes)?;
        self.stress_the_limit(extra);
        self.collecting_until(extra, &|runtime, own, urgency| {
            let wanted = bytes.saturating_add(runtime.collector.account().promised());
            runtime.admit_outside(own, wanted, urgency)?;
            runtime.collector.account().promise(bytes);
            Ok(())
        })
    }

    /// Checks that the library itself can take `bytes` more within the total, and collects first
    /// if it might not.
    #[track_caller]
    pub(crate) fn ask_for_room(
        &mut self,
        bytes: usize,
        extra: ExtraRoots<'_>,
    ) -> Result<(), Failure> {
        if self.settings.limits.total.is_none() {
            return Ok(());
        }
        Failure::check_size(self.settings.limits, 0, bytes)?;
        self.collecting_until(extra, &|runtime, own, urgency| {
            runtime.admit_outside(own, bytes, urgency)
        })
    }

    /// Calls `admit` with the counters up to date, and again after each collection while it
    /// refuses.
    #[track_caller]
    fn collecting_until(&mut self, extra: ExtraRoots<'_>, admit: Admit<'_>) -> Result<(), Failure> {
        let ask = |runtime: &mut Runtime, own: &Mutator, urgency| {
            runtime.flush_counters(own);
            admit(runtime, own, urgency)
        };
        if self.with(|runtime| ask(runtime, &self.mutator, Urgency::Ordinary)).is_ok() {
            return Ok(());
        }
        self.after_collecting(extra, &mut |runtime, program| {
            ask(runtime, program.own(), Urgency::Pressing)
        })
    }
}

type Admit<'a> = &'a dyn Fn(&mut Runtime, &Mutator, Urgency) -> Result<(), Failure>;
