//! Numbers that tell objects apart in every snapshot of one heap.
//!
//! A handle would do, but Chrome's developer tools allow an id only 32 bits. So an object gets the
//! next number when a snapshot first sees it.

use alloc::vec::Vec;

use crate::handle::{Handle, Stamp};

#[derive(Default)]
pub(crate) struct Numbering {
    /// For each slot, the stamp and the number of the object that was last seen there.
    last_seen: Vec<(Stamp, u32)>,
    next: u32,
}

impl Numbering {
    pub(crate) fn number(&mut self, handle: Handle) -> u32 {
        let index = handle.index().0 as usize;
        self.last_seen.resize(self.last_seen.len().max(index + 1), (Stamp::FREE, 0));
        if self.last_seen[index].0 != handle.stamp() {
            self.last_seen[index] = (handle.stamp(), self.next);
            self.next = self.next.wrapping_add(1);
        }
        self.last_seen[index].1
    }
}
