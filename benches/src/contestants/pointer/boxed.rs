//! `Box`, which frees each object as its owner lets go.

use std::boxed::Box as Ptr;

use super::once_link as link;

macro_rules! traced {
    ($(#[derive(Trace)] $item:item)*) => { $($item)* };
}

#[path = "common/mod.rs"]
mod acyclic;

pub use acyclic::program;

fn collect() {}

/// Has the methods of a `RefCell`, but no borrow flag and no check, since a `Box` already gives
/// `&mut`.
#[derive(Default)]
struct PtrCell<T>(T);

impl<T> PtrCell<T> {
    fn new(value: T) -> Self {
        Self(value)
    }

    fn borrow(&self) -> &T {
        &self.0
    }

    fn borrow_mut(&mut self) -> &mut T {
        &mut self.0
    }
}
