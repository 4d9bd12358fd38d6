//! The collections that live in the heap, and that the collector knows about.

mod intern;
mod vec;
mod weak_map;

pub use vec::GcVec;
#[cfg(not(target_os = "none"))]
pub(crate) use vec::Items;
#[cfg(feature = "serde")]
pub(crate) use vec::Vector;
pub use weak_map::{LockedWeakMap, WeakMap, WeakMapGuard, WeakMapIter};
