//! The Lisp on our heap.
//!
//! The rule for roots: whatever `eval` returns stays alive until the running call ends. Frames,
//! pairs, closures and globals never change, so a handle read from one needs no root. A box does
//! change, so `unbox` calls `keep` on the value that it reads.

use std::ops::ControlFlow::{Break, Continue};

use gc_core::{Gc, Heap, Scope, Trace};

use crate::workloads::lisp::{Fault, Syntax};

#[derive(Clone, Copy, Trace)]
enum Value {
    Nil,
    Number(i64),
    Pair(Gc<(Value, Value)>),
    Box(Gc<Value>),
    Closure(Gc<Closure>),
    Native(Native),
    Frame(Frame),
}

type Native = fn(&mut Scope<'_>, &[Value]) -> Result<Value, Fault>;

/// The parent frame, and then the arguments.
type Frame = Gc<[Value]>;

#[derive(Clone, Copy, Trace)]
struct Closure {
    lambda: Gc<Lambda>,
    frame: Frame,
}

#[derive(Trace)]
struct Lambda {
    arity: usize,
    body: Expr,
}

#[derive(Trace)]
enum Expr {
    Constant(Value),
    Local { up: usize, slot: usize },
    Global(usize),
    If(Box<[Expr; 3]>),
    Begin(Vec<Expr>),
    Lambda(Gc<Lambda>),
    Call(Vec<Expr>),
}

fn compile(s: &mut Scope<'_>, syntax: &Syntax) -> Expr {
    match *syntax {
        Syntax::Number(number) => Expr::Constant(Value::Number(number)),
        Syntax::Local { up, slot } => Expr::Local { up, slot },
        Syntax::Global(slot) => Expr::Global(slot),
        Syntax::If(ref parts) => Expr::If(Box::new(parts.each_ref().map(|part| compile(s, part)))),
        Syntax::Begin(ref parts) => {
            Expr::Begin(parts.iter().map(|part| compile(s, part)).collect())
        }
        Syntax::Call(ref parts) => Expr::Call(parts.iter().map(|part| compile(s, part)).collect()),
        Syntax::Lambda { arity, ref body } => {
            let body = compile(s, body);
            Expr::Lambda(s.alloc(Lambda { arity, body }))
        }
    }
}

struct Interpreter {
    globals: Vec<Value>,
    arguments: Vec<Value>,
}

impl Interpreter {
    fn eval(&mut self, s: &mut Scope<'_>, expr: &Expr, frame: Frame) -> Result<Value, Fault> {
        match *expr {
            Expr::Constant(value) => Ok(value),
            Expr::Local { up, slot } => Ok(local(s, frame, up, slot)),
            Expr::Global(slot) => self.globals.get(slot).copied().ok_or(Fault::Undefined),
            Expr::Lambda(lambda) => Ok(Value::Closure(s.alloc(Closure { lambda, frame }))),
            Expr::If(_) | Expr::Begin(_) => {
                let last = self.reach_tail(s, expr, frame)?;
                self.eval(s, last, frame)
            }
            Expr::Call(ref parts) => {
                let base = self.push(s, parts, frame)?;
                match self.enter(s, base) {
                    Some(call) => self.finish(s, call),
                    None => self.call_native(s, base),
                }
            }
        }
    }

    /// Runs a closure's code in its own frame, and then the tail calls that follow.
    fn finish(&mut self, s: &mut Scope<'_>, call: Closure) -> Result<Value, Fault> {
        s.try_repeat(call, |s, Closure { lambda, frame }| {
            s.lend(lambda, |s, lambda| {
                if s[frame].len() != lambda.arity + 1 {
                    return Err(Fault::Arguments);
                }
                let base = match self.reach_tail(s, &lambda.body, frame)? {
                    Expr::Call(parts) => self.push(s, parts, frame)?,
                    last => return self.eval(s, last, frame).map(Break),
                };
                match self.enter(s, base) {
                    Some(next) => Ok(Continue(next)),
                    None => self.call_native(s, base).map(Break),
                }
            })
        })
    }

    /// Evaluates `expr` down to the expression in tail position, and returns that one unevaluated.
    fn reach_tail<'e>(
        &mut self,
        s: &mut Scope<'_>,
        mut expr: &'e Expr,
        frame: Frame,
    ) -> Result<&'e Expr, Fault> {
        loop {
            expr = match expr {
                Expr::If(parts) => match self.eval(s, &parts[0], frame)? {
                    Value::Nil => &parts[2],
                    _ => &parts[1],
                },
                Expr::Begin(parts) => {
                    let (last, others) = parts.split_last().ok_or(Fault::Arguments)?;
                    others.iter().try_for_each(|part| self.eval(s, part, frame).map(drop))?;
                    last
                }
                _ => return Ok(expr),
            };
        }
    }

    /// Evaluates a function and its arguments onto the argument stack, and returns the function's
    /// position there.
    fn push(&mut self, s: &mut Scope<'_>, parts: &[Expr], frame: Frame) -> Result<usize, Fault> {
        let base = self.arguments.len();
        for part in parts {
            let value = self.eval(s, part, frame)?;
            self.arguments.push(value);
        }
        Ok(base)
    }

    /// If the function is a closure, moves its arguments into a new frame.
    fn enter(&mut self, s: &mut Scope<'_>, base: usize) -> Option<Closure> {
        let Value::Closure(closure) = *self.arguments.get(base)? else { return None };
        let Closure { lambda, frame } = s[closure];
        self.arguments[base] = Value::Frame(frame);
        Some(Closure { lambda, frame: s.alloc_slice(self.arguments.drain(base..)) })
    }

    fn call_native(&mut self, s: &mut Scope<'_>, base: usize) -> Result<Value, Fault> {
        let [Value::Native(native), arguments @ ..] = &self.arguments[base..] else {
            return Err(Fault::NotAFunction);
        };
        let result = native(s, arguments);
        self.arguments.truncate(base);
        result
    }
}

