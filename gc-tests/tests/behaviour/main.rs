//! What a program can see of the collector, one module for each topic.
//!
//! Under AddressSanitizer, the modules that test only when collections come, or settings, counts
//! and sizes, are left out, since they take long.

#![forbid(unsafe_code)]
#![cfg(not(loom))]

mod access;
mod ambiguous;
mod barrier;
mod blocked;
mod bookkeeping;
mod borrowing;
mod building;
mod check_roots;
mod classic;
#[cfg(not(gc_core_asan))]
mod clocks;
mod compaction;
#[cfg(not(gc_core_asan))]
mod config;
#[cfg(not(gc_core_asan))]
mod conveniences;
mod costs;
mod cyclic;
mod destructors;
mod ephemerons;
#[cfg(not(gc_core_asan))]
mod events;
#[cfg(not(gc_core_asan))]
mod extremes;
mod finalization;
mod flat_table;
#[cfg(not(gc_core_asan))]
mod generations;
#[cfg(not(gc_core_asan))]
mod growth;
#[cfg(all(target_os = "linux", not(any(miri, gc_core_asan))))]
mod helpers;
mod heuristics;
mod history;
#[cfg(not(gc_core_asan))]
mod idle;
mod incremental;
mod interning;
mod limits;
mod loops;
#[cfg(not(gc_core_asan))]
mod maps;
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
mod side_tables;
mod small_results;
#[cfg(not(any(miri, gc_core_asan)))]
mod sorting;
mod stack_use;
#[cfg(not(gc_core_asan))]
mod stats;
mod stopping;
mod stranding;
#[cfg(not(gc_core_asan))]
mod total_limit;
mod unsized_objects;
mod vectors;
mod weak;
mod weak_increments;
mod weak_map_changes;
mod with_slice;
