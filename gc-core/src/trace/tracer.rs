//! The tracer: gathers handles in a small batch and passes them to whoever asked.
//!
//! It keeps handles, never a pointer that a `Trace` gave it, and knows nothing of heaps. Marking,
//! copying, rooting a scope's result, verifying and taking a snapshot are each a [`Sink`].

use std::any::type_name;
use std::{fmt, mem, ptr};

use super::{Mutability, Seen, Trace};
use crate::handle::Handle;

/// Receives what a [`Tracer`] gathers. No method may run user code.
pub(crate) trait Sink {
    /// Takes edges that keep their targets alive.
    fn strong(&mut self, handles: &[Handle]);

    /// The object of the block space that `address` points into, if any.
    fn object_at(&mut self, address: usize) -> Option<Handle>;

    /// What is known of a weak map's key.
    fn key_status(&mut self, _key: Handle) -> KeyStatus {
        KeyStatus::Live
    }

    /// Takes edges that count only if `key`, which is undecided, turns out to be alive.
    fn conditional(&mut self, _key: Handle, handles: &[Handle]) {
        self.strong(handles);
    }
}

/// A [`Sink`]'s answer about a weak map's key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum KeyStatus {
    Live,
    Undecided,
    Dead,
}

/// What tracing showed, apart from handles.
#[derive(Clone, Copy)]
pub(crate) struct Report {
    /// The least predictable way in which any of its edges can change.
    pub(crate) mutability: Mutability,
    /// A cell could not be opened, so some handles may be missing.
    pub(crate) locked: bool,
    /// The number of elements in the collections that were walked.
    pub(crate) elements: usize,
}

/// Takes the handles that a [`Trace`] reports.
pub struct Tracer<'a> {
    batch: &'a mut [Handle],
    len: usize,
    sink: &'a mut (dyn Sink + 'a),
    seen: &'a mut Seen,
    /// The undecided key whose value is being traced.
    key: Option<Handle>,
    report: Report,
}

