//! The Lisp with macros, on `Rc`. A closure that is stored in its own environment leaks, as the
//! globals do.

use std::cell::RefCell;
use std::iter::once;
use std::ops::ControlFlow::{self, Break, Continue};
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::workloads::macro_lisp::{Datum, Ending, Symbol, symbol::*};

#[derive(Clone)]
enum Value {
    Nil,
    Number(i64),
    Symbol(Symbol),
    List(List),
    Atom(Rc<RefCell<Value>>),
    Function(Rc<Closure>),
    Macro(Rc<Closure>),
    Native(Native),
}

type List = Rc<Vec<Value>>;
type Native = fn(&[Value]) -> Outcome;

struct Closure {
    parameters: List,
    body: Value,
    env: Rc<Env>,
}

struct Env {
    variables: RefCell<FxHashMap<Symbol, Value>>,
    outer: Option<Rc<Env>>,
}

impl Env {
    fn inside(outer: &Rc<Self>, variables: FxHashMap<Symbol, Value>) -> Rc<Self> {
        Rc::new(Self { variables: RefCell::new(variables), outer: Some(outer.clone()) })
    }
}

struct Thrown(Value);

type Outcome = Result<Value, Thrown>;
/// A value, or the form in tail position.
type Step = Result<ControlFlow<Value, (Value, Rc<Env>)>, Thrown>;

fn fail<T>(cause: Symbol) -> Result<T, Thrown> {
    Err(Thrown(Value::Symbol(cause)))
}

fn list_of(items: impl Iterator<Item = Value>) -> Value {
    Value::List(items.collect::<Vec<_>>().into())
}

fn eval(form: &Value, env: &Rc<Env>) -> Outcome {
    match form {
        Value::List(list) => eval_list(list, env),
        &Value::Symbol(name) => look_up(name, env),
        _ => Ok(form.clone()),
    }
}

fn look_up(name: Symbol, mut env: &Env) -> Outcome {
    loop {
        if let Some(value) = env.variables.borrow().get(&name) {
            return Ok(value.clone());
        }
        let Some(outer) = &env.outer else { return fail(UNDEFINED) };
        env = outer;
    }
}

fn eval_list(list: &List, env: &Rc<Env>) -> Outcome {
    let mut next = step(list, env)?;
    loop {
        next = match next {
            Continue((Value::List(list), env)) => step(&list, &env)?,
            Continue((form, env)) => return eval(&form, &env),
            Break(value) => return Ok(value),
        };
    }
}

fn step(items: &[Value], env: &Rc<Env>) -> Step {
    use Value::Symbol as Name;
    Ok(match items {
        [Name(QUOTE), datum] => Break(datum.clone()),
        [Name(QUASIQUOTE), template] => Break(fill_in(template, env)?),
        [Name(IF), test, then, otherwise] => {
            let form = if matches!(eval(test, env)?, Value::Nil) { otherwise } else { then };
            Continue((form.clone(), env.clone()))
        }
        [Name(DO), first @ .., last] => {
            first.iter().try_for_each(|form| eval(form, env).map(drop))?;
            Continue((last.clone(), env.clone()))
        }
        [Name(FN), Value::List(parameters), body] => {
            let closure =
                Closure { parameters: parameters.clone(), body: body.clone(), env: env.clone() };
            Break(Value::Function(Rc::new(closure)))
        }
        [Name(keyword @ (DEF | DEFMACRO)), Name(name), form] => {
            let value = match eval(form, env)? {
                Value::Function(closure) if *keyword == DEFMACRO => Value::Macro(closure),
                value => value,
            };
            env.variables.borrow_mut().insert(*name, value.clone());
            Break(value)
        }
        [Name(LET), Value::List(bindings), body] => {
            let inner = Env::inside(env, FxHashMap::default());
            for binding in bindings.chunks(2) {
                let [Name(name), form] = binding else { return fail(BAD_FORM) };
                let value = eval(form, &inner)?;
                inner.variables.borrow_mut().insert(*name, value);
            }
            Continue((body.clone(), inner))
        }
        [Name(TRY), body, Name(name), handler] => match eval(body, env) {
            Ok(value) => Break(value),
            Err(Thrown(value)) => {
                Continue((handler.clone(), Env::inside(env, once((*name, value)).collect())))
            }
        },
        [] | [Name(QUOTE..=TRY), ..] => return fail(BAD_FORM),
        [head, operands @ ..] => return call(head, operands, env),
    })
}

fn call(head: &Value, operands: &[Value], env: &Rc<Env>) -> Step {
    let function = eval(head, env)?;
    if let Value::Macro(closure) = &function {
        let inner = bind(closure, operands.iter().cloned())?;
        return Ok(Continue((eval(&closure.body, &inner)?, env.clone())));
    }
    let mut arguments = Vec::with_capacity(operands.len());
    for operand in operands {
        arguments.push(eval(operand, env)?);
    }
    match function {
        Value::Function(closure) => {
            Ok(Continue((closure.body.clone(), bind(&closure, arguments.into_iter())?)))
        }
        Value::Native(native) => native(&arguments).map(Break),
        _ => fail(NOT_A_FUNCTION),
    }
}

