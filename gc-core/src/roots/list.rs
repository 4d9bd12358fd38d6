//! The list behind [`Root`](crate::Root): handles that any thread may drop at any time.
//!
//! A root and its entry in the list share a reference-counted node. Dropping or cloning the root
//! touches only that count, so the list needs no lock. An entry whose node has no other owner is
//! dead, and is removed when it is next read.
//!
//! An entry starts in a short list of recent ones, where a dead entry's node can be reused, and
//! then moves to a chunk. So no step copies or prunes more than a bounded number of entries. The
//! chunks that may have young objects come last, so that a young collection need not read the rest.

use alloc::alloc::{Layout, handle_alloc_error};
use alloc::vec::Vec;
use core::mem;
use core::ops::Range;

use triomphe::Arc;

use crate::error::AllocErrorKind;
use crate::fallible::{FallibleVec, list_bytes};
use crate::handle::Handle;
use crate::sort;

/// The most roots that one call of `read` returns: few enough to mark between two readings of the
/// clock.
pub(crate) const CHUNK_LEN: usize = 32;
/// The recent entries are pruned only once there are this many, to spread the fixed cost of
/// pruning.
const LEAST_TO_PRUNE: usize = 16;
/// The recent entries move to chunks once pruning leaves this many.
const MOST_RECENT: usize = 32 * CHUNK_LEN;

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

/// Says whether an object is old. If it is, and a cycle is marking, this also shades it. No
/// collection then needs to hear that it has a new root.
pub(crate) type Settle<'a> = &'a mut dyn FnMut(Handle) -> bool;

