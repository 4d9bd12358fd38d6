//! The tree walker on our heap, as a newcomer writes it: a nested scope for each call, and indexing
//! for each read.
//!
//! Only a box changes, so only `unbox` keeps what it reads.

use gc_core::{Gc, Heap, Scope, Trace};

use crate::workloads::lisp::{Fault, Syntax};
use crate::workloads::walker::{Binary, Expr, Unary, compile};

#[derive(Clone, Copy, Trace)]
enum Value {
    Nil,
    Number(i64),
    Pair(Gc<(Value, Value)>),
    Box(Gc<Value>),
    Closure(Gc<Closure>),
}

#[derive(Trace)]
struct Node(Expr<Gc<Node>>);

#[derive(Clone, Copy, Trace)]
struct Closure {
    arity: usize,
    body: Gc<Node>,
    env: Env,
}

type Env = Option<Gc<Variable>>;

#[derive(Trace)]
struct Variable {
    value: Value,
    outer: Env,
}

fn eval(s: &mut Scope<'_>, globals: &[Value], node: Gc<Node>, env: Env) -> Result<Value, Fault> {
    Ok(match s[node].0 {
        Expr::Nil => Value::Nil,
        Expr::Number(number) => Value::Number(number),
        Expr::Local(distance) => {
            let mut variable = &s[env.ok_or(Fault::Undefined)?];
            for _ in 0..distance {
                variable = &s[variable.outer.ok_or(Fault::Undefined)?];
            }
            variable.value
        }
        Expr::Global(slot) => *globals.get(slot).ok_or(Fault::Undefined)?,
        Expr::If(test, then, otherwise) => {
            let is_nil = matches!(eval(s, globals, test, env)?, Value::Nil);
            return eval(s, globals, if is_nil { otherwise } else { then }, env);
        }
        Expr::Sequence(first, rest) => {
            eval(s, globals, first, env)?;
            return eval(s, globals, rest, env);
        }
        Expr::Lambda { arity, body } => Value::Closure(s.alloc(Closure { arity, body, env })),
        Expr::Unary(function, operand) => match (function, eval(s, globals, operand, env)?) {
            (Unary::Car, Value::Pair(pair)) => s[pair].0,
            (Unary::Cdr, Value::Pair(pair)) => s[pair].1,
            (Unary::IsNull, Value::Nil) => Value::Number(1),
            (Unary::IsNull, _) => Value::Nil,
            (Unary::Box, value) => Value::Box(s.alloc(value)),
            (Unary::Unbox, Value::Box(cell)) => {
                let value = s[cell];
                s.keep_all(&value);
                value
            }
            _ => return Err(Fault::Arguments),
        },
        Expr::Binary(function, left, right) => {
            match (function, eval(s, globals, left, env)?, eval(s, globals, right, env)?) {
                (Binary::Cons, head, tail) => Value::Pair(s.alloc((head, tail))),
                (Binary::SetBox, Value::Box(cell), value) => {
                    s[cell] = value;
                    Value::Nil
                }
                (_, Value::Number(a), Value::Number(b)) => {
                    function.of_numbers(a, b)?.map_or(Value::Nil, Value::Number)
                }
                _ => return Err(Fault::Arguments),
            }
        }
        Expr::Call(function, arguments) => {
            return s.try_scope(|s| call(s, globals, function, arguments, env));
        }
        Expr::Argument(..) => unreachable!("a call evaluates its arguments"),
    })
}

fn call(
    s: &mut Scope<'_>,
    globals: &[Value],
    function: Gc<Node>,
    mut arguments: Option<Gc<Node>>,
    env: Env,
) -> Result<Value, Fault> {
    let Value::Closure(closure) = eval(s, globals, function, env)? else {
        return Err(Fault::NotAFunction);
    };
    let Closure { arity, body, env: mut inner } = s[closure];
    let mut count = 0;
    while let Some(Expr::Argument(argument, rest)) = arguments.map(|node| s[node].0) {
        let value = eval(s, globals, argument, env)?;
        (inner, arguments, count) =
            (Some(s.alloc(Variable { value, outer: inner })), rest, count + 1);
    }
    if count == arity { eval(s, globals, body, inner) } else { Err(Fault::Arguments) }
}

/// Runs `program` on `heap`.
pub fn run(heap: &mut Heap, program: &[Syntax]) -> Result<i64, Fault> {
    heap.scope(|s| {
        let mut globals = Vec::new();
        for syntax in program {
            let node = compile(syntax, &mut |expr| s.alloc(Node(expr)));
            globals.push(eval(s, &globals, node, None)?);
        }
        if let Some(&Value::Number(result)) = globals.last() {
            Ok(result)
        } else {
            Err(Fault::Arguments)
        }
    })
}
