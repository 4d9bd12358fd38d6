//! The collections that live in the heap, and that the collector knows about.

mod intern;
mod map;
mod vec;
mod weak_map;

#[cfg(not(target_os = "none"))]
pub(crate) use map::Entries;
pub use map::{GcMap, MapHasher};
#[cfg(feature = "serde")]
pub(crate) use map::{Map, MapBuilder};
pub use vec::GcVec;
#[cfg(not(target_os = "none"))]
pub(crate) use vec::Items;
#[cfg(feature = "serde")]
pub(crate) use vec::Vector;
pub use weak_map::{LockedWeakMap, WeakMap, WeakMapGuard, WeakMapIter};
