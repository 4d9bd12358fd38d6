//! `lox FILE` runs a Lox program.

#![forbid(unsafe_code)]

use std::fmt::Display;
use std::fs;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use gc_core::{Config, Heap};
use gc_tests::lox::{self, Error};
use lexopt::{Arg, ValueExt};

const USAGE: &str = "\
Usage: lox FILE [--max-memory SIZE]

Runs the Lox program in FILE.

Options:
  --max-memory SIZE   stop the program with an error if it needs more: 512K, 64M, 2G, or bytes

Environment:
  GC_PLAN=semi-space|mark-sweep|generational   choose the collector
  GC_CHECK_ROOTS=1                             check that the interpreter forgets no root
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

enum Command {
    Help,
    Run { path: PathBuf, max_memory: usize },
}

fn parse_arguments() -> Result<Command, lexopt::Error> {
    let (mut parser, mut path, mut max_memory) = (lexopt::Parser::from_env(), None, usize::MAX);
    while let Some(argument) = parser.next()? {
        match argument {
            Arg::Long("help") | Arg::Short('h') => return Ok(Command::Help),
            Arg::Long("max-memory") => max_memory = parser.value()?.parse_with(parse_size)?,
            Arg::Value(value) if path.is_none() => path = Some(value.into()),
            _ => return Err(argument.unexpected()),
        }
    }
    Ok(Command::Run { path: path.ok_or("missing FILE")?, max_memory })
}

fn parse_size(text: &str) -> Result<usize, &'static str> {
    let bytes = parse_size::Config::new().with_binary().parse_size(text);
    let bytes = bytes.map_err(|_| "--max-memory takes a size such as 512K, 64M or 2G")?;
    Ok(usize::try_from(bytes).unwrap_or(usize::MAX))
}

fn main() -> ExitCode {
    match parse_arguments() {
        Ok(Command::Help) => exit_code(writeln!(io::stdout(), "{USAGE}").map_err(Error::Output)),
        Ok(Command::Run { path, max_memory }) => run_file(&path, max_memory),
        Err(error @ lexopt::Error::ParsingFailed { .. }) => {
            Failure::Usage.report(format_args!("lox: {error}"))
        }
        Err(_) => Failure::Usage.report(USAGE),
    }
}

fn run_file(path: &Path, max_memory: usize) -> ExitCode {
    let config = Config::from_env().map(|config| config.max_total_bytes(max_memory));
    let mut heap = match config.and_then(Heap::with_config) {
        Ok(heap) => heap,
        Err(error) => {
            let message = error.to_string().replace("max_total_bytes", "--max-memory");
            return Failure::Usage.report(format_args!("lox: {message}"));
        }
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
