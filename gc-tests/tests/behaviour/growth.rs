//! Pacing sees the outside memory of objects, however they gained it, with no call from the
//! program.

use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::fs::File;
use std::io::BufReader;

use gc_core::{Gc, Heap, OutsideBytes, Trace};
use gc_tests::support::{
    Counter, DropProbe, KIB, MIB, generational_heaps, heaps, population, scaled,
};

/// The most dead objects at once, when `round` makes one more in each of `rounds`.
fn most_dead(rounds: usize, mut round: impl FnMut(usize, DropProbe)) -> usize {
    let drops = Counter::default();
    let dead = (1..=scaled(rounds)).map(|made| {
        round(made, drops.on_drop());
        made - drops.get()
    });
    dead.max().unwrap()
}

#[test]
fn buffers_that_grow_after_allocation_do_not_pile_up() {
    for size in [4 * KIB, 64 * KIB, MIB] {
        for mut heap in heaps() {
            let dead = most_dead(1000 * MIB / size.max(20 * KIB), |n, probe| {
                heap.scope(|s| {
                    // Objects that stay empty come first, and in between.
                    (0..if n == 1 { 1000 } else { 1 }).for_each(|_| _ = s.alloc(String::new()));
                    let object = s.alloc((Vec::<u8>::new(), probe));
                    s[object].0.reserve(size);
                });
            });
            assert!(dead * size < 40 * MIB + 300 * size.min(MIB / 2), "{dead} of {size}");
        }
    }
}

#[test]
fn buffers_that_grow_through_a_cell_between_safepoints_do_not_pile_up() {
    for mut heap in heaps() {
        let dead = most_dead(8000, |_, probe| {
            heap[heap.alloc_unrooted((RefCell::new(String::new()), probe))]
                .0
                .borrow_mut()
                .reserve(64 * KIB);
            heap.safepoint(&());
        });
        assert!(dead < 500, "{dead}");
    }
}

#[test]
fn buffers_that_grow_late_in_life_do_not_pile_up() {
    for mut heap in heaps() {
        let queue = heap.alloc_root(VecDeque::<Gc<(OutsideBytes, DropProbe)>>::new());
        let dead = most_dead(20_000, |made, probe| {
            heap.scope(|s| {
                let newest = s.alloc((OutsideBytes(0), probe));
                s[&queue].push_back(newest);
                if made > 200 {
                    let oldest = s[&queue].pop_front().unwrap();
                    s[oldest].0 = OutsideBytes(64 * KIB);
                }
            });
        });
        assert!(dead < 200 + 1500, "{dead}");
    }
}

#[test]
fn old_objects_that_grow_and_die_bring_a_collection_though_no_more_are_made() {
    for mut heap in generational_heaps() {
        let drops = Counter::default();
        let pool: Vec<_> =
            (0..2000).map(|_| heap.alloc_root((OutsideBytes(0), drops.on_drop()))).collect();
        heap.collect();
        for (used, object) in pool.into_iter().enumerate() {
            heap[&object].0 = OutsideBytes(256 * KIB);
            heap.safepoint(&());
            assert!(used.saturating_sub(drops.get()) < 200, "{} of {used} dropped", drops.get());
        }
    }
}

#[test]
fn a_collection_counts_its_large_items_wherever_they_are() {
    let item = |n: usize, large: usize| Vec::<u8>::with_capacity(if n == large { MIB } else { 0 });
    for large in [0, 5, 57, 99] {
        let list: Vec<_> = (0..100).map(|n| item(n, large)).collect();
        let map: BTreeMap<_, _> = (0..100).map(|n| (n, vec![item(n, large)])).collect();
        for estimate in [list.outside_bytes(), map.outside_bytes()] {
            assert!((MIB..MIB + 8 * KIB).contains(&estimate), "{estimate}");
        }
    }
    for mut heap in heaps() {
        let dead = most_dead(500, |_, probe| {
            heap.scope(|s| _ = s.alloc(((0..20).map(|n| item(n, 13)).collect::<Vec<_>>(), probe)));
        });
        assert!(dead < 40, "{dead}");
    }
}

fn open() -> File {
    File::open(std::env::current_exe().unwrap()).unwrap()
}

#[test]
#[cfg_attr(miri, ignore = "opens files")]
fn files_are_closed_long_before_the_process_runs_out_however_large_the_heap() {
    let ways: [fn(&mut Heap, DropProbe); 3] = [
        |heap, probe| heap.scope(|s| _ = s.alloc((open(), probe))),
        |heap, probe| {
            let _dies_old = heap.alloc_root((Box::new(BufReader::new(open())), probe));
            if heap.plan() == gc_core::Plan::Generational {
                heap.collect_young();
                heap.report_outside_bytes(MIB / 2);
            }
        },
        |heap, probe| {
            let object = heap.alloc_root((None, probe));
            heap[&object].0 = Some(open());
        },
    ];
    for mut heap in heaps() {
        let _live = (population::<1>(&mut heap, 50_000), heap.alloc_root(OutsideBytes(4000 * MIB)));
        for way in ways {
            heap.collect();
            let dead = most_dead(600, |_, probe| way(&mut heap, probe));
            assert!(dead < 250, "{dead} files open; {}", heap.stats());
        }
    }
}
