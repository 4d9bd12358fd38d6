//! The tree walker on `Rc`. It borrows its code and its variables, and counts only what it stores
//! or returns.

use std::cell::RefCell;
use std::rc::Rc;

use crate::workloads::lisp::{Fault, Syntax};
use crate::workloads::walker::{Binary, Expr, Unary, compile};

#[derive(Clone)]
enum Value {
    Nil,
    Number(i64),
    Pair(Rc<(Value, Value)>),
    Box(Rc<RefCell<Value>>),
    Closure(Rc<Closure>),
}

struct Node(Expr<Rc<Node>>);

struct Closure {
    arity: usize,
    body: Rc<Node>,
    env: Env,
}

type Env = Option<Rc<Variable>>;

struct Variable {
    value: Value,
    outer: Env,
}

fn eval(globals: &[Value], node: &Node, env: &Env) -> Result<Value, Fault> {
    Ok(match &node.0 {
        Expr::Nil => Value::Nil,
        &Expr::Number(number) => Value::Number(number),
        &Expr::Local(distance) => {
            let mut variable = env.as_ref().ok_or(Fault::Undefined)?;
            for _ in 0..distance {
                variable = variable.outer.as_ref().ok_or(Fault::Undefined)?;
            }
            variable.value.clone()
        }
        &Expr::Global(slot) => globals.get(slot).ok_or(Fault::Undefined)?.clone(),
        Expr::If(test, then, otherwise) => {
            let is_nil = matches!(eval(globals, test, env)?, Value::Nil);
            return eval(globals, if is_nil { otherwise } else { then }, env);
        }
        Expr::Sequence(first, rest) => {
            eval(globals, first, env)?;
            return eval(globals, rest, env);
        }
        Expr::Lambda { arity, body } => {
            Value::Closure(Rc::new(Closure { arity: *arity, body: body.clone(), env: env.clone() }))
        }
        Expr::Unary(function, operand) => match (function, eval(globals, operand, env)?) {
            (Unary::Car, Value::Pair(pair)) => pair.0.clone(),
            (Unary::Cdr, Value::Pair(pair)) => pair.1.clone(),
            (Unary::IsNull, Value::Nil) => Value::Number(1),
            (Unary::IsNull, _) => Value::Nil,
            (Unary::Box, value) => Value::Box(Rc::new(RefCell::new(value))),
            (Unary::Unbox, Value::Box(cell)) => cell.borrow().clone(),
            _ => return Err(Fault::Arguments),
        },
        Expr::Binary(function, left, right) => {
            match (function, eval(globals, left, env)?, eval(globals, right, env)?) {
                (Binary::Cons, head, tail) => Value::Pair(Rc::new((head, tail))),
                (Binary::SetBox, Value::Box(cell), value) => {
                    cell.replace(value);
                    Value::Nil
                }
                (_, Value::Number(a), Value::Number(b)) => {
                    function.of_numbers(a, b)?.map_or(Value::Nil, Value::Number)
                }
                _ => return Err(Fault::Arguments),
            }
        }
        Expr::Call(function, arguments) => {
            return call(globals, function, arguments.as_deref(), env);
        }
        Expr::Argument(..) => unreachable!("a call evaluates its arguments"),
    })
}

fn call(
    globals: &[Value],
    function: &Node,
    mut arguments: Option<&Node>,
    env: &Env,
) -> Result<Value, Fault> {
    let Value::Closure(closure) = eval(globals, function, env)? else {
        return Err(Fault::NotAFunction);
    };
    let (mut inner, mut count) = (closure.env.clone(), 0);
    while let Some(Node(Expr::Argument(argument, rest))) = arguments {
        let value = eval(globals, argument, env)?;
        (inner, arguments, count) =
            (Some(Rc::new(Variable { value, outer: inner })), rest.as_deref(), count + 1);
    }
    if count == closure.arity {
        eval(globals, &closure.body, &inner)
    } else {
        Err(Fault::Arguments)
    }
}

/// Runs `program`.
pub fn run(program: &[Syntax]) -> Result<i64, Fault> {
    let mut globals = Vec::new();
    for syntax in program {
        let node = compile(syntax, &mut |expr| Rc::new(Node(expr)));
        globals.push(eval(&globals, &node, &None)?);
    }
    if let Some(&Value::Number(result)) = globals.last() {
        Ok(result)
    } else {
        Err(Fault::Arguments)
    }
}
