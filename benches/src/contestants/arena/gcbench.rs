//! GCBench in an arena.

use std::iter::successors;

use gc_arena::barrier::unlock;
use gc_arena::{Collect, Gc, Lock, Mutation, Rootable};

use super::paced::Paced;
use crate::workloads::gcbench::{GcBench, Order};

type Tree<'gc> = Gc<'gc, Node<'gc>>;

#[derive(Collect, Default)]
#[collect(no_drop)]
struct Node<'gc> {
    children: Lock<[Option<Tree<'gc>>; 2]>,
    numbers: [i32; 2],
}

fn populate<'gc>(mc: &Mutation<'gc>, node: Tree<'gc>, depth: u32) {
    if depth > 0 {
        let (left, right) = (Gc::new(mc, Node::default()), Gc::new(mc, Node::default()));
        unlock!(Gc::write(mc, node), Node, children).set([Some(left), Some(right)]);
        populate(mc, left, depth - 1);
        populate(mc, right, depth - 1);
    }
}

fn assemble<'gc>(mc: &Mutation<'gc>, depth: u32) -> Tree<'gc> {
    let child = || Some(assemble(mc, depth - 1));
    let children = if depth == 0 { [None; 2] } else { [child(), child()] };
    Gc::new(mc, Node { children: Lock::new(children), numbers: [0; 2] })
}

fn build<'gc>(mc: &Mutation<'gc>, order: Order, depth: u32) -> Tree<'gc> {
    match order {
        Order::BottomUp => assemble(mc, depth),
        Order::TopDown => {
            let top = Gc::new(mc, Node::default());
            populate(mc, top, depth);
            top
        }
    }
}

fn count(node: Tree<'_>) -> u64 {
    1 + node.children.get().into_iter().flatten().map(count).sum::<u64>()
}

#[derive(Collect, Default)]
#[collect(no_drop)]
struct Kept<'gc> {
    trees: Vec<Tree<'gc>>,
    array: Option<Gc<'gc, Box<[f64]>>>,
}

struct Bench(Paced<Rootable![Kept<'_>]>);

pub(super) fn new() -> impl GcBench {
    Bench(Paced::new())
}

impl GcBench for Bench {
    fn temporary(&mut self, order: Order, depth: u32) -> u64 {
        self.0.paid().mutate(|mc, _| {
            successors(Some(build(mc, order, depth)), |node| node.children.get()[0]).count() as u64
        })
    }

    fn keep(&mut self, order: Order, depth: u32) {
        self.0.paid().mutate_root(|mc, kept| kept.trees.push(build(mc, order, depth)));
    }

    fn count_kept(&self) -> u64 {
        self.0.arena.mutate(|_, kept| kept.trees.iter().copied().map(count).sum())
    }

    fn release(&mut self) {
        self.0.arena.mutate_root(|_, kept| kept.trees.clear());
    }

    fn keep_array(&mut self, values: impl ExactSizeIterator<Item = f64>) {
        self.0.paid().mutate_root(|mc, kept| kept.array = Some(Gc::new(mc, values.collect())));
    }

    fn read_array(&self, index: usize) -> f64 {
        self.0.arena.mutate(|_, kept| kept.array.map_or(0.0, |array| array[index]))
    }
}
