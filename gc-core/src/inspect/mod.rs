//! Seeing the heap: what is in it, why it is alive, and what a collection does to it.
//!
//! [`GenericHeap::snapshot`](crate::GenericHeap::snapshot) gives a [`Snapshot`], and
//! [`GenericHeap::record_collection`](crate::GenericHeap::record_collection) a [`Recording`]. Both
//! are plain data, which keeps nothing alive and may outlive the heap. What they print is for
//! people, and its wording and layout may change.
//!
//! ```
//! let mut heap = gc_core::Heap::new();
//! let leaked = heap.alloc_unrooted([0_u8; 100]);
//! let cache = heap.root(heap.alloc_unrooted(vec![leaked]));
//! heap.collect();
//!
//! let snapshot = heap.snapshot();
//! let path = snapshot.path_to(leaked).unwrap();
//! assert_eq!(path.objects().next().unwrap().gc(), cache.gc().erase());
//! println!("{}\n{path}", snapshot.census());
//! ```

mod capture;
mod census;
mod dangling;
mod devtools;
mod difference;
mod dot;
mod heaps;
mod labels;
mod names;
mod object;
mod page;
mod path;
mod place;
mod recording;
mod snapshot;
mod text;

pub use census::{Census, TypeCount};
pub use dangling::DanglingEdge;
pub use difference::Difference;
pub use object::{ObjectInfo, Space};
pub use path::RetainingPath;
pub use recording::Recording;
pub use snapshot::{RootKind, Snapshot};
