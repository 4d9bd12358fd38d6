//! The cyclic graph on a `Heap`.

use gc_core::{Gc, Heap, Trace};

use super::slots::Slots;
use crate::workloads::graph::{DEGREE, Graph, Step};

#[derive(Trace)]
pub(super) struct Node {
    value: u64,
    edges: [Option<Gc<Node>>; DEGREE],
}

pub(super) struct Table<S> {
    heap: Heap,
    slots: S,
}

impl<S: Slots<Item = Gc<Node>>> Table<S> {
    pub(super) fn new(mut heap: Heap) -> Self {
        Self { slots: S::new(&mut heap, Vec::new()), heap }
    }
}

impl<S: Slots<Item = Gc<Node>>> Graph for Table<S> {
    fn push(&mut self, value: u64) {
        self.heap.scope(|s| {
            let node = s.alloc(Node { value, edges: [None; DEGREE] });
            self.slots.push(s, node);
        });
    }

    fn step(&mut self, step: &Step) -> u64 {
        self.heap.scope(|s| {
            let (edges, referrer) = {
                let at = self.slots.reader(s);
                (step.targets.map(|to| Some(at(to))), at(step.referrer))
            };
            let node = s.alloc(Node { value: step.value, edges });
            s[referrer].edges[step.edge] = Some(node);
            let retired = self.slots.replace(s, step.slot, node);
            s[retired].edges = [Some(retired), None, None, None];

            let mut here = &s[self.slots.reader(s)(step.start)];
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
