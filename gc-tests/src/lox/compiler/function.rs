//! One function under construction: its code, its local variables and what it captures.

use std::mem;

use gc_core::Gc;
use rustc_hash::FxHashMap;

use crate::lox::bytecode::{Capture, Op};
use crate::lox::objects::Function;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FunctionKind {
    Script,
    Function,
    Method,
    Initializer,
}

struct Local<'a> {
    name: &'a str,
    /// How many blocks enclose the local.
    depth: usize,
    /// The slot of the outer local that this one shadows.
    hides: Option<usize>,
}

/// A forward jump whose target is not known yet.
#[must_use]
pub(super) struct PendingJump {
    position: usize,
    jump: fn(usize) -> Op,
}

pub(super) struct FunctionBuilder<'a> {
    pub kind: FunctionKind,
    pub arity: u8,
    /// The local whose initializer is being compiled.
    pub uninitialized: Option<usize>,
    code: Vec<Op>,
    lines: Vec<usize>,
    depth: usize,
    /// The locals in scope, indexed by slot.
    locals: Vec<Local<'a>>,
    visible: FxHashMap<&'a str, usize>,
    captures: Vec<Capture>,
    capture_positions: FxHashMap<Capture, usize>,
}

impl<'a> FunctionBuilder<'a> {
    pub fn new(kind: FunctionKind) -> Self {
        let mut builder = Self {
            kind,
            arity: 0,
            uninitialized: None,
            code: Vec::new(),
            lines: Vec::new(),
            depth: usize::from(kind != FunctionKind::Script),
            locals: Vec::new(),
            visible: FxHashMap::default(),
            captures: Vec::new(),
            capture_positions: FxHashMap::default(),
        };
        // Slot zero holds the receiver of a method, and otherwise the callee, which has no name.
        match kind {
            FunctionKind::Script => {}
            FunctionKind::Function => _ = builder.add_local(""),
            FunctionKind::Method | FunctionKind::Initializer => _ = builder.add_local("this"),
        }
        builder
    }

    pub fn finish(&mut self, name: Option<Gc<str>>) -> Function {
        Function {
            name,
            arity: self.arity,
            code: mem::take(&mut self.code).into(),
            lines: mem::take(&mut self.lines).into(),
            captures: mem::take(&mut self.captures).into(),
        }
    }

    /// The position of the next instruction.
    pub fn here(&self) -> usize {
        self.code.len()
    }

    pub fn emit(&mut self, op: Op, line: usize) {
        self.code.push(op);
        self.lines.push(line);
    }

    pub fn jump_forward(&mut self, jump: fn(usize) -> Op, line: usize) -> PendingJump {
        let position = self.here();
        self.emit(jump(usize::MAX), line);
        PendingJump { position, jump }
    }

    /// Makes `pending` lead to the next instruction.
    pub fn land(&mut self, pending: PendingJump) {
        self.code[pending.position] = (pending.jump)(self.here());
    }

    pub fn is_top_level(&self) -> bool {
        self.depth == 0
    }

    pub fn enter_block(&mut self) {
        self.depth += 1;
    }

    /// Forgets the innermost block's locals, and pops them.
    pub fn leave_block(&mut self, line: usize) {
        let before = self.locals.len();
        while let Some(local) = self.locals.pop_if(|local| local.depth == self.depth) {
            match local.hides {
                Some(slot) => self.visible.insert(local.name, slot),
                None => self.visible.remove(local.name),
            };
        }
        self.depth -= 1;
        if self.locals.len() < before {
            self.emit(Op::PopMany(before - self.locals.len()), line);
        }
    }

    /// Names the next slot of the frame, and returns it.
    pub fn add_local(&mut self, name: &'a str) -> usize {
        let slot = self.locals.len();
        self.locals.push(Local { name, depth: self.depth, hides: self.visible.insert(name, slot) });
        slot
    }

    pub fn local(&self, name: &str) -> Option<usize> {
        self.visible.get(name).copied()
    }

    pub fn innermost_block_declares(&self, name: &str) -> bool {
        self.local(name).is_some_and(|slot| self.locals[slot].depth == self.depth)
    }

    /// Captures what the enclosing function knows as `outer`, and returns where this one finds it.
    pub fn capture(&mut self, outer: Capture) -> Capture {
        Capture::Outer(*self.capture_positions.entry(outer).or_insert_with(|| {
            self.captures.push(outer);
            self.captures.len() - 1
        }))
    }
}
