//! The message store in an arena, with its table as the root.

use std::iter::successors;

use gc_arena::{Collect, Gc, Mutation, Rootable};

use super::paced::Paced;
use crate::workloads::phases::{Message, Size, Store, digest, with_sizes};

macro_rules! define_body {
    ($($size:ident $words:literal),*) => {
        #[derive(Collect)]
        #[collect(no_drop)]
        enum Body<'gc> { $($size(Gc<'gc, [u64; $words]>)),* }

        impl<'gc> Body<'gc> {
            fn new(mc: &Mutation<'gc>, size: Size, stamp: u64) -> Self {
                match size { $(Size::$size => Self::$size(Gc::new(mc, [stamp; $words]))),* }
            }

            fn digest(&self) -> u64 {
                match self { $(Self::$size(words) => digest(&**words)),* }
            }
        }
    };
}
with_sizes!(define_body);

type Parts<'gc> = Option<Gc<'gc, Part<'gc>>>;

#[derive(Collect)]
#[collect(no_drop)]
struct Part<'gc> {
    body: Body<'gc>,
    next: Parts<'gc>,
}

fn build<'gc>(mc: &Mutation<'gc>, message: Message<'_>) -> Parts<'gc> {
    message.sizes.iter().fold(None, |next, &size| {
        Some(Gc::new(mc, Part { body: Body::new(mc, size, message.stamp), next }))
    })
}

fn read(first: Parts<'_>) -> u64 {
    successors(first, |part| part.next).map(|part| part.body.digest()).sum()
}

type Roots<'gc> = Vec<Parts<'gc>>;

struct Table(Paced<Rootable![Roots<'_>]>);

pub(super) fn new(slots: usize) -> impl Store {
    let mut table = Table(Paced::new());
    table.0.arena.mutate_root(|_, root| root.resize(slots, None));
    table
}

impl Store for Table {
    fn put(&mut self, slot: usize, message: Message<'_>) {
        self.0.paid().mutate_root(|mc, slots| slots[slot] = build(mc, message));
    }

    fn read(&self, slot: usize) -> u64 {
        self.0.arena.mutate(|_, slots| read(slots[slot]))
    }

    fn read_temporary(&mut self, message: Message<'_>) -> u64 {
        self.0.paid().mutate(|mc, _| read(build(mc, message)))
    }
}
