//! Lox's values: small enough to copy, with a handle for whatever lives in the heap.

use std::io::{self, Write};

use gc_core::{Gc, Heap, Trace};

use super::objects::{BoundMethod, Class, Closure, Instance};

/// The derived equality is Lox's: strings are interned, and other objects compare by identity.
#[derive(Clone, Copy, PartialEq, Trace)]
pub(super) enum Value {
    Nil,
    Bool(bool),
    Number(f64),
    String(Gc<str>),
    Closure(Gc<Closure>),
    Class(Gc<Class>),
    Instance(Gc<Instance>),
    BoundMethod(Gc<BoundMethod>),
    Clock,
    /// Left in the slot of a local that a closure has captured: the variable now lives in the
    /// heap. No expression has this value.
    Captured(Gc<Value>),
}

/// The global variables that every program starts with.
pub(super) const BUILT_INS: [(&str, Value); 1] = [("clock", Value::Clock)];

impl Value {
    pub fn is_true(self) -> bool {
        !matches!(self, Self::Nil | Self::Bool(false))
    }

    /// Writes the line that `print` gives for this value.
    pub fn print(self, heap: &Heap, output: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Nil => writeln!(output, "nil"),
            Self::Bool(truth) => writeln!(output, "{truth}"),
            Self::Number(number) => writeln!(output, "{number}"),
            Self::String(string) => writeln!(output, "{}", &heap[string]),
            Self::Closure(closure) => {
                let name = heap[heap[closure].function].name;
                writeln!(output, "<fn {}>", name.map_or("script", |name| &heap[name]))
            }
            Self::Class(class) => writeln!(output, "{}", &heap[heap[class].name]),
            Self::Instance(instance) => {
                writeln!(output, "{} instance", &heap[heap[heap[instance].class].name])
            }
            Self::BoundMethod(bound) => Self::Closure(heap[bound].method).print(heap, output),
            Self::Clock => writeln!(output, "<native fn>"),
            Self::Captured(variable) => heap[variable].print(heap, output),
        }
    }
}
