//! One object of a snapshot, as users see it.

use std::fmt;

use super::snapshot::{Id, Node, Snapshot};
use super::text::{one_line, short_type};
use crate::handle::{AnyGc, Gc};
use crate::object::Location;

/// A label is cut to this many characters where it shares a line with other text.
const LABEL_WIDTH: usize = 60;

/// Where an object lies. See [`ObjectInfo`] for an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Space {
    /// The nursery, or the semi-space in use. The object moves if it survives a collection.
    Bump,
    /// A cell of a block, or, for a resident object, its own slot in the handle table. Marking
    /// leaves the object where it is.
    Block,
}

/// What a [`Snapshot`] knows of one object. It prints as the object's type, its index in the handle
/// table, and its label.
///
/// ```
/// use gc_core::inspect::Space;
/// use gc_core::{Config, Heap, Plan};
///
/// let heap = Heap::with_config(Config::new().plan(Plan::MarkSweep))?;
/// let item = heap.alloc_unrooted(7_u64);
/// let list = heap.alloc_unrooted(vec![item]);
/// let snapshot = heap.snapshot_with(&item);
///
/// let list = snapshot.object(list).unwrap();
/// assert_eq!(list.to_string(), "Vec<Gc<u64>> #1");
/// assert_eq!((list.space(), list.outside_bytes()), (Space::Block, 8));
/// assert!(!list.is_reachable() && !list.is_locked());
///
/// let held = list.edges().next().unwrap();
/// assert_eq!((held.gc(), held.type_name(), held.bytes()), (item.erase(), "u64", 16));
/// assert!(held.is_reachable());
/// # Ok::<(), gc_core::ConfigError>(())
/// ```
#[derive(Clone, Copy)]
pub struct ObjectInfo<'a> {
    pub(super) snapshot: &'a Snapshot,
    pub(super) id: Id,
}

impl<'a> ObjectInfo<'a> {
    /// The object's handle. [`downcast`](crate::GenericHeap::downcast) restores its type.
    #[must_use]
    pub fn gc(self) -> AnyGc {
        Gc::from_handle(self.node().handle)
    }

    /// The object's type, as [`std::any::type_name`] gives it.
    #[must_use]
    pub fn type_name(self) -> &'static str {
        self.node().descriptor.name()
    }

    /// The object's size with its header, as [`Stats::live_bytes`](crate::Stats::live_bytes) counts
    /// it.
    #[must_use]
    pub fn bytes(self) -> usize {
        self.node().bytes
    }

    /// What the object owns outside the heap, by
    /// [`Trace::outside_bytes`](crate::Trace::outside_bytes).
    #[must_use]
    pub fn outside_bytes(self) -> usize {
        self.node().outside_bytes
    }

    /// The space that the object was in when the snapshot was taken.
    #[must_use]
    pub fn space(self) -> Space {
        match self.node().location {
            Location::Bump => Space::Bump,
            Location::Block | Location::Resident => Space::Block,
        }
    }

    /// The text that [`Snapshot::label`] gave the object.
    #[must_use]
    pub fn label(self) -> Option<&'a str> {
        self.snapshot.labels.get(self.id.0 as usize)?.as_deref()
    }

    /// Whether the object was reachable from a root.
    #[must_use]
    pub fn is_reachable(self) -> bool {
        self.node().retainer.is_some()
    }

    /// Whether the object, or a `RefCell` or lock in it, was mutably borrowed or locked. The edges
    /// inside are then missing, and objects that only they lead to look like garbage.
    #[must_use]
    pub fn is_locked(self) -> bool {
        self.node().locked
    }

    /// The objects that this one points at, in the order in which its `Trace` reports them. A weak
    /// map's edges are those of its values. Handles that name no object are among the
    /// [`dangling_edges`](Self::dangling_edges) instead.
    ///
    /// Handles behind a shared `Rc` or `Arc` are edges of each owner. Where that would make the
    /// snapshot many times larger than the heap, they are left out for owners further from the
    /// roots, which changes no shortest path.
    pub fn edges(self) -> impl ExactSizeIterator<Item = ObjectInfo<'a>> {
        self.snapshot.edges_of(self.id).iter().map(move |edge| self.snapshot.at(edge.target))
    }

    pub(super) fn node(self) -> &'a Node {
        self.snapshot.node(self.id)
    }

    pub(super) fn entry(self) -> u32 {
        self.node().handle.index().0
    }

    /// The object's type without module paths, and its index in the handle table.
    pub(super) fn title(self) -> String {
        format!("{} #{}", short_type(self.type_name()), self.entry())
    }
}

impl fmt::Display for ObjectInfo<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.title())?;
        self.label().map_or(Ok(()), |label| write!(f, " ({})", one_line(label, LABEL_WIDTH)))
    }
}

impl fmt::Debug for ObjectInfo<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ObjectInfo")
            .field("handle", &format_args!("{}", self.node().handle))
            .field("type_name", &self.type_name())
            .field("label", &self.label())
            .finish_non_exhaustive()
    }
}
