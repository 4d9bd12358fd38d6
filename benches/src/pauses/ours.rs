//! The live set in gc-core. It never calls `step`, so allocation drives every increment.

use std::time::Duration;

use gc_core::{Config, ConfigError, Gc, Heap, Plan, Root};

use super::live_set::{LiveSet, SHELF, TREE_DEPTH};
use crate::contestants::ours::rooted;
use crate::contestants::ours::trees::{Node, build, count};

pub struct Shelves {
    heap: Heap,
    shelves: Vec<Root<[Option<Gc<Node>>; SHELF]>>,
}

impl Shelves {
    pub fn new(plan: Plan, target: Option<Duration>, shelves: usize) -> Result<Self, ConfigError> {
        let config = Config::new().plan(plan);
        let mut heap = Heap::with_config(target.into_iter().fold(config, Config::pause_target))?;
        let shelves = (0..shelves).map(|_| rooted(&mut heap, [None; SHELF])).collect();
        Ok(Self { heap, shelves })
    }
}

impl LiveSet for Shelves {
    fn replace(&mut self, shelf: usize, place: usize) {
        self.heap.scope(|s| s[&self.shelves[shelf]][place] = Some(build(s, TREE_DEPTH)));
    }

    fn slices(&self) -> usize {
        self.heap.stats().pauses.count()
    }

    fn cycles(&self) -> usize {
        self.heap.stats().full_collections
    }

    fn collect(&mut self) {
        self.heap.collect();
    }

    fn count(&self) -> u64 {
        let trees = self.shelves.iter().flat_map(|shelf| self.heap[shelf]).flatten();
        trees.map(|tree| count(&self.heap, tree)).sum()
    }
}
