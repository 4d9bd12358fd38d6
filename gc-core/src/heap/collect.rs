//! Asking for collections.

use core::time::Duration;

use super::GenericHeap;
use crate::config::Plan;
use crate::mode::{Exclusive, Mode};
use crate::pacing::{Effort, Reason, Work};
use crate::trace::Trace;

/// # Collecting
impl<M: Mode> GenericHeap<M> {
    /// Frees all garbage, runs its destructors, and gives spare memory back to the system.
    ///
    /// If a `RefCell` or a lock that holds handles is mutably borrowed or locked, the collection
    /// frees nothing, and [`Stats::blocked_collections`](crate::Stats::blocked_collections) counts
    /// it.
    ///
    /// # Panics
    ///
    /// A panic in a `Trace` or a `Drop` propagates from here, as from any call that collects. The
    /// heap stays usable: after a panic in a `Trace` nothing is freed, and after one in a `Drop`
    /// the other destructors still run.
    ///
    /// # Examples
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// heap.alloc_unrooted(1);
    /// heap.collect();
    /// assert_eq!(heap.stats().live_objects, 0);
    /// ```
    #[track_caller]
    pub fn collect(&mut self) {
        self.collect_with(&());
    }

    /// [`collect`](Self::collect), with the handles in `roots` as roots too. See
    /// [`alloc_unrooted`](Self::alloc_unrooted) for an example.
    #[track_caller]
    pub fn collect_with<R: Trace + ?Sized>(&mut self, roots: &R) {
        self.context.collect(Work::Full(Effort::Thorough), &|tracer| tracer.visit(roots));
    }

    /// Frees the garbage among the objects made since the last collection. Under a plan with no
    /// nursery, it collects everything.
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let temporary = heap.alloc_unrooted(1);
    /// heap.collect_young();
    /// assert!(!heap.contains(temporary));
    /// ```
    #[track_caller]
    pub fn collect_young(&mut self) {
        self.collect_young_with(&());
    }

    /// [`collect_young`](Self::collect_young), with the handles in `roots` as roots too.
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let (kept, lost) = (heap.alloc_unrooted(1), heap.alloc_unrooted(2));
    /// heap.collect_young_with(&kept);
    /// assert!(heap.contains(kept) && !heap.contains(lost));
    /// ```
    #[track_caller]
    pub fn collect_young_with<R: Trace + ?Sized>(&mut self, roots: &R) {
        let work = young_or_full(self.plan());
        self.context.collect(work, &|tracer| tracer.visit(roots));
    }

    /// Collects if a collection is due, with the handles in `roots` as roots too, and says whether
    /// it paused. If none is due, the call costs one test. On a shared heap it also lets other
    /// threads collect.
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let mut latest = heap.alloc_unrooted(0);
    /// for n in 1..=1000 {
    ///     latest = heap.alloc_unrooted(n);
    ///     heap.safepoint(&latest);
    /// }
    /// assert_eq!(heap[latest], 1000);
    /// ```
    #[inline(always)]
    #[track_caller]
    pub fn safepoint<R: Trace + ?Sized>(&mut self, roots: &R) -> bool {
        let pauses = self.context.mutator.is_due() || M::SHARED && self.context.stop_is_requested();
        if pauses {
            self.context.safepoint(Reason::Due, &|tracer| tracer.visit(roots));
        }
        pauses
    }
}

/// # Collecting in increments
impl<M: Exclusive> GenericHeap<M> {
    /// Spends up to about `budget` on whatever is worth doing, so that less is left for allocation
    /// to do. Call it when a frame or an event loop has time to spare. It often does nothing.
    ///
    /// It does the first of these that applies: a collection that is due, as in
    /// [`safepoint`](Self::safepoint); the work of a cycle in progress; starting a cycle if none
    /// has run for long; collecting a young generation that is half full.
    ///
    /// So old garbage is freed even if the program hardly allocates, and those extra cycles take at
    /// most a tenth of the time offered. Without a [pause target](crate::Config::pause_target), one
    /// runs only if all of it is expected to fit in `budget`.
    ///
    /// ```
    /// use gc_core::{Config, Heap};
    /// use std::time::Duration;
    ///
    /// let mut heap = Heap::with_config(Config::new().pause_target(Duration::from_millis(1)))?;
    /// let level = heap.alloc_root([0_u8; 1000]);
    /// heap.collect();
    /// drop(level);
    /// for _frame in 0..3600 {
    ///     heap.idle(Duration::from_millis(2));
    /// }
    /// assert_eq!(heap.stats().live_objects, 0);
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    #[track_caller]
    pub fn idle(&mut self, budget: Duration) {
        self.idle_with(&(), budget);
    }

    /// [`idle`](Self::idle), with the handles in `roots` as roots too.
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let (kept, lost) = (heap.alloc_unrooted(1), heap.alloc_unrooted(2));
    /// heap.idle_with(&kept, std::time::Duration::from_secs(1));
    /// assert!(heap.contains(kept) && !heap.contains(lost));
    /// ```
    #[track_caller]
    pub fn idle_with<R: Trace + ?Sized>(&mut self, roots: &R, budget: Duration) {
        self.context.idle(budget, &|tracer| tracer.visit(roots));
    }

    /// Spends about `budget` on a full collection, starting one if none is in progress, and says
    /// whether the collection ended. A budget of zero does the least work that makes progress.
    ///
    /// Without a [pause target](crate::Config::pause_target) there are no increments, so this does
    /// a whole collection whatever the budget. A collection that a held `RefCell` or lock has
    /// blocked counts as ended. To spend spare time only on work that is needed, use
    /// [`idle`](Self::idle).
    ///
    /// ```
    /// use gc_core::{Config, Heap};
    /// use std::time::Duration;
    ///
    /// let mut heap = Heap::with_config(Config::new().pause_target(Duration::from_millis(1)))?;
    /// let garbage = heap.alloc_unrooted(1);
    /// while !heap.step(Duration::from_micros(200)) {}
    /// assert!(!heap.contains(garbage));
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    #[track_caller]
    pub fn step(&mut self, budget: Duration) -> bool {
        self.step_with(&(), budget)
    }

    /// [`step`](Self::step), with the handles in `roots` as roots too.
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let (kept, lost) = (heap.alloc_unrooted(1), heap.alloc_unrooted(2));
    /// while !heap.step_with(&kept, std::time::Duration::from_micros(200)) {}
    /// assert!(heap.contains(kept) && !heap.contains(lost));
    /// ```
    #[track_caller]
    pub fn step_with<R: Trace + ?Sized>(&mut self, roots: &R, budget: Duration) -> bool {
        self.context.collect(Work::Step(budget), &|tracer| tracer.visit(roots))
    }
}

/// The work that a request for a young collection gets under `plan`.
pub(crate) fn young_or_full(plan: Plan) -> Work {
    match plan {
        Plan::Generational => Work::Young(Reason::Requested),
        Plan::MarkSweep | Plan::SemiSpace => Work::Full(Effort::Complete),
    }
}
