//! Cells and locks, whose edges change through `&self`.
//!
//! Tracing never waits: one that cannot be opened at once is reported, and the collection frees
//! nothing. One around plain data is never opened, so holding it blocks no collection. That takes
//! `holds_handles`, and so a sized content: box a trait object first.

use core::cell::{Cell, OnceCell, RefCell};

use super::{holds_handles_of, plain_shape};
use crate::trace::{Mutability, Trace, Tracer};

/// `Trace` for a cell of `T`. `$open` gives a pointer to the content, or `None` if the cell is held.
/// `$visit` is for a cell that needs its own way to visit that.
macro_rules! cell {
    (@visit $tracer:ident, $this:ident, $open:expr) => {
        match $open {
            Some(content) => $tracer.visit_field(&*content),
            None => $tracer.report_locked(),
        }
    };
    // One reader shuts it to the next.
    (@visit $tracer:ident, $this:ident, $open:expr, exclusive) => {
        $tracer.visit_lock($this, $open.as_deref())
    };
    (@visit $tracer:ident, $this:ident, $open:expr, copied) => {
        $tracer.visit_copy($this, &$this.get())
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

            holds_handles_of!(Cell: T);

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

/// A cell that is written once is never held: it is empty until its value is whole.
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

            holds_handles_of!(Cell: T);

            #[inline]
            fn outside_bytes(&self) -> usize {
                self.get().map_or(0, T::outside_bytes)
            }
        }

        plain_shape!([T] $ty, if T);
    )+};
}

once_cells!(OnceCell<T>);
