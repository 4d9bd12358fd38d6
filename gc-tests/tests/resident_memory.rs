//! Memory goes back to the system. Each test has a process to itself.

#![forbid(unsafe_code)]
#![cfg(all(target_os = "linux", target_env = "gnu", not(any(miri, loom, gc_core_asan))))]

use std::fs;

use gc_core::Heap;
use gc_tests::support::{
    MIB, alone, churn, heaps, keep_one_in, plan_configs, population, resident_bytes,
};

#[track_caller]
fn assert_holds_at_most(most: usize, baseline: usize, heap: &Heap) {
    let held = resident_bytes().saturating_sub(baseline);
    assert!(held <= most, "{} MiB are resident for {}", held / MIB, heap.stats());
}

fn scatter<const WORDS: usize>(baseline: usize) {
    for mut heap in heaps() {
        let count = 96 * MIB / (8 * WORDS + 8);
        let all = population::<WORDS>(&mut heap, count);
        keep_one_in(&mut heap, count / 50, &all);
        heap.collect();
        assert_holds_at_most(12 * MIB, baseline, &heap);
    }
}

#[test]
fn a_few_scattered_survivors_hold_little_under_every_plan() {
    alone(|| {
        let baseline = resident_bytes();
        scatter::<15>(baseline);
        scatter::<100>(baseline);
        scatter::<2500>(baseline);
    });
}

#[test]
fn memory_goes_back_without_being_asked() {
    alone(|| {
        let baseline = resident_bytes();
        for mut heap in heaps() {
            let all = population::<31>(&mut heap, 500_000);
            keep_one_in(&mut heap, 10_000, &all);
            for _ in 0..4 {
                heap.report_outside_bytes(256 * MIB);
                churn(&mut heap, 1_000_000);
            }
            assert_holds_at_most(48 * MIB, baseline, &heap);
            heap.collect();
        }
    });
}

#[test]
fn the_lists_of_roots_and_finalizers_shrink_after_a_burst() {
    alone(|| {
        let baseline = resident_bytes();
        for config in plan_configs() {
            let mut heap = Heap::with_config(config).unwrap();
            let object = heap.alloc_root(0);
            // Enough to take 16 MiB on a 32-bit target too, so that glibc is asked to trim.
            let roots: Vec<_> = (0..1_200_000).map(|_| heap.root(object.gc())).collect();
            let _scattered: Box<[_]> = roots.iter().step_by(20_000).cloned().collect();
            drop(roots);
            heap.collect();
            assert_holds_at_most(8 * MIB, baseline, &heap);

            (0..1_000_000_u64).for_each(|n| heap.register_finalizer(heap.alloc_unrooted(n)));
            heap.collect();
            while heap.take_finalized::<u64>().is_some() {}
            heap.collect();
            assert_holds_at_most(8 * MIB, baseline, &heap);
        }
    });
}

/// The mappings that have been advised to use huge pages.
fn advised_mappings() -> usize {
    let maps = fs::read_to_string("/proc/self/smaps").unwrap();
    maps.lines().filter(|line| line.starts_with("VmFlags:") && line.contains(" hg")).count()
}

#[test]
fn advice_about_huge_pages_ends_with_the_heap() {
    alone(|| {
        // After this, glibc serves blocks of many megabytes from memory that it keeps.
        drop(std::hint::black_box(Vec::<u8>::with_capacity(30 * MIB)));
        let modes = fs::read_to_string("/sys/kernel/mm/transparent_hugepage/enabled");
        let is_opt_in = modes.is_ok_and(|modes| modes.contains("[madvise]"));
        for config in plan_configs() {
            let mut heap = Heap::with_config(config).unwrap();
            let _all = (population::<7>(&mut heap, 300_000), heap.alloc_slice_unrooted(0..MIB));
            let _keeps_the_top = std::hint::black_box(vec![1_u8; 8 * MIB]);
            assert_eq!(advised_mappings() > 0, is_opt_in);
            drop(heap);
            assert_eq!(advised_mappings(), 0);
        }
    });
}
