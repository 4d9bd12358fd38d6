//! A heap that many threads use at once.

use std::fmt;
use std::panic::{Location, RefUnwindSafe, UnwindSafe};

use ref_cast::ref_cast_custom;

use super::{GenericHeap, GenericScope};
use crate::collector::NO_ROOTS;
use crate::config::{Config, ConfigError, Plan, Sharing};
use crate::context::{Settings, State, Straggler, TypedContext, World, for_call_at};
use crate::error::{AllocError, OrPanic, VerifyError};
use crate::mode::{Mode, Shared};
use crate::roots::Root;
use crate::stats::Stats;
use crate::trace::Trace;

/// One thread's visit to a [`SharedHeap`]. Its methods are on [`GenericScope`].
/// See [`SharedHeap`] for an example.
///
/// It has no mutable access: objects change through locks, atomics and
/// [`AtomicGc`](crate::AtomicGc). The thread stops for a collection only in calls that take `&mut`.
pub type SharedScope<'a> = GenericScope<'a, Shared<'a>>;

/// A heap of `Send + Sync` values that any number of threads allocate in at once.
///
/// A collection waits until every thread in a scope has reached a call that takes `&mut`, and runs
/// on the thread that asked for it, destructors included. The stopped threads help it to mark a
/// large heap.
///
/// # Panics
///
/// Every method but [`plan`](Self::plan) panics if it is called from inside one of this heap's own
/// scopes, outside [`blocking`](SharedScope::blocking), or from a `Trace` or `Drop` that it is
/// running.
///
/// Under [stress](Config::stress) or [checking](Config::check_roots), a call that has waited five
/// seconds for another thread to stop panics with the name of that thread.
///
/// # Examples
///
/// ```
/// use gc_core::SharedHeap;
/// use std::sync::Mutex;
///
/// let heap = SharedHeap::new();
/// let list = heap.scope(|s| {
///     let list = s.alloc(Mutex::new(Vec::new()));
///     s.root(list)
/// });
/// std::thread::scope(|threads| {
///     for n in 0..4 {
///         let (heap, list) = (&heap, &list);
///         threads.spawn(move || {
///             heap.scope(|s| {
///                 let item = s.alloc(n);
///                 s[list].lock().unwrap().push(item);
///             });
///         });
///     }
/// });
/// heap.collect();
/// assert_eq!(heap.stats().live_objects, 5);
/// ```
pub struct SharedHeap {
    world: Box<World>,
    settings: Settings,
}

impl SharedHeap {
    /// An empty heap, with the settings of [`Config::from_env`]. See [`SharedHeap`] for an example.
    ///
    /// # Panics
    ///
    /// If `GC_PLAN`, `GC_CHECK_ROOTS` or `GC_STRESS` has an unknown value.
    #[must_use]
    #[track_caller]
    pub fn new() -> Self {
        Self::try_new().or_panic()
    }

    /// [`new`](Self::new), without the panic.
    ///
    /// # Errors
    ///
    /// If `GC_PLAN`, `GC_CHECK_ROOTS` or `GC_STRESS` has an unknown value.
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::SharedHeap::try_new()?;
    /// assert_eq!(heap.stats().live_objects, 0);
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    pub fn try_new() -> Result<Self, ConfigError> {
        Config::from_env().and_then(Self::with_config)
    }

    /// An empty heap with these settings. It reads no environment variable.
    ///
    /// # Errors
    ///
    /// If a setting cannot be honoured, as a pause target cannot.
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::{Config, Plan, SharedHeap};
    ///
    /// let heap = SharedHeap::with_config(Config::new().plan(Plan::MarkSweep))?;
    /// assert_eq!(heap.plan(), Plan::MarkSweep);
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    pub fn with_config(config: Config) -> Result<Self, ConfigError> {
        config.check(Sharing::Shared)?;
        let settings = Settings::of::<Shared<'_>>(&config);
        Ok(Self { world: Box::new(World::for_config(config)), settings })
    }

    /// How this heap collects. See [`with_config`](Self::with_config) for an example.
    #[must_use]
    pub fn plan(&self) -> Plan {
        self.settings.plan
    }

    /// Runs `body` in a scope on this thread. Another thread may collect as soon as it ends, so
    /// return a [`Root`](crate::Root) to keep an object. See [`SharedHeap`] for an example.
    #[track_caller]
    pub fn scope<R>(&self, body: impl FnOnce(&mut SharedScope<'_>) -> R) -> R {
        TypedContext::visit(&self.world, self.settings, |context| {
            body(GenericScope::of(GenericHeap::visiting(context)))
        })
    }

    /// Allocates an object and roots it, as [`GenericHeap::alloc_root`] does.
    ///
    /// # Panics
    ///
    /// As for [`GenericScope::alloc`].
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::SharedHeap::new();
    /// let seven = heap.alloc_root(7);
    /// assert_eq!(heap.scope(|s| s[&seven]), 7);
    /// ```
    #[track_caller]
    pub fn alloc_root<T: Trace + Send + Sync + 'static>(&self, value: T) -> Root<T> {
        self.try_alloc_root(value).or_panic()
    }

