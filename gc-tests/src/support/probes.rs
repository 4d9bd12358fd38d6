//! Values that show when the collector calls `Trace` and `Drop`, and an iterator that lies to it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use gc_core::{Mutability, Trace, Tracer};

/// A count shared with the probes made from it.
#[derive(Clone, Debug, Default)]
pub struct Counter(Arc<AtomicUsize>);

impl Counter {
    /// The count so far.
    pub fn get(&self) -> usize {
        self.0.load(Ordering::Relaxed)
    }

    /// Returns the count so far, and resets it to zero.
    pub fn take(&self) -> usize {
        self.0.swap(0, Ordering::Relaxed)
    }

    /// Adds one to the count.
    pub fn bump(&self) {
        self.0.fetch_add(1, Ordering::Relaxed);
    }

    /// A value that adds one to the count when it is dropped.
    pub fn on_drop(&self) -> DropProbe {
        DropProbe(self.clone())
    }

    /// Wraps `value` so that each trace of it adds one to the count.
    pub fn on_trace<T>(&self, value: T) -> TraceProbe<T> {
        TraceProbe { value, traces: self.clone() }
    }
}

/// See [`Counter::on_drop`].
#[derive(Debug, Trace)]
pub struct DropProbe(#[trace(skip)] Counter);

impl Drop for DropProbe {
    fn drop(&mut self) {
        self.0.bump();
    }
}

/// See [`Counter::on_trace`].
pub struct TraceProbe<T> {
    /// The wrapped value.
    pub value: T,
    traces: Counter,
}

impl<T: Trace> Trace for TraceProbe<T> {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        self.traces.bump();
        tracer.visit(&self.value);
    }

    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }
}

/// A value whose `Trace` is a closure.
pub struct OnTrace<F>(F);

impl<F: Fn(&mut Tracer<'_>)> OnTrace<F> {
    /// Wraps `trace`.
    pub fn new(trace: F) -> Self {
        Self(trace)
    }
}

impl<F: Fn(&mut Tracer<'_>)> Trace for OnTrace<F> {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        self.0(tracer);
    }
}

/// A value whose `outside_bytes` is a closure.
pub struct OnWeigh<F: Fn() -> usize>(pub F);

impl<F: Fn() -> usize> Trace for OnWeigh<F> {
    fn trace(&self, _: &mut Tracer<'_>) {}

    fn outside_bytes(&self) -> usize {
        self.0()
    }
}

/// A value whose destructor is a closure.
#[derive(Trace)]
pub struct OnDrop<F: FnMut()>(#[trace(skip)] pub F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        self.0();
    }
}

/// An iterator whose `size_hint` promises exactly this many items, whether or not that is true.
pub struct Promising<I>(pub usize, pub I);

impl<I: Iterator> Iterator for Promising<I> {
    type Item = I::Item;

    fn next(&mut self) -> Option<I::Item> {
        self.0 = self.0.saturating_sub(1);
        self.1.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.0, Some(self.0))
    }
}

/// Runs `action`, which must panic, and gives the message.
#[track_caller]
pub fn panic_message<R>(action: impl FnOnce() -> R) -> String {
    let Err(payload) = catch_unwind(AssertUnwindSafe(action)) else {
        panic!("the call returned, but should have panicked");
    };
    match payload.downcast::<String>() {
        Ok(message) => *message,
        Err(payload) => (*payload.downcast::<&str>().expect("a panic with a message")).to_owned(),
    }
}
