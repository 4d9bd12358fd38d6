//! `Cell`, `RefCell` and locks, whose edges change through `&self`.
//!
//! Tracing never waits. A `RefCell` or lock that cannot be opened at once is reported, and the
//! collection frees nothing. One that holds only plain data is never opened, so holding it blocks
//! no collection. Telling the two apart takes `holds_handles`, which needs a sized content, so a
//! trait object must be boxed first.

use core::cell::{Cell, OnceCell, RefCell};

use super::{holds_handles_of, plain_shape};
use crate::trace::{Mutability, Trace, Tracer};

/// `Trace` for a wrapper that gives `T` interior mutability. `$open` returns a pointer to the
/// content, or `None` if it is borrowed or locked. `$visit` chooses a special way to visit the
/// content.
macro_rules! cell {
    (@visit $tracer:ident, $this:ident, $open:expr) => {
        match $open {
            Some(content) => $tracer.visit_field(&*content),
            None => $tracer.report_locked(),
        }
    };
    // A mutex admits one reader at a time, so the tracer must remember that it holds it.
    (@visit $tracer:ident, $this:ident, $open:expr, exclusive) => {
        $tracer.visit_lock($this, $open.as_deref())
    };
    (@visit $tracer:ident, $this:ident, $open:expr, copied) => {
        if let Some(copy) = $open {
            $tracer.visit_copy($this, copy)
        }
    };
    ([$($generics:tt)*] $ty:ty, |$this:ident| $open:expr $(, $visit:ident)?) => {
        impl<$($generics)*> Trace for $ty
        where
            T: Trace,
        {
            #[inline]
            fn trace(&$this, tracer: &mut Tracer<'_>) {
                if T::holds_handles() {
                    tracer.note(Mutability::Cell);
                    cell!(@visit tracer, $this, $open $(, $visit)?);
                }
            }

            #[cfg(feature = "inspect")]
            fn __trace_named(&$this, tracer: &mut Tracer<'_>) {
                if T::holds_handles() {
                    let named = $crate::trace::Named::<T>::of;
                    cell!(@visit tracer, $this, $open.as_deref().map(named) $(, $visit)?);
                }
            }

            holds_handles_of!(Cell: T);
            $crate::trace::impls::owns_only!(T);

            #[inline]
            fn outside_bytes(&$this) -> usize {
                $crate::trace::estimate::in_cell::<T>($open.as_deref())
            }
        }

        plain_shape!([$($generics)*] $ty, if T);
    };
}

cell!([T: Copy] Cell<T>, |self| Some(&self.get()), copied);
cell!([T] RefCell<T>, |self| self.try_borrow().ok());

macro_rules! lock_api_locks {
    ($($api:ident)::+) => {
        cell!([R: $($api)::+::RawMutex, T] $($api)::+::Mutex<R, T>, |self| self.try_lock(), exclusive);
        cell!([R: $($api)::+::RawRwLock, T] $($api)::+::RwLock<R, T>, |self| self.try_read());
        cell!(
            [R: $($api)::+::RawMutex, G: $($api)::+::GetThreadId, T]
            $($api)::+::ReentrantMutex<R, G, T>,
            |self| self.try_lock()
        );
    };
}

// The locks of `parking_lot` 0.12, and of `spin`.
lock_api_locks!(lock_api);

/// `Trace` for `OnceCell` and `OnceLock`. They never block a collection, because they read as empty
/// until their value is complete.
macro_rules! once_cells {
    ($($ty:ty),+) => {$(
        impl<T: Trace> Trace for $ty {
            #[inline]
            fn trace(&self, tracer: &mut Tracer<'_>) {
                tracer.note(self.edge_mutability());
                if let Some(content) = self.get() {
                    tracer.visit_field(content);
                }
            }

            #[cfg(feature = "inspect")]
            fn __trace_named(&self, tracer: &mut Tracer<'_>) {
                if let Some(content) = self.get() {
                    tracer.visit_field($crate::trace::Named::of(content));
                }
            }

            holds_handles_of!(Cell: T);
            $crate::trace::impls::owns_only!(T);

            #[inline]
            fn outside_bytes(&self) -> usize {
                self.get().map_or(0, T::outside_bytes)
            }
        }

        plain_shape!([T] $ty, if T);
    )+};
}

once_cells!(OnceCell<T>);
