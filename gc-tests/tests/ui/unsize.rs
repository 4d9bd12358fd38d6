//! `unsize!` cannot make a handle to something that its object is not.

use std::fmt::Display;

use gc_core::{Gc, unsize};

fn trait_not_implemented(gc: Gc<Vec<u8>>) {
    unsize!(gc => dyn Display);
}

fn another_sized_type(gc: Gc<u8>) {
    unsize!(gc => u64);
}

fn another_item_type(gc: Gc<[u8; 8]>) {
    unsize!(gc => [u64]);
}

fn adding_an_auto_trait(gc: Gc<std::rc::Rc<u8>>) {
    unsize!(gc => dyn Display + Send);
}

fn through_deref(text: Gc<String>) {
    unsize!(text => str);
}

fn main() {}
