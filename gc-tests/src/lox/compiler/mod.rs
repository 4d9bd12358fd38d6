//! Compiles source to bytecode in one pass, with no syntax tree.
//!
//! The compiler has only a `&Heap`, so nothing can be collected under it and it roots nothing. This
//! file has its state and its token stream; the grammar is in the files beside it.

mod declarations;
mod expressions;
mod function;
mod statements;
mod variables;

use std::mem;

use gc_core::{Gc, Heap};
use rustc_hash::FxHashMap;

use super::bytecode::{Op, Program};
use super::error::{CallSite, Diagnostic, Error, OutOfMemory, RuntimeError};
use super::objects::Closure;
use super::scanner::{Kind, Scanner, Token};
use super::value::BUILT_INS;
use function::{FunctionBuilder, FunctionKind};

/// How deeply statements and expressions may nest. The compiler recurses once for each level, and
/// at this depth needs about 1.5 MiB of stack in a build without optimisation.
pub const MAX_NESTING: usize = 1000;

/// The compiler stops after this many errors, since more would only bury the first.
const MAX_ERRORS: usize = 100;

/// Why a rule of the grammar stopped early.
enum Stop {
    /// A syntax error has been reported. Parsing resumes at the next statement.
    Syntax,
    /// An error has been reported after which there is no point in going on.
    Fatal,
    Memory(OutOfMemory),
}

impl<E: Into<OutOfMemory>> From<E> for Stop {
    fn from(error: E) -> Self {
        Self::Memory(error.into())
    }
}

type Parsed<T = ()> = Result<T, Stop>;

#[derive(Clone, Copy, PartialEq, Eq)]
enum ClassKind {
    Base,
    Derived,
}

struct Compiler<'a> {
    heap: &'a Heap,
    scanner: Scanner<'a>,
    previous: Token<'a>,
    next: Token<'a>,
    errors: Vec<Diagnostic>,
    nesting: usize,
    function: FunctionBuilder<'a>,
    /// The functions around `function`, outermost first.
    enclosing: Vec<FunctionBuilder<'a>>,
    /// The innermost class being compiled.
    class: Option<ClassKind>,
    globals: FxHashMap<&'a str, u32>,
}

pub(super) fn compile(heap: &Heap, source: &str) -> Result<Program, Error> {
    let mut scanner = Scanner::new(source);
    let first = scanner.next_token();
    let mut compiler = Compiler {
        heap,
        scanner,
        previous: first,
        next: first,
        errors: Vec::new(),
        nesting: 0,
        function: FunctionBuilder::new(FunctionKind::Script),
        enclosing: Vec::new(),
        class: None,
        globals: BUILT_INS.iter().map(|&(name, _)| name).zip(0..).collect(),
    };
    match compiler.script() {
        Ok(program) if compiler.errors.is_empty() => Ok(program),
        Err(Stop::Memory(error)) if compiler.errors.is_empty() => {
            let backtrace = vec![CallSite { line: compiler.previous.line, function: None }];
            Err(RuntimeError { message: error.to_string(), backtrace }.into())
        }
        _ => Err(Error::Compile(compiler.errors)),
    }
}

impl<'a> Compiler<'a> {
    fn script(&mut self) -> Parsed<Program> {
        while !self.at(Kind::End) {
            self.declaration()?;
        }
        self.emit_default_return();
        let function = self.heap.try_alloc_unrooted(self.function.finish(None))?;
        let script = Closure { function, captured: self.heap.try_alloc_slice_unrooted([])? };
        Ok(Program { script, globals: self.globals.len() })
    }

    fn at(&self, kind: Kind) -> bool {
        self.next.kind == kind
    }

    fn advance(&mut self) -> Token<'a> {
        self.previous = mem::replace(&mut self.next, self.scanner.next_token());
        self.previous
    }

    /// Takes the next token if it is of this kind.
    fn accept(&mut self, kind: Kind) -> bool {
        let found = self.at(kind);
        if found {
            self.advance();
        }
        found
    }

    fn expect(&mut self, kind: Kind, message: &str) -> Parsed<Token<'a>> {
        if self.at(kind) { Ok(self.advance()) } else { Err(self.syntax_error(message)) }
    }

    /// Reports that the next token does not belong here.
    fn syntax_error(&mut self, message: &str) -> Stop {
        self.report(self.next, message);
        Stop::Syntax
    }

    /// Reports an error at `token`. If the scanner could not read the token, that error is reported
    /// instead of `message`.
    fn report(&mut self, token: Token<'_>, message: &str) {
        let Token { kind, text, line } = token;
        self.errors.push(match kind {
            Kind::UnterminatedString => Diagnostic::new(line, "", "Unterminated string."),
            Kind::UnexpectedCharacter => {
                Diagnostic::new(line, format!(" at {text:?}"), "Unexpected character.")
            }
            Kind::End => Diagnostic::new(line, " at end", message),
            _ => Diagnostic::new(line, format!(" at '{text}'"), message),
        });
    }

    /// Runs `rule` one level deeper. Every cycle in the grammar passes through here.
    fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.nesting == MAX_NESTING {
            return Err(self.too_deep());
        }
        self.nesting += 1;
        let parsed = rule(self);
        self.nesting -= 1;
        parsed
    }

    fn too_deep(&mut self) -> Stop {
        let message = format!(
            "Too much nesting: the limit is {MAX_NESTING} levels. \
             Move the inner part into a variable or a function."
        );
        self.report(self.next, &message);
        Stop::Fatal
    }

    /// After a syntax error, skips to where the next statement probably starts.
    fn recover(&mut self) -> Parsed {
        use Kind::{Class, End, For, Fun, If, Print, Return, Semicolon, Var, While};
        if self.errors.len() >= MAX_ERRORS {
            self.errors.push(Diagnostic::new(self.next.line, "", "Too many errors to go on."));
            return Err(Stop::Fatal);
        }
        if self.at(Kind::UnterminatedString) || self.at(End) {
            // Each block that is still open would report the same mistake again.
            return Err(Stop::Fatal);
        }
        while self.advance().kind != Semicolon {
            if matches!(self.next.kind, Class | Fun | Var | For | If | While | Print | Return | End)
            {
                break;
            }
        }
        Ok(())
    }

    fn intern(&mut self, text: &str) -> Parsed<Gc<str>> {
        Ok(self.heap.try_intern_unrooted(text).map_err(OutOfMemory::from)?)
    }

    /// Adds an instruction that belongs to the line of the last token.
    fn emit(&mut self, op: Op) {
        self.function.emit(op, self.previous.line);
    }

    /// Compiles `rule` after a jump that leads past it.
    fn jump_over(
        &mut self,
        jump: fn(usize) -> Op,
        rule: impl FnOnce(&mut Self) -> Parsed,
    ) -> Parsed {
        let pending = self.function.jump_forward(jump, self.previous.line);
        rule(self)?;
        self.function.land(pending);
        Ok(())
    }
}