impl Tracer<'_> {
    /// Runs `trace` and gives every handle that it reports to `sink`. `batch` is scratch space, and
    /// must not be empty.
    #[inline(always)]
    pub(crate) fn run<S: Sink>(
        sink: &mut S,
        batch: &mut [Handle],
        seen: &mut Seen,
        trace: impl FnOnce(&mut Tracer<'_>),
    ) -> Report {
        let (report, len) = Self::run_unflushed(sink, batch, seen, trace);
        // Most values fit in one batch, which reaches the sink by this direct, inlined call.
        sink.strong(&batch[..len]);
        report
    }

    /// The same, but the last handles are left in `batch`, and their number is given.
    #[inline(always)]
    pub(crate) fn run_unflushed(
        sink: &mut impl Sink,
        batch: &mut [Handle],
        seen: &mut Seen,
        trace: impl FnOnce(&mut Tracer<'_>),
    ) -> (Report, usize) {
        let report = Report { mutability: Mutability::Owned, locked: false, elements: 0 };
        let mut tracer = Tracer { batch, len: 0, sink, seen, key: None, report };
        trace(&mut tracer);
        // Field by field: one wide load over these narrow stores would stall.
        let Tracer { len, report: Report { mutability, locked, elements }, .. } = tracer;
        (Report { mutability, locked, elements }, len)
    }

    /// The mutability of what has been traced since the last call, so that one tracer can serve a
    /// run of objects.
    #[inline(always)]
    pub(crate) fn take_mutability(&mut self) -> Mutability {
        match self.report.mutability {
            Mutability::Owned => Mutability::Owned,
            _ => mem::replace(&mut self.report.mutability, Mutability::Owned),
        }
    }

    /// The same for the elements that have been walked.
    #[inline(always)]
    pub(crate) fn take_elements(&mut self) -> usize {
        mem::take(&mut self.report.elements)
    }

    /// Takes back the handle that was reported last, if the sink has not had it.
    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<Handle> {
        let top = *self.batch.get(self.len.wrapping_sub(1))?;
        self.len -= 1;
        Some(top)
    }

    /// Gives the sink a handle that was taken back.
    #[inline]
    pub(crate) fn pass_on(&mut self, handle: Handle) {
        self.sink.strong(&[handle]);
    }

    /// Reports every handle in `value`.
    ///
    /// See [`Trace`] for an example.
    #[inline]
    pub fn visit<T: Trace + ?Sized>(&mut self, value: &T) {
        let mutability = value.edge_mutability();
        if mutability != Mutability::NoHandles {
            self.note(mutability);
            value.trace(self);
        }
    }

    /// Reports every handle in a collection's items, without walking items that can hold none.
    ///
    /// ```
    /// use gc_core::{Trace, Tracer};
    ///
    /// struct Ring<T>(Vec<Option<T>>);
    ///
    /// impl<T: Trace> Trace for Ring<T> {
    ///     fn trace(&self, tracer: &mut Tracer<'_>) {
    ///         tracer.visit_all(self.0.iter().flatten());
    ///     }
    /// }
    /// ```
    #[inline]
    pub fn visit_all<'i, T: Trace + 'i>(&mut self, items: impl IntoIterator<Item = &'i T>) {
        if T::holds_handles() {
            let items = items.into_iter();
            self.count_elements(items.size_hint().0);
            items.for_each(|item| self.visit(item));
        }
    }

    /// Keeps whatever `word` may name: a handle's bits, or an address inside an object that does
    /// not move. Any other word is ignored.
    ///
    /// ```
    /// use gc_core::{Heap, Trace, Tracer};
    ///
    /// struct UntypedStack(Vec<u64>);
    ///
    /// impl Trace for UntypedStack {
    ///     fn trace(&self, tracer: &mut Tracer<'_>) {
    ///         self.0.iter().for_each(|&word| tracer.visit_ambiguous(word));
    ///     }
    /// }
    ///
    /// let mut heap = Heap::new();
    /// let kept = heap.alloc_unrooted('k');
    /// heap.collect_with(&UntypedStack(vec![17, kept.to_bits(), u64::MAX]));
    /// assert_eq!(heap[kept], 'k');
    /// ```
    pub fn visit_ambiguous(&mut self, word: u64) {
        let by_address = usize::try_from(word).ok().and_then(|at| self.sink.object_at(at));
        for handle in [Handle::from_bits(word), by_address].into_iter().flatten() {
            self.report(handle);
        }
        self.count_elements(1);
    }

    /// Says that a cell or lock could not be opened. The collection then ends without freeing
    /// anything, and [`Stats::blocked_collections`](crate::Stats::blocked_collections) counts it.
    ///
    /// ```
    /// use gc_core::{Gc, Trace, Tracer};
    /// use std::sync::Mutex;
    ///
    /// struct Slot(Mutex<u64>);
    ///
    /// impl Trace for Slot {
    ///     fn trace(&self, tracer: &mut Tracer<'_>) {
    ///         match self.0.try_lock() {
    ///             Ok(bits) => tracer.visit(&Gc::<u8>::from_bits(*bits)),
    ///             Err(_) => tracer.report_locked(),
    ///         }
    ///     }
    /// }
    /// ```
    #[inline]
    pub fn report_locked(&mut self) {
        self.report.locked = true;
    }

    #[inline]
    pub(crate) fn report(&mut self, handle: Handle) {
        if let Some(slot) = self.batch.get_mut(self.len) {
            *slot = handle;
            self.len += 1;
        } else {
            self.flush_and_report(handle);
        }
    }

    /// Cells call this from `trace` too, in case their owner calls it without going through `visit`.
    #[inline]
    pub(crate) fn note(&mut self, mutability: Mutability) {
        if mutability > Mutability::Owned && mutability > self.report.mutability {
            self.report.mutability = mutability;
        }
    }

    #[inline]
    fn count_elements(&mut self, count: usize) {
        self.report.elements = self.report.elements.saturating_add(count);
    }

    /// Visits the content of a lock, or `None` if it could not be opened. A cycle may lead back to a
    /// lock that this tracer holds, and that one is being traced already.
    #[inline]
    pub(crate) fn visit_lock<L, T: Trace>(&mut self, lock: &L, content: Option<&T>) {
        let lock = (ptr::from_ref(lock).addr(), size_of::<L>());
        match content {
            Some(content) => {
                self.seen.enter_lock(lock);
                self.visit(content);
                self.seen.leave_lock();
            }
            None => self.report.locked |= !self.seen.holds(lock),
        }
    }

    /// Visits the target of an `Rc` or `Arc` that has `owners` strong owners, once in a pass.
    /// `downgrade` gives its `Weak`, which stops a temporary's address from being reused meanwhile.
    #[inline]
    pub(crate) fn visit_counted<T: Trace + ?Sized, W: super::seen::WeakPointer>(
        &mut self,
        target: &T,
        owners: usize,
        downgrade: impl FnOnce() -> W,
    ) {
        if target.edge_mutability() == Mutability::NoHandles {
            return;
        }
        // Every cycle that can be entered has a member with two owners.
        if owners == 1 {
            self.visit_aliased(target);
            return;
        }
        let address = ptr::from_ref(target).addr();
        match self.seen.enter_counted(address, downgrade) {
            Some(known) => self.note(known),
            None => {
                let mutability = self.visit_aliased(target);
                self.seen.leave_counted(address, mutability);
            }
        }
    }

    /// Visits the target of a shared reference, and ends on a cycle of them.
    #[inline]
    pub(crate) fn visit_borrowed<T: Trace + ?Sized>(&mut self, target: &T) {
        if target.edge_mutability() == Mutability::NoHandles {
            return;
        }
        let place = (ptr::from_ref(target).addr(), size_of_val(target), type_name::<T>());
        if self.seen.enter_borrowed(place) {
            self.visit_aliased(target);
            self.seen.leave_borrowed();
        }
    }

    /// Visits a value that others can reach too, so that a cell in it can change from outside.
    #[inline]
    fn visit_aliased<T: Trace + ?Sized>(&mut self, target: &T) -> Mutability {
        let outer = mem::replace(&mut self.report.mutability, Mutability::Owned);
        self.visit(target);
        let inner = match self.report.mutability {
            Mutability::NoHandles | Mutability::Owned => Mutability::Owned,
            Mutability::Cell | Mutability::Outside => Mutability::Outside,
        };
        self.report.mutability = outer.max(inner);
        inner
    }

    /// Visits a weak map's entry: `value` counts only while `key` is alive.
    pub(crate) fn visit_ephemeron<V: Trace>(&mut self, key: Handle, value: &V) {
        self.count_elements(1);
        match self.sink.key_status(key) {
            KeyStatus::Live => self.visit(value),
            KeyStatus::Undecided if V::holds_handles() => {
                self.flush();
                let outer_key = self.key.replace(key);
                // An `Rc` met here has not been traced for good: a strong path must trace it again.
                let outer_seen = mem::take(self.seen);
                self.visit(value);
                self.flush();
                *self.seen = outer_seen;
                self.key = outer_key;
            }
            KeyStatus::Undecided | KeyStatus::Dead => {}
        }
    }

    fn flush(&mut self) {
        let handles = &self.batch[..mem::take(&mut self.len)];
        match self.key {
            None => self.sink.strong(handles),
            Some(key) => self.sink.conditional(key, handles),
        }
    }

    #[cold]
    #[inline(never)]
    fn flush_and_report(&mut self, handle: Handle) {
        self.flush();
        self.batch[0] = handle;
        self.len = 1;
    }
}

impl fmt::Debug for Tracer<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tracer").finish_non_exhaustive()
    }
}

static_assertions::assert_not_impl_any!(Tracer<'static>: Send, Sync);
