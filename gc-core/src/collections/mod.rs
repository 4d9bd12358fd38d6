//! The collections that live in the heap, and the other objects that have handles of their own
//! type.

mod callback;
mod intern;
mod map;
mod rooted;
mod vec;
mod weak_map;

pub use callback::Callback;
#[cfg(not(target_os = "none"))]
pub(crate) use map::Entries;
pub use map::{GcMap, MapHasher};
#[cfg(feature = "serde")]
pub(crate) use map::{Map, MapBuilder};
pub use rooted::Rooted;
pub use vec::GcVec;
#[cfg(not(target_os = "none"))]
pub(crate) use vec::Items;
#[cfg(feature = "serde")]
pub(crate) use vec::Vector;
pub use weak_map::{LockedWeakMap, WeakMap, WeakMapGuard, WeakMapIter};
