//! The splay tree in an arena.

use gc_arena::barrier::unlock;
use gc_arena::{Collect, Gc, Lock, Mutation, Rootable};

use super::paced::Paced;
use crate::workloads::digest;
use crate::workloads::splay::{Change, LEAF_NUMBERS, Links, PAYLOAD_DEPTH, Splay};

#[derive(Collect)]
#[collect(no_drop)]
enum Payload<'gc> {
    Leaf(Box<str>, Box<[u32]>),
    Branch(Gc<'gc, Payload<'gc>>, Gc<'gc, Payload<'gc>>),
}

type Link<'gc> = Gc<'gc, Node<'gc>>;

#[derive(Collect)]
#[collect(no_drop)]
struct Node<'gc> {
    key: u64,
    payload: Gc<'gc, Payload<'gc>>,
    children: Lock<[Option<Link<'gc>>; 2]>,
}

fn payload<'gc>(mc: &Mutation<'gc>, depth: u32, text: &str) -> Gc<'gc, Payload<'gc>> {
    let value = match depth {
        0 => Payload::Leaf(text.into(), LEAF_NUMBERS.into()),
        _ => Payload::Branch(payload(mc, depth - 1, text), payload(mc, depth - 1, text)),
    };
    Gc::new(mc, value)
}

impl Payload<'_> {
    fn sum(&self) -> u64 {
        match self {
            Self::Leaf(text, numbers) => digest(text, numbers),
            Self::Branch(left, right) => left.sum() + right.sum(),
        }
    }
}

fn sum_tree(node: Link<'_>) -> u64 {
    let below = node.children.get().into_iter().flatten().map(sum_tree);
    node.key + node.payload.sum() + below.sum::<u64>()
}

struct Nodes<'gc>(&'gc Mutation<'gc>);

impl<'gc> Links for Nodes<'gc> {
    type Node = Link<'gc>;

    #[inline]
    fn key(&self, node: &Link<'gc>) -> u64 {
        node.key
    }

    #[inline]
    fn detach(&mut self, node: &mut Link<'gc>, side: usize) -> Option<Link<'gc>> {
        node.children.get()[side]
    }

    #[inline]
    fn attach(&mut self, node: &mut Link<'gc>, side: usize, child: Option<Link<'gc>>) {
        unlock!(Gc::write(self.0, *node), Node, children).as_array_of_cells()[side].set(child);
    }
}

type Roots<'gc> = Option<Gc<'gc, Node<'gc>>>;

struct Tree(Paced<Rootable![Roots<'_>]>);

pub(super) fn new() -> impl Splay {
    Tree(Paced::new())
}

impl Splay for Tree {
    fn change(&mut self, change: Change, text: &str) {
        self.0.paid().mutate_root(|mc, top| {
            let payload = payload(mc, PAYLOAD_DEPTH, text);
            let node = Gc::new(mc, Node { key: change.key, payload, children: Lock::default() });
            *top = change.apply(&mut Nodes(mc), *top, node);
        });
    }

    fn sum(&self) -> u64 {
        self.0.arena.mutate(|_, top| top.map_or(0, sum_tree))
    }
}
