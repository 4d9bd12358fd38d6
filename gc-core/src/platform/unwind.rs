//! Holds a panic from user code until the heap is whole again.

use alloc::boxed::Box;
use core::any::Any;
use core::mem;

pub(crate) use imp::is_unwinding;

type Payload = Box<dyn Any + Send>;

#[derive(Default)]
pub(crate) struct Panics {
    first: Option<Payload>,
}

impl Panics {
    /// Runs `work`, and gives `None` if it panicked.
    #[inline(always)]
    pub(crate) fn shield<R>(&mut self, work: impl FnOnce() -> R) -> Option<R> {
        imp::catch(work).map_err(|payload| self.hold(payload)).ok()
    }

    #[cold]
    fn hold(&mut self, payload: Payload) {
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
            imp::resume(payload);
        }
    }
}

impl Drop for Panics {
    fn drop(&mut self) {
        self.first.take().into_iter().for_each(discard);
    }
}

/// A payload's own destructor may panic, with a payload that does the same.
fn discard(payload: Payload) {
    if let Err(next) = imp::catch(|| drop(payload)) {
        mem::forget(next);
    }
}

#[cfg(not(target_os = "none"))]
mod imp {
    pub(super) use std::panic::resume_unwind as resume;
    pub(crate) use std::thread::panicking as is_unwinding;

    #[inline(always)]
    pub(super) fn catch<R>(work: impl FnOnce() -> R) -> Result<R, super::Payload> {
        std::panic::catch_unwind(std::panic::AssertUnwindSafe(work))
    }
}

/// Nothing can catch a panic here. If a handler does unwind, a second panic stops it from leaving the heap.
#[cfg(target_os = "none")]
mod imp {
    struct Abort;

    impl Drop for Abort {
        fn drop(&mut self) {
            panic!(
                "a Trace or a Drop has panicked during a collection, which cannot go on without std"
            );
        }
    }

    #[inline(always)]
    pub(super) fn catch<R>(work: impl FnOnce() -> R) -> Result<R, super::Payload> {
        let abort = Abort;
        let result = work();
        core::mem::forget(abort);
        Ok(result)
    }

    pub(super) fn resume(_: super::Payload) -> ! {
        unreachable!("no panic is ever caught")
    }

    pub(crate) fn is_unwinding() -> bool {
        false
    }
}
