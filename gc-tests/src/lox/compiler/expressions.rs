//! The grammar of expressions, by precedence climbing.
//!
//! Operators that associate to the left are a loop, so a chain of them may have any length.

use gc_core::Gc;

use super::{ClassKind, Compiler, Parsed};
use crate::lox::bytecode::Op;
use crate::lox::scanner::{Kind, Token};

/// From the loosest to the tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    Assignment,
    Or,
    And,
    Equality,
    Comparison,
    Sum,
    Product,
    Postfix,
}

/// What a token does after an operand.
enum Infix {
    Binary(Op),
    ShortCircuit(fn(usize) -> Op),
    Call,
    Property,
}

fn infix(kind: Kind) -> Option<(Precedence, Infix)> {
    Some(match kind {
        Kind::Or => (Precedence::Or, Infix::ShortCircuit(Op::Or)),
        Kind::And => (Precedence::And, Infix::ShortCircuit(Op::And)),
        Kind::EqualEqual => (Precedence::Equality, Infix::Binary(Op::Equal)),
        Kind::BangEqual => (Precedence::Equality, Infix::Binary(Op::NotEqual)),
        Kind::Less => (Precedence::Comparison, Infix::Binary(Op::Less)),
        Kind::LessEqual => (Precedence::Comparison, Infix::Binary(Op::LessEqual)),
        Kind::Greater => (Precedence::Comparison, Infix::Binary(Op::Greater)),
        Kind::GreaterEqual => (Precedence::Comparison, Infix::Binary(Op::GreaterEqual)),
        Kind::Plus => (Precedence::Sum, Infix::Binary(Op::Add)),
        Kind::Minus => (Precedence::Sum, Infix::Binary(Op::Subtract)),
        Kind::Star => (Precedence::Product, Infix::Binary(Op::Multiply)),
        Kind::Slash => (Precedence::Product, Infix::Binary(Op::Divide)),
        Kind::LeftParen => (Precedence::Postfix, Infix::Call),
        Kind::Dot => (Precedence::Postfix, Infix::Property),
        _ => return None,
    })
}

impl Compiler<'_> {
    pub(super) fn expression(&mut self) -> Parsed {
        self.operand_of(Precedence::Assignment)
    }

    /// Compiles an operand, with every operator that binds more tightly than `outer`.
    fn operand_of(&mut self, outer: Precedence) -> Parsed {
        self.nested(|this| {
            let assignable = outer == Precedence::Assignment;
            this.prefix(assignable)?;
            while let Some((precedence, rule)) = infix(this.next.kind).filter(|op| op.0 > outer) {
                this.advance();
                match rule {
                    Infix::Binary(op) => this.operator(op, precedence),
                    Infix::ShortCircuit(jump) => {
                        this.jump_over(jump, |this| this.operand_of(precedence))
                    }
                    Infix::Call => this.call(Op::Call),
                    Infix::Property => this.property(assignable),
                }?;
            }
            if assignable && this.at(Kind::Equal) {
                return Err(this.syntax_error("Invalid assignment target."));
            }
            Ok(())
        })
    }

    fn prefix(&mut self, assignable: bool) -> Parsed {
        let rule: fn(&mut Self) -> Parsed = match self.next.kind {
            Kind::Identifier => return self.variable(assignable),
            Kind::Nil => |this| this.literal(Op::Nil),
            Kind::True => |this| this.literal(Op::Bool(true)),
            Kind::False => |this| this.literal(Op::Bool(false)),
            Kind::Bang => |this| this.operator(Op::Not, Precedence::Product),
            Kind::Minus => |this| this.operator(Op::Negate, Precedence::Product),
            Kind::Number => Self::number,
            Kind::String => Self::string,
            Kind::LeftParen => Self::group,
            Kind::This => Self::this,
            Kind::Super => Self::super_method,
            _ => return Err(self.syntax_error("Expect expression.")),
        };
        self.advance();
        rule(self)
    }

    pub(super) fn literal(&mut self, op: Op) -> Parsed {
        self.emit(op);
        Ok(())
    }

    fn number(&mut self) -> Parsed {
        let number = self.previous.text.parse().expect("the scanner took only digits and a point");
        self.literal(Op::Number(number))
    }

    fn string(&mut self) -> Parsed {
        let string = self.intern(self.previous.text.trim_matches('"'))?;
        self.literal(Op::String(string))
    }

    fn group(&mut self) -> Parsed {
        self.expression()?;
        self.expect(Kind::RightParen, "Expect ')' after expression.").map(drop)
    }

    /// Compiles the operand to the right of the last token, then `op` on that token's line.
    fn operator(&mut self, op: Op, precedence: Precedence) -> Parsed {
        let line = self.previous.line;
        self.operand_of(precedence)?;
        self.function.emit(op, line);
        Ok(())
    }

    fn variable(&mut self, assignable: bool) -> Parsed {
        let name = self.advance();
        let accessors = self.resolve(name)?;
        self.get_or_set(accessors.get, accessors.set, assignable)
    }

    fn get_or_set(&mut self, get: Op, set: Op, assignable: bool) -> Parsed {
        if assignable && self.accept(Kind::Equal) {
            return self.operator(set, Precedence::Assignment);
        }
        self.emit(get);
        Ok(())
    }

    fn property(&mut self, assignable: bool) -> Parsed {
        let name = self.member_name("Expect property name after '.'.")?;
        if self.accept(Kind::LeftParen) {
            self.emit(Op::FindMember(name));
            return self.call(Op::CallMember);
        }
        self.get_or_set(Op::GetProperty(name), Op::SetProperty(name), assignable)
    }

    fn member_name(&mut self, message: &str) -> Parsed<Gc<str>> {
        let name = self.expect(Kind::Identifier, message)?;
        self.intern(name.text)
    }

    fn this(&mut self) -> Parsed {
        if self.class.is_none() {
            self.report(self.previous, "Can't use 'this' outside of a class.");
        }
        self.emit_get(self.previous)
    }

    fn super_method(&mut self) -> Parsed {
        let keyword = self.previous;
        match self.class {
            None => self.report(keyword, "Can't use 'super' outside of a class."),
            Some(ClassKind::Base) => {
                self.report(keyword, "Can't use 'super' in a class with no superclass.");
            }
            Some(ClassKind::Derived) => {}
        }
        self.expect(Kind::Dot, "Expect '.' after 'super'.")?;
        let name = self.member_name("Expect superclass method name.")?;
        self.emit_get(Token { text: "this", ..keyword })?;
        self.emit_get(keyword)?;
        self.emit(Op::FindSuper(name));
        if self.accept(Kind::LeftParen) {
            return self.call(Op::CallMember);
        }
        self.emit(Op::Bind);
        Ok(())
    }

    fn call(&mut self, op: fn(u8) -> Op) -> Parsed {
        let count = self.list("arguments", Self::expression)?;
        self.emit(op(count));
        Ok(())
    }

    /// Compiles items between commas, up to and including a `)`, and counts them.
    pub(super) fn list(&mut self, noun: &str, item: fn(&mut Self) -> Parsed) -> Parsed<u8> {
        let mut count = 0_usize;
        let mut more = !self.at(Kind::RightParen);
        while more {
            if count == usize::from(u8::MAX) {
                self.report(self.next, &format!("Can't have more than 255 {noun}."));
            }
            item(self)?;
            count += 1;
            more = self.accept(Kind::Comma);
        }
        if !self.accept(Kind::RightParen) {
            return Err(self.syntax_error(&format!("Expect ')' after {noun}.")));
        }
        Ok(u8::try_from(count).unwrap_or(u8::MAX))
    }
}
