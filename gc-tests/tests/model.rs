//! Random programs against plain reachability.
//!
//! `GC_SEED` replays a run, and `GC_MODEL_CASES` sets the number of programs.

#![forbid(unsafe_code)]
#![cfg(not(loom))]

use std::cell::RefCell;
use std::collections::BTreeSet;

use gc_tests::model::{self, Event, RECORD_BYTES};
use gc_tests::support::{configs, scaled, seed, setting};
use proptest::prelude::{Strategy, any};
use proptest::test_runner::{Config, RngSeed, TestError, TestRunner};

const DEFAULT_CASES: usize = 1000;

#[test]
fn the_heap_agrees_with_plain_reachability() {
    let cases = setting("GC_MODEL_CASES").map_or(scaled(DEFAULT_CASES), |cases| cases as usize);
    let mut runner = TestRunner::new(Config {
        cases: cases.try_into().expect("GC_MODEL_CASES fits in 32 bits"),
        rng_seed: RngSeed::Fixed(seed()),
        failure_persistence: None,
        max_shrink_iters: 5000,
        ..Config::default()
    });
    let records =
        proptest::collection::vec(any::<[u8; RECORD_BYTES]>().no_shrink(), 0..scaled(400));
    let programs = (any::<[u8; RECORD_BYTES]>().no_shrink(), records)
        .prop_map(|(setup, records)| [&setup, records.as_flattened()].concat());
    let seen = RefCell::new(BTreeSet::new());
    let outcome = runner.run(&programs, |bytes| {
        let events = model::run(&bytes);
        seen.borrow_mut().extend(events);
        Ok(())
    });
    match outcome {
        Ok(()) => assert!(cases < DEFAULT_CASES || *seen.borrow() == Event::ALL.into(), "{seen:?}"),
        Err(TestError::Fail(why, bytes)) => panic!("{why}\n{}\n{bytes:?}", model::listing(&bytes)),
        Err(error) => panic!("{error}"),
    }
}

#[test]
fn checking_reports_exactly_what_its_rule_forbids() {
    let cases = setting("GC_MODEL_CASES").map_or(scaled(DEFAULT_CASES), |cases| cases as usize);
    let (mut rng, mut allowed, mut reported) = (fastrand::Rng::with_seed(seed()), 0, 0);
    for config in configs() {
        for _ in 0..cases.div_ceil(20) {
            let verdicts = model::rule::run(config.clone(), rng.u64(..), scaled(400));
            (allowed, reported) = (allowed + verdicts.allowed, reported + verdicts.reported);
        }
    }
    assert!(cases < DEFAULT_CASES || reported > allowed / 100 && allowed > reported);
}
