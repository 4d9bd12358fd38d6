//! The kinds of work that a pause can be asked to do.

use core::time::Duration;

/// How much a full collection does beyond finding the garbage.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effort {
    /// It may leave the sweep for later.
    Routine,
    /// It frees the garbage, and keeps memory that it expects to use again.
    Complete,
    /// It also gives back all the memory that it can.
    Thorough,
    /// It also compacts as far as it can, since an allocation is about to be refused.
    LastResort,
}

/// Whether a young collection may leave its destructors to the allocations that follow.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Destructors {
    AsPlanned,
    MayBePaced,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Work {
    Young(Destructors),
    /// Makes every young object old, and frees none.
    Tenure,
    /// A young collection and all its destructors, for a heap that has run out of room.
    Relief,
    Full(Effort),
    /// The part of a cycle that allocation has paid for.
    Slice,
    /// Time that the program has to spare.
    Step(Duration),
    /// As much as could expose a forgotten root.
    Stress,
}

impl Work {
    pub(crate) const YOUNG: Self = Self::Young(Destructors::AsPlanned);
}
