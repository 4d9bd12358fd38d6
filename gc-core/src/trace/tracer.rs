//! The tracer, which gathers handles in a small batch and passes them to a [`Sink`].
//!
//! It keeps handles, never a pointer that a `Trace` gave it, and knows nothing of heaps.

use core::{fmt, mem, ptr};

use super::{Mutability, Seen, Sink, Trace};
use crate::blocked::BlockCause;
use crate::handle::{Handle, Index, ShortHandle};
use crate::platform::stack;

/// The address range of a value that is known not to be a temporary.
#[derive(Clone, Copy)]
pub(super) struct Anchor {
    start: usize,
    len: usize,
}

impl Anchor {
    pub(super) const NONE: Self = Self { start: 0, len: 0 };

    #[inline(always)]
    pub(super) fn of<T: ?Sized>(value: &T) -> Self {
        Self { start: ptr::from_ref(value).addr(), len: size_of_val(value) }
    }

    #[inline(always)]
    pub(super) fn holds<T: ?Sized>(self, part: &T) -> bool {
        ptr::from_ref(part).addr().wrapping_sub(self.start) < self.len
    }
}

/// What tracing showed, apart from handles.
#[derive(Clone, Copy)]
pub(crate) struct Report {
    /// The least predictable way in which any of the traced edges can change.
    pub(crate) mutability: Mutability,
    /// Why some handles may be missing.
    pub(crate) blocked: Option<BlockCause>,
    /// The number of elements in the collections that were walked, and of pointers that were
    /// followed.
    pub(crate) elements: usize,
}

/// Takes the handles that a [`Trace`] reports.
pub struct Tracer<'a> {
    batch: &'a mut [Handle],
    pub(super) len: usize,
    pub(super) sink: &'a mut (dyn Sink + 'a),
    pub(super) seen: &'a mut Seen,
    /// While a weak map's value is being traced, its undecided key.
    pub(super) condition: Option<Handle>,
    pub(super) report: Report,
    /// The object being traced. It is valid only if the sink's caller has set it.
    pub(crate) object: Index,
    pub(super) anchor: Anchor,
    pub(super) stack_floor: usize,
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

    /// Like `run`, but leaves the last handles in `batch`, and returns how many there are.
    #[inline(always)]
    pub(crate) fn run_unflushed(
        sink: &mut impl Sink,
        batch: &mut [Handle],
        seen: &mut Seen,
        trace: impl FnOnce(&mut Tracer<'_>),
    ) -> (Report, usize) {
        let report = Report { mutability: Mutability::Owned, blocked: None, elements: 0 };
        let (object, anchor, stack_floor) = (Index(0), Anchor::NONE, stack::floor());
        let mut tracer = Tracer {
            batch,
            len: 0,
            sink,
            seen,
            condition: None,
            report,
            object,
            anchor,
            stack_floor,
        };
        trace(&mut tracer);
        // Copies field by field, because one wide load after these narrow stores would defeat store
        // forwarding.
        let Tracer { len, report: Report { mutability, blocked, elements }, .. } = tracer;
        (Report { mutability, blocked, elements }, len)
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

    /// Whether tracing has been blocked since the last call.
    #[inline(always)]
    pub(crate) fn take_blocked(&mut self) -> bool {
        self.report.blocked.take().is_some()
    }

    #[inline(always)]
    pub(crate) fn elements(&self) -> usize {
        self.report.elements
    }

    /// The elements that have been walked since the last call.
    #[inline(always)]
    pub(crate) fn take_elements(&mut self) -> usize {
        mem::take(&mut self.report.elements)
    }

    /// Removes the last handle reported, if it is still in the batch.
    #[inline(always)]
    pub(crate) fn pop(&mut self) -> Option<Handle> {
        let top = *self.batch.get(self.len.wrapping_sub(1))?;
        self.len -= 1;
        Some(top)
    }

    /// Gives the sink a handle that `pop` removed.
    #[inline]
    pub(crate) fn pass_on(&mut self, handle: Handle) {
        self.sink.strong(&[handle]);
    }

    /// Reports every handle in `value`.
    ///
    /// See [`Trace`] for an example.
    #[inline]
    pub fn visit<T: Trace + ?Sized>(&mut self, value: &T) {
        // A hand-written `Trace` may follow pointers by itself and recurse deeply, so check the
        // stack here too.
        if value.edge_mutability() != Mutability::NoHandles {
            self.descend(|tracer| tracer.visit_field(value));
        }
    }

    /// Says that `value` is the whole value of the object that is about to be traced.
    #[inline(always)]
    pub(crate) fn anchor_at<T: ?Sized>(&mut self, value: &T) {
        self.anchor = Anchor::of(value);
    }

    /// Visits a value that lies within the one being visited.
    #[inline(always)]
    pub(crate) fn visit_field<T: Trace + ?Sized>(&mut self, value: &T) {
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
            self.descend(|tracer| items.for_each(|item| tracer.visit_field(item)));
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
        for handle in self.sink.ambiguous(word).into_iter().flatten() {
            self.report(handle);
        }
        self.count_elements(1);
    }

    /// Keeps the object with these [short bits](crate::Gc::to_short_bits). Any other number is
    /// ignored, so take your tag off first.
    ///
    /// ```
    /// use gc_core::{Heap, Mutability, Trace, Tracer};
    ///
    /// struct Short(u64);
    ///
    /// impl Trace for Short {
    ///     fn trace(&self, tracer: &mut Tracer<'_>) {
    ///         tracer.visit_short_bits(self.0);
    ///     }
    ///
    ///     fn edge_mutability(&self) -> Mutability {
    ///         Mutability::Owned
    ///     }
    /// }
    ///
    /// let mut heap = Heap::new();
    /// let kept = heap.alloc_unrooted('k');
    /// heap.collect_with(&Short(kept.to_short_bits()));
    /// assert_eq!(heap[kept], 'k');
    /// ```
    #[inline]
    pub fn visit_short_bits(&mut self, bits: u64) {
        if let Some(handle) = self.sink.widen(ShortHandle(bits)) {
            self.report(handle);
        }
    }

    /// Reports that a `RefCell` or a lock could not be opened. The collection then ends without
    /// freeing anything, and [`Stats::blocked_collections`](crate::Stats::blocked_collections)
    /// counts it.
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
        self.block(BlockCause::HeldCell);
    }

    #[inline]
    pub(super) fn block(&mut self, cause: BlockCause) {
        self.report.blocked = Some(cause);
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

    /// Records how the edges being traced can change. Types with interior mutability also call this
    /// from `trace`, in case their owner calls `trace` directly instead of `visit`.
    #[inline]
    pub(crate) fn note(&mut self, mutability: Mutability) {
        if mutability > Mutability::Owned && mutability > self.report.mutability {
            self.report.mutability = mutability;
        }
    }

    #[inline]
    pub(super) fn count_elements(&mut self, count: usize) {
        self.report.elements = self.report.elements.saturating_add(count);
    }

    pub(super) fn flush(&mut self) {
        let handles = &self.batch[..mem::take(&mut self.len)];
        match self.condition {
            None => self.sink.strong(handles),
            Some(condition) => self.sink.conditional(condition, handles),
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