    /// [`alloc_root`](Self::alloc_root), without the panic.
    ///
    /// # Errors
    ///
    /// As for [`GenericScope::try_alloc`].
    ///
    /// # Examples
    ///
    /// ```
    /// assert!(gc_core::SharedHeap::new().try_alloc_root('x').is_ok());
    /// ```
    #[track_caller]
    pub fn try_alloc_root<T: Trace + Send + Sync + 'static>(
        &self,
        value: T,
    ) -> Result<Root<T>, AllocError<T>> {
        let site = Location::caller();
        let root = self.scope(|s| for_call_at(site, s, |s| s.try_alloc_root(value)))?;
        Ok(root.made_by_caller())
    }

    /// Stops the world, and does as [`GenericHeap::collect`]. See [`SharedHeap`] for an example.
    #[track_caller]
    pub fn collect(&self) {
        let site = Location::caller();
        self.scope(|s| for_call_at(site, s, |s| s.collect()));
    }

    /// Stops the world, and does as [`GenericHeap::collect_young`].
    ///
    /// ```
    /// let heap = gc_core::SharedHeap::new();
    /// let temporary = heap.scope(|s| s.alloc(1));
    /// heap.collect_young();
    /// assert!(!heap.scope(|s| s.contains(temporary)));
    /// ```
    #[track_caller]
    pub fn collect_young(&self) {
        let site = Location::caller();
        self.scope(|s| for_call_at(site, s, |s| s.collect_young()));
    }

    /// Stops the world, and does as [`GenericHeap::verify`].
    ///
    /// # Errors
    ///
    /// At the first broken invariant.
    ///
    /// # Examples
    ///
    /// ```
    /// let heap = gc_core::SharedHeap::new();
    /// heap.scope(|s| s.alloc(1));
    /// assert_eq!(heap.verify(), Ok(()));
    /// ```
    #[track_caller]
    pub fn verify(&self) -> Result<(), VerifyError> {
        self.scope(|s| s.verify())
    }

    /// As [`GenericHeap::vouch_for`], for every thread.
    ///
    /// ```
    /// use gc_core::{Gc, SharedHeap};
    ///
    /// SharedHeap::new().vouch_for::<std::sync::OnceLock<Gc<str>>>();
    /// ```
    #[track_caller]
    pub fn vouch_for<T: ?Sized + 'static>(&self) {
        self.scope(|s| s.vouch_for::<T>());
    }

    /// What the heap holds. This stops no thread, and so leaves out what each running thread has
    /// allocated from its present buffer. See [`SharedHeap`] for an example.
    #[must_use]
    #[track_caller]
    pub fn stats(&self) -> Stats {
        self.world.look(|state| state.runtime.collector.stats(&state.seats.mutators, None))
    }

    /// The threads that a collection is waiting for at this moment. Call it from a watchdog thread.
    ///
    /// ```
    /// # let heap = gc_core::SharedHeap::new();
    /// for late in heap.stragglers() {
    ///     eprintln!("{:?} has kept the heap waiting for {:?}", late.thread.name(), late.delay);
    /// }
    /// ```
    #[must_use]
    #[track_caller]
    pub fn stragglers(&self) -> Vec<Straggler> {
        self.world.look(State::stragglers)
    }

    /// The thread that has been slowest to stop for any collection so far.
    ///
    /// ```
    /// # let heap = gc_core::SharedHeap::new();
    /// if let Some(late) = heap.worst_straggler() {
    ///     eprintln!("{:?} once took {:?} to stop", late.thread.name(), late.delay);
    /// }
    /// ```
    #[must_use]
    #[track_caller]
    pub fn worst_straggler(&self) -> Option<Straggler> {
        self.world.look(|state| state.worst_straggler.clone())
    }
}

impl<M: Mode> GenericHeap<M> {
    #[ref_cast_custom]
    #[inline(always)]
    fn visiting(context: &mut TypedContext<M>) -> &mut Self;
}

/// # Blocking and checking on a shared heap
impl SharedScope<'_> {
    /// Runs `wait`, which may sleep or take long, without delaying collections. The scope's roots
    /// hold, and `wait` may call the [`SharedHeap`] itself.
    ///
    /// ```
    /// let heap = gc_core::SharedHeap::new();
    /// heap.scope(|s| {
    ///     let kept = s.alloc(1);
    ///     s.blocking(|| std::thread::scope(|t| t.spawn(|| heap.collect()).join().unwrap()));
    ///     assert_eq!(s[kept], 1);
    /// });
    /// ```
    #[track_caller]
    pub fn blocking<R>(&mut self, wait: impl FnOnce() -> R) -> R {
        self.context.blocking(wait)
    }

    /// Stops the world, and does as [`GenericHeap::verify`].
    ///
    /// # Errors
    ///
    /// At the first broken invariant.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::SharedHeap::new().scope(|s| {
    ///     s.alloc(1);
    ///     assert_eq!(s.verify(), Ok(()));
    /// });
    /// ```
    #[track_caller]
    pub fn verify(&mut self) -> Result<(), VerifyError> {
        self.context.stop(NO_ROOTS, |runtime, program| runtime.verify(program.mutators))
    }
}

impl Default for SharedHeap {
    #[track_caller]
    fn default() -> Self {
        Self::new()
    }
}

/// Formatting takes no lock, so it also works inside a scope.
impl fmt::Debug for SharedHeap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SharedHeap").field("plan", &self.plan()).finish_non_exhaustive()
    }
}

// A thread that panics leaves its scope, and a panic in a `Trace` or a `Drop` is held until the
// heap is whole again.
impl UnwindSafe for SharedHeap {}
impl RefUnwindSafe for SharedHeap {}

static_assertions::assert_impl_all!(SharedHeap: Send, Sync, UnwindSafe, RefUnwindSafe);
static_assertions::assert_not_impl_any!(SharedScope<'static>: Send, Sync);
