//! Records on a `Heap`, in two forms: with buffers of their own, and with their buffers as objects
//! in the heap.

use gc_core::{Gc, Heap, Scope, Trace};

use super::slots::Slots;
use crate::workloads::digest;
use crate::workloads::records::{Records, Values};

pub(super) trait Record: Trace + 'static {
    fn new(s: &mut Scope<'_>, name: &str, values: Values) -> Self;
    fn digest(&self, heap: &Heap) -> u64;
}

#[derive(Trace)]
pub(super) struct Owning {
    name: String,
    values: Vec<u32>,
}

impl Record for Owning {
    fn new(_: &mut Scope<'_>, name: &str, values: Values) -> Self {
        Self { name: name.to_owned(), values: values.collect() }
    }

    fn digest(&self, _: &Heap) -> u64 {
        digest(&self.name, &self.values)
    }
}

#[derive(Trace)]
pub(super) struct WithObjects {
    name: Gc<str>,
    values: Gc<[u32]>,
}

impl Record for WithObjects {
    fn new(s: &mut Scope<'_>, name: &str, values: Values) -> Self {
        Self { name: s.alloc_str(name), values: s.alloc_slice(values) }
    }

    fn digest(&self, heap: &Heap) -> u64 {
        digest(&heap[self.name], &heap[self.values])
    }
}

pub(super) struct Table<S> {
    heap: Heap,
    slots: S,
}

impl<R: Record, S: Slots<Item = Option<Gc<R>>>> Table<S> {
    pub(super) fn new(mut heap: Heap, slots: usize) -> Self {
        Self { slots: S::new(&mut heap, vec![None; slots]), heap }
    }
}

impl<R: Record, S: Slots<Item = Option<Gc<R>>>> Records for Table<S> {
    fn replace(&mut self, slot: usize, name: &str, values: Values) -> u64 {
        self.heap.scope(|s| {
            let record = R::new(s, name, values);
            let record = s.alloc(record);
            self.slots.replace(s, slot, Some(record)).map_or(0, |old| s[old].digest(s))
        })
    }
}
