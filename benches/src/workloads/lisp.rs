//! Programs in a small Lisp, and the reader that its interpreters share.
//!
//! It has integers, pairs, boxes, `lambda`, `if`, `begin`, and `define` at the top. Tail calls take
//! no stack.

use std::iter::Peekable;
use std::str::SplitWhitespace;

use super::Outcome;
use crate::scale::Scale;

/// Recursion, tail calls and closures.
pub const CALLS: &str = include_str!("../../lisp/calls.lisp");
/// Building and sorting lists.
pub const LISTS: &str = include_str!("../../lisp/lists.lisp");

const ROUNDS: usize = 200;

/// The first globals: `nil`, and then the native functions.
pub const BUILT_INS: [&str; 14] = [
    "nil", "+", "-", "*", "%", "<", "=", "cons", "car", "cdr", "null?", "box", "unbox", "set-box!",
];

/// Why a program stopped. It takes a whole word: with a one-byte error, results that have
/// destructors are copied at odd offsets, which stalls the processor and would be unfair to `Rc`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(usize)]
pub enum Fault {
    /// A function was given the wrong number or kind of arguments.
    Arguments,
    /// A value that is not a function was called.
    NotAFunction,
    /// A global was read before its definition had run.
    Undefined,
}

/// An expression whose variables have been resolved to frames and slots.
#[allow(missing_docs)]
pub enum Syntax {
    Number(i64),
    /// A variable in the frame that is `up` levels out. Slot 0 of a frame is its parent, so
    /// variables count from 1.
    Local {
        up: usize,
        slot: usize,
    },
    Global(usize),
    If(Box<[Syntax; 3]>),
    Begin(Vec<Syntax>),
    Lambda {
        arity: usize,
        body: Box<Syntax>,
    },
    /// The function, and then its arguments.
    Call(Vec<Syntax>),
}

/// An interpreter. It binds each expression's value to the next global, and returns the last value.
pub type Interpreter<'a> = &'a dyn Fn(&[Syntax]) -> Result<i64, Fault>;

/// Runs the `main` of `source`.
pub fn run(interpreter: Interpreter<'_>, source: &str, scale: Scale) -> Outcome {
    let program = read(&format!("{source} (define sum (main {} 0))", scale.count(ROUNDS)));
    Outcome::of(|| interpreter(&program).expect("the Lisp program is right") as u64)
}

/// The expressions of a list of definitions, each of which may name itself and the earlier ones.
///
/// # Panics
///
/// If `source` is not such a list.
pub fn read(source: &str) -> Vec<Syntax> {
    let code: Vec<_> = source.lines().filter_map(|line| line.split(';').next()).collect();
    let spaced = code.join(" ").replace('(', " ( ").replace(')', " ) ");
    let tokens = spaced.split_whitespace().peekable();
    let mut reader = Reader { tokens, globals: BUILT_INS.to_vec(), frames: Vec::new() };
    std::iter::from_fn(|| reader.tokens.peek().is_some().then(|| reader.definition())).collect()
}

struct Reader<'a> {
    tokens: Peekable<SplitWhitespace<'a>>,
    globals: Vec<&'a str>,
    frames: Vec<Vec<&'a str>>,
}

impl<'a> Reader<'a> {
    fn token(&mut self) -> &'a str {
        self.tokens.next().expect("the program ends too soon")
    }

    fn expect(&mut self, wanted: &str) {
        assert_eq!(self.token(), wanted);
    }

    fn until_close<T>(&mut self, item: fn(&mut Self) -> T) -> Vec<T> {
        std::iter::from_fn(|| self.tokens.next_if_eq(&")").is_none().then(|| item(self))).collect()
    }

    fn definition(&mut self) -> Syntax {
        self.expect("(");
        self.expect("define");
        let name = self.token();
        self.globals.push(name);
        let value = self.expression();
        self.expect(")");
        value
    }

    fn expression(&mut self) -> Syntax {
        match self.token() {
            "(" if self.tokens.next_if_eq(&"lambda").is_some() => self.lambda(),
            "(" if self.tokens.next_if_eq(&"begin").is_some() => {
                Syntax::Begin(self.until_close(Self::expression))
            }
            "(" if self.tokens.next_if_eq(&"if").is_some() => {
                let parts = self.until_close(Self::expression).try_into();
                Syntax::If(parts.unwrap_or_else(|_| panic!("`if` takes three expressions")))
            }
            "(" => Syntax::Call(self.until_close(Self::expression)),
            atom => atom.parse().map_or_else(|_| self.variable(atom), Syntax::Number),
        }
    }

    fn lambda(&mut self) -> Syntax {
        self.expect("(");
        let parameters = self.until_close(Self::token);
        let arity = parameters.len();
        self.frames.push(parameters);
        let body = Box::new(self.expression());
        self.frames.pop();
        self.expect(")");
        Syntax::Lambda { arity, body }
    }

    fn variable(&self, name: &str) -> Syntax {
        let find = |names: &[&str]| names.iter().rposition(|&known| known == name);
        let mut frames = self.frames.iter().rev().enumerate();
        let local =
            frames.find_map(|(up, names)| Some(Syntax::Local { up, slot: find(names)? + 1 }));
        let found = local.or_else(|| find(&self.globals).map(Syntax::Global));
        found.unwrap_or_else(|| panic!("`{name}` is not defined"))
    }
}
