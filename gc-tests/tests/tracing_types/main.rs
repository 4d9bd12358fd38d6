//! `#[derive(Trace)]`, and `Trace` for the types of std and of other crates.
#![forbid(unsafe_code)]

mod derive_accepts;
