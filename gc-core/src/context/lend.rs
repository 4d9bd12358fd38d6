//! The slow path of a loan, and what becomes of a heap that is dropped during one.

use alloc::boxed::Box;
use core::mem;

use super::Context;
use crate::collector::NO_ROOTS;
use crate::config::{Config, Sharing};
use crate::error::Failure;
use crate::handle::Handle;
use crate::object::Location;
use crate::runtime::Runtime;

impl Context {
    /// Moves a live object out of the bump space, if it is there. It collects only if there is no room.
    pub(crate) fn prepare_loan(&mut self, handle: Handle) -> Result<(), Failure> {
        let rooted = self.mutator.roots.len();
        self.mutator.roots.push(handle);
        if self.location(handle) == Location::Bump {
            self.stress_the_limit(NO_ROOTS);
        }
        let fixed = self
            .fix(handle)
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
