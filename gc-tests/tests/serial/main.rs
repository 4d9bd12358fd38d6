//! Saving, loading and copying graphs with serde.
#![forbid(unsafe_code)]
#![cfg(not(loom))]

mod archives;
mod bad_input;
mod changed_types;
mod formats;
mod limits;
mod maps;
mod round_trips;
mod threads;
mod with_slice;
