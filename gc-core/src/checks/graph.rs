//! A record of each live object, with its edges and the roots as they were at the last checkpoint.
//!
//! Invariants: edges and roots change only at a checkpoint. An object whose edges may have changed
//! since is in `dirty` or in `unwatchable`.

use alloc::vec::Vec;
use core::any::TypeId;
use core::mem;

use hashbrown::HashMap;

use super::Site;
use super::scan::{Edge, EdgeKind, Scan};
use crate::fallible::{FallibleVec, reserve_entry};
use crate::handle::{Handle, HandleHash};
use crate::object::Descriptor;
use crate::trace::Mutability;

/// The number of checkpoints so far, plus one. Zero stands for "never".
pub(super) type Period = u64;

/// Something that keeps an object alive.
#[derive(Clone, Copy)]
pub(super) enum Hold {
    /// The object was allocated unrooted, and nothing has held it since.
    Nothing,
    Scope(Site),
    Root(Site),
    Loan(Site),
    /// The call at this site had the handle among its extra roots, or in the value that it stored.
    Argument(Site),
    /// Another object, until that died or until it was changed.
    Holder {
        descriptor: &'static Descriptor,
        allocated: Site,
        changed: Option<Site>,
    },
}

pub(super) struct Record {
    pub(super) descriptor: &'static Descriptor,
    pub(super) edges: Vec<Edge>,
    pub(super) mutability: Mutability,
    /// The program can change and read the edges through an `Rc`, without using the heap.
    pub(super) is_exposed: bool,
    is_dirty: bool,
    /// How many times the object is among the roots.
    pub(super) roots: usize,

    // The latest call of each kind.
    pub(super) allocated: Site,
    pub(super) read: Site,
    pub(super) written: Option<Site>,
    pub(super) kept: Option<Site>,
    pub(super) rooted: Option<Site>,
    pub(super) read_in: Period,

    /// What let go of the object last, and when.
    pub(super) hold: Hold,
    pub(super) held_in: Period,

    // What the rule has found out, so that it need seldom walk the graph.
    pub(super) usable_in: Period,
    pub(super) walked_in: Period,
    /// An object that had an edge to this one, and the position of that edge.
    pub(super) parent: Option<(Handle, usize)>,
    /// An object that reached this one through unchanging objects, and the graph's version then.
    pub(super) anchor: Option<(Handle, u64)>,
}

// `docs/rooting.md` states these sizes.
static_assertions::const_assert!(size_of::<Record>() <= 200 && size_of::<Edge>() <= 16);

impl Record {
    /// The call that probably made the object's latest store. A store into a cell looks like a
    /// read.
    pub(super) fn latest_store(&self) -> Site {
        match self.mutability {
            Mutability::Owned => self.written.unwrap_or(self.allocated),
            _ => self.read,
        }
    }

    /// The hold that this object has on the targets of its edges.
    pub(super) fn as_holder(&self, changed: Option<Site>) -> Hold {
        Hold::Holder { descriptor: self.descriptor, allocated: self.allocated, changed }
    }
}

/// A type whose objects can let go of their handles.
pub(super) struct Changing {
    id: TypeId,
    /// The first period in which that counts. It never comes for a type that is vouched for.
    since: Period,
    /// The first mutable borrow, or `None` if the type has interior mutability.
    pub(super) first_write: Option<Site>,
}

#[derive(Default)]
pub(super) struct Graph {
    pub(super) records: HashMap<Handle, Record, HandleHash>,
    pub(super) now: Period,
    /// The roots, roughly from the oldest. The targets of a lent or exposed object count as roots,
    /// since the program can read them at any time.
    pub(super) roots: Vec<Handle>,
    holds: Vec<Hold>,
    /// The objects that the next checkpoint must scan, apart from the unwatchable ones.
    pub(super) dirty: Vec<Handle>,
    /// The objects whose edges can change without an access, and which every checkpoint scans.
    pub(super) unwatchable: Vec<Handle>,
    /// The objects that have been read in this period, and whose targets are not yet marked usable.
    pub(super) readers: Vec<Handle>,
    changing: Vec<Changing>,
    /// It changes whenever a path through unchanging objects may have ceased to be one.
    pub(super) version: u64,
    has_broken_a_path: bool,
    /// The period of the last walk from all the roots.
    pub(super) walked_in: Period,
    /// Memory has run out, so some facts are missing, and no mistake can be told for certain.
    pub(super) is_incomplete: bool,
}

/// Adds to one of the watcher's lists, and says whether memory has run out.
#[inline(never)]
pub(super) fn push_fails<T>(list: &mut Vec<T>, item: T) -> bool {
    list.try_push(item).is_err()
}

impl Graph {
    pub(super) fn new() -> Self {
        Self { now: 1, ..Self::default() }
    }

    // Lookups are out of line, since a copy at each use would double the size of the watcher.
    #[inline(never)]
    pub(super) fn get(&self, handle: Handle) -> Option<&Record> {
        self.records.get(&handle)
    }

    #[inline(never)]
    pub(super) fn get_mut(&mut self, handle: Handle) -> Option<&mut Record> {
        self.records.get_mut(&handle)
    }

    /// Adds a new object, which nothing holds yet.
    pub(super) fn add(&mut self, handle: Handle, descriptor: &'static Descriptor, site: Site) {
        let record = Record {
            descriptor,
            edges: Vec::new(),
            mutability: Mutability::Owned,
            is_exposed: false,
            is_dirty: false,
            roots: 0,
            allocated: site,
            read: site,
            written: None,
            kept: None,
            rooted: None,
            read_in: 0,
            hold: Hold::Nothing,
            held_in: self.now,
            usable_in: self.now,
            walked_in: 0,
            parent: None,
            anchor: None,
        };
        match reserve_entry(&mut self.records) {
            Ok(()) => _ = self.records.insert(handle, record),
            Err(_) => self.is_incomplete = true,
        }
        self.soil(handle);
    }

