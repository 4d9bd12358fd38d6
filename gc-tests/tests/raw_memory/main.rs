//! Takes each path through raw memory once, in few enough operations for Miri.
//!
//! The tests reach their paths only with the library's small sizes, so this target is empty unless
//! it is built by Miri or with `--cfg gc_core_small_sizes`, as `.ci/run small-sizes` does. With
//! those sizes a page of the table has 128 slots, the flat table covers four pages, the nursery
//! starts at 4 KiB, and 16 survivors of a size class are enough to pretenure it.
#![forbid(unsafe_code)]
#![cfg(all(any(miri, gc_core_small_sizes), not(loom)))]

mod allocation;
mod borrowing;
mod collecting;
mod compaction;
mod containers;
mod support;
mod threads;
