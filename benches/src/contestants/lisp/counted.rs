//! The Lisp on `Rc`. A cycle through a box would leak.

use std::cell::RefCell;
use std::rc::Rc;

use crate::workloads::lisp::{Fault, Syntax};

#[derive(Clone)]
enum Value {
    Nil,
    Number(i64),
    Pair(Rc<(Value, Value)>),
    Box(Rc<RefCell<Value>>),
    Closure(Rc<Closure>),
    Native(Native),
    Frame(Frame),
}

type Native = fn(&[Value]) -> Result<Value, Fault>;

/// The parent frame, and then the arguments. An `Rc<[Value]>` would save an allocation, but makes a
/// value three words long, and the whole interpreter twice as slow.
type Frame = Rc<Vec<Value>>;

struct Closure {
    lambda: Rc<Lambda>,
    frame: Frame,
}

struct Lambda {
    arity: usize,
    body: Expr,
}

enum Expr {
    Constant(Value),
    Local { up: usize, slot: usize },
    Global(usize),
    If(Box<[Expr; 3]>),
    Begin(Vec<Expr>),
    Lambda(Rc<Lambda>),
    Call(Vec<Expr>),
}

fn compile(syntax: &Syntax) -> Expr {
    match *syntax {
        Syntax::Number(number) => Expr::Constant(Value::Number(number)),
        Syntax::Local { up, slot } => Expr::Local { up, slot },
        Syntax::Global(slot) => Expr::Global(slot),
        Syntax::If(ref parts) => Expr::If(Box::new(parts.each_ref().map(compile))),
        Syntax::Begin(ref parts) => Expr::Begin(parts.iter().map(compile).collect()),
        Syntax::Call(ref parts) => Expr::Call(parts.iter().map(compile).collect()),
        Syntax::Lambda { arity, ref body } => {
            Expr::Lambda(Rc::new(Lambda { arity, body: compile(body) }))
        }
    }
}

struct Interpreter {
    globals: Vec<Value>,
    arguments: Vec<Value>,
}

impl Interpreter {
    fn eval(&mut self, expr: &Expr, frame: &Frame) -> Result<Value, Fault> {
        match expr {
            Expr::Constant(value) => Ok(value.clone()),
            &Expr::Local { up, slot } => Ok(local(frame, up, slot)),
            &Expr::Global(slot) => self.globals.get(slot).cloned().ok_or(Fault::Undefined),
            Expr::Lambda(lambda) => Ok(Value::Closure(Rc::new(Closure {
                lambda: lambda.clone(),
                frame: frame.clone(),
            }))),
            Expr::If(_) | Expr::Begin(_) => {
                let last = self.reach_tail(expr, frame)?;
                self.eval(last, frame)
            }
            Expr::Call(parts) => {
                let base = self.push(parts, frame)?;
                match self.enter(base) {
                    Some(call) => self.finish(call),
                    None => self.call_native(base),
                }
            }
        }
    }

    /// Runs a closure's code in its own frame, and then the tail calls that follow.
    fn finish(&mut self, mut call: Closure) -> Result<Value, Fault> {
        loop {
            let Closure { lambda, frame } = &call;
            if frame.len() != lambda.arity + 1 {
                return Err(Fault::Arguments);
            }
            let base = match self.reach_tail(&lambda.body, frame)? {
                Expr::Call(parts) => self.push(parts, frame)?,
                last => return self.eval(last, frame),
            };
            match self.enter(base) {
                Some(next) => call = next,
                None => return self.call_native(base),
            }
        }
    }

    /// Evaluates `expr` down to the expression in tail position, and returns that one unevaluated.
    fn reach_tail<'e>(&mut self, mut expr: &'e Expr, frame: &Frame) -> Result<&'e Expr, Fault> {
        loop {
            expr = match expr {
                Expr::If(parts) => match self.eval(&parts[0], frame)? {
                    Value::Nil => &parts[2],
                    _ => &parts[1],
                },
                Expr::Begin(parts) => {
                    let (last, others) = parts.split_last().ok_or(Fault::Arguments)?;
                    others.iter().try_for_each(|part| self.eval(part, frame).map(drop))?;
                    last
                }
                _ => return Ok(expr),
            };
        }
    }

    /// Evaluates a function and its arguments onto the argument stack, and returns the function's
    /// position there.
    fn push(&mut self, parts: &[Expr], frame: &Frame) -> Result<usize, Fault> {
        let base = self.arguments.len();
        for part in parts {
            let value = self.eval(part, frame)?;
            self.arguments.push(value);
        }
        Ok(base)
    }

    /// If the function is a closure, moves its arguments into a new frame.
    fn enter(&mut self, base: usize) -> Option<Closure> {
        let Value::Closure(closure) = self.arguments.get(base)? else { return None };
        let lambda = closure.lambda.clone();
        self.arguments[base] = Value::Frame(closure.frame.clone());
        Some(Closure { lambda, frame: Rc::new(self.arguments.split_off(base)) })
    }

    fn call_native(&mut self, base: usize) -> Result<Value, Fault> {
        let [Value::Native(native), arguments @ ..] = &self.arguments[base..] else {
            return Err(Fault::NotAFunction);
        };
        let result = native(arguments);
        self.arguments.truncate(base);
        result
    }
}

fn local(mut frame: &Frame, up: usize, slot: usize) -> Value {
    for _ in 0..up {
        let Value::Frame(parent) = &frame[0] else {
            unreachable!("a frame starts with its parent")
        };
        frame = parent;
    }
    frame[slot].clone()
}

fn truth(holds: bool) -> Value {
    if holds { Value::Number(1) } else { Value::Nil }
}

macro_rules! natives {
    ($($arguments:pat => $result:expr,)+) => {
        [$(|arguments| match arguments {
            $arguments => Ok($result),
            _ => Err(Fault::Arguments),
        }),+]
    };
}

const NATIVES: [Native; 13] = {
    use Value::{Number, Pair};
    natives! {
        &[Number(a), Number(b)] => Number(a.wrapping_add(b)),
        &[Number(a), Number(b)] => Number(a.wrapping_sub(b)),
        &[Number(a), Number(b)] => Number(a.wrapping_mul(b)),
        &[Number(a), Number(b @ 1..)] => Number(a % b),
        &[Number(a), Number(b)] => truth(a < b),
        &[Number(a), Number(b)] => truth(a == b),
        [head, tail] => Pair(Rc::new((head.clone(), tail.clone()))),
        [Pair(pair)] => pair.0.clone(),
        [Pair(pair)] => pair.1.clone(),
        [value] => truth(matches!(value, Value::Nil)),
        [value] => Value::Box(Rc::new(RefCell::new(value.clone()))),
        [Value::Box(cell)] => cell.borrow().clone(),
        [Value::Box(cell), value] => {
            *cell.borrow_mut() = value.clone();
            Value::Nil
        },
    }
};

/// Runs `program`.
pub fn run(program: &[Syntax]) -> Result<i64, Fault> {
    let globals = [Value::Nil].into_iter().chain(NATIVES.map(Value::Native)).collect();
    let mut interpreter = Interpreter { globals, arguments: Vec::new() };
    let top = Frame::default();
    for syntax in program {
        let value = interpreter.eval(&compile(syntax), &top)?;
        interpreter.globals.push(value);
    }
    match interpreter.globals.last() {
        Some(&Value::Number(result)) => Ok(result),
        _ => Err(Fault::Arguments),
    }
}
