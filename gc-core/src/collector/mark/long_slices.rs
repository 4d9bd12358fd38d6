//! Long slices, which an incremental cycle marks a range of items at a time.
//!
//! When an increment scans an object, it sets the object's long slices aside. To mark a range of a
//! slice's items, it traces the object again, and the tracer skips the other items. If the program
//! writes the object in between, a young collection rescans all of it, so it does not matter that
//! the slice may then have moved.

use alloc::vec::Vec;
use core::ops::Range;

use super::{Marker, Scratch, Strategy};
use crate::collector::budget::Budget;
use crate::fallible::FallibleVec;
use crate::handle::Index;
use crate::object::WORD;
use crate::trace::{LONG_SLICE, LongSlice};

/// The most slices of one object that are set aside. Each range traces its object again, so an
/// object with very many long slices would take quadratic time.
const MOST_PER_OBJECT: usize = 16;

struct Pending {
    owner: Index,
    slice: LongSlice,
    items: Range<usize>,
}

#[derive(Default)]
pub(crate) struct LongSlices {
    /// The next range of each slice.
    pending: Vec<Pending>,
    /// The last of `pending` is being marked.
    resuming: bool,
}

impl LongSlices {
    pub(super) fn is_empty(&self) -> bool {
        self.pending.is_empty()
    }

    /// The objects that still have a range to trace, and so are marked but not yet black.
    pub(crate) fn owners(&self) -> impl Iterator<Item = Index> {
        self.pending.iter().map(|next| next.owner)
    }

    /// The range of the items of `slice` to trace now. It is empty if the slice is set aside.
    pub(super) fn choose(&mut self, owner: Index, slice: LongSlice) -> Range<usize> {
        if self.resuming {
            let next = self.pending.last().filter(|next| next.slice == slice);
            return next.map_or(0..0, |next| next.items.clone());
        }
        let of_owner = self.pending.iter().rev().take_while(|next| next.owner == owner).count();
        let first = Pending { owner, slice, items: 0..LONG_SLICE.div_ceil(slice.item_size) };
        if of_owner < MOST_PER_OBJECT && self.pending.try_push(first).is_ok() {
            0..0
        } else {
            0..slice.len
        }
    }

    /// Moves past the range that has just been marked. Tracing its object walked `elements` in all.
    fn advance(&mut self, elements: usize) {
        let Some(Pending { slice, items, .. }) = self.pending.last_mut() else { return };
        // Ranges grow until they take as long to trace as the rest of their object, which keeps the
        // total time linear.
        let len = items.len().max(elements.saturating_sub(items.len()).min(2 * items.len()));
        *items = items.end..slice.len.min(items.end + len);
        if items.start == items.end {
            self.pending.pop();
        }
    }
}

impl<'s, C: Strategy<'s>> Marker<'_, C> {
    pub(super) fn mark_more_of_long_slice(&mut self, scratch: &mut Scratch, budget: &mut Budget) {
        let Some(owner) = self.marks.old.long_slices.pending.last().map(|next| next.owner) else {
            return;
        };
        self.marks.old.long_slices.resuming = true;
        let elements = self.rescan(&[owner], scratch).1.elements;
        self.marks.old.long_slices.resuming = false;
        self.marks.old.long_slices.advance(elements);
        budget.spend(elements.saturating_add(1).saturating_mul(WORD));
    }
}
