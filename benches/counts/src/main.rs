//! Counts the instructions of single calls with cachegrind, and compares them with the table in the
//! docs.
//!
//! This is a crate of its own, built with Cargo's default release profile, so the calls are inlined
//! as they are in a user's program.

mod calls;

use std::process::{Command, ExitCode};
use std::{env, fs, thread};

const USAGE: &str = "usage: gc-counts, to count every call; or gc-counts CALL TIMES, to repeat one";
const TABLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/costs.md");
/// A count is the difference between this many calls and twice as many, which leaves out starting
/// up.
const TIMES: usize = 200_000;
const MOST_GROWTH: f64 = 1.05;

/// The instructions of a whole process that makes `call` so many times.
fn instructions(call: &str, times: usize) -> Result<f64, String> {
    let output = Command::new("valgrind")
        .args(["--tool=cachegrind", "--cache-sim=no", "--cachegrind-out-file=/dev/null"])
        .arg(env::current_exe().map_err(|error| error.to_string())?)
        .args([call, &times.to_string()])
        .output()
        .map_err(|error| format!("cannot run valgrind ({error}): install it"))?;
    let log = String::from_utf8_lossy(&output.stderr);
    let total = log
        .lines()
        .find_map(|line| line.split_once("refs:")?.1.trim().replace(',', "").parse().ok());
    total.filter(|_| output.status.success()).ok_or_else(|| format!("`{call}` failed:\n{log}"))
}

fn per_call(call: &str) -> Result<f64, String> {
    thread::scope(|threads| {
        let once = threads.spawn(|| instructions(call, TIMES));
        let twice = instructions(call, 2 * TIMES)?;
        Ok((twice - once.join().expect("counting does not panic")?) / TIMES as f64)
    })
}

/// The last column of the row whose first column is `call`.
fn documented(table: &str, call: &str) -> Option<f64> {
    let row = table.lines().find_map(|row| row.strip_prefix(&format!("| {call} |")))?;
    row.trim_end().strip_suffix('|')?.rsplit('|').next()?.trim().parse().ok()
}

fn count_all() -> Result<(), String> {
    if cfg!(debug_assertions) {
        return Err("this build is not optimized: add `--release`".to_owned());
    }
    let table =
        fs::read_to_string(TABLE).map_err(|error| format!("cannot read {TABLE}: {error}"))?;
    let harness = per_call(calls::EMPTY)?;
    let mut grown = Vec::new();
    println!("| Call | Counted | In the docs |\n| --- | ---: | ---: |");
    for &(call, _) in calls::ALL.iter().filter(|(call, _)| *call != calls::EMPTY) {
        let counted = (per_call(call)? - harness).round();
        let stated =
            documented(&table, call).ok_or_else(|| format!("{TABLE} has no count for `{call}`"))?;
        println!("| {call} | {counted} | {stated} |");
        if counted > stated * MOST_GROWTH {
            grown.push(call);
        }
    }
    if !cfg!(target_arch = "x86_64") {
        eprintln!("note: the docs' counts are for x86-64, so they are not checked");
    } else if !grown.is_empty() {
        return Err(format!(
            "over 5% more instructions than docs/costs.md says: {}. Shorten the path, or change the table",
            grown.join(", ")
        ));
    }
    Ok(())
}

fn repeat_one(call: &str, times: &str) -> Result<(), String> {
    let names = || calls::ALL.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
    let (_, repeat) = calls::ALL
        .iter()
        .find(|(name, _)| *name == call)
        .ok_or_else(|| format!("there is no call `{call}`. The calls are {}", names()))?;
    repeat(times.parse().map_err(|_| format!("`{times}` is not a number of times"))?);
    Ok(())
}

fn main() -> ExitCode {
    let result = match &env::args().skip(1).collect::<Vec<_>>()[..] {
        [] => count_all(),
        [call, times] => repeat_one(call, times),
        _ => Err(USAGE.to_owned()),
    };
    result
        .inspect_err(|error| eprintln!("error: {error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
