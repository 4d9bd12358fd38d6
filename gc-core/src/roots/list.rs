//! The list behind [`Root`](crate::Root): handles that any thread may let go of at any time.
//!
//! It is kept in order of creation, so the roots made since the last collection are its tail, and a
//! young collection does not pay for the rest. The lock is never held while user code runs.

use alloc::alloc::{Layout, handle_alloc_error};
use alloc::collections::TryReserveError;
use alloc::sync::Arc;
use core::sync::atomic::{AtomicUsize, Ordering};

use super::slab::Slab;
use crate::handle::Handle;
use crate::platform::sync::{Mutex, MutexGuard};

const END: usize = usize::MAX;

/// Why a handle is on the list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RootKind {
    Root,
    Pinned,
    Finalized,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum RootSet {
    All,
    /// Those made since the last collection.
    New,
}

/// A place in the list that survives the removal of the node that it is at.
#[derive(Clone, Copy)]
pub(crate) enum Cursor {
    /// The first root made since the last collection.
    New,
    /// Used within one pause.
    Pause,
    /// Used by the slices of one cycle.
    Cycle,
}

/// Where the program made a root.
#[cfg(feature = "inspect")]
type Origin = Option<&'static core::panic::Location<'static>>;

struct Node {
    handle: Handle,
    kind: RootKind,
    #[cfg(feature = "inspect")]
    origin: Origin,
    owners: usize,
    previous: usize,
    next: usize,
}

struct Nodes {
    nodes: Slab<Node>,
    first: usize,
    last: usize,
    cursors: [usize; 3],
}

/// It has cache lines of its own, so that two threads with a list each do not slow each other.
#[repr(align(64))]
struct Shared {
    nodes: Mutex<Nodes>,
    /// Their memory, for a limit that asks too often to take the lock.
    bytes: AtomicUsize,
}

#[derive(Clone)]
pub(crate) struct RootList(Arc<Shared>);

impl RootList {
    pub(crate) fn new() -> Self {
        let nodes = Nodes { nodes: Slab::new(), first: END, last: END, cursors: [END; 3] };
        Self(Arc::new(Shared { nodes: Mutex::new(nodes), bytes: AtomicUsize::new(0) }))
    }

    #[inline]
    fn lock(&self) -> MutexGuard<'_, Nodes> {
        self.0.nodes.lock()
    }

    #[inline]
    fn count_bytes(&self, list: &Nodes) {
        self.0.bytes.store(list.nodes.bytes(), Ordering::Relaxed);
    }

    /// Makes sure that the next `add` allocates nothing.
    pub(crate) fn reserve(&self) -> Result<(), TryReserveError> {
        self.lock().nodes.reserve().map(drop)
    }

    pub(super) fn bytes(&self) -> usize {
        self.0.bytes.load(Ordering::Relaxed)
    }

    /// Gives the bytes that it freed.
    pub(super) fn shed_capacity(&self) -> usize {
        let list = &mut *self.lock();
        let freed = list.nodes.shed_capacity();
        self.count_bytes(list);
        freed
    }

    pub(crate) fn add(&self, handle: Handle, kind: RootKind) -> Registration {
        let list = &mut *self.lock();
        let node = Node {
            handle,
            kind,
            #[cfg(feature = "inspect")]
            origin: None,
            owners: 1,
            previous: list.last,
            next: END,
        };
        let slot =
            list.nodes.insert(node).unwrap_or_else(|_| handle_alloc_error(Layout::new::<Node>()));
        *list.nodes.get_mut(list.last).map_or(&mut list.first, |last| &mut last.next) = slot;
        list.last = slot;
        if list.cursors[Cursor::New as usize] == END {
            list.cursors[Cursor::New as usize] = slot;
        }
        self.count_bytes(list);
        Registration { list: self.clone(), slot, handle }
    }

    /// Puts `cursor` at the first root of `set`.
    pub(crate) fn rewind(&self, cursor: Cursor, set: RootSet) {
        let mut list = self.lock();
        list.cursors[cursor as usize] = match set {
            RootSet::All => list.first,
            RootSet::New => list.cursors[Cursor::New as usize],
        };
    }

    /// Counts every present root as seen by a collection.
    pub(super) fn age(&self) {
        self.lock().cursors[Cursor::New as usize] = END;
    }

    /// Fills `batch` from `cursor` on, and gives the part filled, which is empty at the end.
    pub(crate) fn read<'b>(&self, cursor: Cursor, batch: &'b mut [Handle]) -> &'b [Handle] {
        let list = &mut *self.lock();
        let at = &mut list.cursors[cursor as usize];
        let mut filled = 0;
        while let (Some(slot), Some(node)) = (batch.get_mut(filled), list.nodes.get(*at)) {
            (*slot, *at) = (node.handle, node.next);
            filled += 1;
        }
        &batch[..filled]
    }

    /// Every root, oldest first.
    #[cfg(feature = "inspect")]
    pub(crate) fn to_vec(&self) -> Vec<(Handle, RootKind, Origin)> {
        let list = self.lock();
        let nodes =
            core::iter::successors(list.nodes.get(list.first), |node| list.nodes.get(node.next));
        nodes.map(|node| (node.handle, node.kind, node.origin)).collect()
    }
}

/// Keeps a handle on the list. Clones share one node, so a collection cannot miss a root that is
/// cloned and dropped while it reads the list.
pub(crate) struct Registration {
    list: RootList,
    slot: usize,
    handle: Handle,
}

impl Registration {
    #[inline]
    pub(crate) fn handle(&self) -> Handle {
        self.handle
    }

    #[cfg(feature = "inspect")]
    #[track_caller]
    pub(crate) fn note_origin(&self) {
        self.list.lock().nodes[self.slot].origin = Some(core::panic::Location::caller());
    }

    pub(crate) fn set_kind(&self, kind: RootKind) {
        self.list.lock().nodes[self.slot].kind = kind;
    }
}

impl Clone for Registration {
    fn clone(&self) -> Self {
        let mut list = self.list.lock();
        let owners = &mut list.nodes[self.slot].owners;
        *owners = owners.saturating_add(1);
        Self { list: self.list.clone(), slot: self.slot, handle: self.handle }
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        let list = &mut *self.list.lock();
        let node = &mut list.nodes[self.slot];
        node.owners -= 1;
        if node.owners > 0 {
            return;
        }
        let Node { previous, next, .. } = *node;
        list.nodes.vacate(self.slot);
        *list.nodes.get_mut(previous).map_or(&mut list.first, |node| &mut node.next) = next;
        *list.nodes.get_mut(next).map_or(&mut list.last, |node| &mut node.previous) = previous;
        list.cursors.iter_mut().filter(|at| **at == self.slot).for_each(|at| *at = next);
    }
}
