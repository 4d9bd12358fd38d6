//! The code of the plainest tree walker: one object for each node, and one for each variable.
//!
//! It runs the programs of [the small Lisp](super::lisp), and makes a tail call like any other.

use gc_core::Trace;

use super::lisp::{BUILT_INS, Fault, Syntax};

/// The stack that the walkers need, since they recurse for each step of a loop.
pub const STACK_BYTES: usize = 64 << 20;

/// A node whose children are each a `C`.
#[derive(Clone, Copy, Trace)]
#[allow(missing_docs)]
pub enum Expr<C> {
    Nil,
    Number(i64),
    /// A local variable, by how many others lie between it and the innermost.
    Local(usize),
    Global(usize),
    If(C, C, C),
    Sequence(C, C),
    Lambda {
        arity: usize,
        body: C,
    },
    Unary(Unary, C),
    Binary(Binary, C, C),
    /// The function, and its first `Argument`.
    Call(C, Option<C>),
    /// An expression, and the next `Argument`.
    Argument(C, Option<C>),
}

/// The built-in functions of one argument.
#[derive(Clone, Copy, Trace)]
#[allow(missing_docs)]
pub enum Unary {
    Car,
    Cdr,
    IsNull,
    Box,
    Unbox,
}

/// The built-in functions of two arguments.
#[derive(Clone, Copy, Trace)]
#[allow(missing_docs)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Remainder,
    Less,
    Equal,
    Cons,
    SetBox,
}

impl Binary {
    /// The result for two numbers, where `None` is nil.
    #[inline]
    pub fn of_numbers(self, a: i64, b: i64) -> Result<Option<i64>, Fault> {
        Ok(match self {
            Self::Add => Some(a.wrapping_add(b)),
            Self::Subtract => Some(a.wrapping_sub(b)),
            Self::Multiply => Some(a.wrapping_mul(b)),
            Self::Remainder if b > 0 => Some(a % b),
            Self::Less => (a < b).then_some(1),
            Self::Equal => (a == b).then_some(1),
            _ => return Err(Fault::Arguments),
        })
    }
}

/// Turns `syntax` into nodes, each of which `make` allocates. Globals count from the first
/// definition.
///
/// # Panics
///
/// If a built-in function is used in any way but a call with the right number of arguments.
pub fn compile<C>(syntax: &Syntax, make: &mut dyn FnMut(Expr<C>) -> C) -> C {
    Compiler { make, arities: Vec::new() }.node(syntax)
}

struct Compiler<'m, C> {
    make: &'m mut dyn FnMut(Expr<C>) -> C,
    /// The number of parameters of each lambda around the current node.
    arities: Vec<usize>,
}

impl<C> Compiler<'_, C> {
    fn node(&mut self, syntax: &Syntax) -> C {
        let expr = match *syntax {
            Syntax::Number(number) => Expr::Number(number),
            Syntax::Local { up, slot } => {
                Expr::Local(self.arities.iter().rev().take(up + 1).sum::<usize>() - slot)
            }
            Syntax::Global(0) => Expr::Nil,
            Syntax::Global(slot) => Expr::Global(
                slot.checked_sub(BUILT_INS.len()).expect("a built-in can only be called"),
            ),
            Syntax::If(ref parts) => {
                Expr::If(self.node(&parts[0]), self.node(&parts[1]), self.node(&parts[2]))
            }
            Syntax::Begin(ref parts) => return self.sequence(parts),
            Syntax::Lambda { arity, ref body } => {
                self.arities.push(arity);
                let body = self.node(body);
                self.arities.pop();
                Expr::Lambda { arity, body }
            }
            Syntax::Call(ref parts) => match parts[0] {
                Syntax::Global(slot) if slot < BUILT_INS.len() => {
                    self.built_in(BUILT_INS[slot], &parts[1..])
                }
                _ => Expr::Call(self.node(&parts[0]), self.arguments(&parts[1..])),
            },
        };
        (self.make)(expr)
    }

    fn sequence(&mut self, parts: &[Syntax]) -> C {
        let first = self.node(&parts[0]);
        if parts.len() == 1 {
            return first;
        }
        let rest = self.sequence(&parts[1..]);
        (self.make)(Expr::Sequence(first, rest))
    }

    fn arguments(&mut self, parts: &[Syntax]) -> Option<C> {
        let (first, rest) = parts.split_first()?;
        let argument = Expr::Argument(self.node(first), self.arguments(rest));
        Some((self.make)(argument))
    }

    fn built_in(&mut self, name: &str, arguments: &[Syntax]) -> Expr<C> {
        match arguments {
            [only] => {
                let function = match name {
                    "car" => Unary::Car,
                    "cdr" => Unary::Cdr,
                    "null?" => Unary::IsNull,
                    "box" => Unary::Box,
                    "unbox" => Unary::Unbox,
                    _ => panic!("`{name}` does not take one argument"),
                };
                Expr::Unary(function, self.node(only))
            }
            [left, right] => {
                let function = match name {
                    "+" => Binary::Add,
                    "-" => Binary::Subtract,
                    "*" => Binary::Multiply,
                    "%" => Binary::Remainder,
                    "<" => Binary::Less,
                    "=" => Binary::Equal,
                    "cons" => Binary::Cons,
                    "set-box!" => Binary::SetBox,
                    _ => panic!("`{name}` does not take two arguments"),
                };
                Expr::Binary(function, self.node(left), self.node(right))
            }
            _ => panic!("`{name}` takes one or two arguments"),
        }
    }
}
