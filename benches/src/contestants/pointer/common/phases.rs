//! The message store with smart pointers.

use std::iter::successors;

use super::Ptr;
use crate::workloads::phases::{Message, Size, Store, digest, with_sizes};

macro_rules! define_parts {
    ($($size:ident $words:literal),*) => {
        traced! {
            #[derive(Trace)]
            enum Body { $($size(Ptr<[u64; $words]>)),* }

            #[derive(Trace)]
            struct Part {
                body: Body,
                next: Option<Ptr<Part>>,
            }
        }

        impl Body {
            fn new(size: Size, stamp: u64) -> Self {
                match size { $(Size::$size => Self::$size(Ptr::new([stamp; $words]))),* }
            }

            fn digest(&self) -> u64 {
                match self { $(Self::$size(words) => digest(&**words)),* }
            }
        }
    };
}
with_sizes!(define_parts);

fn build(message: Message<'_>) -> Option<Ptr<Part>> {
    message.sizes.iter().fold(None, |next, &size| {
        Some(Ptr::new(Part { body: Body::new(size, message.stamp), next }))
    })
}

fn read(first: Option<&Part>) -> u64 {
    successors(first, |part| part.next.as_deref()).map(|part| part.body.digest()).sum()
}

pub(super) struct Table(Vec<Option<Ptr<Part>>>);

impl Table {
    pub(super) fn new(slots: usize) -> Self {
        Self((0..slots).map(|_| None).collect())
    }
}

impl Store for Table {
    fn put(&mut self, slot: usize, message: Message<'_>) {
        self.0[slot] = build(message);
    }

    fn read(&self, slot: usize) -> u64 {
        read(self.0[slot].as_deref())
    }

    fn read_temporary(&mut self, message: Message<'_>) -> u64 {
        read(build(message).as_deref())
    }
}
