//! One round of parallel marking: shares the heap with other threads, and merges their results.

use std::mem;
use std::sync::atomic::AtomicBool;

use super::Markers;
use super::worker::Worker;
use crate::collector::Budget;
use crate::collector::mark::{MainMarker, Marker, Marks, Scratch};
use crate::fallible::FallibleVec;
use crate::platform::monitor::Monitor;
use crate::platform::unwind::Panics;
use crate::table::SharedTable;
use crate::threads::Pool;
use crate::trace::estimate;

/// What the leader does at the start of a round, as one of the round's markers.
type Start<'s> = &'s mut dyn FnMut(&mut Marker<'_, Worker<'_>>, &mut Scratch);

impl Markers {
    /// Runs one round, which ends when no marker has work. A panic on
    /// any thread goes on from here, once every marker has left.
    pub(super) fn lead_round(
        &mut self,
        leader: &mut MainMarker<'_, '_>,
        scratch: &mut Scratch,
        start: Start<'_>,
    ) {
        let (table, rules) = (SharedTable::new(leader.table, self.holds_send), &leader.rules);
        let (pool, quantum) = (Pool::new(self.helpers.wait()), self.quantum);
        let (findings, shared_is_entered) =
            (Monitor::<(Marks, Panics)>::default(), AtomicBool::new(false));
        let help = || {
            let (mut marks, mut panics) = (Marks::default(), Panics::default());
            pool.join();
            panics.shield(|| {
                let worker = Worker::new(&pool, &shared_is_entered, quantum, None);
                let mut marker = Marker::new(table.get(), rules.clone(), &mut marks, worker);
                let mut scratch = marker.scratch();
                estimate::thoroughly(|| marker.work(&mut scratch));
                marks.shared = scratch.seen.shared_targets();
                marks.stack.note(scratch.seen.stack_bytes());
            });
            pool.close();
            let (all_marks, first_panic) = &mut *findings.lock();
            all_marks.absorb(&marks);
            // Any later panic is dropped after the lock is released, since dropping its payload
            // runs user code.
            if !first_panic.is_pending() {
                mem::swap(first_panic, &mut panics);
            }
        };
        let mut panics = Panics::default();
        self.helpers.lead(&help, |summon| {
            panics.shield(|| {
                let worker = Worker::new(&pool, &shared_is_entered, quantum, Some(summon));
                let mut marker = Marker::new(table.get(), rules.clone(), leader.marks, worker);
                start(&mut marker, scratch);
                marker.work(scratch);
            });
            pool.close();
        });

        let (found, panic_of_helper) = mem::take(&mut *findings.lock());
        panics.resume();
        panic_of_helper.resume();
        leader.marks.absorb(&found);
        pool.into_packets().into_iter().for_each(|packet| leader.accept(packet));
        self.alone = Budget::of_work(quantum);
        leader.settle_deferred(scratch);
    }
}

impl Marks {
    /// Adds what another marker of the round has found, and what it has left undone.
    fn absorb(&mut self, other: &Self) {
        self.young.found += other.young.found;
        self.old.found += other.old.found;
        self.shared = self.shared.merged(other.shared);
        self.stack.note(other.stack.bytes());
        let outcomes = [
            self.young.grey.try_extend(&other.young.grey),
            self.old.grey.try_extend(&other.old.grey),
            self.young.waiting.woken.try_extend(&other.young.waiting.woken),
            self.old.waiting.woken.try_extend(&other.old.waiting.woken),
            self.always_remembered.try_extend(&other.always_remembered),
            self.deferred.try_extend(&other.deferred),
            self.deferred_addresses.try_extend(&other.deferred_addresses),
        ];
        self.failed |= other.failed || outcomes.iter().any(Result::is_err);
    }
}
