//! The advice about huge pages: where it is given, and that none of it outlasts the heap.

use std::fs;
use std::hint::black_box;
use std::path::Path;
use std::sync::atomic::Ordering::Relaxed;

use gc_core::{Config, Heap, Plan};
use gc_tests::support::{
    MIB, alone, configs, keep_one_in, paced_configs, population, resident_bytes,
};

use crate::mock::{ADVICE, HUGE_PAGES_ALWAYS, collapse_huge_pages};

/// The bytes of the mappings that have this flag: `hg` for huge pages, or `nh` for none.
fn advised(flag: &str) -> usize {
    let (maps, mut size, mut sum) = (fs::read_to_string("/proc/self/smaps").unwrap(), 0, 0);
    for line in maps.lines() {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            ["Size:", kib, _] => size = kib.parse::<usize>().unwrap() << 10,
            ["VmFlags:", ref flags @ ..] if flags.contains(&flag) => sum += size,
            _ => {}
        }
    }
    sum
}

fn kernel_has_huge_pages() -> bool {
    Path::new("/sys/kernel/mm/transparent_hugepage").exists()
}

/// A heap of 32 MiB that has shrunk to a few scattered objects, which `and` then looks at.
fn after_shrinking<R>(config: Config, and: impl FnOnce(&Heap) -> R) -> R {
    let mut heap = Heap::with_config(config).unwrap();
    let all = population::<500>(&mut heap, 8000);
    heap.alloc_str_unrooted(&"x".repeat(5 * MIB));
    keep_one_in(&mut heap, 200, &all);
    heap.collect();
    and(&heap)
}

#[test]
fn the_allocator_gets_its_memory_back_with_no_advice_of_either_kind() {
    alone(|| {
        // After this, glibc serves blocks of many megabytes from memory that it keeps.
        drop(black_box(Vec::<u8>::with_capacity(30 * MIB)));
        let before = [advised("hg"), advised("nh")];
        for config in configs() {
            let _keeps_the_top = after_shrinking(config, |_| black_box(vec![1_u8; 8 * MIB]));
            assert_eq!([advised("hg"), advised("nh")], before);
        }
        assert!(ADVICE.load(Relaxed) > 0);
    });
}

#[test]
fn a_heap_that_is_told_not_to_advise_the_system_does_not() {
    alone(|| {
        configs().for_each(|config| after_shrinking(config.huge_pages(false), |_| ()));
        assert_eq!(ADVICE.load(Relaxed), 0);
    });
}

#[test]
fn a_system_that_always_uses_huge_pages_does_not_fill_in_what_was_given_back() {
    alone(|| {
        HUGE_PAGES_ALWAYS.store(true, Relaxed);
        after_shrinking(Config::new().plan(Plan::MarkSweep), |heap| {
            let before = resident_bytes();
            collapse_huge_pages();
            let gained = resident_bytes().saturating_sub(before);
            assert!(
                gained < 2 * MIB,
                "{} MiB more are resident for {}",
                gained / MIB,
                heap.stats()
            );
        });
    });
}

#[test]
fn a_heap_with_a_pause_target_does_without_huge_pages_even_where_they_are_the_default() {
    alone(|| {
        HUGE_PAGES_ALWAYS.store(true, Relaxed);
        for config in paced_configs().filter(|_| kernel_has_huge_pages()) {
            let (before, mut heap) = (advised("nh"), Heap::with_config(config).unwrap());
            let _all = population::<500>(&mut heap, 4000);
            let _large = heap.root(heap.alloc_str_unrooted(&"x".repeat(8 * MIB)));
            // The first chunks are small, and come straight from the allocator.
            assert!(advised("nh") - before + 3 * MIB >= heap.stats().heap_bytes);
        }
    });
}
