//! The kinds of work that a pause can be asked to do.

use core::time::Duration;

use crate::error::Failure;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Work {
    Young(Reason),
    /// Mass promotion: makes every young object old, and frees none.
    PromoteAll,
    Full(Effort),
    /// As much of a cycle as allocation has paid for.
    Increment,
    /// As much of a cycle as fits in this time, which the program has to spare.
    Step(Duration),
    /// Like `Step`, but starts no cycle.
    Continue(Duration),
    /// Stress mode: whatever collections could expose a forgotten root.
    Stress,
}

/// Why a young collection runs, which decides when its destructors do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Reason {
    /// It came due at a safepoint.
    Due,
    /// It came due at an allocation in a scope. More are likely to follow, and can run the
    /// destructors.
    Allocation,
    /// The program asked for it, so every destructor runs now.
    Requested,
    /// The heap has run out of room, so every destructor runs now.
    OutOfRoom,
}

/// How much a full collection does beyond finding the garbage.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effort {
    /// Skips compaction, since another collection is about to start.
    Least,
    /// May leave the sweep for later.
    Routine,
    /// Frees the garbage, and keeps the memory that the heap is likely to use again.
    Complete,
    /// Also returns all the memory that it can to the system.
    Thorough,
    /// Also compacts as far as it can, since an allocation is about to be refused.
    LastResort,
}

/// The collections to try when there is no room: a young one if that may be enough, then the last
/// resort.
#[derive(Clone, Copy)]
pub(crate) struct Ladder {
    pub(super) starts_young: bool,
}

impl Ladder {
    const LAST: Work = Work::Full(Effort::LastResort);

    pub(super) fn first(self) -> Work {
        if self.starts_young { Work::Young(Reason::OutOfRoom) } else { Self::LAST }
    }

    /// Calls `collect_and_retry` with each collection in turn, until it finds room.
    pub(crate) fn climb(
        self,
        collect_and_retry: &mut dyn FnMut(Work) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let mut outcome = collect_and_retry(self.first());
        if outcome.is_err() && self.starts_young {
            outcome = collect_and_retry(Self::LAST);
        }
        // The caller did collect, so the error must not advise it to.
        outcome.map_err(|failure| Failure { unrooted: false, ..failure })
    }
}
