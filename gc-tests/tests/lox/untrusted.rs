//! Scripts that grow without end under `--max-memory`.

#![cfg(target_os = "linux")]

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use gc_core::Plan;
use gc_tests::support::{MIB, alone};
use tempfile::NamedTempFile;

/// Runs `source`, and gives the exit code, standard error, and the most memory that the process
/// had.
fn run(source: &str, plan: Plan, limit: usize) -> (i32, String, usize) {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(source.as_bytes()).unwrap();
    let mut child = Command::new(env!("CARGO_BIN_EXE_lox"))
        .args(["--max-memory", &format!("{}K", limit >> 10)])
        .arg(file.path())
        .env("GC_PLAN", plan.to_string())
        .env_remove("GC_STRESS")
        .env_remove("GC_CHECK_ROOTS")
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let message =
        BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap).collect();
    let usage = wait4::Wait4::wait4(&mut child).unwrap();
    (usage.status.code().unwrap(), message, usage.rusage.maxrss as usize)
}

#[test]
fn each_stops_with_a_run_time_error_within_twice_the_limit() {
    // A child's peak memory starts from its parent's, which other tests would raise meanwhile.
    alone(run_each_endless_script);
}

fn run_each_endless_script() {
    let fields: String = (0..200).map(|n| format!("this.field{n} = {n};")).collect();
    let methods: String = (0..200).map(|n| format!("method{n}() {{}}")).collect();
    let locals: String = (0..200).map(|n| format!("var local{n};")).collect();
    let link = "class Link { init(item, next) { this.item = item; this.next = next; } } var all;";
    let scripts = [
        r#"var text = "x"; while (true) text = text + text;"#.to_owned(),
        format!(r#"{link} var text = "x"; while (true) all = Link(text = text + "y", all);"#),
        format!(
            r#"{link} fun grow(text, n) {{ all = Link(text, all); if (n > 0) {{ grow(text + "a", n - 1); grow(text + "b", n - 1); }} }} grow("", 40);"#
        ),
        format!(
            "{link} class Wide {{ init() {{ {fields} }} }} while (true) all = Link(Wide(), all);"
        ),
        format!(
            "{link} class Base {{ {methods} }} while (true) {{ class Sub < Base {{}} all = Link(Sub, all); }}"
        ),
        "var last; while (true) { var before = last; fun link() { return before; } last = link; }"
            .to_owned(),
        format!("fun {0}() {{ {0}(); }} {0}();", "long_name".repeat(100)),
        format!("fun deep() {{ {locals} deep(); }} deep();"),
    ];
    for &plan in Plan::ALL {
        let (_, _, at_start) = run("", plan, MIB);
        for (script, limit) in scripts.iter().flat_map(|script| [(script, MIB), (script, 12 * MIB)])
        {
            let (code, message, peak) = run(script, plan, limit);
            assert!(
                code == 70 && message.starts_with("Out of memory"),
                "{plan}, {script:.90}: {message:.200}"
            );
            assert!(peak <= 2 * limit + at_start, "{plan}, {script:.90}: {peak} from {at_start}");
        }
    }
}

#[test]
fn a_size_that_makes_no_sense_is_wrong_usage() {
    for size in ["", "lots", "-1", "1.5.5M", "100"] {
        let output = Command::new(env!("CARGO_BIN_EXE_lox"))
            .args(["--max-memory", size, "any.lox"])
            .output()
            .unwrap();
        let message = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(64)
                && message.lines().next().unwrap().contains("--max-memory"),
            "{message}"
        );
    }
}
