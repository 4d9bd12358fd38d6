//! The cyclic graph with smart pointers.

use super::{Ptr, PtrCell};
use crate::workloads::graph::{DEGREE, Graph, Step};

traced! {
    #[derive(Trace)]
    struct Node {
        value: u64,
        edges: PtrCell<[Option<Ptr<Node>>; DEGREE]>,
    }
}

/// Recursive, so that it holds borrows and clones nothing.
fn walk(node: &Node, path: &[usize]) -> u64 {
    let Some((&edge, rest)) = path.split_first() else { return node.value };
    node.value + node.edges.borrow()[edge].as_deref().map_or(0, |next| walk(next, rest))
}

#[derive(Default)]
pub(super) struct Table(Vec<Ptr<Node>>);

impl Graph for Table {
    fn push(&mut self, value: u64) {
        self.0.push(Ptr::new(Node { value, edges: PtrCell::default() }));
    }

    fn step(&mut self, step: &Step) -> u64 {
        let slots = &mut self.0;
        let edges = PtrCell::new(step.targets.map(|to| Some(slots[to].clone())));
        let node = Ptr::new(Node { value: step.value, edges });
        // The old edges are dropped only after their borrow has ended, because in dumpster a drop
        // may start a collection.
        let _overwritten = slots[step.referrer].edges.borrow_mut()[step.edge].replace(node.clone());
        let retired = std::mem::replace(&mut slots[step.slot], node);
        let only_a_loop = [Some(retired.clone()), None, None, None];
        let _cut = std::mem::replace(&mut *retired.edges.borrow_mut(), only_a_loop);
        walk(&slots[step.start], &step.path)
    }
}
