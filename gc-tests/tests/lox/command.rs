//! The `lox` binary: its arguments, the files that it reads, its streams and its exit codes.

use std::io::Write;
use std::process::{Command, Stdio};

use gc_core::Plan;
use tempfile::NamedTempFile;

/// Prints two lines, then fails on line 4.
const SAMPLE: &str = "// é\nprint \"naïve\n🦀\";\nnil();\n";

fn lox() -> Command {
    Command::new(env!("CARGO_BIN_EXE_lox"))
}

fn file_with(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    file
}

/// The exit code, standard output and standard error.
fn finish(command: &mut Command) -> (i32, String, String) {
    let output = command.output().unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    (output.status.code().unwrap(), text(output.stdout), text(output.stderr))
}

fn run_file(bytes: impl AsRef<[u8]>) -> (i32, String, String) {
    finish(lox().arg(file_with(bytes).path()))
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn a_good_program_exits_with_0_under_stress_with_every_plan() {
    let file = file_with("class A { m(x) { return x + \"b\"; } } print A().m(\"a\");");
    for plan in Plan::ALL {
        let ran =
            finish(lox().arg(file.path()).env("GC_STRESS", "1").env("GC_PLAN", plan.to_string()));
        assert_eq!(ran, (0, "ab\n".into(), String::new()));
    }
}

#[test]
fn an_empty_file_is_a_good_program() {
    for source in ["", "\u{feff}", "// no line end"] {
        assert_eq!(run_file(source), (0, String::new(), String::new()));
    }
}

#[test]
fn a_compile_error_exits_with_65_and_nothing_runs() {
    let error = "[line 2] Error at ';': Expect expression.\n";
    assert_eq!(run_file("print 1;\nprint;"), (65, String::new(), error.into()));
}

#[test]
fn absurd_nesting_exits_with_65() {
    let (code, _, error) = run_file("fun f() {".repeat(100_000));
    assert!(code == 65 && error.contains("Too much nesting"), "{code} {error}");
}

#[test]
fn a_stack_overflow_exits_with_70_after_the_output_so_far() {
    let (code, output, error) = run_file("print 1; fun f() { f(); } f();");
    assert_eq!((code, &*output), (70, "1\n"));
    assert!(error.starts_with("Stack overflow.\n[line 1] in f()"), "{error}");
}

#[test]
fn a_file_that_cannot_be_read_exits_with_74_and_is_named() {
    let folder = tempfile::tempdir().unwrap();
    for path in [folder.path(), &folder.path().join("missing.lox")] {
        let (code, _, error) = finish(lox().arg(path));
        assert_eq!(code, 74);
        assert!(error.starts_with(&format!("lox: cannot read {}: ", path.display())), "{error}");
    }
}

#[test]
fn byte_order_marks_and_line_ends_change_nothing() {
    let error = "Can only call functions and classes.\n[line 4] in script\n";
    for line_end in ["\n", "\r\n", "\r"] {
        let plain = SAMPLE.replace('\n', line_end);
        let marked = format!("\u{feff}{plain}");
        let (little, big) = (utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes));
        for bytes in [plain.into_bytes(), marked.into_bytes(), little, big] {
            assert_eq!(run_file(&bytes), (70, "naïve\n🦀\n".into(), error.into()), "{bytes:?}");
        }
    }
}

#[test]
fn other_encodings_are_refused_with_the_line_and_the_cure() {
    let marked = utf16("\u{feff}print 1;\n", u16::to_le_bytes);
    for (bytes, line) in [
        (b"print 1;\r\nprint \"caf\xe9\";".to_vec(), 2),
        (utf16(SAMPLE, u16::to_le_bytes), 1),
        (utf16(SAMPLE, u16::to_be_bytes), 1),
        ([&marked[..], b"\x00\xd8;\x00"].concat(), 2),
        ([&marked[..], b";"].concat(), 2),
        ("\u{feff}print 1;".chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(), 1),
    ] {
        let (code, output, error) = run_file(&bytes);
        assert_eq!((code, &*output), (65, ""));
        assert!(error.starts_with(&format!("[line {line}] Error")), "{error}");
        assert!(error.ends_with("Save the file as UTF-8.\n"), "{error}");
    }
}

#[test]
fn a_closed_output_stops_an_endless_program_quietly() {
    let file = file_with("while (true) print 1;");
    let mut command = lox();
    command.arg(file.path()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap();
    drop(child.stdout.take());
    let ended = child.wait_with_output().unwrap();
    assert_eq!((ended.status.code(), &*ended.stderr), (Some(74), &b""[..]));
}

#[test]
#[cfg(target_os = "linux")]
fn output_lost_to_a_full_disk_exits_with_74() {
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    let (code, _, error) = finish(lox().arg(file_with("print 1;").path()).stdout(full));
    assert!(code == 74 && error.starts_with("Cannot write"), "{code} {error}");
}

#[test]
fn wrong_arguments_exit_with_64_and_show_the_usage() {
    let (code, usage, _) = finish(lox().arg("--help"));
    assert!(code == 0 && usage.starts_with("Usage: lox FILE"), "{code} {usage}");
    for arguments in [&[][..], &["a.lox", "b.lox"], &["--fast"]] {
        assert_eq!(finish(lox().args(arguments)), (64, String::new(), usage.clone()));
    }
}

#[test]
fn an_unknown_plan_exits_with_64_and_names_the_variable() {
    let (code, _, error) = finish(lox().arg(file_with("").path()).env("GC_PLAN", "quickest"));
    assert!(code == 64 && error.contains("GC_PLAN"), "{code} {error}");
}
