//! A field that cannot be traced is an error at that field.

use std::cell::UnsafeCell;

use gc_core::{Gc, Pinned, Root, Trace, Tracer};

struct Ray;

impl Ray {
    fn trace(&self, _: &mut Tracer<'_>) {}
}

#[derive(Trace)]
struct InherentMethod {
    fine: u8,
    ray: Ray,
}

#[derive(Trace)]
enum RootsInsideAnObject {
    Root(Root<u8>),
    Pinned(Vec<Pinned<u8>>),
}

#[derive(Trace)]
struct UnguardedCell(UnsafeCell<Gc<u8>>);

#[derive(Trace)]
#[repr(packed)]
struct PackedWithoutCopy(u8, Vec<Gc<u8>>);

fn main() {}