/// For a call that adds a root, and has no way to report that memory has run out.
#[cold]
pub(crate) fn no_memory() -> ! {
    handle_alloc_error(Layout::new::<Entry>())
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

const NODE_BYTES: usize = size_of::<(usize, Node)>();
/// What one root takes.
pub(crate) const ENTRY_BYTES: usize = size_of::<Entry>() + NODE_BYTES;

impl Entry {
    /// Whether any `Root` still shares the node. A dead entry stays dead, because only cloning a
    /// `Root` adds an owner.
    #[inline]
    fn is_live(&self) -> bool {
        !self.node.is_unique()
    }
}

/// Moves the live entries to the front, in their order, and gives their number.
#[inline(never)]
fn put_live_first(entries: &mut [Entry]) -> usize {
    sort::partition(entries, Entry::is_live)
}

/// Moves a range of `entries` to a chunk of just their size, if there is memory for one. The
/// entries before the range stay where they are.
#[inline(never)]
fn take_chunk(entries: &mut Vec<Entry>, range: Range<usize>) -> Option<Vec<Entry>> {
    let mut chunk = Vec::new();
    chunk.try_reserve_exact(range.len()).ok()?;
    for position in range.rev() {
        chunk.push(entries.swap_remove(position));
    }
    chunk.reverse();
    Some(chunk)
}

#[derive(Default)]
pub(crate) struct RootList {
    /// Each chunk has no more room than it has entries.
    chunks: Vec<Vec<Entry>>,
    chunked_len: usize,
    /// How many of the chunks a young collection need not read.
    old_chunks: usize,
    /// The chunk that `make_way` prunes next.
    next_to_prune: usize,
    /// How many entries the chunks have lost since `shed_capacity`.
    removed: usize,
    /// The first `recent_len` are the recent entries. The rest are spares, kept so that their nodes
    /// can be reused.
    recent: Vec<Entry>,
    recent_len: usize,
    /// The length at which `recent` is pruned before it grows.
    prune_at: usize,
}

impl RootList {
    /// Makes sure that the next `add` allocates nothing.
    #[inline]
    pub(crate) fn reserve(&mut self) -> Result<(), AllocErrorKind> {
        if self.is_full() { self.find_spare() } else { Ok(()) }
    }

    #[inline(never)]
    fn find_spare(&mut self) -> Result<(), AllocErrorKind> {
        if self.prune_and_is_crowded() {
            self.make_way(&mut |_| false);
        }
        self.keep_a_spare()
    }

    /// Prunes the recent entries if that is due, and says whether `make_way` must follow.
    #[inline]
    pub(crate) fn prune_and_is_crowded(&mut self) -> bool {
        let is_due = self.recent_len >= self.prune_at.max(LEAST_TO_PRUNE);
        if is_due {
            self.prune_recent();
            self.prune_at = 2 * self.recent_len;
        }
        is_due && self.recent_len >= MOST_RECENT
    }

    #[inline]
    pub(crate) fn keep_a_spare(&mut self) -> Result<(), AllocErrorKind> {
        if self.is_full() { self.add_spare() } else { Ok(()) }
    }

    /// Empties the recent list between collections. A chunk whose entries all `settle` is old at
    /// once. This also prunes twice as many chunks as it adds, so that a program which drops its
    /// roots and never collects does not pile them up.
    #[cold]
    pub(crate) fn make_way(&mut self, settle: Settle<'_>) {
        let (first_added, first_settled) = (self.chunks.len(), self.old_chunks);
        self.move_recent_to_chunks();
        let added = first_added..self.chunks.len();
        for chunk in added.clone() {
            if self.chunks[chunk].iter().all(|entry| settle(entry.handle)) {
                self.chunks.swap(self.old_chunks, chunk);
                self.old_chunks += 1;
            }
        }
        for _ in 0..2 * added.len() {
            let Some(mut chunk) = self.next_to_prune.checked_rem(self.chunks.len()) else { break };
            self.next_to_prune = chunk + 1;
            self.prune_chunk(chunk);
            if !self.chunks[chunk].is_empty() {
                continue;
            }
            // A cycle may be half way through the old chunks. So only one that has just settled,
            // which the cycle need not read, can take the place of an empty one.
            if chunk < self.old_chunks && self.old_chunks > first_settled {
                self.old_chunks -= 1;
                self.chunks.swap(mem::replace(&mut chunk, self.old_chunks), self.old_chunks);
            }
            if chunk >= self.old_chunks {
                self.chunks.swap_remove(chunk);
            }
        }
    }

    // Out of line, so that `find_spare` saves fewer registers when pruning is enough.
    #[inline(never)]
    fn add_spare(&mut self) -> Result<(), AllocErrorKind> {
        let node = Arc::try_new(Node::default()).map_err(|_| AllocErrorKind::OutOfMemory)?;
        Ok(self.recent.try_push(Entry { handle: Handle::DANGLING, node })?)
    }

    /// Turns the dead recent entries into spares.
    fn prune_recent(&mut self) {
        self.recent_len = put_live_first(&mut self.recent[..self.recent_len]);
    }

    #[inline]
    pub(crate) fn add(&mut self, handle: Handle, kind: RootKind) -> Registration {
        if self.reserve().is_err() {
            no_memory();
        }
        self.add_reserved(handle, kind)
    }

    /// Like `add`, for a list that is not full.
    #[inline]
    pub(crate) fn add_reserved(&mut self, handle: Handle, kind: RootKind) -> Registration {
        let entry = &mut self.recent[self.recent_len];
        entry.handle = handle;
        self.recent_len += 1;
        let registration = Registration { node: entry.node.clone(), handle };
        registration.set_kind(kind);
        registration
    }

    /// Takes over the entries of `other` and leaves it empty, and says whether it could. It cannot
    /// if either list has new entries, or if memory runs out.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn absorb(&mut self, other: &mut Self) -> bool {
        let are_old = |list: &Self| list.old_chunks == list.chunks.len();
        let can = other.recent_len == 0
            && are_old(other)
            && are_old(self)
            && self.chunks.try_reserve(other.chunks.len()).is_ok();
        if can {
            let mut other = mem::take(other);
            self.chunks.append(&mut other.chunks);
            self.old_chunks = self.chunks.len();
            self.chunked_len += other.chunked_len;
        }
        can
    }

    /// The number of entries, including the dead ones that still take room.
    pub(crate) fn len(&self) -> usize {
        self.chunked_len + self.recent_len
    }

    /// The number of the chunk at which `set` starts.
    pub(crate) fn first_chunk(&self, set: RootSet) -> usize {
        match set {
            RootSet::All => 0,
            RootSet::New => self.old_chunks,
        }
    }

    /// Copies the live handles of a chunk to the start of `batch`, which must have room for
    /// [`CHUNK_LEN`], and returns how many there are. Returns `None` past the last chunk. An old
    /// chunk keeps its number until `shed_capacity`.
    pub(crate) fn read(&mut self, chunk: usize, batch: &mut [Handle]) -> Option<usize> {
        let entries = match chunk.checked_sub(self.chunks.len()) {
            Some(recent) => self.recent[..self.recent_len].chunks(CHUNK_LEN).nth(recent)?,
            None => {
                self.prune_chunk(chunk);
                &self.chunks[chunk]
            }
        };
        let live = entries.iter().filter(|entry| entry.is_live());
        Some(live.zip(batch).map(|(entry, place)| *place = entry.handle).count())
    }

    /// Removes a chunk's dead entries, and frees their room.
    fn prune_chunk(&mut self, chunk: usize) {
        let entries = &mut self.chunks[chunk];
        let (len, live) = (entries.len(), put_live_first(entries));
        if live < len
            && let Some(smaller) = take_chunk(entries, 0..live)
        {
            *entries = smaller;
            self.chunked_len -= len - live;
            self.removed = self.removed.saturating_add(len - live);
        }
    }

    /// Makes every entry old, once a collection has seen it. If memory runs out, some stay new.
    pub(crate) fn age(&mut self) {
        self.prune_recent();
        self.move_recent_to_chunks();
        self.old_chunks = self.chunks.len();
    }

    fn move_recent_to_chunks(&mut self) {
        let first_chunk = self.chunks.len();
        while self.recent_len > 0 && self.chunks.try_reserve(1).is_ok() {
            let start = (self.recent_len - 1) / CHUNK_LEN * CHUNK_LEN;
            let Some(chunk) = take_chunk(&mut self.recent, start..self.recent_len) else { break };
            (self.chunked_len, self.recent_len) = (self.chunked_len + chunk.len(), start);
            self.chunks.push(chunk);
        }
        self.chunks[first_chunk..].reverse();
        self.prune_at = 0;
    }

    /// Whether the next `add` needs memory, unless it finds a dead entry to reuse.
    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.recent_len >= self.recent.len()
    }

    pub(crate) fn bytes(&self) -> usize {
        let spines = list_bytes(&self.chunks) + list_bytes(&self.recent);
        spines + self.chunked_len * ENTRY_BYTES + self.recent.len() * NODE_BYTES
    }

    /// Frees the empty chunks and most spare entries, and returns about how many bytes have gone
    /// back to the allocator since the last call. It reads no entry of a chunk. It renumbers the
    /// chunks, so it must not be called while a cycle is marking.
    pub(crate) fn shed_capacity(&mut self) -> usize {
        let before = self.bytes();
        let mut old_left = mem::take(&mut self.old_chunks);
        self.chunks.retain(|chunk| {
            self.old_chunks += usize::from(old_left > 0 && !chunk.is_empty());
            old_left = old_left.saturating_sub(1);
            !chunk.is_empty()
        });
        self.chunks.shed_capacity();
        self.recent.truncate(self.recent_len + LEAST_TO_PRUNE);
        mem::take(&mut self.removed)
            .saturating_mul(ENTRY_BYTES)
            .saturating_add(before - self.bytes())
    }

    /// Every root, roughly from the oldest.
    #[cfg(feature = "inspect")]
    pub(crate) fn to_vec(&self) -> Vec<(Handle, RootKind, Origin)> {
        let entries = self.chunks.iter().flatten().chain(&self.recent[..self.recent_len]);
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
    pub(crate) fn handle(&self) -> &Handle {
        &self.handle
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
