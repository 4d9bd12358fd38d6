//! Lox programs that say what they should print.

use gc_core::{Config, Heap};

use crate::lox;

/// Runs `source`, and compares its output with its `// expect:` comments. It also checks that the
/// run collected, unless its roots were checked, and that it left only garbage behind.
pub fn assert_lox_prints_what_it_expects(config: Config, source: &str) {
    let expected: Vec<_> =
        source.lines().filter_map(|line| Some(line.split_once("// expect: ")?.1)).collect();
    assert!(!expected.is_empty());
    let mut heap = Heap::with_config(config.clone()).unwrap();
    let mut output = Vec::new();
    lox::run(&mut heap, source, &mut output).unwrap();
    heap.verify().unwrap();
    let output = String::from_utf8(output).unwrap();
    assert_eq!(output.lines().collect::<Vec<_>>(), expected, "{config:?}");
    let is_checked = config == config.clone().check_roots(true);
    assert!(is_checked || heap.stats().collections > 2, "no collection while it ran: {config:?}");
    heap.collect();
    assert_eq!(heap.stats().live_objects, 0, "{config:?}");
}
