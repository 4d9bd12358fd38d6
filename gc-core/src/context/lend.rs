//! The slow path of a loan, and what becomes of a heap that is dropped during one.

use alloc::boxed::Box;
use core::mem;

use super::Context;
use crate::collector::NO_ROOTS;
use crate::config::{Config, Sharing};
use crate::error::Failure;
use crate::handle::Handle;
use crate::runtime::Runtime;

impl Context {
    /// Moves a live object out of the bump space, if the plan cannot afford to strand it there. It collects
    /// only if there is no room.
    #[inline]
    pub(crate) fn prepare_loan(&mut self, handle: Handle) -> Result<(), Failure> {
        self.make_room_for_loan();
        if self.must_move_to_lend(handle) { self.move_to_lend(handle) } else { Ok(()) }
    }

    /// Whether an object that the fast path has found can be lent as it is, though loans are being checked.
    #[inline]
    pub(crate) fn can_lend_as_found(&mut self, handle: Handle) -> bool {
        self.make_room_for_loan();
        !self.mutator.sweeping.get() && !self.must_move_to_lend(handle)
    }

    #[inline]
    fn make_room_for_loan(&mut self) {
        self.mutator.loans.make_room();
        self.mutator.review_loans();
    }

    #[inline]
    fn must_move_to_lend(&self, handle: Handle) -> bool {
        self.mutator.moves_before_lending.get() && self.mutator.may_be_in_bump_space(handle.index())
    }

    #[inline(never)]
    fn move_to_lend(&mut self, handle: Handle) -> Result<(), Failure> {
        let rooted = self.mutator.roots.len();
        self.mutator.roots.push(handle);
        self.stress_the_limit(NO_ROOTS);
        let fixed = self
            .fix(handle, |_| {})
            .or_else(|_| self.after_collecting(NO_ROOTS, |runtime, own| runtime.fix(own, handle)));
        self.mutator.roots.truncate(rooted);
        fixed
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.own() {
            let empty = || Runtime::new(Config::new(), Sharing::Local);
            self.mutator.loans.outlast(|| Box::new(mem::replace(runtime, empty())));
        }
    }
}