    /// Has the next checkpoint scan an object.
    #[inline(never)]
    pub(super) fn soil(&mut self, handle: Handle) {
        if self.get_mut(handle).is_some_and(|record| {
            record.mutability != Mutability::Outside && !mem::replace(&mut record.is_dirty, true)
        }) {
            self.is_incomplete |= push_fails(&mut self.dirty, handle);
        }
    }

    /// Notes that the program can see an object's edges, and can change those that are in cells.
    #[inline(never)]
    pub(super) fn read(&mut self, handle: Handle) {
        let now = self.now;
        let Some(record) = self.get_mut(handle) else { return };
        let (is_first, has_cell) =
            (mem::replace(&mut record.read_in, now) != now, record.mutability == Mutability::Cell);
        if is_first {
            self.is_incomplete |= push_fails(&mut self.readers, handle);
        }
        if has_cell {
            self.soil(handle);
        }
    }

    /// What is known of the type of `record`, if it counts as changing in this period.
    #[inline(never)]
    pub(super) fn changing(&self, record: &Record) -> Option<&Changing> {
        let id = record.descriptor.type_id;
        self.changing.iter().find(|known| known.id == *id && known.since <= self.now)
    }

    /// Makes a type count as changing from the next period on, unless it is vouched for.
    #[inline(never)]
    pub(super) fn note_change(&mut self, id: TypeId, first_write: Option<Site>) {
        if self.changing.iter().all(|known| known.id != id) {
            let changing = Changing { id, since: self.now + 1, first_write };
            self.is_incomplete |= self.changing.try_push(changing).is_err();
            self.has_broken_a_path = true;
        }
    }

    pub(super) fn vouch_for(&mut self, id: TypeId) {
        self.note_change(id, None);
        for known in self.changing.iter_mut().filter(|known| known.id == id) {
            known.since = Period::MAX;
        }
    }

    /// Gives an object the edges that a checkpoint has just scanned.
    pub(super) fn update(&mut self, handle: Handle, scan: Scan) {
        let Scan { descriptor, edges, mutability, met_shared } = scan;
        let Some(record) = self.get_mut(handle) else { return };
        let was = mem::replace(&mut record.mutability, mutability);
        // A scan does not enter an `Rc` that the same checkpoint has been through already.
        record.is_exposed = mutability == Mutability::Outside && (met_shared || record.is_exposed);
        (record.descriptor, record.is_dirty) = (descriptor, false);
        let (old, hold) =
            (mem::take(&mut record.edges), record.as_holder(Some(record.latest_store())));
        let (was_changing, now) =
            (self.get(handle).is_some_and(|r| self.changing(r).is_some()), self.now);

        for (position, edge) in differences(&edges, &old) {
            if let Some(target) = self.get_mut(edge.target) {
                target.parent = Some((handle, position));
            }
        }
        let mut has_let_go = false;
        for (_, edge) in differences(&old, &edges).filter(|(_, edge)| edge.kind != EdgeKind::Key) {
            let Some(target) = self.get_mut(edge.target) else { continue };
            let has_moved = target.parent.is_some_and(|(parent, position)| {
                parent == handle && edges.get(position) == Some(edge)
            });
            if !has_moved {
                (target.hold, target.held_in, has_let_go) = (hold, now, true);
            }
        }
        self.has_broken_a_path |= has_let_go && !was_changing;
        // Every hand-written `Trace` is `Outside` by default, so such a type counts as changing
        // only once it has been seen to change.
        if mutability == Mutability::Cell || has_let_go {
            self.note_change(*descriptor.type_id, None);
        }
        if mutability == Mutability::Outside && was != Mutability::Outside {
            self.is_incomplete |= push_fails(&mut self.unwatchable, handle);
        }
        if let Some(record) = self.get_mut(handle) {
            record.edges = edges;
        }
    }

    /// How many of `roots` were at the same positions at the last checkpoint.
    pub(super) fn unchanged_roots(&self, roots: &[Handle]) -> usize {
        self.roots.iter().zip(roots).take_while(|(old, new)| old == new).count()
    }

    /// Drops all but the first `len` roots.
    pub(super) fn truncate_roots(&mut self, len: usize) {
        let now = self.now;
        while self.roots.len() > len
            && let Some((root, hold)) = self.roots.pop().zip(self.holds.pop())
        {
            if let Some(record) = self.get_mut(root) {
                (record.hold, record.held_in) = (hold, now);
                record.roots = record.roots.saturating_sub(1);
            }
        }
    }

    #[inline(never)]
    pub(super) fn push_root(&mut self, root: Handle, hold: Hold) {
        if let Some(record) = self.get_mut(root) {
            record.roots += 1;
        }
        self.is_incomplete |=
            self.holds.try_push(hold).is_err() || push_fails(&mut self.roots, root);
    }

    #[inline(never)]
    pub(super) fn push_targets_as_roots(&mut self, holder: Handle) {
        let mut position = 0;
        while let Some(record) = self.get(holder)
            && let Some(edge) = record.edges.get(position)
        {
            self.push_root(edge.target, record.as_holder(None));
            position += 1;
        }
    }

    pub(super) fn begin_period(&mut self) {
        self.now += 1;
        self.readers.clear();
        self.version += u64::from(mem::take(&mut self.has_broken_a_path));
    }
}

/// The edges of `these` that `others` does not have at the same position.
pub(super) fn differences<'a>(
    these: &'a [Edge],
    others: &'a [Edge],
) -> impl Iterator<Item = (usize, &'a Edge)> {
    these.iter().enumerate().filter(|&(position, edge)| others.get(position) != Some(edge))
}
