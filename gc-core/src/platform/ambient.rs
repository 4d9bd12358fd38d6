//! A value that a thread can reach during one call, from code that takes no argument for it.

/// Declares a module with `set` and `with`, for a value of a trait whose methods give out no `'static` borrow.
macro_rules! ambient {
    ($visibility:vis mod $name:ident: $trait:ident) => {
        #[allow(unsafe_code)]
        $visibility mod $name {
            use std::cell::Cell;
            use std::ptr::{self, NonNull};

            use super::$trait;

            type Pointer = NonNull<dyn $trait>;

            thread_local! {
                static CURRENT: Cell<Option<Pointer>> = const { Cell::new(None) };
            }

            struct Restore {
                own: Pointer,
                outer: Option<Pointer>,
            }

            impl Drop for Restore {
                fn drop(&mut self) {
                    let current = CURRENT.replace(self.outer);
                    // Only code that switches stacks can end the calls out of order. Another would then
                    // put this value back, when it is gone.
                    if !current.is_some_and(|at| ptr::addr_eq(at.as_ptr(), self.own.as_ptr())) {
                        std::process::abort();
                    }
                }
            }

            /// Makes `value` this thread's own while `work` runs.
            pub(crate) fn set<R>(value: &(dyn $trait + '_), work: impl FnOnce() -> R) -> R {
                // SAFETY: only a lifetime changes, and the pointer is withdrawn before this call returns.
                let own = unsafe { std::mem::transmute::<&(dyn $trait + '_), Pointer>(value) };
                let _restore = Restore { own, outer: CURRENT.replace(Some(own)) };
                work()
            }

            pub(crate) fn with<R>(work: impl FnOnce(Option<&dyn $trait>) -> R) -> R {
                // SAFETY: the `set` that put it there is further up this thread's stack.
                work(CURRENT.get().map(|value| unsafe { value.as_ref() }))
            }
        }
    };
}

pub(crate) use ambient;
