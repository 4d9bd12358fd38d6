//! An interpreter for Lox, the language of *Crafting Interpreters*, on a [`Heap`].
//!
//! `compiler` turns source into bytecode in one pass, and `vm` runs it. Every string, function,
//! captured variable, class and instance is an object of the heap. Nothing is rooted one by one:
//! objects come from `try_alloc_unrooted`, and the machine passes its own stacks to `safepoint`.

#![forbid(unsafe_code)]

mod bytecode;
mod compiler;
mod error;
mod objects;
mod scanner;
mod source;
mod value;
mod vm;

use std::io::Write;

use gc_core::Heap;

pub use compiler::MAX_NESTING;
pub use error::{CallSite, Diagnostic, Error, RuntimeError};
pub use source::decode;

/// Compiles `source` without running it.
///
/// # Errors
///
/// [`Error::Compile`] with the static errors, or [`Error::Runtime`] if the code does not fit in
/// `heap`.
pub fn check(heap: &Heap, source: &str) -> Result<(), Error> {
    compiler::compile(heap, source).map(drop)
}

/// Compiles and runs `source`, and writes what it prints to `output`.
///
/// ```
/// let mut output = Vec::new();
/// gc_tests::lox::run(&mut gc_core::Heap::new(), r#"print "a" + "b";"#, &mut output)?;
/// assert_eq!(output, b"ab\n");
/// # Ok::<(), gc_tests::lox::Error>(())
/// ```
///
/// # Errors
///
/// After [`Error::Compile`] nothing has run. The other errors stop the program where they occur.
pub fn run(heap: &mut Heap, source: &str, output: &mut dyn Write) -> Result<(), Error> {
    // The compiler never collects, so the garbage of earlier programs has to go here.
    heap.safepoint(&());
    let program = match compiler::compile(heap, source) {
        Err(Error::Runtime(_out_of_memory)) => {
            heap.collect();
            compiler::compile(heap, source)?
        }
        compiled => compiled?,
    };
    vm::run(heap, &program, output)
}
