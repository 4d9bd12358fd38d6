//! The workloads, the contestants, and the means to measure one against another.
//!
//! A [workload](workloads) holds everything that must be the same for all: sizes, random choices,
//! the clock and the sum. A [contestant](contestants) holds only its object types and the way its
//! library allocates, reads and writes them. The `race` binary is the front end.

pub mod allocator;
pub mod contestants;
pub mod job;
pub mod pauses;
pub mod probes;
pub mod process;
pub mod race;
pub mod release;
pub mod report;
pub mod scale;
pub mod statistics;
pub mod targets;
pub mod units;
pub mod workloads;
