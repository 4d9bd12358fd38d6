//! The workloads on immutable binary trees: binary-trees, the walks, and short-lived objects.

use std::{hint::black_box, thread};

use super::Outcome;
use crate::scale::Scale;

/// The words of payload in a node that has only its children.
pub const BARE: usize = 0;
/// The words of payload in a node of 64 bytes.
pub const MEDIUM: usize = 6;
/// The words of payload in a node of 256 bytes.
pub const LARGE: usize = 30;

/// The payload of each node. Nodes are `repr(C)`, so that it comes after the children for every
/// contestant.
#[inline]
pub fn payload<const WORDS: usize>() -> [u64; WORDS] {
    [1; WORDS]
}

/// What a node adds to a count: one, which is read from its payload if it has any.
#[inline]
pub fn weight<const WORDS: usize>(payload: &[u64; WORDS]) -> u64 {
    payload.first().copied().unwrap_or(1)
}

/// Complete trees whose nodes hold two optional children and a [`payload`]. Depth 0 is one node.
pub trait Trees {
    /// The words of payload in each node.
    const WORDS: usize;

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

/// Counts a tree of depth 18 a hundred times, or forty if its nodes are large. Only that is timed.
pub fn walk<T: Trees>(mut trees: T, scale: Scale) -> Outcome {
    let walks = if T::WORDS == LARGE { 40 } else { 100 };
    (0..scale.copies()).for_each(|_| trees.keep(scale.depth(18)));
    trees.settle();
    Outcome::of(|| (0..walks).map(|_| black_box(&mut trees).count_kept()).sum())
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