fn local(heap: &Heap, frame: Frame, up: usize, slot: usize) -> Value {
    let mut frame = &heap[frame];
    for _ in 0..up {
        let Value::Frame(parent) = frame[0] else { unreachable!("a frame starts with its parent") };
        frame = &heap[parent];
    }
    frame[slot]
}

fn truth(holds: bool) -> Value {
    if holds { Value::Number(1) } else { Value::Nil }
}

macro_rules! natives {
    ($s:ident; $($arguments:pat => $result:expr,)+) => {
        [$(|#[allow(unused_variables)] $s, arguments| match *arguments {
            $arguments => Ok($result),
            _ => Err(Fault::Arguments),
        }),+]
    };
}

const NATIVES: [Native; 13] = {
    use Value::{Number, Pair};
    natives! { s;
        [Number(a), Number(b)] => Number(a.wrapping_add(b)),
        [Number(a), Number(b)] => Number(a.wrapping_sub(b)),
        [Number(a), Number(b)] => Number(a.wrapping_mul(b)),
        [Number(a), Number(b @ 1..)] => Number(a % b),
        [Number(a), Number(b)] => truth(a < b),
        [Number(a), Number(b)] => truth(a == b),
        [head, tail] => Pair(s.alloc((head, tail))),
        [Pair(pair)] => s[pair].0,
        [Pair(pair)] => s[pair].1,
        [value] => truth(matches!(value, Value::Nil)),
        [value] => Value::Box(s.alloc(value)),
        [Value::Box(cell)] => {
            s.keep_all(&s[cell]);
            s[cell]
        },
        [Value::Box(cell), value] => {
            s[cell] = value;
            Value::Nil
        },
    }
};

/// Runs `program` on `heap`.
pub fn run(heap: &mut Heap, program: &[Syntax]) -> Result<i64, Fault> {
    let globals = [Value::Nil].into_iter().chain(NATIVES.map(Value::Native)).collect();
    let mut interpreter = Interpreter { globals, arguments: Vec::new() };
    heap.scope(|s| {
        let top = s.alloc_slice([]);
        for syntax in program {
            // The top level counts as the outermost call, so its scope roots every global.
            let expr = compile(s, syntax);
            let value = interpreter.eval(s, &expr, top)?;
            interpreter.globals.push(value);
        }
        match interpreter.globals.last() {
            Some(&Value::Number(result)) => Ok(result),
            _ => Err(Fault::Arguments),
        }
    })
}
