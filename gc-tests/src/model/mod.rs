//! A program of heap operations, run on a real heap and on a plain graph side by side.
//!
//! Any bytes at all are a program, so the property test and the fuzzer share one decoder. After
//! each operation, whatever the graph can reach must be in the heap, undropped. After a full
//! collection nothing else may be.
//!
//! The heap is a `SendHeap`, with 1, 2 or 8 markers. A heap this small is marked in parallel only
//! in stress mode, or with `--cfg gc_core_eager_markers`.

mod borrows;
mod checks;
mod dictionary;
mod faults;
mod graph;
mod items;
mod machine;
mod program;
pub mod rule;
mod specimens;

use std::collections::BTreeSet;

pub use program::RECORD_BYTES;

/// The rarer things that can happen in a run. A set of runs that misses one has proved little.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Event {
    /// A full collection left exactly what the graph reaches.
    ExactCollection,
    /// An edge was written while a cycle was in progress.
    WriteInMidCycle,
    /// The heap was at its limit.
    Refusal,
    /// A `Trace`, a `Drop` or an iterator panicked.
    Panic,
    /// A collection met a lock that was held.
    BlockedCollection,
    /// A weak reference was found cleared.
    ClearedWeak,
    /// An unreachable object was made reachable again before it was collected.
    Revival,
    /// A weak map lost an entry with its key.
    DeadEphemeron,
    /// An object was taken from the finalization queue.
    Finalization,
    /// A small object of a pretenured size became old without moving.
    PromotionInPlace,
    /// An old object moved.
    Compaction,
    /// A write to a lent object was refused.
    WriteWhileLent,
    /// A collection left a lent object in the bump space.
    Stranding,
    /// A helper thread traced an object.
    TraceOnHelper,
}

impl Event {
    /// Every event.
    pub const ALL: [Self; 14] = [
        Self::ExactCollection,
        Self::WriteInMidCycle,
        Self::Refusal,
        Self::Panic,
        Self::BlockedCollection,
        Self::ClearedWeak,
        Self::Revival,
        Self::DeadEphemeron,
        Self::Finalization,
        Self::PromotionInPlace,
        Self::Compaction,
        Self::WriteWhileLent,
        Self::Stranding,
        Self::TraceOnHelper,
    ];
}

/// Runs the program that `bytes` encode, and says what happened in it.
///
/// # Panics
///
/// If the heap and the graph disagree.
pub fn run(bytes: &[u8]) -> BTreeSet<Event> {
    machine::run(&program::Program::decode(bytes))
}

/// The program that `bytes` encode, as text.
pub fn listing(bytes: &[u8]) -> String {
    let program = program::Program::decode(bytes);
    program.ops.iter().fold(format!("{:?}", program.setup), |text, op| format!("{text}\n{op:?}"))
}
