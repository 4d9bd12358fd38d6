//! Errors on their way out of the machine.

use std::io;

use gc_core::{Gc, Heap};

use crate::lox::error::OutOfMemory;

/// A run-time error. Its handles need no root, because it is turned into text before the machine
/// reaches a safepoint.
pub(super) enum Fault {
    /// An operand of the wrong type.
    Type(&'static str),
    UndefinedVariable(Gc<str>),
    UndefinedProperty(Gc<str>),
    Arity {
        expected: u8,
        given: u8,
    },
    StackOverflow,
    OutOfMemory(OutOfMemory),
    Output(io::Error),
}

impl<E: Into<OutOfMemory>> From<E> for Fault {
    fn from(error: E) -> Self {
        Self::OutOfMemory(error.into())
    }
}

impl Fault {
    pub fn describe(&self, heap: &Heap) -> String {
        match self {
            Self::Type(message) => (*message).to_owned(),
            Self::UndefinedVariable(name) => format!("Undefined variable '{}'.", &heap[*name]),
            Self::UndefinedProperty(name) => format!("Undefined property '{}'.", &heap[*name]),
            Self::Arity { expected, given } => {
                format!("Expected {expected} arguments but got {given}.")
            }
            Self::StackOverflow => "Stack overflow.".to_owned(),
            Self::OutOfMemory(error) => error.to_string(),
            Self::Output(error) => error.to_string(),
        }
    }
}