/// An environment with the closure's arguments.
fn bind(
    closure: &Closure,
    mut arguments: impl ExactSizeIterator<Item = Value>,
) -> Result<Rc<Env>, Thrown> {
    let (names, rest_name) = match &closure.parameters[..] {
        [names @ .., Value::Symbol(REST_MARK), Value::Symbol(rest)] => (names, Some(*rest)),
        names => (names, None),
    };
    if arguments.len() < names.len() || arguments.len() > names.len() && rest_name.is_none() {
        return fail(BAD_ARGUMENTS);
    }
    let mut variables = FxHashMap::default();
    for (name, value) in names.iter().zip(&mut arguments) {
        let Value::Symbol(name) = *name else { return fail(BAD_FORM) };
        variables.insert(name, value);
    }
    if let Some(name) = rest_name {
        variables.insert(name, list_of(arguments));
    }
    Ok(Env::inside(&closure.env, variables))
}

fn fill_in(template: &Value, env: &Rc<Env>) -> Outcome {
    let Value::List(parts) = template else { return Ok(template.clone()) };
    if let [Value::Symbol(UNQUOTE), form] = &parts[..] {
        return eval(form, env);
    }
    let mut filled = Vec::with_capacity(parts.len());
    for part in parts.iter() {
        if let Value::List(inner) = part
            && let [Value::Symbol(SPLICE), form] = &inner[..]
        {
            let Value::List(items) = eval(form, env)? else { return fail(BAD_FORM) };
            filled.extend_from_slice(&items);
        } else {
            filled.push(fill_in(part, env)?);
        }
    }
    Ok(Value::List(filled.into()))
}

fn truth(holds: bool) -> Value {
    if holds { Value::Number(1) } else { Value::Nil }
}

fn concat(lists: &[Value]) -> Outcome {
    let mut all = Vec::new();
    for list in lists {
        let Value::List(items) = list else { return fail(BAD_ARGUMENTS) };
        all.extend_from_slice(items);
    }
    Ok(Value::List(all.into()))
}

macro_rules! natives {
    ($($name:ident $arguments:pat => $result:expr,)+) => {
        [$(($name, |arguments| match arguments {
            $arguments => $result,
            #[allow(unreachable_patterns)]
            _ => fail(BAD_ARGUMENTS),
        })),+]
    };
}

const NATIVES: [(Symbol, Native); 16] = {
    use Value::{Atom, List, Number};
    natives! {
        ADD &[Number(a), Number(b)] => Ok(Number(a.wrapping_add(b))),
        SUBTRACT &[Number(a), Number(b)] => Ok(Number(a.wrapping_sub(b))),
        MULTIPLY &[Number(a), Number(b)] => Ok(Number(a.wrapping_mul(b))),
        REMAINDER &[Number(a), Number(b @ 1..)] => Ok(Number(a % b)),
        LESS &[Number(a), Number(b)] => Ok(truth(a < b)),
        EQUAL &[Number(a), Number(b)] => Ok(truth(a == b)),
        LIST items => Ok(list_of(items.iter().cloned())),
        CONS [head, List(tail)] => Ok(list_of(once(head).chain(tail.iter()).cloned())),
        CONCAT lists => concat(lists),
        FIRST [List(list)] => Ok(list.first().cloned().unwrap_or(Value::Nil)),
        REST [List(list)] => Ok(list_of(list.get(1..).unwrap_or(&[]).iter().cloned())),
        COUNT [List(list)] => Ok(Number(list.len() as i64)),
        ATOM [value] => Ok(Atom(Rc::new(RefCell::new(value.clone())))),
        DEREF [Atom(atom)] => Ok(atom.borrow().clone()),
        RESET [Atom(atom), value] => {
            atom.replace(value.clone());
            Ok(value.clone())
        },
        THROW [value] => Err(Thrown(value.clone())),
    }
};

fn value_of(datum: &Datum) -> Value {
    match *datum {
        Datum::Nil => Value::Nil,
        Datum::Number(number) => Value::Number(number),
        Datum::Symbol(name) => Value::Symbol(name),
        Datum::List(ref items) => list_of(items.iter().map(value_of)),
    }
}

/// Runs `program`.
pub fn run(program: &[Datum]) -> Ending {
    let variables =
        NATIVES.into_iter().map(|(name, native)| (name, Value::Native(native))).collect();
    let globals = Rc::new(Env { variables: RefCell::new(variables), outer: None });
    program.iter().try_fold(None, |_, datum| match eval(&value_of(datum), &globals) {
        Ok(value) => Ok(if let Value::Number(number) = value { Some(number) } else { None }),
        Err(Thrown(value)) => Err(if let Value::Symbol(name) = value { Some(name) } else { None }),
    })
}
