//! Checking finds a root that has been taken out of a real program, with an ordinary script: one
//! that never cuts the object's last edge. `build.rs` writes the mutants.
#![cfg(feature = "unreleased")]

use gc_benches::workloads;
use gc_core::Heap;
use gc_tests::support::{heaps_with, panic_message, watched_heaps};
use workloads::dom::{self, Store};
use workloads::{lisp, macro_lisp};

macro_rules! mutants {
    ($($name:ident)+) => {$(
        #[allow(clippy::let_and_return, reason = "the line between them is what was taken out")]
        mod $name {
            include!(concat!(env!("OUT_DIR"), "/", stringify!($name), ".rs"));
        }
    )+};
}

mutants!(variable atom thrown globals unbox walker_unbox documents);

#[track_caller]
fn assert_reported<R>(run: impl Fn(Heap) -> R) {
    for heap in heaps_with(|config| config.check_roots(true)) {
        let report = panic_message(|| run(heap));
        assert!(report.starts_with("forgotten root"), "{report}");
    }
}

fn script_with_macros() -> Vec<macro_lisp::Datum> {
    let form = "(+ (fold + 0 (map checked (sort '(4 1 9 5 3)))) (count (deref failures)))";
    macro_lisp::read(&format!("{} {form}", macro_lisp::LISTS))
}

fn script_with_a_box() -> Vec<lisp::Syntax> {
    let push = "(lambda (stack x) (set-box! stack (cons (unbox stack) (cons x nil))))";
    let twice = "(lambda (stack) (begin (push stack 1) (push stack 2) 0))";
    lisp::read(&format!("(define push {push}) (define result ({twice} (box nil)))"))
}

#[test]
fn no_keep_on_the_value_of_a_variable() {
    assert_reported(|mut heap| variable::run(&mut heap, &script_with_macros()));
}

/// The form's own scope roots an atom's value before anything allocates. And the first allocation
/// after a throw is of the handler's environment, which holds the thrown value.
#[test]
fn roots_that_no_script_needs_are_not_missed() {
    let script = macro_lisp::read(&format!(
        "{} (def a (atom (list 7))) (first (concat (deref a) (do (reset! a nil) (list (checked 3)))))",
        macro_lisp::LISTS
    ));
    for mut heap in watched_heaps() {
        assert_eq!(atom::run(&mut heap, &script), Ok(Some(7)));
        assert_eq!(thrown::run(&mut heap, &script), Ok(Some(7)));
    }
}

#[test]
fn no_root_for_the_globals() {
    assert_reported(|mut heap| globals::run(&mut heap, &script_with_macros()));
}

#[test]
fn no_keep_on_the_content_of_a_box() {
    assert_reported(|mut heap| unbox::run(&mut heap, &script_with_a_box()));
    assert_reported(|mut heap| walker_unbox::run(&mut heap, &script_with_a_box()));
}

#[test]
fn no_documents_at_the_safepoint() {
    assert_reported(|heap| {
        let mut store = documents::Nodes(heap);
        let document = dom::parse(&mut store, include_str!("pages/sample.html"));
        store.safepoint(&[document]);
        dom::change(&mut store, &document);
    });
}
