//! The cyclic graph on a `Heap`, with its table as one object.

use gc_core::{Gc, Heap, Root, Trace};

use crate::workloads::graph::{DEGREE, Graph, Step};

#[derive(Trace)]
struct Node {
    value: u64,
    edges: [Option<Gc<Node>>; DEGREE],
}

pub(super) struct Table {
    heap: Heap,
    slots: Root<Vec<Gc<Node>>>,
}

impl Table {
    pub(super) fn new(mut heap: Heap) -> Self {
        Self { slots: super::heaps::rooted(&mut heap, Vec::new()), heap }
    }
}

impl Graph for Table {
    fn push(&mut self, value: u64) {
        self.heap.scope(|s| {
            let node = s.alloc(Node { value, edges: [None; DEGREE] });
            s[&self.slots].push(node);
        });
    }

    fn step(&mut self, step: &Step) -> u64 {
        self.heap.scope(|s| {
            let slots = &s[&self.slots];
            let (edges, referrer) = (step.targets.map(|to| Some(slots[to])), slots[step.referrer]);
            let node = s.alloc(Node { value: step.value, edges });
            s[referrer].edges[step.edge] = Some(node);
            let retired = std::mem::replace(&mut s[&self.slots][step.slot], node);
            s[retired].edges = [Some(retired), None, None, None];

            let mut here = &s[s[&self.slots][step.start]];
            let mut sum = here.value;
            for edge in step.path {
                let Some(next) = here.edges[edge] else { break };
                here = &s[next];
                sum += here.value;
            }
            sum
        })
    }
}
