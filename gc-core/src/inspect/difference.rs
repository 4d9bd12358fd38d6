//! What came and went between two snapshots. Objects are matched by handle, so a move is no change.

use std::fmt;

use super::{Census, ObjectInfo, Snapshot};

/// The objects that are in only one of two snapshots. It prints as a [`Census`] of each side.
///
/// ```
/// let mut heap = gc_core::Heap::new();
/// let gone = heap.alloc_unrooted('a');
/// let before = heap.snapshot();
/// heap.collect();
/// let new = heap.alloc_unrooted('b');
/// let after = heap.snapshot();
///
/// let difference = after.since(&before);
/// assert!(difference.added().map(|object| object.gc()).eq([new.erase()]));
/// assert!(difference.removed().map(|object| object.gc()).eq([gone.erase()]));
/// println!("{difference}");
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Difference<'a> {
    earlier: &'a Snapshot,
    later: &'a Snapshot,
}

impl Snapshot {
    /// What has changed since an `earlier` snapshot of the same heap. See [`Difference`] for an
    /// example.
    #[must_use]
    pub fn since<'a>(&'a self, earlier: &'a Self) -> Difference<'a> {
        Difference { earlier, later: self }
    }
}

impl<'a> Difference<'a> {
    /// The objects that only the later snapshot has.
    pub fn added(self) -> impl Iterator<Item = ObjectInfo<'a>> {
        only_in(self.later, self.earlier)
    }

    /// The objects that only the earlier snapshot has.
    pub fn removed(self) -> impl Iterator<Item = ObjectInfo<'a>> {
        only_in(self.earlier, self.later)
    }
}

fn only_in<'a>(one: &'a Snapshot, other: &'a Snapshot) -> impl Iterator<Item = ObjectInfo<'a>> {
    one.objects().filter(|object| other.object(object.gc()).is_none())
}

impl fmt::Display for Difference<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (added, removed): (Census, Census) = (self.added().collect(), self.removed().collect());
        write!(f, "Added:\n{added}\nRemoved:\n{removed}")
    }
}
