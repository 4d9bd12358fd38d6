//! The live set that each collector keeps.

pub const TREE_DEPTH: u32 = 8;
pub const TREE_NODES: usize = (2 << TREE_DEPTH) - 1;
pub const SHELF: usize = 128;

/// Shelves of trees in one collector's heap.
pub trait LiveSet {
    /// Builds a tree in the given place, and lets the collector work.
    fn replace(&mut self, shelf: usize, place: usize);
    /// How many increments or collections the collector has run so far.
    fn slices(&self) -> usize;
    /// How many full cycles have ended so far.
    fn cycles(&self) -> usize;
    /// Ends the cycle in progress, or runs a whole one.
    fn collect(&mut self);
    /// Counts the nodes of all trees.
    fn count(&self) -> u64;
}
