//! bumpalo, the limit: one arena for each kept tree, and one that is reset after each temporary tree.
//!
//! It cannot free objects one by one, so it sits out the workloads that need that.

use std::{cell::Cell, iter::successors};

use bumpalo::Bump;
use self_cell::self_cell;

use super::program::{Program, tree_program};
use crate::workloads::gcbench::{self, GcBench, Order};
use crate::workloads::{Workload, trees::Trees};

pub(super) fn program(workload: Workload) -> Option<Program> {
    match workload {
        Workload::Gcbench => Some(Box::new(|scale| gcbench::run(Bench::default(), scale))),
        _ => tree_program(workload, Forest::default),
    }
}

#[derive(Default)]
struct Node<'a> {
    left: Option<&'a Node<'a>>,
    right: Option<&'a Node<'a>>,
}

type Tree<'a> = &'a Node<'a>;

self_cell!(
    struct KeptTree {
        owner: Bump,
        #[covariant]
        dependent: Tree,
    }
);

impl Node<'_> {
    fn build(bump: &Bump, depth: u32) -> Tree<'_> {
        if depth == 0 {
            return bump.alloc(Node::default());
        }
        let (left, right) = (Self::build(bump, depth - 1), Self::build(bump, depth - 1));
        bump.alloc(Node { left: Some(left), right: Some(right) })
    }

    fn count(&self) -> u64 {
        1 + self.left.map_or(0, Self::count) + self.right.map_or(0, Self::count)
    }
}

#[derive(Default)]
struct Forest {
    scratch: Bump,
    kept: Vec<KeptTree>,
}

impl Trees for Forest {
    fn count_temporary(&mut self, depth: u32) -> u64 {
        self.scratch.reset();
        Node::build(&self.scratch, depth).count()
    }

    fn keep(&mut self, depth: u32) {
        self.kept.push(KeptTree::new(Bump::new(), |bump| Node::build(bump, depth)));
    }

    fn count_kept(&mut self) -> u64 {
        self.kept.iter().map(|tree| tree.borrow_dependent().count()).sum()
    }

    fn release(&mut self) {
        self.kept.clear();
    }
}

#[derive(Default)]
struct BenchNode<'a> {
    children: Cell<[Option<BenchTree<'a>>; 2]>,
    _numbers: [i32; 2],
}

type BenchTree<'a> = &'a BenchNode<'a>;

self_cell!(
    struct KeptBenchTree {
        owner: Bump,
        #[not_covariant]
        dependent: BenchTree,
    }
);

impl<'a> BenchNode<'a> {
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
struct Bench {
    scratch: Bump,
    kept: Vec<KeptBenchTree>,
    array: Vec<f64>,
}

impl GcBench for Bench {
    fn temporary(&mut self, order: Order, depth: u32) -> u64 {
        self.scratch.reset();
        let top = BenchNode::build(&self.scratch, order, depth);
        successors(Some(top), |node| node.children.get()[0]).count() as u64
    }

    fn keep(&mut self, order: Order, depth: u32) {
        let tree = KeptBenchTree::new(Bump::new(), |bump| BenchNode::build(bump, order, depth));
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
