//! Where each object is on the root stack, so that a heap over its total limit roots none twice.
//!
//! Calls such as `keep` cannot be refused. While the heap is over its limit they all take a slow
//! path, and look here first. The stack then gains at most one root for each object, however often
//! a script makes the host repeat such a call.

use alloc::vec::Vec;
use core::cell::{Cell, RefCell};

use super::RootStack;
use crate::fallible::FallibleVec;
use crate::handle::Handle;

#[derive(Default)]
pub(crate) struct RootPositions {
    /// How many slots the table has, or zero if the heap is within its limit.
    slots: Cell<usize>,
    /// For each slot, where its object was last pushed. A scope that ends does not update this, so
    /// a position counts only if the stack still has the handle there.
    by_index: RefCell<Vec<u32>>,
}

impl RootPositions {
    #[inline]
    pub(crate) fn is_in_use(&self) -> bool {
        self.slots.get() != 0
    }

    /// Keeps positions for this many slots from now on. Zero forgets them all.
    #[inline]
    pub(crate) fn cover(&self, slots: usize) {
        if self.slots.replace(slots) > slots {
            self.by_index.take();
        }
    }

    /// Whether `handle` is known to be on `stack` below the position `next`. If it is not, the
    /// caller must put it at `next`.
    pub(crate) fn find_or_note(&self, handle: Handle, stack: &RootStack, next: usize) -> bool {
        let mut by_index = self.by_index.borrow_mut();
        _ = by_index.try_fill_to(self.slots.get());
        let Some(position) = by_index.get_mut(handle.index().0 as usize) else { return false };
        let last = *position as usize;
        let is_there = last < next && stack.get(last) == Some(handle);
        if !is_there {
            *position = next as u32;
        }
        is_there
    }
}
