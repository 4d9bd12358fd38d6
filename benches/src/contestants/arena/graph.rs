//! The cyclic graph in an arena, with its table as the root.

use std::cell::Cell;

use gc_arena::barrier::unlock;
use gc_arena::{Collect, Gc, Lock, Mutation, Rootable};

use super::paced::Paced;
use crate::workloads::graph::{DEGREE, Graph, Step};

type Edges<'gc> = [Option<Gc<'gc, Node<'gc>>>; DEGREE];

#[derive(Collect)]
#[collect(no_drop)]
struct Node<'gc> {
    value: u64,
    edges: Lock<Edges<'gc>>,
}

fn edges_of<'gc>(mc: &Mutation<'gc>, node: Gc<'gc, Node<'gc>>) -> &'gc Cell<Edges<'gc>> {
    unlock!(Gc::write(mc, node), Node, edges)
}

type Roots<'gc> = Vec<Gc<'gc, Node<'gc>>>;

struct Table(Paced<Rootable![Roots<'_>]>);

pub(super) fn new() -> impl Graph {
    Table(Paced::new())
}

impl Graph for Table {
    fn push(&mut self, value: u64) {
        self.0.paid().mutate_root(|mc, slots| {
            slots.push(Gc::new(mc, Node { value, edges: Lock::default() }));
        });
    }

    fn step(&mut self, step: &Step) -> u64 {
        self.0.paid().mutate_root(|mc, slots| {
            let edges = Lock::new(step.targets.map(|to| Some(slots[to])));
            let node = Gc::new(mc, Node { value: step.value, edges });
            edges_of(mc, slots[step.referrer]).as_array_of_cells()[step.edge].set(Some(node));
            let retired = std::mem::replace(&mut slots[step.slot], node);
            edges_of(mc, retired).set([Some(retired), None, None, None]);

            let mut here = slots[step.start];
            let mut sum = here.value;
            for edge in step.path {
                let Some(next) = here.edges.get()[edge] else { break };
                here = next;
                sum += here.value;
            }
            sum
        })
    }
}
