//! Settings from the environment, and tests that need a process of their own.

use std::process::Command;
use std::{env, thread};

/// The number in the environment variable `name`, if it is set.
pub fn setting(name: &str) -> Option<u64> {
    let text = env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number, not {text:?}")))
}

/// The seed in `GC_SEED`, or a fresh one. It is printed, so that a failure can be replayed.
pub fn seed() -> u64 {
    let seed = setting("GC_SEED").unwrap_or_else(|| fastrand::u64(..));
    println!("replay with GC_SEED={seed}");
    seed
}

/// A command that runs the calling test again, alone, in a child process.
pub fn rerun_test() -> Command {
    let thread = thread::current();
    let test = thread.name().expect("the harness names a test's thread after it");
    let mut command = Command::new(env::current_exe().expect("the path of the test binary"));
    command.args([test, "--exact", "--nocapture"]);
    command
}
