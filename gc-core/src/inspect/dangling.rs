//! The handles that objects store and that name no object.

use std::fmt;

use super::snapshot::{Dangling, Id};
use super::{ObjectInfo, RetainingPath, Snapshot};
use crate::handle::{AnyGc, Gc};

/// A handle that an object stores, and whose own object is dead or belongs to another heap. Storing
/// one is harmless, and using it is an [`AccessError`](crate::AccessError).
///
/// It prints as its holder, the handle, and the field that the handle is in.
///
/// A [`Weak`](crate::Weak) and a weak map's key are not dangling edges. Nor is a number given to
/// [`visit_ambiguous`](crate::Tracer::visit_ambiguous) or
/// [`visit_short_bits`](crate::Tracer::visit_short_bits), which need not be a handle at all, or a
/// placeholder that no heap could have made, such as `Gc::from_bits(1)`.
///
/// ```
/// use gc_core::{Gc, Heap, Trace};
///
/// #[derive(Trace)]
/// struct Window {
///     title: Gc<str>,
/// }
///
/// let mut heap = Heap::new();
/// let title = heap.alloc_str_unrooted("not rooted");
/// heap.collect();
/// let window = heap.root(heap.alloc_unrooted(Window { title }));
///
/// let snapshot = heap.snapshot();
/// let edge = snapshot.dangling_edges_to(title).next().unwrap();
/// assert_eq!((edge.holder().gc(), edge.target()), (window.gc().erase(), title.erase()));
/// assert!(edge.path().unwrap().to_string().ends_with("by .title"));
/// assert_eq!((edge.holder().dangling_edges().len(), snapshot.dangling_edges().count()), (1, 1));
/// ```
#[derive(Clone, Copy)]
pub struct DanglingEdge<'a> {
    holder: ObjectInfo<'a>,
    /// The position among the holder's dangling edges.
    position: usize,
}

impl Snapshot {
    /// The dangling edges of every object, garbage included, in the order of
    /// [`objects`](Self::objects). See [`DanglingEdge`] for an example.
    pub fn dangling_edges(&self) -> impl Iterator<Item = DanglingEdge<'_>> {
        self.dangling.keys().flat_map(|&holder| self.at(holder).dangling_edges())
    }

    /// The places where objects still store `gc`, if it is dead or another heap's. For a handle
    /// that is alive there are none, and [`path_to`](Self::path_to) says what holds it. See
    /// [`DanglingEdge`] for an example.
    pub fn dangling_edges_to<T: ?Sized>(
        &self,
        gc: Gc<T>,
    ) -> impl Iterator<Item = DanglingEdge<'_>> {
        self.dangling_edges().filter(move |edge| edge.target() == gc.erase())
    }

    pub(super) fn dangling_of(&self, holder: Id) -> &[Dangling] {
        self.dangling.get(&holder).map_or(&[], Vec::as_slice)
    }

    pub(super) fn dangling_count(&self) -> usize {
        self.dangling.values().map(Vec::len).sum()
    }
}

impl<'a> ObjectInfo<'a> {
    /// The dangling handles that this object stores, in the order in which its `Trace` reports
    /// them. What [`edges`](Self::edges) says of a shared `Rc` holds here too. See [`DanglingEdge`]
    /// for an example.
    pub fn dangling_edges(self) -> impl ExactSizeIterator<Item = DanglingEdge<'a>> {
        let len = self.snapshot.dangling_of(self.id).len();
        (0..len).map(move |position| DanglingEdge { holder: self, position })
    }
}

impl<'a> DanglingEdge<'a> {
    /// The object that stores the handle.
    #[must_use]
    pub fn holder(self) -> ObjectInfo<'a> {
        self.holder
    }

    /// The handle that is stored.
    #[must_use]
    pub fn target(self) -> AnyGc {
        Gc::from_handle(self.holder.snapshot.dangling_of(self.holder.id)[self.position].handle)
    }

    /// A shortest path from a root to the holder, or `None` if the holder is garbage. The path's
    /// last object is the holder, and it prints this edge after that.
    #[must_use]
    pub fn path(self) -> Option<RetainingPath<'a>> {
        RetainingPath::new(self.holder, Some(self))
    }

    pub(super) fn place(self) -> String {
        self.holder.snapshot.place_of_dangling(self.holder.id, self.position)
    }
}

impl fmt::Display for DanglingEdge<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let handle = self.target().handle();
        write!(f, "{} stores the dangling handle {handle}{}", self.holder, self.place())
    }
}

impl fmt::Debug for DanglingEdge<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DanglingEdge")
            .field("holder", &self.holder)
            .field("target", &format_args!("{}", self.target().handle()))
            .finish_non_exhaustive()
    }
}
