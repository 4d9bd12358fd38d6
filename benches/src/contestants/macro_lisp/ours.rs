//! The Lisp with macros, on our heap.
//!
//! The rule for roots: whatever `eval` returns or throws stays alive until the enclosing form is
//! done. Lists and closures never change, so a handle read from one needs no root. Variables and
//! atoms do change, so reading one calls `keep` on its value.

use std::iter::once;
use std::ops::ControlFlow::{self, Break, Continue};

use gc_core::{Gc, GcMap, Heap, Scope, Trace};

use crate::workloads::macro_lisp::{Datum, Ending, Symbol, symbol::*};

#[derive(Clone, Copy, Trace)]
enum Value {
    Nil,
    Number(i64),
    Symbol(Symbol),
    List(List),
    Atom(Gc<Value>),
    Function(Gc<Closure>),
    Macro(Gc<Closure>),
    Native(Native),
}

type List = Gc<[Value]>;
type Native = fn(&mut Scope<'_>, &[Value]) -> Outcome;

#[derive(Clone, Copy, Trace)]
struct Closure {
    parameters: List,
    body: Value,
    env: Gc<Env>,
}

#[derive(Trace)]
struct Env {
    variables: GcMap<Symbol, Value>,
    outer: Option<Gc<Env>>,
}

#[derive(Trace)]
struct Thrown(Value);

type Outcome = Result<Value, Thrown>;
/// A value, or the form in tail position.
type Step = Result<ControlFlow<Value, (Value, Gc<Env>)>, Thrown>;

fn fail<T>(cause: Symbol) -> Result<T, Thrown> {
    Err(Thrown(Value::Symbol(cause)))
}

fn eval(s: &mut Scope<'_>, form: Value, env: Gc<Env>) -> Outcome {
    match form {
        Value::List(list) => eval_list(s, list, env),
        Value::Symbol(name) => look_up(s, name, env),
        _ => Ok(form),
    }
}

fn look_up(s: &Scope<'_>, name: Symbol, env: Gc<Env>) -> Outcome {
    let mut env = &s[env];
    loop {
        if let Some(&value) = env.variables.get(s, &name) {
            s.keep_all(&value);
            return Ok(value);
        }
        let Some(outer) = env.outer else { return fail(UNDEFINED) };
        env = &s[outer];
    }
}

/// Evaluates a list form, and loops for tail calls. A thrown value is rooted just as a returned one
/// is.
fn eval_list(s: &mut Scope<'_>, list: List, env: Gc<Env>) -> Outcome {
    s.try_repeat_rooted((list, env), |s, (list, env)| {
        Ok(match s.lend(list, |s, items| step(s, items, env))? {
            Continue((Value::List(list), env)) => Continue((list, env)),
            Continue((form, env)) => Break(eval(s, form, env)?),
            Break(value) => Break(value),
        })
    })
}

fn step(s: &mut Scope<'_>, items: &[Value], env: Gc<Env>) -> Step {
    use Value::Symbol as Name;
    Ok(match *items {
        [Name(QUOTE), datum] => Break(datum),
        [Name(QUASIQUOTE), template] => Break(fill_in(s, template, env)?),
        [Name(IF), test, then, otherwise] => Continue((
            if matches!(eval(s, test, env)?, Value::Nil) { otherwise } else { then },
            env,
        )),
        [Name(DO), ref first @ .., last] => {
            first.iter().try_for_each(|&form| eval(s, form, env).map(drop))?;
            Continue((last, env))
        }
        [Name(FN), Value::List(parameters), body] => {
            Break(Value::Function(s.alloc(Closure { parameters, body, env })))
        }
        [Name(keyword @ (DEF | DEFMACRO)), Name(name), form] => {
            let value = match eval(s, form, env)? {
                Value::Function(closure) if keyword == DEFMACRO => Value::Macro(closure),
                value => value,
            };
            s[env].variables.insert(s, name, value);
            Break(value)
        }
        [Name(LET), Value::List(bindings), body] => {
            let inner = s.alloc(Env { variables: s.alloc_map_unrooted(), outer: Some(env) });
            for at in (0..s[bindings].len()).step_by(2) {
                let [Name(name), form, ..] = s[bindings][at..] else { return fail(BAD_FORM) };
                let value = eval(s, form, inner)?;
                s[inner].variables.insert(s, name, value);
            }
            Continue((body, inner))
        }
        [Name(TRY), body, Name(name), handler] => match eval(s, body, env) {
            Ok(value) => Break(value),
            Err(Thrown(value)) => {
                let variables = s.alloc_map_unrooted();
                variables.insert(s, name, value);
                Continue((handler, s.alloc(Env { variables, outer: Some(env) })))
            }
        },
        [] | [Name(QUOTE..=TRY), ..] => return fail(BAD_FORM),
        [head, ref operands @ ..] => return call(s, head, operands, env),
    })
}

fn call(s: &mut Scope<'_>, head: Value, operands: &[Value], env: Gc<Env>) -> Step {
    let function = eval(s, head, env)?;
    if let Value::Macro(closure) = function {
        let (body, inner) = bind(s, closure, operands)?;
        return Ok(Continue((eval(s, body, inner)?, env)));
    }
    let mut arguments = Vec::with_capacity(operands.len());
    for &operand in operands {
        arguments.push(eval(s, operand, env)?);
    }
    match function {
        Value::Function(closure) => bind(s, closure, &arguments).map(Continue),
        Value::Native(native) => native(s, &arguments).map(Break),
        _ => fail(NOT_A_FUNCTION),
    }
}

/// The closure's body, and an environment with its arguments.
fn bind(
    s: &mut Scope<'_>,
    closure: Gc<Closure>,
    arguments: &[Value],
) -> Result<(Value, Gc<Env>), Thrown> {
    let Closure { parameters, body, env } = s[closure];
    let (fixed, rest_name) = match s[parameters] {
        [ref names @ .., Value::Symbol(REST_MARK), Value::Symbol(rest)] => {
            (names.len(), Some(rest))
        }
        ref names => (names.len(), None),
    };
    let rest = arguments.get(fixed..).filter(|rest| rest.is_empty() || rest_name.is_some());
    let Some(rest) = rest else { return fail(BAD_ARGUMENTS) };
    let variables = s.alloc_map();
    for (at, &value) in arguments[..fixed].iter().enumerate() {
        let Value::Symbol(name) = s[parameters][at] else { return fail(BAD_FORM) };
        variables.insert(s, name, value);
    }
    if let Some(name) = rest_name {
        let rest = s.alloc_slice(rest.iter().copied());
        variables.insert(s, name, Value::List(rest));
    }
    Ok((body, s.alloc(Env { variables, outer: Some(env) })))
}

fn fill_in(s: &mut Scope<'_>, template: Value, env: Gc<Env>) -> Outcome {
    let Value::List(list) = template else { return Ok(template) };
    s.lend(list, |s, parts| {
        if let [Value::Symbol(UNQUOTE), form] = *parts {
            return eval(s, form, env);
        }
        let mut filled = Vec::with_capacity(parts.len());
        for &part in parts {
            if let Value::List(inner) = part
                && let [Value::Symbol(SPLICE), form] = s[inner]
            {
                let Value::List(items) = eval(s, form, env)? else { return fail(BAD_FORM) };
                filled.extend_from_slice(&s[items]);
            } else {
                filled.push(fill_in(s, part, env)?);
            }
        }
        Ok(Value::List(s.alloc_slice(filled)))
    })
}

fn truth(holds: bool) -> Value {
    if holds { Value::Number(1) } else { Value::Nil }
}

fn concat(s: &mut Scope<'_>, lists: &[Value]) -> Outcome {
    if !lists.iter().all(|list| matches!(list, Value::List(_))) {
        return fail(BAD_ARGUMENTS);
    }
    Ok(Value::List(s.build(|heap| {
        let items = |list: &Value| if let Value::List(list) = *list { &heap[list] } else { &[] };
        heap.alloc_slice_unrooted(lists.iter().flat_map(items).copied())
    })))
}

macro_rules! natives {
    ($s:ident; $($name:ident $arguments:pat => $result:expr,)+) => {
        [$(($name, |#[allow(unused_variables)] $s, arguments| match *arguments {
            $arguments => $result,
            #[allow(unreachable_patterns)]
            _ => fail(BAD_ARGUMENTS),
        })),+]
    };
}

