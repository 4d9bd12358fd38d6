//! Parallel marking: the same marker on several threads, each with stacks of its own.
//!
//! The collecting thread *leads*. It alternates between marking alone and *rounds*, in which others join it. In a
//! round, a marker claims each object by setting its mark atomically, so only that one traces it or changes its
//! header. After each *quantum* of work it offers some of its grey objects to the others.
//!
//! Whatever needs the whole picture is *deferred* until the round is over, and the leader is alone again: weak maps,
//! ambiguous addresses, an object whose lock would not open, since another marker may have held that, and one that
//! leads behind a shared `Arc` while another marker is behind one. So those all end as they do on one thread.

mod round;
mod worker;

use std::mem;

use super::{Marker, Pass, Scratch, Strategy};
use crate::collector::{Budget, Stopped, Team};
use crate::roots::{RootList, RootSet};
use crate::threads::Helpers;
use crate::trace::{Report, Sink};

/// In a budget's units: some thousands of small objects, which take about as long as waking a thread.
const QUANTUM: usize = 128 << 10;
/// Little survives a young collection as a rule, so it is shared in smaller pieces.
const YOUNG_QUANTUM: usize = QUANTUM / 8;
/// An eager team shares after every object, until the pool is stocked.
const EAGER_QUANTUM: usize = 1;

/// After rounds that found nothing to share, the leader marks alone for up to this many quanta.
const MOST_QUANTA_ALONE: usize = 64;

/// What the leader keeps from one round to the next.
pub(super) struct Leader<'a> {
    helpers: &'a mut Helpers,
    quantum: usize,
    /// What is left of its time alone, and how many quanta that was.
    alone: Budget,
    quanta_alone: usize,
}

impl<'a> Leader<'a> {
    pub(super) fn of(team: &'a mut Team, pass: Pass) -> Option<Self> {
        let quantum = match pass {
            _ if team.is_eager => EAGER_QUANTUM,
            Pass::Young => YOUNG_QUANTUM,
            Pass::Full | Pass::Slice => QUANTUM,
        };
        Some(Self {
            helpers: team.helpers()?,
            quantum,
            alone: Budget::of_work(quantum),
            quanta_alone: 1,
        })
    }
}

impl<'a, C: Strategy> Marker<'a, C> {
    /// As `shade_roots`, in a round if anyone is there yet, so that they can share a great many roots.
    pub(super) fn shade_roots_with_help(
        &mut self,
        list: &mut RootList,
        stopped: &mut Stopped<'_>,
        set: RootSet,
        scratch: &mut Scratch,
    ) -> Report {
        if !self.leader().helpers.are_available() {
            return self.shade_roots(list, stopped, set, scratch);
        }
        let report = self
            .lead_round(scratch, |marker, scratch| marker.shade_roots(list, stopped, set, scratch));
        if report.blocked.is_none() {
            return report;
        }
        self.forget_what_was_seen(scratch);
        self.shade_extra_roots(stopped.extra, scratch)
    }

    /// As `drain`, with no budget.
    pub(super) fn drain_with_help(&mut self, scratch: &mut Scratch) -> bool {
        while !self.marks.failed {
            let mut alone = mem::replace(&mut self.leader().alone, Budget::unlimited());
            let is_done = self.drain_alone::<true>(scratch, &mut alone);
            self.leader().alone = alone;
            if is_done {
                return true;
            } else if self.leader().helpers.are_available() {
                self.lead_round(scratch, |_, _| {});
            } else {
                self.plan_time_alone();
            }
        }
        false
    }

    fn leader(&mut self) -> &mut Leader<'a> {
        self.leader.as_mut().expect("only a leader calls for help")
    }

    /// If objects are still grey, there was nothing to share or no one to share it with. So the next round is put off
    /// for longer.
    fn plan_time_alone(&mut self) {
        let was_cut_short = self.marks.grey_len() > 0;
        let leader = self.leader();
        leader.quanta_alone =
            if was_cut_short { MOST_QUANTA_ALONE.min(2 * leader.quanta_alone) } else { 1 };
        leader.alone = Budget::of_work(leader.quanta_alone * leader.quantum);
    }

    /// Does what the round has left for one thread.
    fn settle_deferred(&mut self, scratch: &mut Scratch) {
        let deferred = mem::take(&mut self.marks.deferred);
        let slots = self.slots;
        if deferred
            .iter()
            .filter_map(|&index| slots.object(index))
            .any(|object| !object.descriptor().is_weak_table())
        {
            self.forget_what_was_seen(scratch);
        }
        for index in deferred {
            if !self.marks.failed {
                self.blacken(index, scratch);
            }
        }
        for address in mem::take(&mut self.marks.deferred_addresses) {
            self.object_at(address).into_iter().for_each(|handle| self.shade(handle));
        }
    }

    /// An `Arc` counts as seen even if the lock in it would not open.
    fn forget_what_was_seen(&mut self, scratch: &mut Scratch) {
        let seen = mem::take(&mut scratch.seen);
        self.marks.shared = self.marks.shared.merged(seen.shared_targets());
    }
}
