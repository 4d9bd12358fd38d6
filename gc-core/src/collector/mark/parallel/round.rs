//! One round: giving other threads the heap to mark, and gathering what they found.
#![allow(unsafe_code)]

use std::mem;
use std::ops::Range;
use std::sync::atomic::AtomicBool;

use super::worker::Worker;
use crate::collector::mark::{Generations, Marker, Marks, Pass, Scratch, Strategy};
use crate::fallible::FallibleVec;
use crate::platform::monitor::Monitor;
use crate::platform::unwind::Panics;
use crate::table::{Group, Slots};
use crate::threads::Pool;
use crate::trace::estimate;

/// All that the markers of a round have in common.
struct SharedView<'a> {
    slots: &'a Slots,
    groups: &'a [Group],
    extent: Range<usize>,
    generations: Generations,
    pass: Pass,
    arms_barriers: bool,
}

// SAFETY: the table is borrowed, so only its marks and its headers change, and those are atomic. Invariant 5: the
// values are `Send`, or there would be no helpers. A parallel marker traces only the objects that it has claimed or
// been handed through the pool, so no two threads have one value at once.
unsafe impl Sync for SharedView<'_> {}

impl SharedView<'_> {
    fn marker<'m, 'w>(
        &'m self,
        marks: &'m mut Marks,
        worker: &'m mut Worker<'w>,
    ) -> Marker<'m, Worker<'w>> {
        let Self { slots, groups, generations, pass, arms_barriers, .. } = *self;
        Marker {
            slots,
            groups,
            young_pages: &[],
            extent: self.extent.clone(),
            marks,
            strategy: worker,
            generations,
            pass,
            arms_barriers,
            weighs_old_roughly: false,
            leader: None,
        }
    }
}

impl<C: Strategy> Marker<'_, C> {
    /// Runs `start`, and then marks with other threads until nothing is grey or nothing can be shared.
    #[inline(never)]
    pub(super) fn lead_round<R>(
        &mut self,
        scratch: &mut Scratch,
        start: impl FnOnce(&mut Marker<'_, Worker<'_>>, &mut Scratch) -> R,
    ) -> R {
        let Self { slots, groups, generations, pass, arms_barriers, .. } = *self;
        let view = SharedView {
            slots,
            groups,
            extent: self.extent.clone(),
            generations,
            pass,
            arms_barriers,
        };
        let leader = self.leader.as_mut().expect("only a leader calls for help");
        let (quantum, young_stamp) = (leader.quantum, self.marks.young_stamp);
        let (pool, findings) =
            (Pool::new(leader.helpers.wait()), Monitor::<(Marks, Panics)>::default());

        let shared_is_entered = AtomicBool::new(false);
        let help = || {
            let (mut marks, mut panics) =
                (Marks { young_stamp, ..Marks::default() }, Panics::default());
            pool.join();
            panics.shield(|| {
                let mut worker = Worker::new(&pool, &shared_is_entered, quantum, None);
                let mut marker = view.marker(&mut marks, &mut worker);
                let mut scratch = marker.scratch();
                estimate::thoroughly(|| marker.work(&mut scratch));
                marks.shared = scratch.seen.shared_targets();
            });
            pool.close();
            let (all_marks, first_panic) = &mut *findings.lock();
            all_marks.absorb(&marks);
            // Any later panic is dropped once the lock is free, since that runs user code.
            if !first_panic.is_pending() {
                mem::swap(first_panic, &mut panics);
            }
        };
        let mut panics = Panics::default();
        let result = leader.helpers.lead(&help, |summon| {
            let result = panics.shield(|| {
                let mut worker = Worker::new(&pool, &shared_is_entered, quantum, Some(summon));
                let mut marker = view.marker(self.marks, &mut worker);
                let result = start(&mut marker, scratch);
                marker.work(scratch);
                result
            });
            pool.close();
            result
        });

        let (found, panic_of_helper) = mem::take(&mut *findings.lock());
        panics.resume();
        panic_of_helper.resume();
        self.marks.absorb(&found);
        pool.into_packets().into_iter().for_each(|packet| self.accept(packet));
        self.plan_time_alone();
        self.settle_deferred(scratch);
        result.expect("a panic has gone on")
    }
}

impl Marks {
    pub(super) fn grey_len(&self) -> usize {
        self.young.grey.len() + self.old.grey.len()
    }

    /// Adds what another marker of the round has found, and what it has left undone.
    fn absorb(&mut self, other: &Self) {
        self.young.found += other.young.found;
        self.old.found += other.old.found;
        self.shared = self.shared.merged(other.shared);
        let outcomes = [
            self.young.grey.try_extend(&other.young.grey),
            self.old.grey.try_extend(&other.old.grey),
            self.woken.try_extend(&other.woken),
            self.always_remembered.try_extend(&other.always_remembered),
            self.deferred.try_extend(&other.deferred),
            self.deferred_addresses.try_extend(&other.deferred_addresses),
        ];
        self.failed |= other.failed || outcomes.iter().any(Result::is_err);
    }
}
