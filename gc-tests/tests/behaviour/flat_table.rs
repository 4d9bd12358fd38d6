//! Handles stay right while the flat table, which holds the lowest slots, grows and shrinks.

use gc_core::{Gc, Heap};
use gc_tests::support::shared::{self, on_threads, shared_heaps};
use gc_tests::support::{KIB, MIB, heaps, limited_heaps, scaled};

/// More objects than the largest flat table has slots.
const BEYOND_FLAT: usize = scaled(140_000);

/// Makes objects that each hold their position, and reads earlier ones meanwhile.
fn fill(heap: &Heap, count: usize) -> Vec<Gc<usize>> {
    let mut all = Vec::new();
    for position in 0..count {
        all.push(heap.alloc_unrooted(position));
        assert_eq!(heap[all[position / 2]], position / 2);
    }
    all
}

#[test]
fn handles_stay_right_and_dead_ones_stay_dead_as_it_grows_and_shrinks() {
    let limited = limited_heaps(MIB).map(|heap| (heap, scaled(5000)));
    for (mut heap, count) in heaps().map(|heap| (heap, BEYOND_FLAT)).chain(limited) {
        // The survivors are the first few, the last few, and a few of each page.
        let choices: [fn(usize, usize) -> bool; 3] =
            [|at, _| at < 10, |at, count| at + 10 >= count, |at, _| at % 300 == 0];
        for is_kept in choices {
            let all = fill(&heap, count);
            let kept: Vec<_> =
                (0..count).filter(|&at| is_kept(at, count)).map(|at| all[at]).collect();
            heap.collect_with(&kept);
            heap.verify().unwrap();
            // These objects reuse the slots and the pages that have just been released.
            fill(&heap, count / 10);
            for at in (0..count).filter(|&at| is_kept(at, count) || at % 97 == 0) {
                assert_eq!(heap.try_get(all[at]).ok(), is_kept(at, count).then_some(&at));
            }
        }
    }
}

#[test]
fn a_heap_that_empties_gives_the_table_back() {
    for mut heap in heaps() {
        let all = fill(&heap, BEYOND_FLAT);
        heap.collect_with(&all);
        let last = all[BEYOND_FLAT - 1];
        heap.collect_with(&(all[0], last));
        // A heap may keep a mebibyte spare, and the flat table would be another.
        assert!(heap.stats().heap_bytes <= MIB + 256 * KIB, "{}", heap.stats());
        assert_eq!((heap[all[0]], heap[last]), (0, BEYOND_FLAT - 1));
    }
}

#[test]
fn threads_keep_reading_while_the_others_make_it_grow_and_shrink() {
    for heap in shared_heaps() {
        let first = shared::rooted(&heap, usize::MAX);
        on_threads(3, |number| {
            for count in [3000, 100, 20_000, 100].map(scaled) {
                heap.scope(|s| {
                    let all: Vec<_> = (0..count).map(|at| s.alloc((number, at))).collect();
                    s.collect_young();
                    assert!(all.iter().enumerate().all(|(at, &gc)| s[gc] == (number, at)));
                });
                heap.collect();
                assert_eq!(heap.scope(|s| s[&first]), usize::MAX);
            }
        });
        assert_eq!(shared::live_after_collect(&heap), 1);
        assert!(heap.stats().heap_bytes <= MIB + 256 * KIB, "{}", heap.stats());
    }
}
