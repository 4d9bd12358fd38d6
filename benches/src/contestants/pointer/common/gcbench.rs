//! GCBench with smart pointers.

use super::{Ptr, PtrCell};
use crate::workloads::gcbench::{GcBench, Order};

traced! {
    #[derive(Trace)]
    struct Node {
        children: PtrCell<[Option<Ptr<Node>>; 2]>,
        _numbers: [i32; 2],
    }
}

fn node(children: [Option<Ptr<Node>>; 2]) -> Ptr<Node> {
    Ptr::new(Node { children: PtrCell::new(children), _numbers: [0; 2] })
}

fn populate(parent: &mut Ptr<Node>, depth: u32) {
    if depth > 0 {
        let leaves = [Some(node([None, None])), Some(node([None, None]))];
        let mut children = parent.children.borrow_mut();
        *children = leaves;
        children.iter_mut().flatten().for_each(|child| populate(child, depth - 1));
    }
}

fn assemble(depth: u32) -> Ptr<Node> {
    let child = || Some(assemble(depth - 1));
    node(if depth == 0 { [None, None] } else { [child(), child()] })
}

fn build(order: Order, depth: u32) -> Ptr<Node> {
    match order {
        Order::BottomUp => assemble(depth),
        Order::TopDown => {
            let mut top = node([None, None]);
            populate(&mut top, depth);
            top
        }
    }
}

fn left_edge(node: &Node) -> u64 {
    1 + node.children.borrow()[0].as_deref().map_or(0, left_edge)
}

fn count(node: &Node) -> u64 {
    1 + node.children.borrow().iter().flatten().map(|child| count(child)).sum::<u64>()
}

#[derive(Default)]
pub(super) struct Bench {
    kept: Vec<Ptr<Node>>,
    array: Option<Ptr<Box<[f64]>>>,
}

impl GcBench for Bench {
    fn temporary(&mut self, order: Order, depth: u32) -> u64 {
        left_edge(&build(order, depth))
    }

    fn keep(&mut self, order: Order, depth: u32) {
        self.kept.push(build(order, depth));
    }

    fn count_kept(&self) -> u64 {
        self.kept.iter().map(|top| count(top)).sum()
    }

    fn release(&mut self) {
        self.kept.clear();
    }

    fn keep_array(&mut self, values: impl ExactSizeIterator<Item = f64>) {
        self.array = Some(Ptr::new(values.collect()));
    }

    fn read_array(&self, index: usize) -> f64 {
        self.array.as_ref().map_or(0.0, |array| array[index])
    }
}
