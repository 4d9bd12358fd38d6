//! Pointer chasing: a list whose order has nothing to do with the order of allocation.
//!
//! Each load depends on the one before, so this shows what following one pointer costs. A moving
//! collector may put the list in order during `settle`, and that gain is allowed to count.

use std::hint::black_box;

use super::stack::with_deep_stack;
use super::{Outcome, seeded_random};
use crate::scale::Scale;

const NODES: usize = 1_000_000;
const TRAVERSALS: usize = 4;

/// A singly linked list whose nodes hold a `u64`.
pub trait Chase {
    /// Allocates a node with no successor, and appends it to a table.
    fn push(&mut self, value: u64);
    /// Puts each node at the front of the list, in this order of their slots, and drops the table.
    fn link(&mut self, order: &[usize]);
    /// Runs a full collection, which leaves the list where long-lived objects end up.
    fn settle(&mut self) {}
    /// Folds the values with [`mix`], from the front and from 0.
    fn traverse(&self) -> u64;
}

/// Adds a value to a sum that depends on the order.
#[inline]
pub fn mix(sum: u64, value: u64) -> u64 {
    sum.wrapping_mul(31).wrapping_add(value)
}

/// Traverses a million nodes four times. Only that is timed.
pub fn run<C: Chase>(new_list: impl FnOnce() -> C + Send, scale: Scale) -> Outcome {
    let nodes = scale.count(NODES);
    with_deep_stack(nodes * 256, || {
        let mut list = new_list();
        (0..nodes as u64).for_each(|value| list.push(value));
        let mut order: Vec<usize> = (0..nodes).collect();
        seeded_random().shuffle(&mut order);
        list.link(&order);
        drop(order);
        list.settle();
        Outcome::of(|| (0..TRAVERSALS).map(|_| black_box(&list).traverse()).fold(0, mix))
    })
}
