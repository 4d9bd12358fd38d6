//! Catches a panic from user code, and holds it until the heap is consistent again.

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

    /// Resumes the first panic that was caught, if there was one.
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

/// Drops a panic's payload. If its destructor panics too, the second payload is leaked, since
/// dropping that could panic again.
#[inline(never)]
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

/// Without `std`, nothing can catch a panic. If the panic handler does unwind, a second panic
/// aborts the program before it can see an inconsistent heap.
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
