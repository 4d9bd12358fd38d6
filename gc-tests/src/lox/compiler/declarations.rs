//! The grammar of `var`, `fun` and `class`.

use std::mem;

use super::function::{FunctionBuilder, FunctionKind};
use super::{ClassKind, Compiler, Parsed, Stop};
use crate::lox::bytecode::Op;
use crate::lox::scanner::{Kind, Token};

impl<'a> Compiler<'a> {
    /// Compiles a declaration or a statement, and recovers from a syntax error in it.
    pub(super) fn declaration(&mut self) -> Parsed {
        let parsed = if self.accept(Kind::Var) {
            self.var_declaration()
        } else if self.accept(Kind::Fun) {
            self.fun_declaration()
        } else if self.accept(Kind::Class) {
            self.nested(Self::class_declaration)
        } else {
            self.statement()
        };
        if let Err(Stop::Syntax) = parsed { self.recover() } else { parsed }
    }

    pub(super) fn var_declaration(&mut self) -> Parsed {
        let name = self.expect(Kind::Identifier, "Expect variable name.")?;
        self.define(name, |this| {
            if this.accept(Kind::Equal) { this.expression() } else { this.literal(Op::Nil) }
        })?;
        self.expect(Kind::Semicolon, "Expect ';' after variable declaration.").map(drop)
    }

    fn fun_declaration(&mut self) -> Parsed {
        let name = self.expect(Kind::Identifier, "Expect function name.")?;
        // The variable exists before the closure does, so that the closure can capture it.
        self.define(name, |this| this.literal(Op::Nil))?;
        self.closure(name, FunctionKind::Function)?;
        let set = self.resolve(name)?.set;
        self.emit(set);
        self.emit(Op::Pop);
        Ok(())
    }

    /// Compiles parameters and a body, and pushes a closure of them.
    fn closure(&mut self, name: Token<'a>, kind: FunctionKind) -> Parsed {
        self.enter_function(kind);
        let parsed = self.parameters().and_then(|()| self.nested(Self::block_contents));
        self.leave_function(name)?;
        parsed
    }

    fn enter_function(&mut self, kind: FunctionKind) {
        let outer = mem::replace(&mut self.function, FunctionBuilder::new(kind));
        self.enclosing.push(outer);
    }

    fn leave_function(&mut self, name: Token<'a>) -> Parsed {
        self.emit_default_return();
        let outer = self.enclosing.pop().expect("a function was entered");
        let mut inner = mem::replace(&mut self.function, outer);
        let function = inner.finish(Some(self.intern(name.text)?));
        let function = self.heap.try_alloc_unrooted(function)?;
        self.function.emit(Op::Closure(function), name.line);
        Ok(())
    }

    fn parameters(&mut self) -> Parsed {
        self.expect(Kind::LeftParen, "Expect '(' after function name.")?;
        self.function.arity = self.list("parameters", |this| {
            let name = this.expect(Kind::Identifier, "Expect parameter name.")?;
            this.declare_local(name);
            Ok(())
        })?;
        self.expect(Kind::LeftBrace, "Expect '{' before function body.").map(drop)
    }

    pub(super) fn emit_default_return(&mut self) {
        let returns_this = self.function.kind == FunctionKind::Initializer;
        self.emit(if returns_this { Op::GetLocal(0) } else { Op::Nil });
        self.emit(Op::Return);
    }

    fn class_declaration(&mut self) -> Parsed {
        let name = self.expect(Kind::Identifier, "Expect class name.")?;
        let class = Op::Class(self.intern(name.text)?);
        self.define(name, |this| this.literal(class))?;
        let kind = if self.accept(Kind::Less) { ClassKind::Derived } else { ClassKind::Base };
        let outer = self.class.replace(kind);
        let parsed = self.in_block(|this| {
            match kind {
                ClassKind::Base => this.emit_get(name)?,
                ClassKind::Derived => this.inherit(name)?,
            }
            this.methods()
        });
        self.class = outer;
        parsed
    }

    /// Keeps the superclass in a local that the methods capture, and pushes the class above it.
    fn inherit(&mut self, class: Token<'a>) -> Parsed {
        let superclass = self.expect(Kind::Identifier, "Expect superclass name.")?;
        if superclass.text == class.text {
            self.report(superclass, "A class can't inherit from itself.");
        }
        self.emit_get(superclass)?;
        self.function.add_local("super");
        self.emit_get(class)?;
        self.emit(Op::Inherit);
        Ok(())
    }

    /// Adds each method to the class on top of the stack, and pops it.
    fn methods(&mut self) -> Parsed {
        self.expect(Kind::LeftBrace, "Expect '{' before class body.")?;
        while !self.at(Kind::RightBrace) && !self.at(Kind::End) {
            let name = self.expect(Kind::Identifier, "Expect method name.")?;
            let is_initializer = name.text == "init";
            let kind =
                if is_initializer { FunctionKind::Initializer } else { FunctionKind::Method };
            self.closure(name, kind)?;
            let name = self.intern(name.text)?;
            self.emit(Op::Method { name, is_initializer });
        }
        self.emit(Op::Pop);
        self.expect(Kind::RightBrace, "Expect '}' after class body.").map(drop)
    }
}
