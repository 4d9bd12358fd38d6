//! The methods that this feature adds to the heaps.

use super::capture::capture;
use super::{Recording, Snapshot};
use crate::collector::{ExtraRoots, Program};
use crate::context::{Context, Runtime};
use crate::heap::{GenericHeap, SharedHeap, SharedScope, young_or_full};
use crate::mode::{Exclusive, Mode};
use crate::pacing::{Effort, Work};
use crate::trace::Trace;

/// # Taking snapshots
impl<M: Exclusive> GenericHeap<M> {
    /// Copies the heap's graph, in time and memory linear in the heap. It collects nothing. See
    /// [`Snapshot`] for an example.
    ///
    /// # Panics
    ///
    /// A panic in a `Trace` propagates from this call, and leaves the heap as it was.
    #[must_use]
    pub fn snapshot(&self) -> Snapshot {
        self.snapshot_with(&())
    }

    /// [`snapshot`](Self::snapshot), with the handles in `roots` as roots too.
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// let stack = vec![heap.alloc_unrooted(1)];
    /// assert!(heap.snapshot().path_to(stack[0]).is_none());
    /// assert!(heap.snapshot_with(&stack).path_to(stack[0]).is_some());
    /// ```
    #[must_use]
    pub fn snapshot_with<R: Trace + ?Sized>(&self, roots: &R) -> Snapshot {
        let mutator = &self.context.mutator;
        let scope_roots = [mutator.roots.to_vec(), mutator.loans.to_vec()].concat();
        self.context.with(|runtime| {
            capture(&runtime.collector, &[], &scope_roots, &|tracer| tracer.visit(roots))
        })
    }
}

/// # Recording collections
impl<M: Mode> GenericHeap<M> {
    /// Collects the whole heap, and records each step. See [`Recording`] for an example.
    ///
    /// It frees the same objects as [`collect`](Self::collect), but does not give spare memory
    /// back.
    ///
    /// # Panics
    ///
    /// As for [`collect`](Self::collect).
    #[track_caller]
    pub fn record_collection(&mut self) -> Recording {
        self.record_collection_with(&())
    }

    /// [`record_collection`](Self::record_collection), with the handles in `roots` as roots too.
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let stack = vec![heap.alloc_unrooted(1)];
    /// assert!(heap.record_collection_with(&stack).to_string().contains("An extra root"));
    /// assert!(heap.contains(stack[0]));
    /// ```
    #[track_caller]
    pub fn record_collection_with<R: Trace + ?Sized>(&mut self, roots: &R) -> Recording {
        record(&mut self.context, Work::Full(Effort::Complete), &|tracer| tracer.visit(roots))
    }

    /// Runs [`collect_young`](Self::collect_young), and records each step.
    ///
    /// ```
    /// let mut heap = gc_core::Heap::with_config(gc_core::Config::new())?;
    /// let list = heap.root(heap.alloc_unrooted(Vec::new()));
    /// heap.collect();
    /// let item = heap.alloc_unrooted(1);
    /// heap[&list].push(item);
    /// assert!(heap.record_young_collection().to_string().contains("remembered set"));
    /// # Ok::<(), gc_core::ConfigError>(())
    /// ```
    #[track_caller]
    pub fn record_young_collection(&mut self) -> Recording {
        self.record_young_collection_with(&())
    }

    /// [`record_young_collection`](Self::record_young_collection), with the handles in `roots` as
    /// roots too.
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// let (kept, lost) = (heap.alloc_unrooted(1), heap.alloc_unrooted(2));
    /// heap.record_young_collection_with(&kept);
    /// assert!(heap.contains(kept) && !heap.contains(lost));
    /// ```
    #[track_caller]
    pub fn record_young_collection_with<R: Trace + ?Sized>(&mut self, roots: &R) -> Recording {
        let work = young_or_full(self.plan());
        record(&mut self.context, work, &|tracer| tracer.visit(roots))
    }
}

/// # Taking snapshots of a shared heap
impl SharedScope<'_> {
    /// Stops the world, and takes a snapshot as [`GenericHeap::snapshot`] does. Every thread's
    /// scopes are roots.
    ///
    /// ```
    /// gc_core::SharedHeap::new().scope(|s| {
    ///     let seven = s.alloc(7);
    ///     assert!(s.snapshot().path_to(seven).is_some());
    /// });
    /// ```
    #[must_use]
    pub fn snapshot(&mut self) -> Snapshot {
        self.snapshot_with(&())
    }

    /// [`snapshot`](Self::snapshot), with the handles in `roots` as roots too.
    ///
    /// ```
    /// gc_core::SharedHeap::new().scope(|s| {
    ///     let seven = s.alloc_unrooted(7);
    ///     assert!(s.snapshot_with(&seven).path_to(seven).is_some());
    /// });
    /// ```
    #[must_use]
    pub fn snapshot_with<R: Trace + ?Sized>(&mut self, roots: &R) -> Snapshot {
        stop_and_capture(&mut self.context, &|tracer| tracer.visit(roots), |snapshot, _, _| {
            snapshot
        })
    }
}

impl SharedHeap {
    /// Stops the world, and takes a snapshot as [`GenericHeap::snapshot`] does.
    ///
    /// ```
    /// let heap = gc_core::SharedHeap::new();
    /// let seven = heap.scope(|s| s.root(s.alloc_unrooted(7)));
    /// assert!(heap.snapshot().path_to(seven.gc()).is_some());
    /// ```
    #[must_use]
    #[track_caller]
    pub fn snapshot(&self) -> Snapshot {
        self.scope(|s| s.snapshot())
    }
}

#[track_caller]
fn record(context: &mut Context, work: Work, extra: ExtraRoots<'_>) -> Recording {
    stop_and_capture(context, extra, |before, runtime, program| {
        Recording::of(before, runtime, work, program)
    })
}

/// Takes a snapshot, and runs `then` before the world resumes.
#[track_caller]
fn stop_and_capture<R>(
    context: &mut Context,
    extra: ExtraRoots<'_>,
    then: impl FnOnce(Snapshot, &mut Runtime, &mut Program<'_>) -> R,
) -> R {
    // A shared heap puts the extra roots on this thread's root stack, above those of its scopes.
    let in_own_scopes = context.mutator.roots.len();
    let work = |runtime: &mut Runtime, program: &mut Program<'_>| {
        let mut scope_roots = Vec::new();
        for (id, mutator) in program.mutators.iter_mut().enumerate() {
            scope_roots.extend(mutator.loans.handles());
            let roots = mutator.roots.all();
            scope_roots.extend(if id == program.own { &roots[..in_own_scopes] } else { roots });
        }
        program.idle_roots.iter_mut().for_each(|roots| scope_roots.extend(roots.all()));
        let mut panics = runtime.collector.panics().take();
        let snapshot =
            panics.shield(|| capture(&runtime.collector, program.mutators, &scope_roots, extra));
        *runtime.collector.panics() = panics;
        Some(then(snapshot?, runtime, program))
    };
    context.stop(extra, work).expect("a panic in a `Trace` has gone on")
}
