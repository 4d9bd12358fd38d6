//! The message store on a `Heap`.

use std::iter::successors;

use gc_core::{Gc, Heap, Scope, Trace};

use super::slots::Slots;
use crate::workloads::phases::{Message, Size, Store, digest, with_sizes};

macro_rules! define_body {
    ($($size:ident $words:literal),*) => {
        #[derive(Trace)]
        enum Body { $($size(Gc<[u64; $words]>)),* }

        impl Body {
            fn new(s: &mut Scope<'_>, size: Size, stamp: u64) -> Self {
                match size { $(Size::$size => Self::$size(s.alloc([stamp; $words]))),* }
            }

            fn digest(&self, heap: &Heap) -> u64 {
                match *self { $(Self::$size(words) => digest(&heap[words])),* }
            }
        }
    };
}
with_sizes!(define_body);

#[derive(Trace)]
pub(super) struct Part {
    body: Body,
    next: Option<Gc<Part>>,
}

fn build(s: &mut Scope<'_>, message: Message<'_>) -> Option<Gc<Part>> {
    message.sizes.iter().fold(None, |next, &size| {
        let body = Body::new(s, size, message.stamp);
        Some(s.alloc(Part { body, next }))
    })
}

fn read(heap: &Heap, first: Option<Gc<Part>>) -> u64 {
    let parts = successors(first.map(|part| &heap[part]), |part| Some(&heap[part.next?]));
    parts.map(|part| part.body.digest(heap)).sum()
}

pub(super) struct Table<S> {
    heap: Heap,
    slots: S,
}

impl<S: Slots<Item = Option<Gc<Part>>>> Table<S> {
    pub(super) fn new(mut heap: Heap, slots: usize) -> Self {
        Self { slots: S::new(&mut heap, vec![None; slots]), heap }
    }
}

impl<S: Slots<Item = Option<Gc<Part>>>> Store for Table<S> {
    fn put(&mut self, slot: usize, message: Message<'_>) {
        self.heap.scope(|s| {
            let first = build(s, message);
            self.slots.replace(s, slot, first);
        });
    }

    fn read(&self, slot: usize) -> u64 {
        read(&self.heap, self.slots.reader(&self.heap)(slot))
    }

    fn read_temporary(&mut self, message: Message<'_>) -> u64 {
        self.heap.scope(|s| {
            let first = build(s, message);
            read(s, first)
        })
    }
}
