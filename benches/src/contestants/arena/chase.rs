//! The shuffled list in an arena.

use std::iter::successors;

use gc_arena::barrier::unlock;
use gc_arena::{Collect, Gc, Lock, Rootable};

use super::paced::Paced;
use crate::workloads::chase::{Chase, mix};

#[derive(Collect)]
#[collect(no_drop)]
struct Node<'gc> {
    value: u64,
    next: Lock<Option<Gc<'gc, Node<'gc>>>>,
}

#[derive(Collect, Default)]
#[collect(no_drop)]
struct Roots<'gc> {
    table: Vec<Gc<'gc, Node<'gc>>>,
    front: Option<Gc<'gc, Node<'gc>>>,
}

struct List(Paced<Rootable![Roots<'_>]>);

pub(super) fn new() -> impl Chase {
    List(Paced::new())
}

impl Chase for List {
    fn push(&mut self, value: u64) {
        self.0.paid().mutate_root(|mc, roots| {
            roots.table.push(Gc::new(mc, Node { value, next: Lock::default() }));
        });
    }

    fn link(&mut self, order: &[usize]) {
        self.0.arena.mutate_root(|mc, roots| {
            let table = std::mem::take(&mut roots.table);
            for node in order.iter().map(|&slot| table[slot]) {
                unlock!(Gc::write(mc, node), Node, next).set(roots.front.replace(node));
            }
        });
    }

    fn settle(&mut self) {
        self.0.arena.finish_cycle();
    }

    fn traverse(&self) -> u64 {
        self.0.arena.mutate(|_, roots| {
            successors(roots.front, |node| node.next.get()).map(|node| node.value).fold(0, mix)
        })
    }
}
