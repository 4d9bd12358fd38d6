//! Why an object is alive.

use std::fmt;

use super::snapshot::{Id, Retainer, RootRecord};
use super::text::{count, short_type};
use super::{Census, DanglingEdge, ObjectInfo, RootKind, Snapshot};
use crate::handle::Gc;

/// A long path prints this many objects at each end, and a summary of the middle.
const END_LEN: usize = 8;
/// The summary names at most this many types.
const TYPES_NAMED: usize = 3;

/// A shortest chain of edges from a root to an object.
///
/// It prints one object a line, after the root and the place in the source where that was made.
/// Each line names the field or item of the object before that holds the handle, as in
/// `.children[17]`, or gives the handle's position if a hand-written `Trace` reported it. The
/// middle of a long path is summed up, unless it is printed with `{:#}`. A weak map's value comes
/// after its key, and its line names the map.
///
/// ```
/// use gc_core::inspect::RootKind;
///
/// let heap = gc_core::Heap::new();
/// let item = heap.alloc_unrooted(7_u8);
/// let list = heap.root(heap.alloc_unrooted(vec![item]));
/// let snapshot = heap.snapshot();
///
/// let path = snapshot.path_to(item).unwrap();
/// assert_eq!(path.root_kind(), RootKind::Root);
/// assert!(path.objects().map(|object| object.gc()).eq([list.gc().erase(), item.erase()]));
/// assert!(path.to_string().ends_with("-> Vec<Gc<u8>> #1\n  -> u8 #0"));
/// ```
#[derive(Clone)]
pub struct RetainingPath<'a> {
    snapshot: &'a Snapshot,
    root: RootRecord,
    objects: Vec<Id>,
    /// The dangling edge of the last object, if the path is to that edge.
    dangling: Option<DanglingEdge<'a>>,
}

impl Snapshot {
    /// Why `gc` is alive, or `None` if no root leads to it or it is not in the snapshot. There may
    /// be other paths too. See [`RetainingPath`] for an example.
    ///
    /// For a handle that is dead, ask [`dangling_edges_to`](Self::dangling_edges_to).
    #[must_use]
    pub fn path_to<T: ?Sized>(&self, gc: Gc<T>) -> Option<RetainingPath<'_>> {
        RetainingPath::new(self.object(gc)?, None)
    }
}

impl<'a> RetainingPath<'a> {
    pub(super) fn new(last: ObjectInfo<'a>, dangling: Option<DanglingEdge<'a>>) -> Option<Self> {
        let (ObjectInfo { snapshot, mut id }, mut objects) = (last, Vec::new());
        loop {
            objects.push(id);
            match snapshot.node(id).retainer? {
                Retainer::Object(holder) | Retainer::WeakEntry { key: holder, .. } => id = holder,
                Retainer::Root(position) => {
                    objects.reverse();
                    let root = snapshot.roots[position];
                    return Some(Self { snapshot, root, objects, dangling });
                }
            }
        }
    }

    /// What holds the first object.
    #[must_use]
    pub fn root_kind(&self) -> RootKind {
        self.root.kind
    }

    /// The objects, from the one that the root holds to the one that was asked about. For a
    /// [`DanglingEdge`], the last is its holder.
    pub fn objects(&self) -> impl ExactSizeIterator<Item = ObjectInfo<'a>> {
        self.objects.iter().map(|&id| self.snapshot.at(id))
    }

    fn write_root(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.root.kind {
            RootKind::Root => "a `Root`",
            RootKind::Pinned => "a `Pinned`",
            RootKind::Finalized => "the finalization queue, until `take_finalized` is called",
            RootKind::Scope => "an open scope, which holds all that it allocated or kept",
            RootKind::Extra => "the extra roots",
        })?;
        self.root.origin.map_or(Ok(()), |origin| write!(f, " made at {origin}"))
    }

    fn write_links(&self, f: &mut fmt::Formatter<'_>, objects: &[Id]) -> fmt::Result {
        for &id in objects {
            write!(f, "\n  -> {}", self.snapshot.at(id))?;
            match self.snapshot.node(id).retainer {
                Some(Retainer::Object(holder)) => {
                    let edges = self.snapshot.edges_of(holder).iter();
                    let others = edges.take_while(|edge| edge.target != id || edge.key.is_some());
                    f.write_str(&self.snapshot.place_of_edge(holder, others.count()))?;
                }
                Some(Retainer::WeakEntry { map, .. }) => {
                    write!(f, ", as that key's value in {}", self.snapshot.at(map))?;
                }
                Some(Retainer::Root(_)) | None => {}
            }
        }
        Ok(())
    }

    fn write_summary(&self, f: &mut fmt::Formatter<'_>, objects: &[Id]) -> fmt::Result {
        let census: Census = objects.iter().map(|&id| self.snapshot.at(id)).collect();
        let named = census.types().iter().take(TYPES_NAMED);
        let mut types: Vec<_> =
            named.map(|row| format!("{} {}", row.objects, short_type(row.type_name))).collect();
        if census.types().len() > TYPES_NAMED {
            types.push("others".into());
        }
        write!(f, "\n  ... {}: {}", count(objects.len(), "more object"), types.join(", "))
    }
}

impl fmt::Display for RetainingPath<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let len = self.objects.len();
        let last = self.snapshot.at(self.objects[len - 1]);
        let dangling = self.dangling.map(|edge| (edge.target().handle(), edge.place()));
        match dangling {
            Some((handle, _)) => write!(f, "The dangling handle {handle} is in {last}, which")?,
            None => write!(f, "{last}")?,
        }
        f.write_str(" is kept alive by ")?;
        self.write_root(f)?;
        if f.alternate() || len <= 3 * END_LEN {
            self.write_links(f, &self.objects)?;
        } else {
            self.write_links(f, &self.objects[..END_LEN])?;
            self.write_summary(f, &self.objects[END_LEN..len - END_LEN])?;
            self.write_links(f, &self.objects[len - END_LEN..])?;
        }
        dangling.map_or(Ok(()), |(handle, place)| {
            write!(f, "\n  -> {handle} (dead, or another heap's){place}")
        })
    }
}

impl fmt::Debug for RetainingPath<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list()
            .entry(&self.root.kind)
            .entries(self.objects())
            .entries(self.dangling)
            .finish()
    }
}
