//! Parallel marking: the same marker on several threads, each with stacks of its own.
//!
//! The collecting thread is the *leader*. It alternates between marking alone and *rounds*, in
//! which other threads join it. In a round, a marker sets each mark atomically, and only the marker
//! that set it traces the object or changes its header. After each *quantum* of work, a marker
//! offers some of its grey objects to the others.
//!
//! Some work is *deferred* until the round is over and the leader is alone again, so that it has
//! the same outcome as on one thread:
//!
//! - weak maps and ambiguous addresses;
//! - an object whose lock could not be taken, since another marker may have held the lock;
//! - an object that leads into a shared `Arc` while another marker is inside one.

mod round;
mod worker;

use std::mem;
use std::sync::Arc;

use super::mark::{MainMarker, Pass, Scratch, Team};
use super::{Budget, Program};
use crate::config::Config;
use crate::platform::HAS_SMALL_SIZES;
use crate::proof::HoldsSend;
use crate::roots::{RootList, RootSet};
use crate::threads::{Gang, Helpers};
use crate::trace::{Report, Sink};

/// A pass over less memory than this is over before the other threads could get far.
const WORTH_SHARING: usize = 512 << 10;
/// Shares even the smallest work. It is for this crate's own tests, as stress mode is for a user's.
const IS_EAGER: bool = cfg!(any(loom, gc_core_eager_markers)) || HAS_SMALL_SIZES;

/// The work in one quantum: some thousands of small objects, which take about as long to mark as a
/// thread takes to wake.
const QUANTUM: usize = 128 << 10;
/// Little survives a young collection as a rule, so it is shared in smaller pieces.
const YOUNG_QUANTUM: usize = QUANTUM / 8;
/// An eager team offers work after every object, until the pool has enough packets.
const EAGER_QUANTUM: usize = 1;

/// The threads that a collection may call on, and what the leader keeps from one round to the next.
pub(crate) struct Markers {
    helpers: Helpers,
    holds_send: HoldsSend,
    is_eager: bool,
    /// False under a pause target: a short pause cannot wait for a thread that the system has
    /// descheduled.
    shares_young_collections: bool,
    quantum: usize,
    /// What the leader marks alone before it next looks for help: the rest of one quantum.
    alone: Budget,
}

impl Markers {
    /// `has_volunteers` says whether the heap's own threads help while they are stopped.
    pub(crate) fn new(config: &Config, has_volunteers: bool, holds_send: HoldsSend) -> Self {
        Self {
            helpers: Helpers::new(config.markers(), has_volunteers),
            holds_send,
            is_eager: IS_EAGER || config.stress,
            shares_young_collections: config.pause_target.is_none(),
            quantum: QUANTUM,
            alone: Budget::unlimited(),
        }
    }

    pub(crate) fn gang(&self) -> &Arc<Gang> {
        self.helpers.gang()
    }
}

impl Team for Markers {
    fn begin(&mut self, pass: Pass, bytes: usize) -> bool {
        self.quantum = match pass {
            _ if self.is_eager => EAGER_QUANTUM,
            Pass::Young => YOUNG_QUANTUM,
            Pass::Full | Pass::Increment => QUANTUM,
        };
        self.alone = Budget::of_work(self.quantum);
        (pass == Pass::Full || pass == Pass::Young && self.shares_young_collections)
            && self.helpers.may_become_available()
            && (self.is_eager || bytes >= WORTH_SHARING)
    }

    /// Shades the roots in a round. If a lock among the extra roots could not be taken, another
    /// marker may have held it, so the leader traces the extra roots again alone.
    fn shade_roots(
        &mut self,
        leader: &mut MainMarker<'_, '_>,
        (list, set): (&mut RootList, RootSet),
        program: &mut Program<'_>,
        scratch: &mut Scratch,
    ) -> Option<Report> {
        if !self.helpers.are_available() {
            return None;
        }
        // Markers that share work need long stacks, so nothing is drained between batches.
        let mut report = None;
        self.lead_round(leader, scratch, &mut |marker, scratch| {
            report = Some(marker.shade_roots(list, program, set, scratch, |_, _| {}));
        });
        report.filter(|report| report.blocked.is_none()).or_else(|| {
            leader.forget_what_was_seen(scratch);
            Some(leader.shade_extra_roots(program.extra, scratch))
        })
    }

    fn drain(&mut self, leader: &mut MainMarker<'_, '_>, scratch: &mut Scratch) -> bool {
        while !leader.marks.failed {
            if leader.drain_alone::<true>(scratch, &mut self.alone) {
                return true;
            } else if self.helpers.are_available() {
                self.lead_round(leader, scratch, &mut |_, _| {});
            } else {
                self.alone = Budget::of_work(self.quantum);
            }
        }
        false
    }

    fn expect_latecomers(&mut self) {
        self.helpers.expect_latecomers();
    }
}

impl MainMarker<'_, '_> {
    /// Does what the markers of a round have left for the leader to do alone.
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

    /// Clears the set of visited pointers before a retry. An `Arc` is in that set even if the lock
    /// inside it could not be taken.
    fn forget_what_was_seen(&mut self, scratch: &mut Scratch) {
        let seen = mem::take(&mut scratch.seen);
        self.marks.stack.note(seen.stack_bytes());
        self.marks.shared = self.marks.shared.merged(seen.shared_targets());
    }
}
