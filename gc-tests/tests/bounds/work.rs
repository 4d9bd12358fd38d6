//! A clock that counts work, so that a test of pauses gives the same result on any machine.
//!
//! It sees each trace and drop of the types here, and each byte that is freed or reallocated. It
//! cannot see a loop in the collector that does none of those: `race stalls` times them.

use std::cell::Cell;
use std::time::Duration;

use gc_core::{Gc, Mutability, Trace, Tracer};

use crate::counting::RETIRED;

const NANOS_PER_CALL: u64 = 5;
/// Freeing counts little, since the clock cannot tell that a block's pages have gone back already.
const BYTES_PER_NANO: u64 = 32;

thread_local!(static CALLS: Cell<u64> = const { Cell::new(0) });

fn count_call() {
    CALLS.set(CALLS.get() + 1);
}

pub fn now() -> Duration {
    Duration::from_nanos(CALLS.get() * NANOS_PER_CALL + RETIRED.get() as u64 / BYTES_PER_NANO)
}

/// An object whose drop counts as work.
#[derive(Trace)]
pub struct Item(pub Option<Edge>);

impl Drop for Item {
    fn drop(&mut self) {
        count_call();
    }
}

/// A handle whose tracing counts as work.
#[derive(Clone, Copy)]
pub struct Edge(pub Gc<Item>);

impl Trace for Edge {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        count_call();
        tracer.visit(&self.0);
    }

    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }
}