const NATIVES: [(Symbol, Native); 16] = {
    use Value::{Atom, List, Number};
    natives! { s;
        ADD [Number(a), Number(b)] => Ok(Number(a.wrapping_add(b))),
        SUBTRACT [Number(a), Number(b)] => Ok(Number(a.wrapping_sub(b))),
        MULTIPLY [Number(a), Number(b)] => Ok(Number(a.wrapping_mul(b))),
        REMAINDER [Number(a), Number(b @ 1..)] => Ok(Number(a % b)),
        LESS [Number(a), Number(b)] => Ok(truth(a < b)),
        EQUAL [Number(a), Number(b)] => Ok(truth(a == b)),
        LIST ref items => Ok(List(s.alloc_slice(items.iter().copied()))),
        CONS [head, List(tail)] => {
            Ok(List(s.build(|heap| heap.alloc_slice_unrooted(once(head).chain(heap[tail].iter().copied())))))
        },
        CONCAT ref lists => concat(s, lists),
        FIRST [List(list)] => Ok(s[list].first().copied().unwrap_or(Value::Nil)),
        REST [List(list)] => {
            Ok(List(s.build(|heap| heap.alloc_slice_unrooted(heap[list].get(1..).unwrap_or(&[]).iter().copied()))))
        },
        COUNT [List(list)] => Ok(Number(s[list].len() as i64)),
        ATOM [value] => Ok(Atom(s.alloc(value))),
        DEREF [Atom(atom)] => {
            let value = s[atom];
            s.keep_all(&value);
            Ok(value)
        },
        RESET [Atom(atom), value] => {
            s[atom] = value;
            Ok(value)
        },
        THROW [value] => Err(Thrown(value)),
    }
};

fn value_of(s: &mut Scope<'_>, datum: &Datum) -> Value {
    match *datum {
        Datum::Nil => Value::Nil,
        Datum::Number(number) => Value::Number(number),
        Datum::Symbol(name) => Value::Symbol(name),
        Datum::List(ref items) => {
            let items: Vec<_> = items.iter().map(|item| value_of(s, item)).collect();
            Value::List(s.alloc_slice(items))
        }
    }
}

/// Runs `program` on `heap`.
pub fn run(heap: &mut Heap, program: &[Datum]) -> Ending {
    let variables = heap.alloc_map_unrooted();
    for (name, native) in NATIVES {
        variables.insert(heap, name, Value::Native(native));
    }
    let globals = heap.alloc_root(Env { variables, outer: None });
    program.iter().try_fold(None, |_, datum| {
        heap.scope(|s| {
            let form = value_of(s, datum);
            match eval(s, form, globals.gc()) {
                Ok(value) => {
                    Ok(if let Value::Number(number) = value { Some(number) } else { None })
                }
                Err(Thrown(value)) => {
                    Err(if let Value::Symbol(name) = value { Some(name) } else { None })
                }
            }
        })
    })
}
