//! The public API. Each file adds one group of methods to [`GenericHeap`] or [`GenericScope`].

// Rustdoc lists the groups in this order. The blank lines keep rustfmt from sorting them.
mod create;

mod alloc;
mod scope;

mod access;
mod collect;
mod lend;
mod unrooted;
mod weak;

mod finalize;
mod pin;

mod outside;
mod status;

mod natives;
#[cfg(not(target_os = "none"))]
mod shared;

use core::fmt;

use ref_cast::RefCastCustom;

#[cfg(feature = "inspect")]
pub(crate) use collect::young_or_full;
pub use pin::Pinned;
pub use scope::{GenericScope, Scope, SendScope};
#[cfg(not(target_os = "none"))]
pub use shared::{SharedHeap, SharedScope};
pub use weak::Weak;

use crate::context::{HasContext, TypedContext};
use crate::mode::{Local, Mode, Sendable};
use crate::proof::InMode;

/// A garbage-collected heap for one thread. Its methods are on [`GenericHeap`].
///
/// ```
/// use gc_core::Heap;
///
/// let mut heap = Heap::new();
/// let length = heap.scope(|s| {
///     let greeting = s.alloc(String::from("hello"));
///     s[greeting].push('!');
///     s[greeting].len()
/// });
/// assert_eq!(length, 6);
/// ```
pub type Heap = GenericHeap<Local>;

/// A [`Heap`] of `Send` values, which can move to another thread or be held across an `.await`.
///
/// ```
/// use gc_core::SendHeap;
///
/// let heap = SendHeap::new();
/// let seven = heap.alloc_unrooted(7);
/// assert_eq!(std::thread::spawn(move || heap[seven]).join().unwrap(), 7);
/// ```
pub type SendHeap = GenericHeap<Sendable>;

/// The methods of [`Heap`] and [`SendHeap`], and those that every scope has through `Deref`.
/// See [`Heap`] for an example.
///
/// A call that takes `&self` never collects. So while a reference to an object is alive, nothing
/// moves and nothing dies. Dropping the heap drops every object in it.
#[derive(RefCastCustom)]
#[repr(transparent)]
pub struct GenericHeap<M: Mode> {
    pub(crate) context: TypedContext<M>,
}

impl<M: Mode> GenericHeap<M> {
    #[inline(always)]
    pub(crate) fn mode(&self) -> InMode<M> {
        self.context.mode()
    }
}

impl<M: Mode> HasContext for GenericHeap<M> {
    type Mode = M;

    #[inline(always)]
    fn context(&mut self) -> &mut TypedContext<M> {
        &mut self.context
    }
}

impl<M: Mode> fmt::Debug for GenericHeap<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Heap").field("plan", &self.plan()).field("stats", &self.stats()).finish()
    }
}

static_assertions::assert_not_impl_any!(Heap: Send, Sync);
static_assertions::assert_impl_all!(SendHeap: Send);
static_assertions::assert_not_impl_any!(SendHeap: Sync);
