//! GCBench in bumpalo.

use std::{cell::Cell, iter::successors};

use bumpalo::Bump;
use self_cell::self_cell;

use crate::workloads::gcbench::{GcBench, Order};

#[derive(Default)]
struct Node<'a> {
    children: Cell<[Option<Tree<'a>>; 2]>,
    _numbers: [i32; 2],
}

type Tree<'a> = &'a Node<'a>;

self_cell!(
    struct KeptTree {
        owner: Bump,
        #[not_covariant]
        dependent: Tree,
    }
);

impl<'a> Node<'a> {
    fn populate(&self, bump: &'a Bump, depth: u32) {
        if depth > 0 {
            let (left, right) = (&*bump.alloc(Self::default()), &*bump.alloc(Self::default()));
            self.children.set([Some(left), Some(right)]);
            left.populate(bump, depth - 1);
            right.populate(bump, depth - 1);
        }
    }

    fn assemble(bump: &'a Bump, depth: u32) -> &'a Self {
        let child = || Some(Self::assemble(bump, depth - 1));
        let children = if depth == 0 { [None; 2] } else { [child(), child()] };
        bump.alloc(Self { children: Cell::new(children), _numbers: [0; 2] })
    }

    fn build(bump: &'a Bump, order: Order, depth: u32) -> &'a Self {
        match order {
            Order::BottomUp => Self::assemble(bump, depth),
            Order::TopDown => {
                let top = bump.alloc(Self::default());
                top.populate(bump, depth);
                top
            }
        }
    }

    fn count(&self) -> u64 {
        1 + self.children.get().into_iter().flatten().map(Self::count).sum::<u64>()
    }
}

#[derive(Default)]
pub(super) struct Bench {
    scratch: Bump,
    kept: Vec<KeptTree>,
    array: Vec<f64>,
}

impl GcBench for Bench {
    fn temporary(&mut self, order: Order, depth: u32) -> u64 {
        self.scratch.reset();
        let top = Node::build(&self.scratch, order, depth);
        successors(Some(top), |node| node.children.get()[0]).count() as u64
    }

    fn keep(&mut self, order: Order, depth: u32) {
        let tree = KeptTree::new(Bump::new(), |bump| Node::build(bump, order, depth));
        self.kept.push(tree);
    }

    fn count_kept(&self) -> u64 {
        self.kept.iter().map(|tree| tree.with_dependent(|_, top| top.count())).sum()
    }

    fn release(&mut self) {
        self.kept.clear();
    }

    fn keep_array(&mut self, values: impl ExactSizeIterator<Item = f64>) {
        self.array = values.collect();
    }

    fn read_array(&self, index: usize) -> f64 {
        self.array[index]
    }
}
