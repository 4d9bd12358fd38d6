//! Long programs have no limit. Deep nesting and endless recursion end in a message.

use gc_tests::lox::MAX_NESTING;

use crate::{compile_error, output_of, plain_heap, runtime_error};

const LONG: usize = 70_000;

fn numbered(count: usize, separator: &str, piece: impl Fn(usize) -> String) -> String {
    (0..count).map(piece).collect::<Vec<_>>().join(separator)
}

/// One program for each way in which the grammar nests, `depth` levels deep. Each prints `1`.
fn nested_programs(depth: usize) -> Vec<String> {
    let shapes = [
        ("print ", "(", "1", ")", ";"),
        ("print ", "-", "1", "", ";"),
        ("if (", "!", "1", "", ") print 1;"),
        ("var a; print ", "a = ", "1", "", ";"),
        ("class A {} var a = A(); print ", "a.b = ", "1", "", ";"),
        ("fun f(x) { return x; } print ", "f(", "1", ")", ";"),
        ("class A { m(x) { return x; } } print ", "A().m(", "1", ")", ";"),
        ("", "{", "print 1;", "}", ""),
        ("", "if (true) ", "print 1;", "", ""),
        ("", "while (false) ", "{}", "", "print 1;"),
        ("", "for (; false;) ", "{}", "", "print 1;"),
        ("{ var one = 1;", "fun f() {", "print one;", "} f();", "}"),
    ];
    let nest = |(start, open, middle, close, end): (&str, &str, &str, &str, &str), depth| {
        [start, &open.repeat(depth), middle, &close.repeat(depth), end].concat()
    };
    // These take two levels each time round.
    let double_shapes = [
        ("", "class A { m() {", "print 1;", "} } A().m();", ""),
        ("", "if (false) {} else {", "print 1;", "}", ""),
        ("print ", "1 * (", "1", ")", ";"),
        ("print ", "nil or (", "1", ")", ";"),
    ];
    let singles = shapes.into_iter().map(|shape| nest(shape, depth));
    singles.chain(double_shapes.map(|shape| nest(shape, depth / 2))).collect()
}

#[test]
fn nesting_up_to_the_limit_runs() {
    for source in nested_programs(MAX_NESTING - 4) {
        assert_eq!(output_of(&mut plain_heap(), &source), "1\n", "{source:.80}");
    }
}

#[test]
fn absurd_nesting_of_every_kind_is_refused_with_one_message() {
    for source in nested_programs(100_000) {
        let error = compile_error(&source);
        assert!(error.starts_with("[line 1] Error at"), "{error}");
        assert!(error.contains("Too much nesting") && error.lines().count() == 1, "{error}");
    }
}

#[test]
fn chains_of_any_length_are_not_nesting() {
    let chain = |start: &str, link: &str, end: &str| {
        output_of(&mut plain_heap(), &[start, &link.repeat(LONG), end].concat())
    };
    assert_eq!(chain("print 0", " + 1", ";"), format!("{LONG}\n"));
    assert_eq!(chain("print nil", " or false", " or 1;"), "1\n");
    assert_eq!(chain("print true", " and 0", " and 1;"), "1\n");
    assert_eq!(chain("fun f() { return f; } print f", "()", ";"), "<fn f>\n");
    assert_eq!(chain("class A {} var a = A(); a.a = a; print a", ".a", ";"), "A instance\n");
    assert_eq!(chain("", "if (false) print 0; else ", "print 1;"), "1\n");
}

#[test]
fn constants_variables_captures_fields_and_jumps_have_no_limit() {
    let variables = numbered(LONG, "", |n| format!("var v{n} = {n};"));
    let fields = numbered(LONG, "", |n| format!("a.v{n} = {n};"));
    let sum = |owner: &str| numbered(LONG, "+", |n| format!("{owner}v{n}"));
    for source in [
        format!("{variables} print {};", sum("")),
        format!("for (var i = 0; i < 1; i = i + 1) {{ {variables} print {}; }}", sum("")),
        format!("{{ {variables} fun f() {{ return {}; }} print f(); }}", sum("")),
        format!("class A {{}} var a = A(); {fields} print {};", sum("a.")),
    ] {
        assert_eq!(output_of(&mut plain_heap(), &source), format!("{}\n", LONG / 2 * (LONG - 1)));
    }
}

#[test]
fn a_function_takes_at_most_255_arguments() {
    let program = |parameters, arguments| {
        let parameters = numbered(parameters, ",", |n| format!("p{n}"));
        let arguments = numbered(arguments, ",", |n| n.to_string());
        format!("fun f({parameters}) {{ print p254; }} f({arguments});")
    };
    assert_eq!(output_of(&mut plain_heap(), &program(255, 255)), "254\n");
    let expected = "[line 1] Error at 'p255': Can't have more than 255 parameters.";
    assert_eq!(compile_error(&program(300, 255)), expected);
    let expected = "[line 1] Error at '255': Can't have more than 255 arguments.";
    assert_eq!(compile_error(&program(255, 256)), expected);
}

#[test]
fn deep_recursion_runs() {
    let source =
        "fun depth(n) { if (n == 0) return 0; return 1 + depth(n - 1); } print depth(100000);";
    assert_eq!(output_of(&mut plain_heap(), source), "100000\n");
}

#[test]
fn endless_recursion_is_a_stack_overflow_with_a_short_backtrace() {
    let many_locals = numbered(5000, "", |n| format!("var v{n};"));
    for source in [
        "fun f() { f(); } f();",
        "class A { init() { A(); } } A();",
        "class A { m() { var bound = this.m; bound(); } } A().m();",
        &format!("fun f() {{ {many_locals} f(); }} f();"),
    ] {
        let error = runtime_error(&mut plain_heap(), source);
        assert!(error.starts_with("Stack overflow.\n[line 1] in "), "{error}");
        assert!(error.contains("more calls") && error.ends_with("[line 1] in script"), "{error}");
        assert_eq!(error.lines().count(), 22);
    }
}

#[test]
fn a_flood_of_errors_is_cut_short() {
    let error = compile_error(&"print;\n".repeat(LONG));
    assert_eq!(error.lines().count(), 101);
    assert!(error.ends_with("Too many errors to go on."));
}
