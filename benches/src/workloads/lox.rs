//! Allocation-heavy programs for the Lox interpreter: the collector as a language runtime uses it.

use gc_core::Heap;

use super::Outcome;

/// Short-lived trees of instances beside a long-lived one.
pub const TREES: &str = include_str!("../../lox/binary_trees.lox");
/// Lists made of closures, which hold interned strings.
pub const CLOSURES: &str = include_str!("../../lox/closures_and_strings.lox");

/// Compiles and runs `source`, and checks its output against its `// expect: ` comments. The sum is
/// that of the numbers it prints.
pub fn run(mut heap: Heap, source: &str) -> Outcome {
    Outcome::of(|| {
        let mut output = Vec::new();
        if let Err(error) = gc_tests::lox::run(&mut heap, source, &mut output) {
            panic!("the Lox program failed: {error}");
        }
        let output = String::from_utf8_lossy(&output);
        let expected = source.lines().filter_map(|line| Some(line.split_once("// expect: ")?.1));
        assert!(output.lines().eq(expected), "the Lox program printed the wrong lines:\n{output}");
        output.lines().filter_map(|line| line.parse::<u64>().ok()).sum()
    })
}
