//! The graph of a heap at one moment.

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::panic::Location;

use super::ObjectInfo;
use super::names::{Name, Names};
use crate::handle::{Gc, Handle, Index};

/// An object's position in its snapshot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Id(pub(super) u32);

#[derive(Clone)]
pub(super) struct Node {
    pub(super) handle: Handle,
    /// The object's number in every snapshot of its heap.
    pub(super) number: u32,
    pub(super) descriptor: &'static crate::object::Descriptor,
    pub(super) address: usize,
    pub(super) bytes: usize,
    pub(super) outside_bytes: usize,
    pub(super) location: crate::object::Location,
    pub(super) young: bool,
    pub(super) locked: bool,
    /// The object's range in [`Snapshot::edges`].
    pub(super) edges: Range<usize>,
    /// The last link of a shortest path from a root. `None` for garbage.
    pub(super) retainer: Option<Retainer>,
}

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub(super) target: Id,
    /// For an edge of a weak map's value, the key. The edge counts only while that key is
    /// reachable.
    pub(super) key: Option<Id>,
    pub(super) name: Name,
}

/// An edge whose handle names no object of the snapshot.
#[derive(Clone, Copy)]
pub(super) struct Dangling {
    pub(super) handle: Handle,
    /// For a handle in a weak map's value, the key.
    pub(super) key: Option<Id>,
    pub(super) name: Name,
    /// How many of the holder's live edges were reported before this one.
    pub(super) after: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Retainer {
    /// A position in [`Snapshot::roots`].
    Root(usize),
    Object(Id),
    WeakEntry {
        map: Id,
        key: Id,
    },
}

#[derive(Clone, Copy)]
pub(super) struct RootRecord {
    pub(super) kind: RootKind,
    pub(super) target: Id,
    pub(super) origin: Option<&'static Location<'static>>,
}

/// What holds an object from outside the heap. See [`Snapshot::roots`] for an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum RootKind {
    /// A [`Root`](crate::Root).
    Root,
    /// A [`Pinned`](crate::Pinned).
    Pinned,
    /// The queue that [`take_finalized`](crate::GenericHeap::take_finalized) reads.
    Finalized,
    /// An open scope.
    Scope,
    /// The roots given to [`snapshot_with`](crate::GenericHeap::snapshot_with).
    Extra,
}

impl fmt::Display for RootKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Root => "Root",
            Self::Pinned => "Pinned",
            Self::Finalized => "finalization queue",
            Self::Scope => "scope",
            Self::Extra => "extra root",
        })
    }
}

/// The objects, edges and roots of a heap at one moment.
///
/// A snapshot has every object that no collection has found dead. So it includes garbage, unless
/// [`collect`](crate::GenericHeap::collect) came just before.
///
/// ```
/// let mut heap = gc_core::Heap::new();
/// heap.alloc_unrooted('x');
/// let before = heap.snapshot();
/// heap.collect();
/// assert_eq!((before.objects().len(), heap.snapshot().objects().len()), (1, 0));
/// ```
#[derive(Clone, Default)]
pub struct Snapshot {
    /// In the order of the handle table.
    pub(super) nodes: Vec<Node>,
    pub(super) edges: Vec<Edge>,
    /// The dangling edges of each object that has any.
    pub(super) dangling: BTreeMap<Id, Vec<Dangling>>,
    pub(super) names: Names,
    pub(super) roots: Vec<RootRecord>,
    /// The reachable objects, nearest to a root first.
    pub(super) reached: Vec<Id>,
    /// The object in each slot of the handle table.
    pub(super) ids: Vec<Option<Id>>,
    /// Each object's label. The list is empty if no object has one.
    pub(super) labels: Vec<Option<Box<str>>>,
}

impl Snapshot {
    /// Every object, in the order of the handle table.
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// heap.alloc_unrooted(1_u8);
    /// heap.alloc_str_unrooted("two");
    /// let types: Vec<_> = heap.snapshot().objects().map(|object| object.type_name()).collect();
    /// assert_eq!(types, ["u8", "str"]);
    /// ```
    pub fn objects(&self) -> impl ExactSizeIterator<Item = ObjectInfo<'_>> {
        (0..self.nodes.len() as u32).map(|position| self.at(Id(position)))
    }

    /// The object that `gc` names, if it was in the heap. See [`ObjectInfo`] for an example.
    #[must_use]
    pub fn object<T: ?Sized>(&self, gc: Gc<T>) -> Option<ObjectInfo<'_>> {
        self.find(gc.handle()).map(|id| self.at(id))
    }

    /// Every root, with the object that it holds. The clones of a [`Root`](crate::Root) count as
    /// one.
    ///
    /// ```
    /// use gc_core::inspect::RootKind;
    ///
    /// gc_core::Heap::new().scope(|s| {
    ///     let seven = s.alloc(7);
    ///     let _root = s.root(seven);
    ///     let kinds: Vec<_> = s.snapshot().roots().map(|(kind, _)| kind).collect();
    ///     assert_eq!(kinds, [RootKind::Root, RootKind::Scope]);
    /// });
    /// ```
    pub fn roots(&self) -> impl ExactSizeIterator<Item = (RootKind, ObjectInfo<'_>)> {
        self.roots.iter().map(|root| (root.kind, self.at(root.target)))
    }

    pub(super) fn at(&self, id: Id) -> ObjectInfo<'_> {
        ObjectInfo { snapshot: self, id }
    }

    pub(super) fn node(&self, id: Id) -> &Node {
        &self.nodes[id.0 as usize]
    }

    pub(super) fn edges_of(&self, id: Id) -> &[Edge] {
        &self.edges[self.node(id).edges.clone()]
    }

    pub(super) fn occupant(&self, index: Index) -> Option<Id> {
        *self.ids.get(index.0 as usize)?
    }

    pub(super) fn find(&self, handle: Handle) -> Option<Id> {
        self.occupant(handle.index()).filter(|&id| self.node(id).handle == handle)
    }

    pub(super) fn garbage(&self) -> impl Iterator<Item = Id> {
        self.objects().filter(|object| !object.is_reachable()).map(|object| object.id)
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot")
            .field("objects", &self.nodes.len())
            .field("edges", &self.edges.len())
            .field("dangling_edges", &self.dangling_count())
            .field("roots", &self.roots.len())
            .finish()
    }
}

static_assertions::assert_impl_all!(Snapshot: Send, Sync);
