//! `lox FILE` runs a Lox program.

#![forbid(unsafe_code)]

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};
use std::path::Path;
use std::process::ExitCode;
use std::{env, fs};

use gc_core::Heap;
use gc_tests::lox::{self, Error};

const USAGE: &str = "\
Usage: lox FILE

Runs the Lox program in FILE.

Environment:
  GC_PLAN=semi-space|mark-sweep|generational   choose the collector
  GC_STRESS=1                                  collect before every allocation

Exit status: 0 success, 64 wrong usage, 65 compile error, 70 run-time error,
74 the file cannot be read or the output cannot be written.";

/// The exit codes of `sysexits.h`.
#[derive(Clone, Copy)]
enum Failure {
    Usage = 64,
    Compile = 65,
    Runtime = 70,
    Io = 74,
}

impl Failure {
    fn report(self, message: impl Display) -> ExitCode {
        // If standard error is closed too, the exit code is all that is left.
        _ = writeln!(io::stderr(), "{message}");
        ExitCode::from(self as u8)
    }
}

fn main() -> ExitCode {
    match &env::args_os().skip(1).collect::<Vec<_>>()[..] {
        [flag] if flag == "--help" || flag == "-h" => {
            exit_code(writeln!(io::stdout(), "{USAGE}").map_err(Error::Output))
        }
        [path] if !path.as_encoded_bytes().starts_with(b"-") => run_file(Path::new(path)),
        _ => Failure::Usage.report(USAGE),
    }
}

fn run_file(path: &Path) -> ExitCode {
    // `Heap::new`, with a message in place of a panic for a mistyped variable.
    let mut heap = match Heap::try_new() {
        Ok(heap) => heap,
        Err(error) => return Failure::Usage.report(format_args!("lox: {error}")),
    };
    match fs::read(path) {
        Ok(bytes) => exit_code(lox::decode(&bytes).and_then(|source| run(&mut heap, &source))),
        Err(error) => {
            Failure::Io.report(format_args!("lox: cannot read {}: {error}", path.display()))
        }
    }
}

fn run(heap: &mut Heap, source: &str) -> Result<(), Error> {
    let stdout = io::stdout().lock();
    // A terminal gets each line at once; a file or a pipe gets them in blocks.
    let mut output: Box<dyn Write> =
        if stdout.is_terminal() { Box::new(stdout) } else { Box::new(BufWriter::new(stdout)) };
    let outcome = lox::run(heap, source, &mut output);
    let flushed = output.flush();
    outcome.and(flushed.map_err(Error::Output))
}

fn exit_code(outcome: Result<(), Error>) -> ExitCode {
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(error @ Error::Compile(_)) => Failure::Compile.report(error),
        Err(error @ Error::Runtime(_)) => Failure::Runtime.report(error),
        // A reader such as `head` has seen enough, and wants no message.
        Err(Error::Output(error)) if error.kind() == ErrorKind::BrokenPipe => {
            ExitCode::from(Failure::Io as u8)
        }
        Err(error @ Error::Output(_)) => Failure::Io.report(error),
    }
}
