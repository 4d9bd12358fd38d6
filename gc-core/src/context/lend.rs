//! The slow path of a loan, and what becomes of a heap that is dropped during one.

use alloc::boxed::Box;
use core::mem;

use super::Context;
use crate::collector::NO_ROOTS;
use crate::config::Config;
use crate::error::Failure;
use crate::handle::Handle;
use crate::object::Location;
use crate::plan::Effort;
use crate::runtime::{Request, Runtime};

impl Context {
    /// Moves a live object out of the bump space, if it is there. It collects only if there is no room.
    pub(crate) fn prepare_loan(&mut self, handle: Handle) -> Result<(), Failure> {
        let location =
            self.with(|runtime| runtime.collector.spaces.table.slots.location(handle.index()));
        if location != Location::Bump {
            return Ok(());
        }
        // Another thread may collect first.
        let rooted = self.mutator.roots.len();
        self.mutator.roots.push(handle);
        let fixed = self.stop(NO_ROOTS, |runtime, stopped| {
            let fixed = runtime.pin(handle).or_else(|_| {
                runtime.run(Request::Full(Effort::LastResort), stopped);
                runtime.pin(handle)
            });
            runtime.sync(&stopped.mutators[stopped.own]);
            let blocked = runtime.collector.history.blocker();
            fixed.map_err(|kind| Failure { kind, blocked, unrooted: false })
        });
        self.mutator.roots.truncate(rooted);
        fixed
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.own() {
            let empty = || Runtime::new(Config::new());
            self.mutator.loans.outlast(|| Box::new(mem::replace(runtime, empty())));
        }
    }
}
