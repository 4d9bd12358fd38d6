//! What can go wrong with a program. These errors are plain text, so they outlive the heap.

use std::collections::TryReserveError;
use std::sync::Arc;
use std::{fmt, io};

use gc_core::{AllocError, AllocErrorKind, UpdateError};

/// Why a program did not run to its end.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The source is not valid Lox.
    #[error("{}", .0.iter().map(Diagnostic::to_string).collect::<Vec<_>>().join("\n"))]
    Compile(Vec<Diagnostic>),
    /// The program did something illegal, or ran out of stack or memory.
    #[error(transparent)]
    Runtime(#[from] RuntimeError),
    /// Writing the program's output failed.
    #[error("Cannot write the program's output: {0}.")]
    Output(#[from] io::Error),
}

/// One mistake in the source.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("[line {line}] Error{place}: {message}")]
pub struct Diagnostic {
    line: usize,
    /// Such as ` at 'x'`, or empty where there is no token to show.
    place: String,
    message: String,
}

impl Diagnostic {
    pub(super) fn new(line: usize, place: impl Into<String>, message: impl Into<String>) -> Self {
        Self { line, place: place.into(), message: message.into() }
    }
}

/// An error while running, with the calls that led to it.
#[derive(Debug, thiserror::Error)]
pub struct RuntimeError {
    /// The cause.
    pub message: String,
    /// The calls in progress, innermost first.
    pub backtrace: Vec<CallSite>,
}

impl fmt::Display for RuntimeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN_AT_EACH_END: usize = 10;
        let hidden = SHOWN_AT_EACH_END..self.backtrace.len().saturating_sub(SHOWN_AT_EACH_END);
        f.write_str(&self.message)?;
        for (depth, site) in self.backtrace.iter().enumerate() {
            if hidden.len() < 2 || !hidden.contains(&depth) {
                write!(f, "\n{site}")?;
            } else if depth == hidden.start {
                write!(f, "\n... {} more calls ...", hidden.len())?;
            }
        }
        Ok(())
    }
}

/// Where one call in progress has got to.
#[derive(Debug)]
pub struct CallSite {
    /// Counted from 1.
    pub line: usize,
    /// The function's name, or `None` at the top level.
    pub function: Option<Arc<str>>,
}

impl fmt::Display for CallSite {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.function {
            Some(name) => write!(f, "[line {}] in {name}()", self.line),
            None => write!(f, "[line {}] in script", self.line),
        }
    }
}

/// An allocation that failed, in words for the author of the Lox program.
#[derive(Debug, thiserror::Error)]
#[error("Out of memory: {0}.")]
pub(super) struct OutOfMemory(&'static str);

impl OutOfMemory {
    const SYSTEM: Self = Self("the system has no more to give");
}

impl<T> From<AllocError<T>> for OutOfMemory {
    fn from(error: AllocError<T>) -> Self {
        match error.kind() {
            AllocErrorKind::OutOfMemory => Self::SYSTEM,
            _ => Self("the heap is at its limit"),
        }
    }
}

impl<T> From<UpdateError<T>> for OutOfMemory {
    fn from(error: UpdateError<T>) -> Self {
        match error {
            UpdateError::Alloc(error) => error.into(),
            error => unreachable!("the machine updates only what it has rooted: {error}"),
        }
    }
}

impl From<TryReserveError> for OutOfMemory {
    fn from(_: TryReserveError) -> Self {
        Self::SYSTEM
    }
}
