//! The rule: a handle may be used if it is *held* or *fresh*.
//!
//! An object is held if it was a root at the last checkpoint, or if a held object whose type is not
//! changing had an edge to it. A handle is fresh if the heap has given it out in this period, or if
//! an object that had an edge to it has been read.
//!
//! Both are worked out only for the handles that are used. The cheap guesses come first, and a
//! correct program seldom needs the walk.

use alloc::vec::Vec;
use core::mem;

use super::graph::{Graph, Record, push_fails};
use super::scan::EdgeKind;
use crate::handle::Handle;

/// How many parents are followed in search of a root, before walking from the roots instead.
const MOST_PARENTS: usize = 64;

impl Graph {
    /// Whether the program may use `handle` now. It may if the graph has no record of the object.
    #[inline(never)]
    pub(super) fn may_use(&mut self, handle: Handle) -> bool {
        let Some(record) = self.get(handle) else { return true };
        record.usable_in == self.now
            || record.roots > 0
            || self.parent_of(handle, record).is_some_and(|(_, parent)| parent.read_in == self.now)
            || self.is_held_through_parents(handle)
            || self.is_fresh(handle)
            || self.is_held(handle)
            || self.is_incomplete
    }

    fn is_marked_usable(&self, handle: Handle) -> bool {
        self.get(handle).is_some_and(|record| record.usable_in == self.now)
    }

    /// The parent of an object, if it still has its edge.
    fn parent_of(&self, handle: Handle, record: &Record) -> Option<(Handle, &Record)> {
        let (parent, position) = record.parent?;
        let record = self.get(parent)?;
        (record.edges.get(position)?.target == handle).then_some((parent, record))
    }

    /// Follows parents up to an object that is known to be held. The root that it finds becomes
    /// the anchor of `handle`, so that following a long list takes one step for each link.
    fn is_held_through_parents(&mut self, handle: Handle) -> bool {
        let anchor = self.root_above(handle).map(|root| (root, self.version));
        anchor.is_some() && self.get_mut(handle).map(|record| record.anchor = anchor).is_some()
    }

    fn root_above(&self, mut handle: Handle) -> Option<Handle> {
        let mut record = self.get(handle)?;
        for _ in 0..MOST_PARENTS {
            if let Some((anchor, version)) = record.anchor
                && version == self.version
                && self.get(anchor).is_some_and(|anchor| anchor.roots > 0)
            {
                return Some(anchor);
            } else if record.roots > 0 {
                return Some(handle);
            }
            (handle, record) = self.parent_of(handle, record)?;
            if self.changing(record).is_some() {
                break;
            }
        }
        None
    }

    /// Marks the targets of the objects that have been read, from the latest, until it has marked
    /// `handle`.
    fn is_fresh(&mut self, handle: Handle) -> bool {
        let now = self.now;
        while let Some(reader) = self.readers.pop() {
            self.for_each_target(reader, &mut |_, _, target| target.usable_in = now);
            if self.is_marked_usable(handle) {
                return true;
            }
        }
        false
    }

    /// Marks every held object, at most once in a period. The oldest roots come first, since they
    /// make the anchors that last longest.
    fn is_held(&mut self, handle: Handle) -> bool {
        let (now, mut held) = (self.now, Vec::new());
        if mem::replace(&mut self.walked_in, now) == now {
            return false;
        }
        for position in 0..self.roots.len() {
            let root = self.roots[position];
            let anchor = Some((root, self.version));
            self.is_incomplete |= push_fails(&mut held, root);
            while let Some(next) = held.pop() {
                let Some(record) = self.get_mut(next) else { continue };
                if mem::replace(&mut record.walked_in, now) == now {
                    continue;
                }
                (record.usable_in, record.anchor) = (now, anchor);
                if self.get(next).is_some_and(|record| self.changing(record).is_none()) {
                    let mut has_failed = false;
                    self.for_each_target(next, &mut |target, kind, _| {
                        has_failed |= kind != EdgeKind::Key && push_fails(&mut held, target);
                    });
                    self.is_incomplete |= has_failed;
                }
            }
        }
        self.is_marked_usable(handle)
    }

    /// Visits the live targets of an object's edges, and makes the object their parent.
    #[inline(never)]
    pub(super) fn for_each_target(
        &mut self,
        holder: Handle,
        visit: &mut dyn FnMut(Handle, EdgeKind, &mut Record),
    ) {
        let Some(edges) = self.get_mut(holder).map(|record| mem::take(&mut record.edges)) else {
            return;
        };
        for (position, edge) in edges.iter().enumerate() {
            if let Some(target) = self.get_mut(edge.target) {
                target.parent = Some((holder, position));
                visit(edge.target, edge.kind, target);
            }
        }
        if let Some(record) = self.get_mut(holder) {
            record.edges = edges;
        }
    }
}
