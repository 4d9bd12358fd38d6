//! What the tests share: heaps under every plan, sample objects, and probes that count calls.

pub mod fields;
mod heaps;
mod objects;
mod probes;
mod process;
mod scripts;
pub mod shared;
mod turns;

pub use heaps::{
    HELPER_NAME, KIB, MIB, MOST_RESIDENT_WORDS, Setup, at_every_point_of_a_cycle, burst, churn,
    configs, finish_cycle, generational_heaps, heap_with, heaps, heaps_where, heaps_with,
    limited_heaps, live_after_collect, paced_configs, paced_heaps, plan_configs, pretenure, scaled,
    smallest_slice, under_each_collection, watched_heaps,
};
pub use objects::{
    Aligned, Large, Link, Node, address, keep_one_in, list, list_values, population,
};
pub use probes::{
    Counter, DropProbe, OnDrop, OnTrace, OnWeigh, Promising, TraceProbe, panic_message,
};
pub use process::{alone, rerun_test, resident_bytes, seed, setting};
pub use scripts::assert_lox_prints_what_it_expects;
pub use turns::in_turn;
