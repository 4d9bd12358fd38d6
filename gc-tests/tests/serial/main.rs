//! Saving, loading and copying graphs with serde.
#![forbid(unsafe_code)]
#![cfg(not(loom))]

mod bad_input;
mod limits;
mod maps;
mod round_trips;
mod threads;
mod with_slice;
