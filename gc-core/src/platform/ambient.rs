//! A scoped thread-local value, for code that cannot take it as an argument: a handle's `Debug`,
//! `Serialize` and `Deserialize`.
//!
//! Calls of `set` must nest, and they do unless the program switches stacks. If a switch would
//! leave a pointer dangling, the process aborts.
#![allow(unsafe_code)]

use std::cell::Cell;
use std::ptr::NonNull;

/// The innermost call's frame. Only this module sets it.
pub(crate) type Pointer<T> = Cell<Option<NonNull<Frame<T>>>>;

pub(crate) struct Frame<T: ?Sized> {
    value: NonNull<T>,
    /// How many calls of `with` are borrowing the value.
    users: Cell<usize>,
}

struct Defer<F: FnMut()>(F);

impl<F: FnMut()> Drop for Defer<F> {
    fn drop(&mut self) {
        self.0();
    }
}

impl<T: ?Sized> Frame<T> {
    /// # Safety
    ///
    /// `value` must be valid as a shared reference until this call returns.
    pub(crate) unsafe fn run<R>(
        current: &Pointer<T>,
        value: NonNull<T>,
        work: impl FnOnce() -> R,
    ) -> R {
        let frame = Self { value, users: Cell::new(0) };
        let own = Some(NonNull::from(&frame));
        let outer = current.replace(own);
        let _restore = Defer(|| {
            if current.replace(outer) != own || frame.users.get() > 0 {
                std::process::abort();
            }
        });
        work()
    }

    pub(crate) fn with<R>(current: &Pointer<T>, work: impl FnOnce(Option<&T>) -> R) -> R {
        let Some(frame) = current.get() else { return work(None) };
        // SAFETY: the call of `run` that set this frame has not returned. It aborts instead of
        // returning while `users` is above zero.
        let (users, value) = unsafe { (&frame.as_ref().users, frame.as_ref().value.as_ref()) };
        users.set(users.get() + 1);
        let _done = Defer(|| users.set(users.get() - 1));
        work(Some(value))
    }
}

/// Declares a module with `set` and `with` for a thread-local `&dyn $trait`. The value's lifetime
/// is erased, so no method of the trait may return a `'static` borrow of it.
macro_rules! ambient {
    ($visibility:vis mod $name:ident: $trait:ident) => {
        #[allow(unsafe_code)]
        $visibility mod $name {
            use std::cell::Cell;
            use std::ptr::NonNull;

            use super::$trait;
            use crate::platform::ambient::{Frame, Pointer};

            thread_local! {
                static CURRENT: Pointer<dyn $trait> = const { Cell::new(None) };
            }

            /// Makes `value` available to `with` on this thread while `work` runs.
            pub(crate) fn set<R>(value: &(dyn $trait + '_), work: impl FnOnce() -> R) -> R {
                // SAFETY: only a lifetime changes, and `run` outlasts every use of the pointer.
                unsafe {
                    let value = std::mem::transmute::<&(dyn $trait + '_), NonNull<dyn $trait>>(value);
                    CURRENT.with(|current| Frame::run(current, value, work))
                }
            }

            pub(crate) fn with<R>(work: impl FnOnce(Option<&dyn $trait>) -> R) -> R {
                CURRENT.with(|current| Frame::with(current, |value| work(value.map(|v| v as _))))
            }
        }
    };
}

pub(crate) use ambient;
