//! Settings from the environment, and tests that need a process of their own.

use std::process::Command;
use std::{env, fs, thread};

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

/// Runs `test` in a process that does nothing else, so that it can measure the process.
#[track_caller]
pub fn alone(test: impl FnOnce()) {
    const IS_CHILD: &str = "GC_TEST_IS_ALONE";
    if env::var_os(IS_CHILD).is_some() {
        return test();
    }
    // glibc keeps up to 64 MiB at the top of each arena but the main thread's, even after
    // `malloc_trim`. So the child gets only one arena.
    let output = rerun_test()
        .env(IS_CHILD, "1")
        .env("MALLOC_ARENA_MAX", "1")
        .output()
        .expect("the test binary starts");
    let [out, err] = [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    assert!(output.status.success(), "{out}{err}");
}

/// The memory that the system has given this process. It works only on Linux.
pub fn resident_bytes() -> usize {
    let status = fs::read_to_string("/proc/self/status").expect("the status of this process");
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")?.strip_suffix("kB"));
    line.and_then(|kib| kib.trim().parse::<usize>().ok()).expect("a resident size") << 10
}
