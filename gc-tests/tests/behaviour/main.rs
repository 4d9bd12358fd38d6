//! What a program can see of the collector, one module for each topic.
//!
//! AddressSanitizer leaves out those that only ask when collections come: they take long.

#![forbid(unsafe_code)]
#![cfg(not(loom))]

mod access;
mod ambiguous;
mod barrier;
mod blocked;
mod borrowing;
mod classic;
mod clocks;
mod compaction;
mod config;
#[cfg(not(gc_core_asan))]
mod costs;
mod cyclic;
mod destructors;
mod ephemerons;
mod events;
mod extremes;
mod finalization;
mod generations;
#[cfg(not(gc_core_asan))]
mod growth;
#[cfg(all(target_os = "linux", not(miri)))]
mod helpers;
mod incremental;
mod interning;
mod limits;
mod loops;
mod near_the_limit;
#[cfg(not(gc_core_asan))]
mod old_garbage;
#[cfg(not(gc_core_asan))]
mod pacing;
mod pinning;
mod printing;
#[cfg(not(gc_core_asan))]
mod replay;
mod residents;
mod roots;
mod send_heap;
mod shared_heap;
mod short_bits;
mod stats;
mod stopping;
mod total_limit;
mod unsized_objects;
mod vectors;
mod weak;
mod weak_map_changes;
