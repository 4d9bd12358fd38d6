//! Runs each program in `programs/` under stress and under checking, and compares its output with
//! its `// expect:`s.

use gc_core::Config;
use gc_tests::support::assert_lox_prints_what_it_expects;

use crate::configs;

#[test]
#[cfg_attr(debug_assertions, ignore = "slow without --release")]
fn the_benchmarks_print_what_they_expect() {
    assert_lox_prints_what_it_expects(
        Config::new(),
        include_str!("../../../benches/lox/binary_trees.lox"),
    );
    assert_lox_prints_what_it_expects(
        Config::new(),
        include_str!("../../../benches/lox/closures_and_strings.lox"),
    );
    assert_lox_prints_what_it_expects(
        Config::new(),
        include_str!("../../../benches/lox/small_trees.lox"),
    );
}

macro_rules! programs {
    ($($name:ident),* $(,)?) => {$(
        #[test]
        fn $name() {
            let source = include_str!(concat!("programs/", stringify!($name), ".lox"));
            for config in configs() {
                assert_lox_prints_what_it_expects(config.clone().stress(true), source);
                // The limit makes checkpoints of the calls that collect only at a limit.
                let checked = config.check_roots(true).max_total_bytes(64 << 20);
                assert_lox_prints_what_it_expects(checked, source);
            }
        }
    )*};
}

programs! {
    classes_have_fields_methods_and_initializers,
    closures_share_captured_variables,
    control_flow_follows_truthiness,
    functions_are_values,
    names_resolve_lexically,
    operators_follow_precedence,
    strings_are_equal_by_text,
    subclasses_inherit_and_call_super,
    temporaries_survive_collections,
}
