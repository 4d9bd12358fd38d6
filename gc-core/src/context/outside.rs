//! Memory outside the heap: counting how it changes, and asking for room for more.

use core::mem::needs_drop;

use super::Context;
use crate::collector::{ExtraRoots, Tracked};
use crate::error::Failure;
use crate::handle::Handle;
use crate::memory::Urgency;
use crate::mutator::{Grown, Mutator};
use crate::object::{Flags, Object};
use crate::runtime::Runtime;
use crate::tally::Tally;
use crate::trace::{Trace, estimate};

/// An object with no more nested items than this is weighed in full before and after each update.
const FEW_ITEMS: usize = 32;
/// A larger one is weighed in full so seldom that each update pays for this many items.
const ITEMS_PER_UPDATE: usize = 16;

/// What an object weighed before a change.
pub(crate) struct Weighing {
    counted: usize,
    /// Its rough weight, and the updates that may yet go by that alone.
    rough: Option<(usize, usize)>,
    is_tracked: bool,
}

/// Also gives the number of items that it asked.
fn weigh_in_full(object: Object<'_>) -> (usize, usize) {
    estimate::counting_items(|| estimate::thoroughly(|| object.outside_bytes()))
}

fn weigh_roughly(object: Object<'_>) -> usize {
    estimate::roughly(|| object.outside_bytes())
}

impl Context {
    /// Counts, for pacing alone, memory that objects are thought to have gained. Old objects' counts for both
    /// generations, since only a full young one has the old one looked at.
    pub(crate) fn add_outside(&self, Grown { young, old }: Grown) {
        if old.outside != 0 {
            self.with(|runtime| runtime.collector.add_old_outside(old));
        }
        let (both, cache) = (young + old, &self.mutator.cache);
        cache.add_descriptors(both.descriptors);
        cache.add_owned(-(both.outside as i128));
        if cache.add_outside(both.outside, false) {
            self.flush_counters();
        }
    }

    /// What `value` owns.
    #[inline(always)]
    pub(crate) fn weigh<T: Trace>(&self, value: &T) -> usize {
        self.estimate(needs_drop::<T>(), || value.outside_bytes())
    }

    /// Under a total limit, an estimate of what may own buffers looks as deep as a collection does.
    #[inline(always)]
    pub(crate) fn estimate(&self, may_own: bool, estimate: impl FnOnce() -> usize) -> usize {
        #[inline(never)]
        fn thoroughly(estimate: impl FnOnce() -> usize) -> usize {
            estimate::thoroughly(estimate)
        }

        if self.settings.limits.must_weigh(may_own) { thoroughly(estimate) } else { estimate() }
    }

    /// The object at `handle` owned `before`, and now owns `after`.
    #[inline]
    pub(crate) fn reweigh(&self, handle: Handle, before: usize, after: usize) {
        if before != after {
            self.count_change(handle, before, after);
        }
    }

    #[inline(never)]
    fn count_change(&self, handle: Handle, before: usize, after: usize) {
        let (mutator, change) = (&self.mutator, after as i128 - before as i128);
        let growth = Tally::outside(after.saturating_sub(before), 0);
        let is_young = handle.stamp() == mutator.young_stamp();
        if is_young
            && mutator.resolve(handle).is_some_and(|object| !object.header().has(Flags::LEAF))
        {
            mutator.cache.add_owned(change);
        } else {
            self.with(|runtime| runtime.collector.reweigh(handle, change, mutator));
        }
        self.add_outside(if is_young {
            Grown { young: growth, ..Grown::default() }
        } else {
            Grown { old: growth, ..Grown::default() }
        });
    }

    /// The first half of an update of `object`, which `handle` names.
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

    /// The second half. It says whether the object has grown.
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
        if self.is_shared() {
            // A value that another thread has locked weighs nothing, and has not shrunk.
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
            && (has_grown || self.with(|runtime| runtime.is_over_total()))
    }

    /// Checks that `bytes` more fit in the total, without collecting.
    pub(crate) fn admit_outside(&self, bytes: usize) -> Result<(), Failure> {
        if bytes == 0 || self.settings.limits.total.is_none() {
            return Ok(());
        }
        self.with(|runtime| {
            runtime.collector.flush_counters(&self.mutator);
            runtime.admit_outside(&self.mutator, bytes, Urgency::Pressing)
        })
    }

    /// Checks that `bytes` more fit in the total, and collects first if they might not.
    pub(crate) fn make_room_outside(
        &mut self,
        bytes: usize,
        extra: ExtraRoots<'_>,
    ) -> Result<(), Failure> {
        Failure::check_size(self.settings.limits, 0, bytes)?;
        self.stress_the_limit(extra);
        // What was promised may be in use where no weighing has looked, which only a full collection settles.
        let ask = |runtime: &mut Runtime, own: &Mutator, urgency| {
            runtime.collector.flush_counters(own);
            runtime.admit_outside(
                own,
                bytes.saturating_add(runtime.collector.ledger.promised()),
                urgency,
            )?;
            runtime.collector.ledger.promise(bytes);
            Ok(())
        };
        self.with(|runtime| ask(runtime, &self.mutator, Urgency::Ordinary)).or_else(|_: Failure| {
            self.after_collecting(extra, |runtime, own| ask(runtime, own, Urgency::Pressing))
        })
    }
}
