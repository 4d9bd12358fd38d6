//! Programs in a Lisp of the kind that people write first, and the reader that both of its
//! interpreters share.
//!
//! Its code is ordinary lists, which macros build and take apart each time they are met. An
//! environment is a hash map. It has atoms and exceptions, and its tail calls take no stack.

use std::iter::Peekable;

use super::Outcome;
use crate::scale::Scale;

const PRELUDE: &str = include_str!("../../macro-lisp/prelude.lisp");
/// Recursion, tail calls and closures.
pub const CALLS: &str = include_str!("../../macro-lisp/calls.lisp");
/// Macros, lists, atoms and exceptions.
pub const LISTS: &str = include_str!("../../macro-lisp/lists.lisp");

const ROUNDS: usize = 50;

/// A name, as its position among all the names of a program.
pub type Symbol = usize;

macro_rules! known_symbols {
    ($($constant:ident $name:literal)+) => {
        const KNOWN: &[&str] = &[$($name),+];

        /// The symbols that the interpreters know.
        pub mod symbol {
            #[allow(non_camel_case_types, clippy::upper_case_acronyms)]
            enum Position { $($constant),+ }
            $(#[doc = concat!("`", $name, "`")] pub const $constant: usize = Position::$constant as usize;)+
        }
    };
}

known_symbols! {
    QUOTE "quote" QUASIQUOTE "quasiquote" UNQUOTE "unquote" SPLICE "splice" DEF "def" DEFMACRO "defmacro"
    LET "let" DO "do" IF "if" FN "fn" TRY "try" REST_MARK "&"
    UNDEFINED "undefined" NOT_A_FUNCTION "not-a-function" BAD_FORM "bad-form" BAD_ARGUMENTS "bad-arguments"
    ADD "+" SUBTRACT "-" MULTIPLY "*" REMAINDER "%" LESS "<" EQUAL "="
    LIST "list" CONS "cons" CONCAT "concat" FIRST "first" REST "rest" COUNT "count"
    ATOM "atom" DEREF "deref" RESET "reset!" THROW "throw"
}

/// What the reader gives, which each interpreter copies into values of its own.
#[allow(missing_docs)]
pub enum Datum {
    Nil,
    Number(i64),
    Symbol(Symbol),
    List(Vec<Datum>),
}

/// How a program ends: with its last form's number, or with what it threw, if that is a symbol.
pub type Ending = Result<Option<i64>, Option<Symbol>>;

/// Runs the `main` of `source`.
pub fn run(interpreter: impl FnOnce(&[Datum]) -> Ending, source: &str, scale: Scale) -> Outcome {
    let program = read(&format!("{source} (main {} 0)", scale.count(ROUNDS)));
    Outcome::of(|| interpreter(&program).ok().flatten().expect("the Lisp program is right") as u64)
}

/// The forms of the prelude, and then those of `source`.
///
/// # Panics
///
/// If `source` ends inside a form.
pub fn read(source: &str) -> Vec<Datum> {
    let lines = PRELUDE.lines().chain(source.lines()).filter_map(|line| line.split(';').next());
    let mut spaced = lines.collect::<Vec<_>>().join(" ");
    for mark in ["(", ")", "'", "`", "~", "@"] {
        spaced = spaced.replace(mark, &format!(" {mark} "));
    }
    let mut reader = Reader { tokens: spaced.split_whitespace().peekable(), names: KNOWN.to_vec() };
    std::iter::from_fn(|| reader.tokens.peek().is_some().then(|| reader.datum())).collect()
}

struct Reader<'a, T: Iterator<Item = &'a str>> {
    tokens: Peekable<T>,
    names: Vec<&'a str>,
}

impl<'a, T: Iterator<Item = &'a str>> Reader<'a, T> {
    fn datum(&mut self) -> Datum {
        let wrapper = match self.tokens.next().expect("the program ends too soon") {
            "(" => {
                let item = || self.tokens.next_if_eq(&")").is_none().then(|| self.datum());
                return Datum::List(std::iter::from_fn(item).collect());
            }
            "'" => symbol::QUOTE,
            "`" => symbol::QUASIQUOTE,
            "~" => symbol::UNQUOTE,
            "@" => symbol::SPLICE,
            "nil" => return Datum::Nil,
            atom => {
                return atom
                    .parse()
                    .map_or_else(|_| Datum::Symbol(self.intern(atom)), Datum::Number);
            }
        };
        Datum::List(vec![Datum::Symbol(wrapper), self.datum()])
    }

    fn intern(&mut self, name: &'a str) -> Symbol {
        self.names.iter().position(|&known| known == name).unwrap_or_else(|| {
            self.names.push(name);
            self.names.len() - 1
        })
    }
}
