//! The list behind [`Root`](crate::Root): handles that any thread may drop at any time.
//!
//! A root and its entry in the list share a reference-counted node. Dropping or cloning the root
//! touches only that count, so the list needs no lock. An entry whose node has no other owner is
//! dead, and is removed when it is next read.
//!
//! Entries are in order of creation. Those made since the last collection are kept apart, so that a
//! young collection need not read the rest.

use alloc::alloc::{Layout, handle_alloc_error};
use alloc::vec::Vec;

use triomphe::Arc;

use crate::error::AllocErrorKind;
use crate::fallible::{FallibleVec, list_bytes};
use crate::handle::Handle;

/// The most roots that one call of `read` returns: few enough to mark between two readings of the
/// clock.
pub(crate) const CHUNK_LEN: usize = 32;
/// The new entries are pruned only once there are this many, to spread the fixed cost of pruning.
const LEAST_TO_PRUNE: usize = 16;

/// Why a handle is on the list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum RootKind {
    #[default]
    Root,
    Pinned,
    Finalized,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum RootSet {
    All,
    /// The roots made since the last collection.
    New,
}

/// Where the program made a root.
#[cfg(feature = "inspect")]
type Origin = Option<&'static core::panic::Location<'static>>;

#[derive(Default)]
struct Node {
    #[cfg(feature = "inspect")]
    about: crate::platform::sync::Lock<(RootKind, Origin)>,
}

struct Entry {
    handle: Handle,
    node: Arc<Node>,
}

impl Entry {
    /// Whether any `Root` still shares the node. A dead entry stays dead, because only cloning a
    /// `Root` adds an owner.
    #[inline]
    fn is_live(&self) -> bool {
        !self.node.is_unique()
    }
}

#[derive(Default)]
pub(crate) struct RootList {
    /// The entries that a collection has seen. They are in chunks, so that removing dead entries,
    /// and growing, each take a bounded time.
    old: Vec<Vec<Entry>>,
    old_len: usize,
    /// The first `new_len` are the new entries. The rest are spares, kept so that their nodes can
    /// be reused.
    new: Vec<Entry>,
    new_len: usize,
    /// The length at which `new` is pruned before it grows.
    prune_at: usize,
}

impl RootList {
    /// Makes sure that the next `add` allocates nothing.
    #[inline]
    pub(crate) fn reserve(&mut self) -> Result<(), AllocErrorKind> {
        if self.new_len < self.new.len() { Ok(()) } else { self.find_spare() }
    }

    #[inline(never)]
    fn find_spare(&mut self) -> Result<(), AllocErrorKind> {
        if self.new_len >= self.prune_at.max(LEAST_TO_PRUNE) {
            self.prune_new();
            self.prune_at = 2 * self.new_len;
        }
        if self.new_len == self.new.len() { self.add_spare() } else { Ok(()) }
    }

    // Out of line, so that `find_spare` saves fewer registers when pruning is enough.
    #[inline(never)]
    fn add_spare(&mut self) -> Result<(), AllocErrorKind> {
        let node = Arc::try_new(Node::default()).map_err(|_| AllocErrorKind::OutOfMemory)?;
        Ok(self.new.try_push(Entry { handle: Handle::DANGLING, node })?)
    }

    /// Moves the live new entries to the front, which turns the dead ones into spares.
    fn prune_new(&mut self) {
        let entries = &mut self.new[..self.new_len];
        let mut live = 0;
        for position in 0..entries.len() {
            if entries[position].is_live() {
                entries.swap(live, position);
                live += 1;
            }
        }
        self.new_len = live;
    }

    #[inline]
    pub(crate) fn add(&mut self, handle: Handle, kind: RootKind) -> Registration {
        if self.reserve().is_err() {
            handle_alloc_error(Layout::new::<Entry>());
        }
        let entry = &mut self.new[self.new_len];
        entry.handle = handle;
        self.new_len += 1;
        let registration = Registration { node: entry.node.clone(), handle };
        registration.set_kind(kind);
        registration
    }

