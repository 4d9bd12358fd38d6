//! The two Lisps with macros agree, and ours forgets no root.
#![cfg(feature = "unreleased")]

use gc_benches::contestants::macro_lisp::{counted, ours};
use gc_benches::workloads::macro_lisp::{self, CALLS, Ending, LISTS, symbol};
use gc_core::Heap;
use gc_tests::support::{MIB, limited_heaps, live_after_collect, watched_heaps};

#[track_caller]
fn assert_ends(source: &str, expected: Ending, heaps: impl Iterator<Item = Heap>) {
    let program = macro_lisp::read(source);
    assert_eq!(counted::run(&program), expected, "{source}");
    for mut heap in heaps {
        assert_eq!(ours::run(&mut heap, &program), expected, "{source}");
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}

#[test]
fn small_programs_are_right_under_stress_and_checking() {
    let digits = "(fold (fn (sum x) (+ (* sum 10) x)) 0 (map checked (sort '(4 1 9 5 3))))";
    for (library, form, expected) in [
        (CALLS, "(+ (fib 7) (+ (ackermann 2 2) (sum-to 4 0)))", Ok(13 + 7 + 10)),
        (LISTS, &*format!("(+ {digits} (count (deref failures)))"), Ok(10450 + 2)),
        (
            "(defmacro twice (fn (& forms) `(do @forms @forms)))",
            "(let (a (atom 1)) (twice (swap! a (fn (x) (* x 3)))))",
            Ok(9),
        ),
        // In the next three, a list loses its last edge while it is an argument, and then something
        // allocates.
        ("(def v (list 7))", "(first (concat v (do (def v nil) (list 0))))", Ok(7)),
        (
            "(def a (atom (list 7)))",
            "(first (concat (deref a) (do (reset! a nil) (list 0))))",
            Ok(7),
        ),
        ("", "(try (do (throw (list 7)) 0) e (do (list 0) (first e)))", Ok(7)),
        ("", "(1 2)", Err(symbol::NOT_A_FUNCTION)),
        ("", "((fn (x) x))", Err(symbol::BAD_ARGUMENTS)),
        ("", "(if 1)", Err(symbol::BAD_FORM)),
        ("", "(try nowhere e (throw e))", Err(symbol::UNDEFINED)),
    ] {
        let expected = expected.map(Some).map_err(Some);
        assert_ends(&format!("{library} {form}"), expected, watched_heaps());
    }
}

#[test]
fn tail_calls_take_no_stack_and_no_room() {
    assert_ends(
        &format!("{CALLS} (sum-to 50000 0)"),
        Ok(Some(1_250_025_000)),
        limited_heaps(MIB / 4),
    );
}
