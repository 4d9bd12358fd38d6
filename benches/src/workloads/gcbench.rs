//! GCBench, the benchmark of Ellis, Kovac and Boehm.
//!
//! As in the original, temporary trees are not traversed. Only their left edge is read, for the
//! sum.

use super::Outcome;
use crate::scale::Scale;

/// The order in which a tree's nodes are allocated.
#[derive(Clone, Copy)]
pub enum Order {
    /// Parents first, so that new children are written into older objects.
    TopDown,
    /// Children first, with no writes.
    BottomUp,
}

/// Complete trees whose nodes hold two mutable, optional children and two `i32`s.
pub trait GcBench {
    /// Builds a tree, counts the nodes on its left edge and lets it die.
    fn temporary(&mut self, order: Order, depth: u32) -> u64;
    /// Builds a tree that lives until [`release`](Self::release).
    fn keep(&mut self, order: Order, depth: u32);
    /// Counts the nodes of all kept trees.
    fn count_kept(&self) -> u64;
    /// Lets the kept trees die.
    fn release(&mut self);
    /// Stores a long-lived array.
    fn keep_array(&mut self, values: impl ExactSizeIterator<Item = f64>);
    /// The stored array.
    fn read_array(&self, index: usize) -> f64;
}

/// Stretch depth 18, kept depth 16, 500,000 doubles, and depths 4 to 16 in steps of 2.
pub fn run(mut bench: impl GcBench, scale: Scale) -> Outcome {
    let (kept_depth, copies) = (scale.depth(16), scale.copies());
    let stretch_depth = kept_depth + 2;
    let doubles = scale.count(500_000);
    let nodes_at = |depth: u32| (2_usize << depth) - 1;
    Outcome::of(|| {
        (0..copies).for_each(|_| bench.keep(Order::BottomUp, stretch_depth));
        let mut sum = bench.count_kept();
        bench.release();

        (0..copies).for_each(|_| bench.keep(Order::TopDown, kept_depth));
        bench.keep_array((0..doubles).map(|index| 1.0 / (index + 1) as f64));
        for depth in (4..=kept_depth).step_by(2) {
            let iterations = copies * (2 * nodes_at(stretch_depth) / nodes_at(depth));
            for order in [Order::TopDown, Order::BottomUp] {
                sum += (0..iterations).map(|_| bench.temporary(order, depth)).sum::<u64>();
            }
        }
        sum + bench.count_kept() + bench.read_array(doubles / 2).recip().round() as u64
    })
}
