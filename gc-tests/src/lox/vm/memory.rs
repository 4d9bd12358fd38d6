//! The machine's calls into the collector: its safepoints, and the accounting that makes everything
//! a program can grow count toward the memory limit.

use gc_core::OutsideBytes;

use super::{Fault, Frame, Machine, Outcome};
use crate::lox::error::OutOfMemory;
use crate::lox::value::Value;

/// A recursion that passes either of these limits is reported as a stack overflow.
const MAX_FRAMES: usize = 200_000;
const MAX_STACK_VALUES: usize = 1 << 22;

impl Machine<'_> {
    /// Collects if that is due, then runs `make`, which may allocate any number of objects with no
    /// collection between them. If the heap is full, `make` runs again after a full collection.
    #[inline]
    pub(super) fn allocate<T>(
        &mut self,
        make: impl Fn(&mut Self) -> Result<T, OutOfMemory>,
    ) -> Outcome<T> {
        self.heap.safepoint(&self.roots);
        let mut collected = false;
        loop {
            match make(self) {
                Ok(made) => return Ok(made),
                Err(error) if collected => return Err(error.into()),
                Err(_) => self.heap.collect_with(&self.roots),
            }
            collected = true;
        }
    }

    /// Checks that a large buffer would fit in the limit, before it is made.
    pub(super) fn reserve(&mut self, bytes: usize) -> Outcome {
        Ok(self.heap.try_reserve_outside_bytes_with(&self.roots, bytes)?)
    }

    /// Checks that the stacks have room for another call, and counts their growth toward the limit.
    #[inline]
    pub(super) fn check_stacks(&mut self) -> Outcome {
        let (frames, values) = (self.roots.callers.len(), self.roots.stack.len());
        if frames >= MAX_FRAMES || values >= MAX_STACK_VALUES {
            return Err(Fault::StackOverflow);
        }
        let used = frames * size_of::<Frame>() + values * size_of::<Value>();
        if used > self.stack_allowance { self.charge_for_stacks(used) } else { Ok(()) }
    }

    /// Counts the stacks toward the memory limit. They are outside the heap, so an `OutsideBytes`
    /// object stands in for them. It declares twice their allowance, since a `Vec`'s capacity may
    /// be twice its length.
    #[cold]
    fn charge_for_stacks(&mut self, used: usize) -> Outcome {
        let charge = match self.roots.charge {
            Some(charge) => charge,
            None => self.allocate(|this| Ok(this.heap.try_alloc_unrooted(OutsideBytes(0))?))?,
        };
        let allowance = used + used / 4 + size_of::<Frame>() * 16;
        (self.roots.charge, self.stack_allowance) = (Some(charge), allowance);
        Ok(self.heap.try_update_with(&self.roots, charge, |charge| charge.0 = 2 * allowance)?)
    }
}
