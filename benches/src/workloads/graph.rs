//! A random cyclic graph under steady mutation.
//!
//! A table names 100,000 nodes of four edges each. A node that loses its place in the table is left
//! with one edge, to itself, and lives on while others point to it. So the live set is bounded, and
//! every dead node is on a cycle that counting references would leak.

use std::array;

use super::stack::with_deep_stack;
use super::{Outcome, seeded_random};
use crate::scale::Scale;

/// The number of optional edges in a node.
pub const DEGREE: usize = 4;

/// A table of nodes, each with a `u64` and [`DEGREE`] mutable edges.
pub trait Graph {
    /// Appends a node with no edges to the table.
    fn push(&mut self, value: u64);
    /// Does all that `step` describes, in the order of its fields, and gives the sum of the walk.
    fn step(&mut self, step: &Step) -> u64;
}

/// One mutation. Nodes are named by their slots in the table.
pub struct Step {
    /// The value of a new node.
    pub value: u64,
    /// The targets of the new node's edges.
    pub targets: [usize; DEGREE],
    /// The node that gains an edge to the new one.
    pub referrer: usize,
    /// Which of the referrer's edges is overwritten.
    pub edge: usize,
    /// The slot that the new node takes. The node that was there is left with a loop as its first
    /// edge, and no other.
    pub slot: usize,
    /// Where a walk starts, which sums the values that it meets.
    pub start: usize,
    /// The edges that the walk follows, until one is missing.
    pub path: [usize; 3],
}

/// A million steps.
pub fn run<G: Graph>(new_graph: impl FnOnce() -> G + Send, scale: Scale) -> Outcome {
    let nodes = scale.count(100_000);
    let work = move || {
        let mut graph = new_graph();
        let mut random = seeded_random();
        Outcome::of(|| {
            (0..nodes as u64).for_each(|value| graph.push(value));
            let steps = (0..scale.count(1_000_000) as u64).map(|value| Step {
                value,
                targets: array::from_fn(|_| random.usize(..nodes)),
                referrer: random.usize(..nodes),
                edge: random.usize(..DEGREE),
                slot: random.usize(..nodes),
                start: random.usize(..nodes),
                path: array::from_fn(|_| random.usize(..DEGREE)),
            });
            steps.map(|step| graph.step(&step)).sum()
        })
    };
    // Some peers trace by recursion, as deep as the graph is large.
    with_deep_stack(nodes * 1024, work)
}
