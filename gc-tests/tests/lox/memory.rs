//! Programs on a heap with a limit: garbage is reclaimed, and a full heap is an error.

use gc_core::Heap;

use crate::{configs, output_of, runtime_error};

fn small_heaps() -> impl Iterator<Item = Heap> {
    configs().map(|config| Heap::with_config(config.max_heap_bytes(1 << 20)).unwrap())
}

#[test]
fn cycles_of_instances_closures_and_classes_are_reclaimed() {
    let source = "
        var total = 0;
        for (var i = 0; i < 30000; i = i + 1) {
          class Knot { one() { return 1; } }
          var knot = Knot();
          fun tie() { return knot.bound(); }
          knot.bound = knot.one;
          knot.tie = tie;
          total = total + knot.tie();
        }
        print total;";
    for mut heap in small_heaps() {
        assert_eq!(output_of(&mut heap, source), "30000\n");
    }
}

#[test]
fn interning_keeps_no_string_alive() {
    let source = r#"
        fun count(prefix, letters) {
          if (letters == 0) return 1;
          return count(prefix + "a", letters - 1) + count(prefix + "b", letters - 1);
        }
        print count("a long prefix that every one of these strings has: ", 16);"#;
    for mut heap in small_heaps() {
        assert_eq!(output_of(&mut heap, source), "65536\n");
    }
}

#[test]
fn an_instruction_that_finds_the_heap_full_of_garbage_runs_again() {
    // The last string has half of the limit, and fits only once `dropped` has been collected.
    let source = r#"
        var quarter = "x";
        for (var i = 0; i < 18; i = i + 1) quarter = quarter + quarter;
        var dropped = quarter + "y";
        print "a" + "b";
        dropped = nil;
        print quarter + quarter == quarter;"#;
    for mut heap in small_heaps() {
        assert_eq!(output_of(&mut heap, source), "ab\nfalse\n");
    }
}

#[test]
fn a_full_heap_is_a_run_time_error_and_the_heap_can_be_used_again() {
    let too_big_to_compile = format!("\nprint \"{}\";", "x".repeat(2 << 20));
    for source in [
        "class Link {} var head;\nwhile (true) { var link = Link(); link.next = head; head = link; }",
        "var text = \"x\";\nwhile (true) text = text + text;",
        &too_big_to_compile,
    ] {
        for mut heap in small_heaps() {
            let error = runtime_error(&mut heap, source);
            assert!(error.starts_with("Out of memory: "), "{error}");
            assert!(error.ends_with("[line 2] in script"), "{error}");
            assert_eq!(output_of(&mut heap, "print \"a\" + \"b\";"), "ab\n");
        }
    }
}
