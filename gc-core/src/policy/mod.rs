//! The decisions that plans make, as pure functions of sizes and counts.

pub(crate) mod compaction;
pub(crate) mod destructors;
pub(crate) mod nursery;
pub(crate) mod pacing;
pub(crate) mod pretenuring;
pub(crate) mod sampling;
pub(crate) mod shares;
pub(crate) mod slices;

const MIB: usize = 1 << 20;
