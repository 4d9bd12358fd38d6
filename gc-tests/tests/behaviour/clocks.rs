//! A clock of the program's own, and none at all.

use std::cell::Cell;
use std::panic::resume_unwind;
use std::time::Duration;

use gc_core::{Config, Heap};
use gc_tests::support::{churn, heaps_with, list, live_after_collect, paced_configs, scaled};

thread_local!(static READINGS: Cell<u32> = const { Cell::new(0) });

fn reading() -> u32 {
    READINGS.replace(READINGS.get() + 1)
}

fn broken() -> Duration {
    resume_unwind(Box::new(()))
}

fn slices_in_a_cycle(clock: fn() -> Duration, budget: Duration, objects: usize) -> Vec<usize> {
    let count = |config: Config| {
        let mut heap = Heap::with_config(config.clock(clock)).unwrap();
        let _live = list(&mut heap, objects);
        heap.collect();
        (1..).find(|_| heap.step(budget)).unwrap()
    };
    paced_configs().map(count).collect()
}

#[test]
fn pauses_are_measured_by_the_clock_that_is_given() {
    for mut heap in heaps_with(|config| config.clock(|| Duration::from_secs(reading().into()))) {
        heap.collect();
        assert_eq!(heap.stats().pauses.last(), Duration::from_secs(1));
    }
}

#[test]
fn slices_are_measured_by_the_clock_that_is_given() {
    let budget = Duration::from_millis(1);
    assert!(slices_in_a_cycle(|| Duration::ZERO, budget, 5000).iter().all(|&slices| slices < 4));
    let racing = slices_in_a_cycle(|| Duration::from_secs(reading().into()), budget, 5000);
    assert!(racing.iter().all(|&slices| slices > 1000), "{racing:?}");
}

#[test]
#[cfg_attr(miri, ignore = "needs many objects")]
fn with_no_reading_slices_are_measured_in_work() {
    let slices =
        |micros, objects| slices_in_a_cycle(broken, Duration::from_micros(micros), objects);
    let (base, longer, larger) = (slices(50, 50_000), slices(200, 50_000), slices(50, 200_000));
    assert_eq!(base, slices(50, 50_000));
    assert!((0..2).all(|plan| longer[plan] * 2 < base[plan] && base[plan] * 2 < larger[plan]));
}

#[test]
fn a_clock_may_panic_stop_leap_or_run_backwards() {
    let clocks: [fn() -> Duration; 4] = [
        broken,
        || Duration::MAX,
        || if reading().is_multiple_of(2) { Duration::ZERO } else { Duration::MAX },
        || Duration::from_secs((u32::MAX - reading()).into()),
    ];
    for (number, clock) in clocks.into_iter().enumerate() {
        for mut heap in heaps_with(move |config| config.clock(clock)) {
            let _live = list(&mut heap, scaled(2000));
            churn(&mut heap, scaled(50_000));
            while !heap.step(Duration::from_micros(100)) {}
            assert_eq!(live_after_collect(&mut heap), scaled(2000));
            assert!(number == 2 || heap.stats().pauses.total().is_zero());
        }
    }
}
