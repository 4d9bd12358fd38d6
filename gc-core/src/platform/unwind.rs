//! Holds a panic from user code until the heap is whole again.

use std::any::Any;
use std::mem;
use std::panic::{self, AssertUnwindSafe};

#[derive(Default)]
pub(crate) struct Panics {
    first: Option<Box<dyn Any + Send>>,
}

impl Panics {
    /// Runs `work`, and gives `None` if it panicked.
    #[inline(always)]
    pub(crate) fn shield<R>(&mut self, work: impl FnOnce() -> R) -> Option<R> {
        panic::catch_unwind(AssertUnwindSafe(work)).map_err(|payload| self.hold(payload)).ok()
    }

    #[cold]
    fn hold(&mut self, payload: Box<dyn Any + Send>) {
        match self.first {
            None => self.first = Some(payload),
            Some(_) => discard(payload),
        }
    }

    pub(crate) fn is_pending(&self) -> bool {
        self.first.is_some()
    }

    pub(crate) fn take(&mut self) -> Self {
        mem::take(self)
    }

    /// Lets the first panic go on, if there was one.
    #[inline]
    pub(crate) fn resume(mut self) {
        if let Some(payload) = self.first.take() {
            panic::resume_unwind(payload);
        }
    }
}

impl Drop for Panics {
    fn drop(&mut self) {
        self.first.take().into_iter().for_each(discard);
    }
}

/// A payload's own destructor may panic, with a payload that does the same.
fn discard(payload: Box<dyn Any + Send>) {
    if let Err(next) = panic::catch_unwind(AssertUnwindSafe(|| drop(payload))) {
        mem::forget(next);
    }
}
