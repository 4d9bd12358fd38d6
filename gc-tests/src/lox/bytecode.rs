//! The instructions of the stack machine.
//!
//! A handle does not change when its object moves, so instructions hold their constants directly
//! and there is no constant table.

use gc_core::{Gc, Trace};

use super::objects::{Closure, Function};

/// A compiled source file.
pub(super) struct Program {
    /// The top-level code. Nothing roots it, so the machine must take it before the next safepoint.
    pub script: Closure,
    /// How many global variables the program mentions. The built-in ones are numbered first.
    pub globals: usize,
}

/// Where a variable lives, as seen from the running function.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Trace)]
pub(super) enum Capture {
    /// In this slot of the function's own frame.
    Local(usize),
    /// At this position among the variables that the function captured.
    Outer(usize),
}

#[derive(Clone, Copy, Trace)]
pub(super) enum Op {
    Nil,
    Bool(bool),
    Number(f64),
    String(Gc<str>),
    Pop,
    PopMany(usize),

    // An assignment leaves its value on the stack; a definition pops it.
    GetLocal(usize),
    SetLocal(usize),
    GetCaptured(usize),
    SetCaptured(usize),
    GetGlobal(u32, Gc<str>),
    SetGlobal(u32, Gc<str>),
    DefineGlobal(u32),

    Not,
    Negate,
    Add,
    Subtract,
    Multiply,
    Divide,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Print,

    Jump(usize),
    /// Pops a condition.
    JumpIfFalse(usize),
    /// Jumps and keeps the top value if it is false; otherwise pops it.
    And(usize),
    /// Jumps and keeps the top value if it is true; otherwise pops it.
    Or(usize),

    Closure(Gc<Function>),
    /// `callee, arguments → result`
    Call(u8),
    /// `method, receiver, arguments → result`, or `nil, callee, arguments → result`
    CallMember(u8),
    Return,

    Class(Gc<str>),
    /// `superclass, class → superclass, class`
    Inherit,
    /// `class, closure → class`
    Method {
        name: Gc<str>,
        is_initializer: bool,
    },
    /// `instance → value`
    GetProperty(Gc<str>),
    /// `instance, value → value`
    SetProperty(Gc<str>),
    /// `instance → method, instance`, or `instance → nil, field`. With `CallMember`, it calls a
    /// method without allocating a bound one.
    FindMember(Gc<str>),
    /// `instance, superclass → method, instance`
    FindSuper(Gc<str>),
    /// `method, instance → bound method`
    Bind,
}
