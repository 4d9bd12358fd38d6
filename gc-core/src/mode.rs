//! Which threads may use a heap, and so which values it may hold.
//!
//! These types only fill in the parameter of [`GenericHeap`](crate::GenericHeap). Name them to
//! write code that works with any heap.
//!
//! ```
//! use gc_core::mode::{Mode, Storable};
//! use gc_core::{Gc, GenericScope, Heap, SharedHeap};
//!
//! fn twice<M: Mode, T: Storable<M> + Clone>(s: &mut GenericScope<'_, M>, value: T) -> [Gc<T>; 2] {
//!     [s.alloc(value.clone()), s.alloc(value)]
//! }
//!
//! Heap::new().scope(|s| twice(s, 1));
//! SharedHeap::new().scope(|s| twice(s, 2));
//! ```
//!
//! Code that changes objects asks for [`Exclusive`]:
//!
//! ```
//! use gc_core::GenericHeap;
//! use gc_core::mode::{Exclusive, Local, Sendable};
//!
//! fn count<M: Exclusive>(mut heap: GenericHeap<M>) -> u32
//! where
//!     u32: gc_core::mode::Storable<M>,
//! {
//!     let counter = heap.alloc_unrooted(0_u32);
//!     heap[counter] += 1;
//!     heap[counter]
//! }
//!
//! assert_eq!(count::<Local>(GenericHeap::new()), 1);
//! assert_eq!(count::<Sendable>(GenericHeap::new()), 1);
//! ```

use core::marker::PhantomData;

use crate::trace::Trace;

/// The mode of a [`Heap`](crate::Heap): it stays on one thread, and holds any value.
/// See [the module](self) for an example.
#[derive(Debug)]
pub struct Local(PhantomData<*const ()>);

/// The mode of a [`SendHeap`](crate::SendHeap): it may move to another thread, and holds `Send`
/// values. See [the module](self) for an example.
#[derive(Debug)]
pub struct Sendable(());

/// The mode of a [`SharedScope`](crate::SharedScope): other threads use the heap too, and it holds
/// `Send + Sync` values. The lifetime is unique to one call of `scope`, so that two threads' scopes
/// have different types. See [the module](self) for an example.
#[derive(Debug)]
pub struct Shared<'a>(PhantomData<*mut &'a ()>);

/// [`Local`], [`Sendable`] or [`Shared`]. See [the module](self) for an example.
pub trait Mode: sealed::Mode {}

/// A mode in which one thread has the heap at a time, so that objects can be borrowed mutably.
/// See [the module](self) for an example.
pub trait Exclusive: Mode {}

/// A value that a heap of mode `M` may hold. It follows from `Trace`, `Send` and `Sync`, and cannot
/// be implemented by hand. See [the module](self) for an example.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be stored in this heap",
    note = "a `Heap` holds any `Trace + 'static` value; a `SendHeap` also needs `Send`, and a `SharedHeap` `Send + Sync`",
    note = "between threads, use `Arc` for `Rc`, and a lock, an atomic or `AtomicGc` for a cell"
)]
pub trait Storable<M: Mode>: Trace + Sized + 'static + sealed::Storable<M> {}

/// A value that a scope of mode `M` may [`lend`](crate::GenericScope::lend), which has an example.
/// It cannot be implemented by hand.
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be lent from this heap",
    note = "a `SendHeap` lends only what is `Sync`, since the borrower could send the heap to another thread"
)]
pub trait Lendable<M: Mode>: 'static + sealed::Lendable<M> {}

impl Mode for Local {}
impl Mode for Sendable {}
impl Mode for Shared<'_> {}
impl Exclusive for Local {}
impl Exclusive for Sendable {}
impl<T: Trace + 'static> Storable<Local> for T {}
impl<T: Trace + Send + 'static> Storable<Sendable> for T {}
impl<T: Trace + Send + Sync + 'static> Storable<Shared<'_>> for T {}
impl<T: ?Sized + 'static> Lendable<Local> for T {}
impl<T: Sync + ?Sized + 'static> Lendable<Sendable> for T {}
impl<T: ?Sized + 'static> Lendable<Shared<'_>> for T {}

pub(crate) mod sealed {
    use super::{Local, Sendable, Shared};

    pub trait Mode {
        const SHARED: bool = false;
        const CROSSES_THREADS: bool = true;
    }

    #[diagnostic::on_unimplemented(
        message = "a heap or a scope cannot be used by several threads at once",
        label = "this would share it with another thread",
        note = "to read objects in parallel, make `let view = heap.view();` first, and use `view[gc]`",
        note = "to allocate in parallel, use a `SharedHeap`, and open a scope on each thread"
    )]
    pub trait ForManyThreads {}

    pub trait Storable<M> {}
    pub trait Lendable<M> {}

    impl Mode for Local {
        const CROSSES_THREADS: bool = false;
    }
    impl Mode for Sendable {}
    impl Mode for Shared<'_> {
        const SHARED: bool = true;
    }
    impl<T> Storable<Local> for T {}
    impl<T: Send> Storable<Sendable> for T {}
    impl<T: Send + Sync> Storable<Shared<'_>> for T {}
    impl<T: ?Sized> Lendable<Local> for T {}
    impl<T: Sync + ?Sized> Lendable<Sendable> for T {}
    impl<T: ?Sized> Lendable<Shared<'_>> for T {}
}
