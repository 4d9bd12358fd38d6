//! Settings: each value is refused by name or has a meaning.

use std::env;
use std::time::Duration;

use gc_core::{Config, ConfigError, Heap, Plan, SendHeap, SharedHeap};
use gc_tests::support::{
    KIB, churn, configs, heaps_with, list, live_after_collect, paced_configs, rerun_test, scaled,
};

#[track_caller]
fn assert_names<T>(outcome: Result<T, ConfigError>, words: &[&str]) {
    let message = outcome.err().expect("the configuration is refused").to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

fn assert_works(mut heap: Heap) {
    let _live = list(&mut heap, scaled(2000));
    churn(&mut heap, scaled(50_000));
    heap.step(Duration::MAX);
    assert_eq!(live_after_collect(&mut heap), scaled(2000));
}

#[test]
fn a_limit_too_small_to_use_is_refused_by_name() {
    for config in configs() {
        for limit in [0, 1, 16 * KIB - 1] {
            let config = config.clone().max_heap_bytes(limit);
            assert_names(Heap::with_config(config.clone()), &["max_heap_bytes"]);
            assert_names(SendHeap::with_config(config), &["max_heap_bytes"]);
        }
    }
    assert_names(SharedHeap::with_config(Config::new().max_heap_bytes(0)), &["max_heap_bytes"]);
}

#[test]
fn the_largest_limits_mean_no_limit() {
    for limit in [usize::MAX, usize::MAX / 2, usize::MAX / 2 + 1] {
        heaps_with(move |config| config.max_heap_bytes(limit)).for_each(assert_works);
    }
}

#[test]
fn the_smallest_and_largest_pause_targets_work() {
    for target in [Duration::from_nanos(1), Duration::MAX] {
        for config in paced_configs() {
            assert_works(Heap::with_config(config.pause_target(target)).unwrap());
        }
    }
}

#[test]
fn a_pause_target_that_cannot_be_honoured_is_refused_with_what_to_use() {
    let paced = Config::new().pause_target(Duration::from_millis(1));
    assert_names(Heap::with_config(Config::new().pause_target(Duration::ZERO)), &["pause_target"]);
    let copying = paced.clone().plan(Plan::SemiSpace);
    assert_names(Heap::with_config(copying), &["pause_target", "Generational"]);
    assert_names(SharedHeap::with_config(paced), &["pause_target", "SendHeap"]);
}

#[test]
fn a_number_of_markers_that_cannot_be_honoured_is_refused_with_the_reason() {
    let markers = |count| Config::new().marking_threads(count);
    assert_names(Heap::with_config(markers(2)), &["marking_threads is 2", "Send", "SendHeap"]);
    assert_names(SendHeap::with_config(markers(0)), &["marking_threads is 0", "1 or more"]);
    assert_names(SharedHeap::with_config(markers(0)), &["marking_threads is 0"]);
    assert!(Heap::with_config(markers(1)).is_ok());
    assert!(SendHeap::with_config(markers(usize::MAX)).is_ok());
}

#[test]
fn a_plans_name_parses_back_to_it() {
    let names: Vec<_> = Plan::ALL.iter().map(Plan::to_string).collect();
    assert_eq!(names, ["semi-space", "mark-sweep", "generational"]);
    assert!(names.iter().map(|name| name.parse::<Plan>().unwrap()).eq(Plan::ALL.iter().copied()));
    assert!("fastest".parse::<Plan>().is_err());
}

fn describe(heap: Result<Heap, ConfigError>) -> String {
    match heap {
        Ok(mut heap) => format!("{} stress={}", heap.plan(), heap.safepoint(&())),
        Err(error) => format!("error: {error}"),
    }
}

#[test]
#[cfg_attr(miri, ignore = "starts a process")]
fn new_reads_the_environment_and_with_config_does_not() {
    const CHILD: &str = "GC_TEST_DESCRIBE_HEAPS";
    if env::var_os(CHILD).is_some() {
        println!("new: {}", describe(Heap::try_new()));
        println!("with_config: {}", describe(Heap::with_config(Config::new())));
        println!("shared: {}", SharedHeap::new().plan());
        return;
    }
    let cases: [(&[_], &[_]); 9] = [
        (&[], &["new: generational stress=false"]),
        (&[("GC_PLAN", "semi-space")], &["new: semi-space stress=false", "shared: semi-space"]),
        (&[("GC_PLAN", "mark-sweep"), ("GC_STRESS", "1")], &["new: mark-sweep stress=true"]),
        // Under checking too, every safepoint has work to do.
        (&[("GC_CHECK_ROOTS", "1")], &["new: generational stress=true"]),
        (&[("GC_CHECK_ROOTS", "yes")], &["new: error", "GC_CHECK_ROOTS", "yes", "1 or 0"]),
        (&[("GC_STRESS", "0")], &["new: generational stress=false"]),
        (&[("GC_PLAN", ""), ("GC_STRESS", "")], &["new: generational stress=false"]),
        (&[("GC_PLAN", "fastest")], &["new: error", "GC_PLAN", "fastest", "mark-sweep"]),
        (&[("GC_STRESS", "maybe")], &["new: error", "GC_STRESS", "maybe"]),
    ];
    for (variables, expected) in cases {
        let mut child = rerun_test();
        child
            .env_remove("GC_PLAN")
            .env_remove("GC_STRESS")
            .env_remove("GC_CHECK_ROOTS")
            .env(CHILD, "1");
        let output = child.envs(variables.iter().copied()).output().unwrap();
        let text = String::from_utf8(output.stdout).unwrap();
        assert!(expected.iter().all(|part| text.contains(part)), "{variables:?}: {text}");
        assert!(text.contains("with_config: generational stress=false"), "{variables:?}: {text}");
        assert_eq!(output.status.success(), !text.contains("new: error"), "`new` panics");
    }
}

#[test]
fn a_growth_that_is_not_finite_and_above_zero_is_refused_with_its_value() {
    for share in [0.0, -0.0, -1.5, f64::NAN, f64::INFINITY, f64::NEG_INFINITY] {
        let (config, words) = (Config::new().growth(share), ["growth", &format!("{share:?}")]);
        assert_names(Heap::with_config(config.clone()), &words);
        assert_names(SendHeap::with_config(config.clone()), &words);
        assert_names(SharedHeap::with_config(config), &words);
    }
}

#[test]
fn the_smallest_and_largest_growths_work() {
    for share in [f64::MIN_POSITIVE, f64::MAX] {
        for mut heap in heaps_with(move |config| config.growth(share)) {
            // Growth is a share of the live size, so the heap must first have found something
            // alive.
            let live = list(&mut heap, 100);
            heap.collect();
            churn(&mut heap, scaled(50_000));
            drop(live);
            assert_works(heap);
        }
    }
}
