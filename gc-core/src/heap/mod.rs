//! The public API. Each file adds one group of methods to [`GenericHeap`] or [`GenericScope`].

mod access;
mod alloc;
mod collect;
mod finalize;
mod lend;
mod natives;
mod outside;
mod pin;
mod scope;
#[cfg(not(target_os = "none"))]
mod shared;
mod weak;

use core::fmt;
use core::slice;

use ref_cast::RefCastCustom;

#[cfg(feature = "inspect")]
pub(crate) use collect::young_or_full;
pub use pin::Pinned;
pub use scope::{GenericScope, Scope, SendScope};
#[cfg(not(target_os = "none"))]
pub use shared::{SharedHeap, SharedScope};
pub use weak::Weak;

use crate::config::{Config, ConfigError, Plan, Sharing};
use crate::context::{HasContext, TypedContext};
use crate::error::{OrPanic, VerifyError};
use crate::mode::{Exclusive, Local, Mode, Sendable};
use crate::proof::InMode;
use crate::stats::Stats;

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

impl<M: Exclusive> GenericHeap<M> {
    /// An empty heap, with the settings of [`Config::from_env`]. See [`Heap`] for an example.
    ///
    /// # Panics
    ///
    /// If `GC_PLAN` or `GC_STRESS` has an unknown value.
    #[must_use]
    #[track_caller]
    pub fn new() -> Self {
        Self::try_new().or_panic()
    }

    /// [`new`](Self::new), without the panic.
    ///
    /// # Errors
    ///
    /// If `GC_PLAN` or `GC_STRESS` has an unknown value.
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::Heap::try_new()?;
    /// assert_eq!(heap.stats().live_objects, 0);
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    pub fn try_new() -> Result<Self, ConfigError> {
        Self::with_config(Config::from_env()?)
    }

    /// An empty heap with these settings. It reads no environment variable. See [`Config`] for an
    /// example.
    ///
    /// # Errors
    ///
    /// If a setting cannot be honoured.
    pub fn with_config(config: Config) -> Result<Self, ConfigError> {
        let sharing = if M::CROSSES_THREADS { Sharing::Sendable } else { Sharing::Local };
        config.check(sharing)?;
        Ok(Self { context: TypedContext::own(config) })
    }

    /// Checks every invariant of the table and the spaces, and that no write has missed the
    /// barrier. It is for tests, and walks the whole heap. A handle to a dead object is not an
    /// error.
    ///
    /// # Errors
    ///
    /// At the first broken invariant: a wrong
    /// [`Trace::edge_mutability`](crate::Trace::edge_mutability), or a bug in this library.
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// heap.alloc_unrooted(1);
    /// assert_eq!(heap.verify(), Ok(()));
    /// ```
    pub fn verify(&self) -> Result<(), VerifyError> {
        self.context.remember_open_item();
        self.context.with(|runtime| runtime.verify(slice::from_ref(&self.context.mutator)))
    }
}

impl<M: Mode> GenericHeap<M> {
    /// How this heap collects. See [`Config`] for an example.
    #[must_use]
    pub fn plan(&self) -> Plan {
        self.context.settings.plan
    }

    /// What the heap holds, and what its collector has done. See [`Stats`] for an example.
    #[must_use]
    pub fn stats(&self) -> Stats {
        self.context.stats()
    }
}

impl<M: Exclusive> Default for GenericHeap<M> {
    #[track_caller]
    fn default() -> Self {
        Self::new()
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
