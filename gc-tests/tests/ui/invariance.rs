//! Subtyping cannot change the type that a handle names, in either direction, and an object cannot
//! borrow from outside the heap.

use gc_core::{AtomicGc, Gc, Pinned, Root, Scope, Weak};

type General = for<'a> fn(&'a u8);
type Specific = fn(&'static u8);

fn widen(handles: (Gc<General>, Root<General>, Weak<General>, Pinned<General>, AtomicGc<General>)) {
    let _: Gc<Specific> = handles.0;
    let _: Root<Specific> = handles.1;
    let _: Weak<Specific> = handles.2;
    let _: Pinned<Specific> = handles.3;
    let _: AtomicGc<Specific> = handles.4;
}

fn narrow(handles: (Gc<Specific>, Root<Specific>, Weak<Specific>, Pinned<Specific>)) {
    let _: Gc<General> = handles.0;
    let _: Root<General> = handles.1;
    let _: Weak<General> = handles.2;
    let _: Pinned<General> = handles.3;
}

fn store_a_borrow(s: &mut Scope<'_>, borrowed: &u8) {
    s.alloc(borrowed);
}

fn main() {}
