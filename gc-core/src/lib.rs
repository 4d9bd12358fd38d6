//! A moving garbage collector with a safe `Trace` trait.

mod handle;
mod trace;

pub use handle::{AnyGc, Erased, Gc};
pub use trace::{Mutability, Trace, Tracer};
