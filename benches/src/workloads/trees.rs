//! The workloads on immutable binary trees: binary-trees, the walk, and short-lived objects.

use std::{hint::black_box, thread};

use super::Outcome;
use crate::scale::Scale;

/// Complete trees whose nodes hold two optional children and nothing else. Depth 0 is one node.
pub trait Trees {
    /// Builds a tree, counts its nodes and lets it die.
    fn count_temporary(&mut self, depth: u32) -> u64;
    /// Builds a tree that lives until [`release`](Self::release).
    fn keep(&mut self, depth: u32);
    /// Counts the nodes of all kept trees.
    fn count_kept(&mut self) -> u64;
    /// Lets the kept trees die.
    fn release(&mut self);
    /// Runs a full collection, which leaves kept trees where long-lived objects end up.
    fn settle(&mut self) {}
}

/// Binary-trees at depth 18. The sum is the number of nodes counted: 34,847,678.
pub fn binary_trees(mut trees: impl Trees, scale: Scale) -> Outcome {
    let (deepest, copies) = (scale.depth(18), scale.copies());
    Outcome::of(|| {
        (0..copies).for_each(|_| trees.keep(deepest + 1));
        let mut nodes = trees.count_kept();
        trees.release();

        (0..copies).for_each(|_| trees.keep(deepest));
        for depth in (4..=deepest).step_by(4) {
            for _ in 0..copies << (deepest - depth + 4) {
                nodes += trees.count_temporary(depth);
            }
        }
        nodes + trees.count_kept()
    })
}

/// Counts a tree of depth 18 a hundred times. Only the counting is timed.
pub fn walk(mut trees: impl Trees, scale: Scale) -> Outcome {
    (0..scale.copies()).for_each(|_| trees.keep(scale.depth(18)));
    trees.settle();
    Outcome::of(|| (0..100).map(|_| black_box(&mut trees).count_kept()).sum())
}

/// Builds and counts 100,000 trees of depth 8, split evenly among `threads` new threads.
pub fn short_lived<T: Trees>(
    threads: usize,
    for_thread: impl Fn() -> T + Sync,
    scale: Scale,
) -> Outcome {
    let total = scale.count(100_000);
    let share = |first| {
        let mut trees = for_thread();
        (first..total).step_by(threads).map(|_| trees.count_temporary(8)).sum::<u64>()
    };
    Outcome::of(|| {
        thread::scope(|scope| {
            let workers: Vec<_> = (0..threads).map(|n| scope.spawn(move || share(n))).collect();
            workers.into_iter().map(|worker| worker.join().expect("a worker panicked")).sum()
        })
    })
}
