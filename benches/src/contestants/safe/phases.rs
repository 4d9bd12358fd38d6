//! The message store in `safe-gc`.

use std::iter::successors;

use safe_gc::{Collector, Gc, Heap, Root, Trace};

use crate::workloads::phases::{Message, Size, Store, digest, with_sizes};

struct Words<const N: usize>([u64; N]);

impl<const N: usize> Trace for Words<N> {
    fn trace(&self, _: &mut Collector) {}
}

struct Part {
    body: Body,
    next: Option<Gc<Part>>,
}

macro_rules! define_body {
    ($($size:ident $words:literal),*) => {
        enum Body { $($size(Gc<Words<$words>>)),* }

        impl Part {
            fn alloc(heap: &mut Heap, size: Size, stamp: u64, next: Option<Gc<Self>>) -> Root<Self> {
                match size {$(
                    Size::$size => {
                        let words = heap.alloc(Words([stamp; $words]));
                        heap.alloc(Self { body: Body::$size(words.unrooted()), next })
                    }
                )*}
            }

            fn digest(&self, heap: &Heap) -> u64 {
                match self.body { $(Body::$size(words) => digest(&heap[words].0)),* }
            }
        }

        impl Trace for Part {
            fn trace(&self, collector: &mut Collector) {
                match self.body { $(Body::$size(words) => collector.edge(words)),* }
                super::edges::report(&[self.next], collector);
            }
        }
    };
}
with_sizes!(define_body);

pub(super) struct Table {
    heap: Heap,
    slots: Vec<Option<Root<Part>>>,
}

impl Table {
    pub(super) fn new(slots: usize) -> Self {
        Self { heap: Heap::new(), slots: vec![None; slots] }
    }

    fn build(&mut self, message: Message<'_>) -> Option<Root<Part>> {
        message.sizes.iter().fold(None, |next, &size| {
            Some(Part::alloc(
                &mut self.heap,
                size,
                message.stamp,
                next.as_ref().map(Root::unrooted),
            ))
        })
    }

    fn sum(&self, first: Option<&Root<Part>>) -> u64 {
        let heap = &self.heap;
        let parts = successors(first.map(|part| &heap[part]), |part| Some(&heap[part.next?]));
        parts.map(|part| part.digest(heap)).sum()
    }
}

impl Store for Table {
    fn put(&mut self, slot: usize, message: Message<'_>) {
        self.slots[slot] = self.build(message);
    }

    fn read(&self, slot: usize) -> u64 {
        self.sum(self.slots[slot].as_ref())
    }

    fn read_temporary(&mut self, message: Message<'_>) -> u64 {
        let first = self.build(message);
        self.sum(first.as_ref())
    }
}
