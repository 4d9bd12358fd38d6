//! Resolves each name to a local, a captured variable or a global, before anything runs.

use super::{Compiler, Parsed, Stop};
use crate::lox::bytecode::{Capture, Op};
use crate::lox::scanner::Token;

/// The instructions that read and assign one variable.
pub(super) struct Accessors {
    pub get: Op,
    pub set: Op,
}

impl<'a> Compiler<'a> {
    /// Compiles `rule` in a block of its own.
    pub(super) fn in_block(&mut self, rule: impl FnOnce(&mut Self) -> Parsed) -> Parsed {
        self.function.enter_block();
        let parsed = rule(self);
        self.function.leave_block(self.previous.line);
        parsed
    }

    pub(super) fn declare_local(&mut self, name: Token<'a>) -> usize {
        if self.function.innermost_block_declares(name.text) {
            self.report(name, "Already a variable with this name in this scope.");
        }
        self.function.add_local(name.text)
    }

    /// Declares a variable whose first value is what `initializer` pushes.
    pub(super) fn define(
        &mut self,
        name: Token<'a>,
        initializer: impl FnOnce(&mut Self) -> Parsed,
    ) -> Parsed {
        if self.function.is_top_level() {
            initializer(self)?;
            let slot = self.global_slot(name)?;
            self.emit(Op::DefineGlobal(slot));
            return Ok(());
        }
        self.function.uninitialized = Some(self.declare_local(name));
        let parsed = initializer(self);
        self.function.uninitialized = None;
        parsed
    }

    pub(super) fn emit_get(&mut self, name: Token<'a>) -> Parsed {
        let get = self.resolve(name)?.get;
        self.function.emit(get, name.line);
        Ok(())
    }

    pub(super) fn resolve(&mut self, name: Token<'a>) -> Parsed<Accessors> {
        Ok(match self.find_lexical(name) {
            Some(Capture::Local(at)) => Accessors { get: Op::GetLocal(at), set: Op::SetLocal(at) },
            Some(Capture::Outer(at)) => {
                Accessors { get: Op::GetCaptured(at), set: Op::SetCaptured(at) }
            }
            None => {
                let (slot, name) = (self.global_slot(name)?, self.intern(name.text)?);
                Accessors { get: Op::GetGlobal(slot, name), set: Op::SetGlobal(slot, name) }
            }
        })
    }

    fn find_lexical(&mut self, name: Token<'a>) -> Option<Capture> {
        if let Some(slot) = self.function.local(name.text) {
            if self.function.uninitialized == Some(slot) {
                self.report(name, "Can't read local variable in its own initializer.");
            }
            return Some(Capture::Local(slot));
        }
        let mut outward = self.enclosing.iter().enumerate().rev();
        let (owner, slot) = outward.find_map(|(at, outer)| Some((at, outer.local(name.text)?)))?;
        // Each function between the owner and this one hands the variable inward.
        let inward = self.enclosing[owner + 1..].iter_mut().chain([&mut self.function]);
        Some(inward.fold(Capture::Local(slot), |outer, function| function.capture(outer)))
    }

    fn global_slot(&mut self, name: Token<'a>) -> Parsed<u32> {
        let Ok(unused) = u32::try_from(self.globals.len()) else {
            self.report(name, "Too many global variables.");
            return Err(Stop::Fatal);
        };
        Ok(*self.globals.entry(name.text).or_insert(unused))
    }
}
