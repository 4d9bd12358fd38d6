//! Safe programs that try to break the invariants of `docs/safety.md`, or to make a correct program
//! lose an object, leak or hang. Each must end in a right value, an error or its own panic.
//!
//! Some faults show only as undefined behaviour, so these also run under the sanitizers.
#![forbid(unsafe_code)]
#![cfg(not(loom))]

mod coercions;
mod comparisons;
mod forged_handles;
mod hostile_keys;
mod hostile_trace;
mod iterators;
mod large_room;
mod layout;
mod liveness;
mod loans;
mod marking_threads;
mod panics;
mod reentry;
mod stale_parts;
mod stranded;
mod support;
mod swapping;
mod threads;
mod views;
mod young_threads;
