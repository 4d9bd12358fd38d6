//! The watcher, which checks a program's roots and remembers how its objects died.
//!
//! A heap under stress or checking has a watcher. Its mutators are *blind*: their fast paths find
//! nothing, so every allocation and every use of a handle takes a slow path, which tells the
//! watcher. Each call that may collect is a *checkpoint*, and a *period* is the time from one
//! checkpoint to the next.
//!
//! | File | Job |
//! | --- | --- |
//! | `watcher` | What happens at a use, at a checkpoint and after a collection |
//! | `graph` | A copy of the heap's edges as they were at the last checkpoint |
//! | `rule` | Whether a handle may be used in this period |
//! | `scan` | Reading the edges of an object |
//! | `graves` | The history of the objects that died last |
//! | `report` | The wording of mistakes and of histories |
//!
//! Nothing here bears on memory safety.

mod graph;
mod graves;
mod report;
mod rule;
mod scan;
mod watcher;

use alloc::boxed::Box;
use alloc::string::String;
use core::any::TypeId;
use core::panic::Location;

use crate::collector::{Blocked, Collector, ExtraRoots};
use crate::config::{Config, MakeWatcher};
use crate::handle::Handle;
use crate::mutator::{Mutator, Rooting};
use crate::object::Access;

/// Where the program made a call.
pub(crate) type Site = &'static Location<'static>;

/// What a call does with a handle.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Use {
    // The program must have kept the handle for these.
    Read,
    Write,
    Keep,
    Root,
    /// Any other call that fails if the object is dead.
    Name,

    // In these the heap itself has come up with the handle.
    Allocate(Rooting),
    /// A write that is no change to the program, as when `alloc_cyclic` finishes its object.
    Fill,
    /// A read on behalf of the printer or a snapshot, which expect some objects to be dead.
    Peek,
    /// A lookup that has given the program the handle, such as `upgrade`.
    Find,
}

impl Use {
    #[inline(always)]
    pub(crate) fn access(self) -> Access {
        if matches!(self, Self::Write | Self::Fill) { Access::Write } else { Access::Read }
    }
}

/// The runtime knows its watcher only by this trait, so that the linker can leave the watcher out
/// of a program that cannot turn it on.
pub(crate) trait Watch: Send {
    /// Hears of a use of a live object.
    fn note(&mut self, usage: Use, handle: Handle, site: Site, collector: &Collector);

    /// Ends a period. `mutators` are all the mutators, and no other thread is running. It fails if
    /// a `Trace` panics.
    fn checkpoint(
        &mut self,
        site: Site,
        collector: &mut Collector,
        mutators: &mut [Mutator],
        extra: ExtraRoots<'_>,
    ) -> Result<(), Blocked>;

    /// Whether so much of what each checkpoint traces may be garbage that a collection would pay.
    fn wants_collection(&self) -> bool;

    /// Records the deaths that the pause at the last checkpoint has found.
    fn bury(&mut self, collector: &Collector);

    /// The history of a dead object, if it is still remembered.
    fn history(&self, handle: Handle) -> Option<String>;

    fn vouch_for(&mut self, id: TypeId);

    /// The report of the first mistake since the last call.
    fn take_mistake(&mut self) -> Option<String>;
}

/// The watcher that `config` asks for.
pub(crate) fn watcher_for(config: &Config) -> Option<Box<dyn Watch>> {
    let made = config.make_watcher.0.filter(|_| config.is_watched())?(config);
    Some(*made.downcast().ok()?)
}

const MAKE_WATCHER: MakeWatcher = MakeWatcher(Some(|config| {
    let watcher: Box<dyn Watch> = Box::new(watcher::Watcher::new(config.checks_roots));
    Box::new(watcher)
}));

/// # Settings for tests
impl Config {
    /// Reports a forgotten root where its handle is used, even if the object is still alive. The
    /// report is a panic, from a `try_` call too. `GC_CHECK_ROOTS=1` turns this on for
    /// [`Heap::new`](crate::GenericHeap::new).
    ///
    /// After a call that may collect, a handle may be used only if its object is rooted, or is
    /// reached from a root through objects whose types never change, or if the handle has been read
    /// from an object since. `docs/rooting.md` in the repository has the whole rule. As under
    /// [`stress`](Self::stress), an [`AccessError`](crate::AccessError) also gives the history of a
    /// dead object.
    ///
    /// ```should_panic
    /// use gc_core::{Config, Heap};
    ///
    /// Heap::with_config(Config::new().check_roots(true))?.scope(|s| {
    ///     let variable = s.alloc(None);
    ///     s.scope(|s| s[variable] = Some(s.alloc(1)));
    ///     let value = s[variable].unwrap(); // This needs a `keep`:
    ///     s.alloc(2); // any code here could change the variable, and then collect.
    ///     println!("{}", s[value]); // panics
    /// });
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    pub fn check_roots(mut self, check: bool) -> Self {
        (self.checks_roots, self.make_watcher) = (check, MAKE_WATCHER);
        self
    }

    /// Collects wherever a collection is allowed, and poisons freed memory, so that a forgotten
    /// root fails as soon as nothing else holds its object. The [`AccessError`](crate::AccessError)
    /// then says where the object was allocated, what last held it, and which call freed it. With
    /// several [marking threads](Self::marking_threads), even the smallest heap is marked in
    /// parallel. For tests: it is very slow, and [`check_roots`](Self::check_roots) finds more
    /// forgotten roots.
    ///
    /// ```
    /// use gc_core::{Config, Heap};
    ///
    /// Heap::with_config(Config::new().stress(true))?.scope(|s| {
    ///     let forgotten = s.alloc_unrooted(1);
    ///     s.alloc(2);
    ///     assert!(s.try_get(forgotten).unwrap_err().to_string().contains("It was allocated at"));
    /// });
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    pub fn stress(mut self, stress: bool) -> Self {
        (self.stress, self.make_watcher) = (stress, MAKE_WATCHER);
        self
    }
}
