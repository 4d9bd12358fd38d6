//! The interpreters of the small Lisp agree, and ours forget no root.

use gc_benches::contestants::lisp::{counted, ours};
use gc_benches::contestants::walker;
use gc_benches::workloads::lisp::{self, Fault};
use gc_core::Heap;
use gc_tests::support::{MIB, limited_heaps, watched_heaps};

#[track_caller]
fn assert_gives(source: &str, expected: Result<i64, Fault>, heaps: impl Iterator<Item = Heap>) {
    let program = lisp::read(source);
    assert_eq!(counted::run(&program), expected);
    for mut heap in heaps {
        assert_eq!(ours::run(&mut heap, &program), expected);
        assert_eq!(gc_tests::support::live_after_collect(&mut heap), 0);
    }
}

#[test]
fn small_programs_are_right_under_stress_and_checking() {
    let sorted = "(fold (lambda (sum x) (+ (* sum 10) x)) 0 (sort-onto (map (lambda (x) (% x 10)) (randoms 6 1 nil)) nil))";
    // The box's old content is an argument, and has no other edge by the time that the next
    // argument allocates.
    let cut = "((lambda (b) ((lambda (old _) (car old)) (unbox b) (begin (set-box! b 0) (cons 0 0)))) ((lambda () (box (cons 7 7)))))";
    for (library, expression, expected) in [
        (lisp::CALLS, "(+ (fib 10) (count-down 3 (counter (box 0))))", Ok(55 + 15)),
        (lisp::LISTS, sorted, Ok(13459)),
        ("", cut, Ok(7)),
        ("", "(1 2)", Err(Fault::NotAFunction)),
        ("", "((lambda (x) x))", Err(Fault::Arguments)),
        ("", "result", Err(Fault::Undefined)),
    ] {
        let source = format!("{library} (define result {expression})");
        assert_gives(&source, expected, watched_heaps());
        let program = lisp::read(&source);
        assert_eq!(walker::counted::run(&program), expected);
        for mut heap in watched_heaps() {
            assert_eq!(walker::ours::run(&mut heap, &program), expected);
        }
    }
}

#[test]
fn tail_calls_take_no_stack_and_no_room() {
    let source =
        "(define count (lambda (n) (if (< n 200000) (count (+ n 1)) n))) (define result (count 0))";
    assert_gives(source, Ok(200_000), limited_heaps(MIB / 4));
}
