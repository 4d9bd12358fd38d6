//! The cyclic graph in `safe-gc`.

use safe_gc::{Collector, Gc, Heap, Root, Trace};

use crate::workloads::graph::{DEGREE, Graph, Step};

struct Node {
    value: u64,
    edges: [Option<Gc<Node>>; DEGREE],
}

impl Trace for Node {
    fn trace(&self, collector: &mut Collector) {
        super::edges::report(&self.edges, collector);
    }
}

#[derive(Default)]
pub(super) struct Table {
    heap: Heap,
    slots: Vec<Root<Node>>,
}

impl Graph for Table {
    fn push(&mut self, value: u64) {
        self.slots.push(self.heap.alloc(Node { value, edges: [None; DEGREE] }));
    }

    fn step(&mut self, step: &Step) -> u64 {
        let Self { heap, slots } = self;
        let edges = step.targets.map(|to| Some(slots[to].unrooted()));
        let node = heap.alloc(Node { value: step.value, edges });
        heap[&slots[step.referrer]].edges[step.edge] = Some(node.unrooted());
        let retired = std::mem::replace(&mut slots[step.slot], node).unrooted();
        heap[retired].edges = [Some(retired), None, None, None];

        let mut here = &heap[&slots[step.start]];
        let mut sum = here.value;
        for edge in step.path {
            let Some(next) = here.edges[edge] else { break };
            here = &heap[next];
            sum += here.value;
        }
        sum
    }
}
