//! The grammar of statements.

use super::function::FunctionKind;
use super::{Compiler, Parsed};
use crate::lox::bytecode::Op;
use crate::lox::scanner::Kind;

impl Compiler<'_> {
    pub(super) fn statement(&mut self) -> Parsed {
        let rule: fn(&mut Self) -> Parsed = match self.next.kind {
            Kind::LeftBrace => |this| this.in_block(Self::block_contents),
            Kind::For => |this| this.in_block(Self::for_statement),
            Kind::If => Self::if_statement,
            Kind::Print => Self::print_statement,
            Kind::Return => Self::return_statement,
            Kind::While => Self::while_statement,
            _ => return self.expression_statement(),
        };
        self.advance();
        self.nested(rule)
    }

    /// Compiles what follows a `{`, up to and including its `}`.
    pub(super) fn block_contents(&mut self) -> Parsed {
        while !self.at(Kind::RightBrace) && !self.at(Kind::End) {
            self.declaration()?;
        }
        self.expect(Kind::RightBrace, "Expect '}' after block.").map(drop)
    }

    fn expression_statement(&mut self) -> Parsed {
        self.expression_then(Op::Pop, Kind::Semicolon, "Expect ';' after expression.")
    }

    fn print_statement(&mut self) -> Parsed {
        self.expression_then(Op::Print, Kind::Semicolon, "Expect ';' after value.")
    }

    fn return_statement(&mut self) -> Parsed {
        if self.function.kind == FunctionKind::Script {
            self.report(self.previous, "Can't return from top-level code.");
        }
        if self.accept(Kind::Semicolon) {
            self.emit_default_return();
            return Ok(());
        }
        if self.function.kind == FunctionKind::Initializer {
            self.report(self.previous, "Can't return a value from an initializer.");
        }
        self.expression_then(Op::Return, Kind::Semicolon, "Expect ';' after return value.")
    }

    /// Compiles an expression that `terminator` ends and `op` consumes.
    fn expression_then(&mut self, op: Op, terminator: Kind, message: &str) -> Parsed {
        self.expression()?;
        self.emit(op);
        self.expect(terminator, message).map(drop)
    }

    fn condition(&mut self, missing_parenthesis: &str) -> Parsed {
        self.expect(Kind::LeftParen, missing_parenthesis)?;
        self.expression()?;
        self.expect(Kind::RightParen, "Expect ')' after condition.").map(drop)
    }

    /// A chain of `else if` is a loop here, so that its length does not count as nesting.
    fn if_statement(&mut self) -> Parsed {
        let mut exits = Vec::new();
        loop {
            self.condition("Expect '(' after 'if'.")?;
            let untaken = self.function.jump_forward(Op::JumpIfFalse, self.previous.line);
            self.statement()?;
            if !self.accept(Kind::Else) {
                exits.push(untaken);
                break;
            }
            exits.push(self.function.jump_forward(Op::Jump, self.previous.line));
            self.function.land(untaken);
            if !self.accept(Kind::If) {
                self.statement()?;
                break;
            }
        }
        exits.into_iter().for_each(|exit| self.function.land(exit));
        Ok(())
    }

    fn while_statement(&mut self) -> Parsed {
        let start = self.function.here();
        self.condition("Expect '(' after 'while'.")?;
        self.jump_over(Op::JumpIfFalse, |this| this.loop_body(start))
    }

    fn for_statement(&mut self) -> Parsed {
        self.expect(Kind::LeftParen, "Expect '(' after 'for'.")?;
        if self.accept(Kind::Var) {
            self.var_declaration()?;
        } else if !self.accept(Kind::Semicolon) {
            self.expression_statement()?;
        }
        let test = self.function.here();
        if self.at(Kind::Semicolon) { self.literal(Op::Bool(true)) } else { self.expression() }?;
        self.expect(Kind::Semicolon, "Expect ';' after loop condition.")?;
        let exit = self.function.jump_forward(Op::JumpIfFalse, self.previous.line);
        let next_round = if self.accept(Kind::RightParen) { test } else { self.increment(test)? };
        self.loop_body(next_round)?;
        self.function.land(exit);
        Ok(())
    }

    /// Compiles the last clause of a `for`, which comes before the body and runs after it. Returns
    /// its position.
    fn increment(&mut self, test: usize) -> Parsed<usize> {
        let to_body = self.function.jump_forward(Op::Jump, self.previous.line);
        let start = self.function.here();
        self.expression_then(Op::Pop, Kind::RightParen, "Expect ')' after for clauses.")?;
        self.emit(Op::Jump(test));
        self.function.land(to_body);
        Ok(start)
    }

    fn loop_body(&mut self, next_round: usize) -> Parsed {
        self.statement()?;
        self.emit(Op::Jump(next_round));
        Ok(())
    }
}
