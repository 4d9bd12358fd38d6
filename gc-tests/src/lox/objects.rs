//! The objects that live in the heap.
//!
//! The objects that programs make by the million own no memory outside the heap, and so have no
//! destructor. The collector then never has to visit the dead ones.

use std::rc::Rc;

use gc_core::{Gc, GcMap, Heap, Trace};

use super::bytecode::{Capture, Op};
use super::value::Value;

#[derive(Trace)]
pub(super) struct Function {
    /// `None` for the top level of a file.
    pub name: Option<Gc<str>>,
    pub arity: u8,
    /// The code is in an `Rc`, so that a frame can read it without borrowing the heap.
    pub code: Rc<[Op]>,
    /// The source line of each instruction.
    pub lines: Box<[usize]>,
    /// Where the enclosing function keeps each variable that this one captures.
    pub captures: Box<[Capture]>,
}

#[derive(Clone, Copy, Trace)]
pub(super) struct Closure {
    pub function: Gc<Function>,
    pub captured: Gc<[Gc<Value>]>,
}

#[derive(Trace)]
pub(super) struct Class {
    pub name: Gc<str>,
    pub initializer: Option<Gc<Closure>>,
    /// Keyed by the interned name's handle, whose hash survives a move.
    pub members: GcMap<Gc<str>, Member>,
    /// How many different fields the class's instances have been given so far.
    pub field_count: usize,
}

/// What a name means in a class. In an instance that has set it, the field hides the method.
#[derive(Clone, Copy, Default, Trace)]
pub(super) struct Member {
    /// A position in [`Instance::fields`].
    pub field: Option<usize>,
    pub method: Option<Gc<Closure>>,
}

#[derive(Clone, Copy, Trace)]
pub(super) struct Instance {
    pub class: Gc<Class>,
    /// Replaced by a longer slice when a field lies beyond its end.
    pub fields: Gc<[Option<Value>]>,
}

#[derive(Clone, Copy, Trace)]
pub(super) struct BoundMethod {
    pub method: Gc<Closure>,
    pub receiver: Value,
}

impl Class {
    #[inline]
    pub fn member(&self, heap: &Heap, name: Gc<str>) -> Member {
        self.members.get(heap, &name).copied().unwrap_or_default()
    }
}
