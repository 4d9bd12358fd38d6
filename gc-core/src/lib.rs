//! A moving garbage collector with a safe `Trace` trait.

mod handle;
mod trace;

pub use handle::{AnyGc, Erased, Gc};
pub use trace::{AtomicGc, OutsideBytes, Untraced};
pub use trace::{Mutability, Trace, Tracer};

pub use gc_derive::Trace;
#[doc(hidden)]
pub use trace::impls::derive as __derive;
