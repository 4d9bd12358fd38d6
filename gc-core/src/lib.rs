//! A moving garbage collector with a safe `Trace` trait.

mod bits;
mod collector;
mod config;
mod error;
mod fallible;
mod handle;
mod heap;
mod memory;
pub mod mode;
mod mutator;
mod object;
mod roots;
mod space;
mod stats;
mod sync;
mod table;
mod tally;
mod trace;
mod world;

pub use config::{Config, ConfigError, Plan};
pub use error::{AccessError, AccessErrorKind, AllocError, AllocErrorKind, PinError, VerifyError};
pub use handle::{AnyGc, Erased, Gc};
pub use heap::{
    GenericHeap, GenericScope, Heap, LockedWeakMap, Pinned, Scope, SendHeap, SendScope, SharedHeap,
    SharedScope, Weak, WeakMap, WeakMapGuard,
};
#[doc(hidden)]
pub use object::view::__unsize;
pub use roots::Root;
pub use stats::{Pauses, Stats};
pub use world::Straggler;

pub use trace::{AtomicGc, OutsideBytes, Untraced};
pub use trace::{Mutability, Trace, Tracer};

pub use gc_derive::Trace;
#[doc(hidden)]
pub use trace::impls::derive as __derive;
