//! The phases of a full collection, and every change from one to another.
//!
//! A plan may run them all in one pause, leave the sweep to later ones, or cut every phase into
//! increments.

use crate::handle::{Handle, Index};
use crate::table::Table;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Phase {
    /// No old object has a mark.
    #[default]
    Idle,
    Marking,
    /// From `next_page` on, an unmarked old object is dead. The earlier pages have been swept, and
    /// have no marks.
    Sweeping {
        next_page: usize,
    },
    /// The pages from `next_page` on have yet to be compacted, if the plan wants that.
    Compacting {
        next_page: usize,
    },
    /// Spare memory is going back to the system.
    Trimming,
}

/// What has just happened to a cycle.
#[derive(Clone, Copy, Debug)]
pub(super) enum Event {
    Started,
    /// A pass could not be trusted, or its marks are no longer wanted.
    Aborted,
    Marked,
    PageSwept,
    Swept,
    PageCompacted,
    Compacted,
    Trimmed,
}

impl Phase {
    // One copy is enough, since it runs at most once for each page.
    #[inline(never)]
    pub(super) fn advance(&mut self, event: Event) {
        *self = match (*self, event) {
            (Self::Idle, Event::Started) => Self::Marking,
            (Self::Marking, Event::Aborted) => Self::Idle,
            (Self::Marking, Event::Marked) => Self::Sweeping { next_page: 0 },
            (Self::Sweeping { next_page }, Event::PageSwept) => {
                Self::Sweeping { next_page: next_page + 1 }
            }
            (Self::Sweeping { .. }, Event::Swept) => Self::Compacting { next_page: 0 },
            (Self::Compacting { next_page }, Event::PageCompacted) => {
                Self::Compacting { next_page: next_page + 1 }
            }
            (Self::Compacting { .. }, Event::Compacted) => Self::Trimming,
            (Self::Trimming, Event::Trimmed) => Self::Idle,
            // The aborted pass was a young collection, and no cycle was marking.
            (phase, Event::Aborted) => phase,
            (phase, event) => unreachable!("a cycle cannot be {event:?} while {phase:?}"),
        };
    }

    /// Whether the marks of the old objects in `page` are in use in this phase.
    #[inline]
    pub(super) fn uses_marks_of(self, page: usize) -> bool {
        self == Self::Marking || self.has_yet_to_sweep(page)
    }

    #[inline]
    fn has_yet_to_sweep(self, page: usize) -> bool {
        matches!(self, Self::Sweeping { next_page } if page >= next_page)
    }

    /// Whether the object at `index` has been found dead, and waits for the sweep.
    #[inline]
    pub(super) fn condemns(self, table: &Table, index: Index) -> bool {
        self.has_yet_to_sweep(index.page())
            && table.is(index, |group| group.old & !group.marked.get())
    }

    /// Whether `handle` names an object that has not been found dead.
    #[inline(never)]
    pub(super) fn is_live(self, table: &Table, handle: Handle) -> bool {
        table.slots.resolve(handle).is_some() && !self.condemns(table, handle.index())
    }
}