    /// Takes over the entries of `other` and leaves it empty, and says whether it could. It cannot
    /// if any of them is new, or if memory runs out.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn absorb(&mut self, other: &mut Self) -> bool {
        let can = other.new_len == 0 && self.old.try_reserve(other.old.len()).is_ok();
        if can {
            let mut other = core::mem::take(other);
            self.old.append(&mut other.old);
            self.old_len += other.old_len;
        }
        can
    }

    /// The number of entries, dead ones included.
    pub(crate) fn len(&self) -> usize {
        self.old_len + self.new_len
    }

    /// The number of the chunk at which `set` starts.
    pub(crate) fn first_chunk(&self, set: RootSet) -> usize {
        match set {
            RootSet::All => 0,
            RootSet::New => self.old.len(),
        }
    }

    /// Copies the live handles of a chunk to the start of `batch`, which must have room for
    /// [`CHUNK_LEN`], and returns how many there are. Returns `None` past the last chunk. An old
    /// chunk keeps its number until `shed_capacity`.
    pub(crate) fn read(&mut self, chunk: usize, batch: &mut [Handle]) -> Option<usize> {
        let entries = match chunk.checked_sub(self.old.len()) {
            Some(new_chunk) => self.new[..self.new_len].chunks(CHUNK_LEN).nth(new_chunk)?,
            None => {
                let entries = &mut self.old[chunk];
                let before = entries.len();
                entries.retain(Entry::is_live);
                self.old_len -= before - entries.len();
                entries
            }
        };
        let live = entries.iter().filter(|entry| entry.is_live());
        Some(live.zip(batch).map(|(entry, place)| *place = entry.handle).count())
    }

    /// Moves the new entries to the old chunks, once a collection has seen them. If memory runs
    /// out, the remaining entries stay new.
    pub(crate) fn age(&mut self) {
        self.prune_new();
        let (first_chunk, mut moved) = (self.old.len(), 0);
        while let len @ 1.. = CHUNK_LEN.min(self.new_len - moved) {
            let mut chunk = Vec::new();
            if chunk.try_reserve_exact(len).is_err() || self.old.try_push(chunk).is_err() {
                break;
            }
            moved += len;
        }
        let mut aged = self.new.drain(..moved);
        for chunk in &mut self.old[first_chunk..] {
            chunk.extend(aged.by_ref().take(CHUNK_LEN));
        }
        (self.old_len, self.new_len, self.prune_at) =
            (self.old_len + moved, self.new_len - moved, 0);
    }

    pub(crate) fn bytes(&self) -> usize {
        let nodes = (self.old_len + self.new.len()) * size_of::<(usize, Node)>();
        nodes + self.old_len * size_of::<Entry>() + list_bytes(&self.old) + list_bytes(&self.new)
    }

    /// Frees the empty chunks and most spare entries, and returns about how many bytes went back to
    /// the allocator, nodes included. It renumbers the chunks, so it must not be called while a
    /// cycle is marking.
    pub(crate) fn shed_capacity(&mut self) -> usize {
        let before = self.bytes();
        let mut freed = 0;
        self.old.retain(|chunk| {
            freed += if chunk.is_empty() { 2 * list_bytes(chunk) } else { 0 };
            !chunk.is_empty()
        });
        self.old.shed_capacity();
        self.new.truncate(self.new_len + LEAST_TO_PRUNE);
        self.new.shed_capacity();
        freed + before - self.bytes()
    }

    /// Every root, oldest first.
    #[cfg(feature = "inspect")]
    pub(crate) fn to_vec(&self) -> Vec<(Handle, RootKind, Origin)> {
        let entries = self.old.iter().flatten().chain(&self.new[..self.new_len]);
        let describe = |entry: &Entry| {
            let (kind, origin) = *entry.node.about.lock();
            (entry.handle, kind, origin)
        };
        entries.filter(|entry| entry.is_live()).map(describe).collect()
    }
}

/// Keeps a handle on the list. Clones share one node, so a collection cannot miss a root that is
/// cloned and dropped while it reads the list.
#[derive(Clone)]
pub(crate) struct Registration {
    #[cfg_attr(not(feature = "inspect"), expect(dead_code, reason = "it is held for its count"))]
    node: Arc<Node>,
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
        self.node.about.lock().1 = Some(core::panic::Location::caller());
    }

    /// Records why the handle is on the list. Only snapshots use that, so without `inspect` this
    /// does nothing.
    #[inline]
    pub(crate) fn set_kind(&self, kind: RootKind) {
        core::cfg_select! {
            feature = "inspect" => *self.node.about.lock() = (kind, None),
            _ => _ = kind,
        }
    }
}
