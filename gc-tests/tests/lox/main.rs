//! Tests of the Lox interpreter: the language, its errors, its limits, its memory and its command.

#![cfg(not(any(loom, miri)))]
#![forbid(unsafe_code)]

mod command;
mod errors;
mod language;
mod limits;
mod memory;
mod untrusted;

use std::time::Duration;

use gc_core::{Config, Heap, Plan};
use gc_tests::lox::{self, Error};

/// Every plan, and then every plan that can collect incrementally, with a pause target.
fn configs() -> impl Iterator<Item = Config> {
    let whole = Plan::ALL.iter().map(|&plan| Config::new().plan(plan));
    let in_slices = [Plan::MarkSweep, Plan::Generational]
        .map(|plan| Config::new().plan(plan).pause_target(Duration::from_millis(1)));
    whole.chain(in_slices)
}

/// A heap with the default settings, whatever the environment says.
fn plain_heap() -> Heap {
    Heap::with_config(Config::new()).unwrap()
}

/// What `source` printed, and how it ended. The heap must be whole afterwards.
fn run(heap: &mut Heap, source: &str) -> (String, Result<(), Error>) {
    let mut output = Vec::new();
    let outcome = lox::run(heap, source, &mut output);
    heap.verify().unwrap();
    (String::from_utf8(output).unwrap(), outcome)
}

#[track_caller]
fn output_of(heap: &mut Heap, source: &str) -> String {
    let (output, outcome) = run(heap, source);
    outcome.unwrap();
    output
}

#[track_caller]
fn compile_error(source: &str) -> String {
    match run(&mut plain_heap(), source) {
        (output, Err(error @ Error::Compile(_))) if output.is_empty() => error.to_string(),
        other => panic!("expected a compile error and no output from {source:.200}: {other:?}"),
    }
}

#[track_caller]
fn runtime_error(heap: &mut Heap, source: &str) -> String {
    match run(heap, source).1 {
        Err(Error::Runtime(error)) => error.to_string(),
        other => panic!("expected a run-time error from {source:.200}: {other:?}"),
    }
}
