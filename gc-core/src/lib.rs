//! A moving garbage collector with a safe [`Trace`] trait, for interpreters, graphs and any data
//! with cycles.
//!
//! Derive `Trace`, allocate in a scope, and get [`Gc`] handles. A handle is a number that goes
//! through a table, so it is `Copy + 'static`, and stays the same while its object moves.
//!
//! ```
//! use gc_core::{Gc, Heap, Trace};
//!
//! #[derive(Trace)]
//! struct Person {
//!     name: String,
//!     friends: Vec<Gc<Person>>,
//! }
//!
//! let mut heap = Heap::new();
//! let host = heap.scope(|s| {
//!     let host = s.alloc(Person { name: "host".into(), friends: vec![] });
//!     let guest = s.alloc(Person { name: "guest".into(), friends: vec![host] });
//!     s[host].friends.push(guest);
//!     s.root(host)
//! });
//! heap.collect();
//! assert_eq!(heap[heap[&host].friends[0]].name, "guest");
//! ```
//!
//! # Where to look
//!
//! | To | Use |
//! | --- | --- |
//! | Allocate | [`GenericScope`], which has the methods of [`Scope`]; or [`alloc_unrooted`](GenericHeap::alloc_unrooted) |
//! | Read, change and collect | [`GenericHeap`], which has the methods of [`Heap`] |
//! | Borrow an object while using the heap | [`lend`](GenericScope::lend), [`with_mut`](GenericHeap::with_mut) |
//! | Print a graph | [`debug`](GenericHeap::debug) |
//! | Keep an object alive | a scope, a [`Root`], a [`Rooted`] or a [`Pinned`] |
//! | Refer to it weakly | [`Weak`], [`WeakMap`], [`register_finalizer`](GenericHeap::register_finalizer) |
//! | Store text, slices and trait objects | [`alloc_str`](GenericScope::alloc_str), [`intern`](GenericScope::intern), [`alloc_slice`](GenericScope::alloc_slice), [`unsize!`] |
//! | Store a head and its items in one object | [`WithSlice`] |
//! | Make an object from the contents of others | [`build`](GenericScope::build) |
//! | Store a vector or a hash map that grows | [`GcVec`], [`GcMap`] |
//! | Store a function with its captures | [`Callback`] |
//! | Note something about each object | [`SideTable`] |
//! | Reach globals from any scope | [`set_data`](GenericHeap::set_data) |
//! | Set a plan, a limit or a pause target | [`Config`] |
//! | Bound what a script can take | [`Config::max_total_bytes`], [`try_update`](GenericHeap::try_update) |
//! | Fit a handle in a NaN | [`Gc::to_short_bits`] |
//! | Use threads | [`View`], [`SendHeap`], [`SharedHeap`] |
//!
//! No safe program can cause undefined behaviour here. A forgotten root or a wrong `Trace` lets an
//! object die early, and the next access is an [`AccessError`]. With `GC_CHECK_ROOTS=1`, your tests
//! [report a forgotten root](Config::check_roots) even if its object happens to survive.
//!
//! # Features
//!
//! | Feature | Adds |
//! | --- | --- |
//! | `inspect` | Heap snapshots, and a page that steps through a collection |
//! | `serde` | Saving, loading and copying graphs |
//! | `tracing` | A debug event with the target `gc_core` for each collection |
//! | `arrayvec`, `hashbrown`, `indexmap`, `slotmap`, `smallvec`, `thin-vec` | `Trace` for those crates' collections |
//! | `bytes`, `compact_str`, `smol_str`, `num-bigint` | `Trace` for their buffers, strings and numbers |
//! | `compact_str-0_8`, `compact_str-0_9`, `hashbrown-0_14`, `hashbrown-0_15`, `hashbrown-0_16`, `num-bigint-0_4`, `smol_str-0_2` | The same for those earlier versions |
//!
//! The manual is in the repository's `docs` directory.

#![cfg_attr(target_os = "none", no_std)]

extern crate alloc;

// Declared first, so that rustdoc lists the heap's main methods before those of other modules.
mod heap;

mod bits;
mod blocked;
mod checks;
mod collections;
mod collector;
mod config;
mod context;
#[cfg(not(target_os = "none"))]
mod debug;
mod error;
mod fallible;
mod handle;
#[cfg(feature = "inspect")]
pub mod inspect;
#[cfg(all(test, not(loom), not(miri)))]
mod limits_tests;
mod linear_hashing;
mod memory;
pub mod mode;
mod mutator;
mod object;
mod outside;
mod pacing;
mod plan;
mod platform;
mod proof;
mod roots;
mod segmented;
#[cfg(feature = "serde")]
mod serial;
mod side_table;
mod sort;
mod space;
mod span;
mod stats;
mod table;
mod tally;
#[cfg(not(target_os = "none"))]
mod threads;
mod trace;

pub use blocked::BlockCause;
pub use collections::{
    Callback, GcMap, GcVec, LockedWeakMap, MapHasher, Rooted, WeakMap, WeakMapGuard, WeakMapIter,
};
pub use config::{Config, ConfigError, Plan};
#[cfg(not(target_os = "none"))]
pub use context::Straggler;
#[cfg(not(target_os = "none"))]
pub use debug::DebugGraph;
pub use error::{
    AccessError, AccessErrorKind, AllocError, AllocErrorKind, PinError, UpdateError, VecError,
    VerifyError,
};
pub use handle::{AnyGc, Erased, Gc};
pub use heap::{GenericHeap, GenericScope, Heap, Pinned, Scope, SendHeap, SendScope, Weak};
#[cfg(not(target_os = "none"))]
pub use heap::{SharedHeap, SharedScope, View};
pub use object::WithSlice;
#[doc(hidden)]
pub use object::coercion::{__coerce, __unsize, Unsize as __Unsize};
pub use roots::Root;
#[cfg(feature = "serde")]
pub use serial::{LoadError, Loaded};
pub use side_table::SideTable;
pub use stats::{Pauses, Stats};

#[cfg(target_has_atomic = "64")]
pub use trace::AtomicGc;
pub use trace::{HandleFree, OutsideBytes, Untraced};
pub use trace::{Mutability, Trace, Tracer};

pub use gc_derive::Trace;
#[doc(hidden)]
pub use trace::impls::derive as __derive;
