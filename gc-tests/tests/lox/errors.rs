//! Each static and run-time error, with its line and its cause.

use gc_core::Heap;
use gc_tests::lox;
use proptest::prelude::*;

use crate::{compile_error, configs, plain_heap, run, runtime_error};

#[test]
fn static_errors_name_the_line_the_token_and_the_cause() {
    for (source, expected) in [
        ("print;", " at ';': Expect expression."),
        ("print 1", " at end: Expect ';' after value."),
        ("print (1;", " at ';': Expect ')' after expression."),
        ("print .5;", " at '.': Expect expression."),
        ("print 5.;", " at ';': Expect property name after '.'."),
        ("print 1 | 2;", " at \"|\": Unexpected character."),
        ("print\u{a0}1;", " at \"\\u{a0}\": Unexpected character."),
        ("{{ print \"open;\n}}", ": Unterminated string."),
        ("{{{", " at end: Expect '}' after block."),
        ("var class;", " at 'class': Expect variable name."),
        ("a + b = 1;", " at '=': Invalid assignment target."),
        ("a + b.c = 1;", " at '=': Invalid assignment target."),
        ("!a = 1;", " at '=': Invalid assignment target."),
        ("(a) = 1;", " at '=': Invalid assignment target."),
        ("a.b() = 1;", " at '=': Invalid assignment target."),
        ("class A { m() { this = 1; } }", " at '=': Invalid assignment target."),
        ("if (true) var a;", " at 'var': Expect expression."),
        ("while (true) fun f() {}", " at 'fun': Expect expression."),
        ("for (;;) class A {}", " at 'class': Expect expression."),
        ("f(1,);", " at ')': Expect expression."),
        ("fun f(a b) {}", " at 'b': Expect ')' after parameters."),
        ("fun f() 1;", " at '1': Expect '{' before function body."),
        ("{ var a; var a; }", " at 'a': Already a variable with this name in this scope."),
        ("fun f(a, a) {}", " at 'a': Already a variable with this name in this scope."),
        ("fun f(a) { var a; }", " at 'a': Already a variable with this name in this scope."),
        ("var a; { var a = a; }", " at 'a': Can't read local variable in its own initializer."),
        ("return;", " at 'return': Can't return from top-level code."),
        (
            "class A { init() { return 1; } }",
            " at 'return': Can't return a value from an initializer.",
        ),
        ("fun f() { this; }", " at 'this': Can't use 'this' outside of a class."),
        ("class A {} this;", " at 'this': Can't use 'this' outside of a class."),
        ("super.m();", " at 'super': Can't use 'super' outside of a class."),
        (
            "class A { m() { super.m; } }",
            " at 'super': Can't use 'super' in a class with no superclass.",
        ),
        ("class A < B { m() { super; } }", " at ';': Expect '.' after 'super'."),
        ("class A < A {}", " at 'A': A class can't inherit from itself."),
        ("class A < (B) {}", " at '(': Expect superclass name."),
    ] {
        let error = compile_error(&format!("print \"two\nlines\"; // none of this runs\n{source}"));
        assert_eq!(error, format!("[line 3] Error{expected}"), "{source}");
    }
}

#[test]
fn compiling_goes_on_after_an_error() {
    let error = compile_error("var 1;\nprint 2;\nfun f() {\n  print +;\n  return;\n}\nreturn;");
    let expected = [
        "[line 1] Error at '1': Expect variable name.",
        "[line 4] Error at '+': Expect expression.",
        "[line 7] Error at 'return': Can't return from top-level code.",
    ];
    assert_eq!(error, expected.join("\n"));
}

#[test]
fn run_time_errors_name_the_cause_and_the_line() {
    for (source, expected) in [
        ("-nil;", "Operand must be a number."),
        ("\"a\" < \"b\";", "Operands must be numbers."),
        ("2 * true;", "Operands must be numbers."),
        ("\"a\" + 1;", "Operands must be two numbers or two strings."),
        ("missing;", "Undefined variable 'missing'."),
        ("missing = 1;", "Undefined variable 'missing'."),
        ("var early = early;", "Undefined variable 'early'."),
        ("\"text\"();", "Can only call functions and classes."),
        ("A()();", "Can only call functions and classes."),
        ("var a = A(); a.m = 1; a.m();", "Can only call functions and classes."),
        ("fun f(a, b) {} f(1);", "Expected 2 arguments but got 1."),
        ("A().m(1);", "Expected 0 arguments but got 1."),
        ("A(1, 2);", "Expected 0 arguments but got 2."),
        ("clock(1);", "Expected 0 arguments but got 1."),
        ("class B { init(a) {} } B();", "Expected 1 arguments but got 0."),
        ("A.m;", "Only instances have properties."),
        ("nil.m();", "Only instances have properties."),
        ("A.field = 1;", "Only instances have fields."),
        ("A().missing;", "Undefined property 'missing'."),
        ("A().other = 1; A().other;", "Undefined property 'other'."),
        ("A().missing(undefined);", "Undefined property 'missing'."),
        ("class B < clock {}", "Superclass must be a class."),
    ] {
        for config in configs() {
            let mut heap = Heap::with_config(config.stress(true)).unwrap();
            let error = runtime_error(&mut heap, &format!("class A {{ m() {{}} }}\n{source}"));
            assert_eq!(error, format!("{expected}\n[line 2] in script"), "{source}");
        }
    }
}

#[test]
fn a_run_time_error_lists_the_calls_and_keeps_earlier_output() {
    let source = "class A {}
        class B < A { m() { super.m(); } }
        fun outer() { B().m(); }
        print 1;
        outer();
        print 2;";
    let (output, outcome) = run(&mut Heap::new(), source);
    assert_eq!(output, "1\n");
    assert_eq!(
        outcome.unwrap_err().to_string(),
        "Undefined property 'm'.\n[line 2] in m()\n[line 3] in outer()\n[line 5] in script"
    );
}

proptest! {
    /// Cutting a piece out of a good program reaches every state of the compiler.
    #[test]
    fn a_damaged_program_compiles_or_gives_a_located_error(start: prop::sample::Index, len in 1..40_usize) {
        let whole = include_str!("programs/subclasses_inherit_and_call_super.lox");
        let (before, after) = whole.split_at(start.index(whole.len()));
        let source = [before, after.get(len..).unwrap_or("")].concat();
        if let Err(error) = lox::check(&plain_heap(), &source) {
            prop_assert!(error.to_string().starts_with("[line "), "{error:?}");
        }
    }
}
