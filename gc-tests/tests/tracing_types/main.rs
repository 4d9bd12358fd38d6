//! `#[derive(Trace)]`, and `Trace` for the types of std and of other crates.
#![forbid(unsafe_code)]

mod atomic_gc;
mod cells;
mod containers;
mod deep_values;
mod derive_accepts;
mod derive_traces;
mod foreign_fields;
mod optional;
mod outside_memory;
mod plain_data;
mod pointers;
mod support;
mod temporaries;
