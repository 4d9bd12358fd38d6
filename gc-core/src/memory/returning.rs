//! Free allocations on their way back to the allocator, under a pause target.
//!
//! The system takes time in proportion to the memory that it gets back, and one sweep can free any
//! amount. So the allocations wait here, and a large one is discarded a piece at a time, from its
//! end. Freeing it then finds little left to do.

use alloc::vec::Vec;

use super::chunk::Allocation;
use crate::fallible::FallibleVec;
use crate::platform::hints;

struct Waiting {
    allocation: Allocation,
    /// The length of the front part, which is all that may still be resident.
    front: usize,
    /// The bytes that still count. They are fewer than `front` if some were discarded before.
    held: usize,
}

#[derive(Default)]
pub(super) struct Returning {
    queue: Vec<Waiting>,
    bytes: usize,
}

/// What is to become of the memory that is released.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fate {
    /// The allocator is about to be asked for more, and may as well use this.
    Reused,
    /// It should go back to the system, which an allocator may put off and then do all at once.
    Unwanted,
}

impl Returning {
    /// The memory that has yet to go back.
    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    /// Queues an allocation of which `held` bytes count, and says whether it could. If not, the
    /// allocation has been freed.
    #[inline(never)]
    pub(super) fn add(&mut self, allocation: Allocation, held: usize) -> bool {
        let front = allocation.span().len;
        let is_queued = self.queue.try_push(Waiting { allocation, front, held }).is_ok();
        self.bytes += if is_queued { held } else { 0 };
        is_queued
    }

    /// Gives back up to `most` bytes of one allocation, and says how many no longer count. `None`
    /// if none is waiting. An allocation that the system will not take in pieces is freed whole.
    pub(super) fn release(&mut self, most: usize, fate: Fate) -> Option<usize> {
        let Waiting { allocation, front, held } = self.queue.last_mut()?;
        let rest = front.saturating_sub(most);
        // Pieces overlap, so that at least as much goes as is counted, however the pages lie.
        let piece = rest.saturating_sub(2 * hints::page_len())..*front;
        let is_discarded = (rest > 0 || fate == Fate::Unwanted) && allocation.discard(piece);
        let still_held = if is_discarded { rest.min(*held) } else { 0 };
        let released = core::mem::replace(held, still_held) - still_held;
        *front = rest;
        if still_held == 0 {
            self.queue.pop();
        }
        if self.queue.is_empty() {
            self.queue = Vec::new();
        }
        self.bytes -= released;
        Some(released)
    }
}
