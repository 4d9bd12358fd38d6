//! Iterators that lie, panic and use the heap while their items are being written straight into it.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use gc_core::{AccessErrorKind, Gc, Heap, Trace};
use gc_tests::support::{
    Counter, DropProbe, OnDrop, OnWeigh, Promising, churn, heaps, live_after_collect,
    panic_message, scaled, shared,
};

use crate::support::{on_each_heap, on_each_shared_heap};

/// With these lengths a slice of items is empty, resident, too large to be resident, and a large
/// object.
const LENGTHS: [usize; 4] = [0, 2, 40, 600];

type Item = (Box<usize>, DropProbe);

fn items(len: usize, drops: &Counter) -> impl Iterator<Item = Item> {
    (0..len).map(|position| (Box::new(position), drops.on_drop()))
}

fn count_up(items: &[Item], len: usize) -> bool {
    items.iter().map(|item| *item.0).eq(0..len)
}

/// Makes a slice that has no root afterwards, by `alloc_slice` or by `alloc_slice_unrooted`.
fn alloc<T: Trace + 'static>(
    heap: &mut Heap,
    in_scope: bool,
    items: impl Iterator<Item = T>,
) -> Gc<[T]> {
    if in_scope { heap.scope(|s| s.alloc_slice(items)) } else { heap.alloc_slice_unrooted(items) }
}

#[test]
fn a_slice_has_the_items_that_came_whatever_was_promised() {
    on_each_heap(|heap| {
        for (promised, len) in LENGTHS.into_iter().flat_map(|a| LENGTHS.map(|b| (a, b))) {
            let drops = Counter::default();
            let liar = || Promising(promised, items(len, &drops));
            heap.scope(|s| {
                let plain = [s.alloc_slice(liar()), s.keep(s.alloc_slice_unrooted(liar()))];
                let headed = [
                    s.alloc_with_slice(drops.on_drop(), liar()),
                    s.keep(s.alloc_with_slice_unrooted(drops.on_drop(), liar())),
                ];
                s.verify().unwrap();
                assert_eq!((live_after_collect(s), drops.get()), (4, 0));
                assert!(plain.iter().all(|&slice| count_up(&s[slice], len)));
                assert!(headed.iter().all(|&slice| count_up(&s[slice].items, len)));
            });
            assert_eq!((live_after_collect(heap), drops.get()), (0, 4 * len + 2));
        }
    });
}

#[test]
fn items_that_have_yet_to_be_drawn_keep_their_targets() {
    on_each_heap(|heap| {
        for promised in [0, 3, 5] {
            let targets = [0, 1, 2].map(|number| heap.alloc_unrooted(number));
            let slice = alloc(heap, true, Promising(promised, targets.into_iter()));
            heap.collect_with(&slice);
            assert!(heap[slice].iter().map(|&target| heap[target]).eq(0..3));
        }
    });
}

#[test]
fn a_panic_at_any_item_drops_the_earlier_ones_once() {
    on_each_heap(|heap| {
        for in_scope in [false, true] {
            // The last two panics come when the slice is full, and when it has overflowed.
            for (promised, made) in [(3, 0), (3, 2), (600, 300), (3, 3), (3, 5)] {
                let drops = Counter::default();
                let failing = items(made + 1, &drops).inspect(|item| assert!(*item.0 < made, "no"));
                assert_eq!(
                    panic_message(|| alloc(heap, in_scope, Promising(promised, failing))),
                    "no"
                );
                assert_eq!((drops.get(), heap.verify()), (made + 1, Ok(())));
                assert_eq!((live_after_collect(heap), drops.get()), (0, made + 1));
            }
        }
    });
}

#[test]
fn an_iterator_whose_destructor_panics_leaves_the_heap_whole() {
    on_each_heap(|heap| {
        for in_scope in [false, true] {
            for (promised, len) in [(3, 3), (3, 2), (3, 4), (600, 599), (0, 2)] {
                let (drops, bomb) = (Counter::default(), OnDrop(|| panic!("no")));
                let armed = items(len, &drops).inspect(move |_| _ = &bomb);
                assert_eq!(
                    panic_message(|| alloc(heap, in_scope, Promising(promised, armed))),
                    "no"
                );
                assert_eq!((heap.verify(), drops.get()), (Ok(()), len), "of {promised}");
                assert_eq!((live_after_collect(heap), drops.get()), (0, len));
            }
        }
    });
}

/// An iterator this large is passed by reference, and must still be dropped before the slice is
/// made.
#[test]
fn a_large_iterator_is_dropped_once_even_if_that_panics() {
    on_each_heap(|heap| {
        for (in_scope, promised) in [(false, 3), (true, 3), (false, 4), (true, 2)] {
            let drops = Counter::default();
            let cargo = (OnDrop(|| panic!("no")), drops.on_drop(), [0_u8; 2000]);
            let armed = items(3, &drops).inspect(move |_| _ = &cargo);
            assert_eq!(panic_message(|| alloc(heap, in_scope, Promising(promised, armed))), "no");
            assert_eq!((heap.verify(), drops.get(), live_after_collect(heap)), (Ok(()), 4, 0));
        }
    });
}

#[test]
fn an_item_that_panics_when_it_is_weighed_is_dropped_with_the_rest() {
    on_each_heap(|heap| {
        for in_scope in [false, true] {
            let drops = Counter::default();
            let heavy = items(3, &drops).map(|item| (item, OnWeigh(|| panic!("no"))));
            assert_eq!(panic_message(|| alloc(heap, in_scope, heavy)), "no");
            assert_eq!((heap.verify(), live_after_collect(heap), drops.get()), (Ok(()), 0, 3));
        }
    });
}

/// The new objects make the flat table move, with the unfinished slice's slot in it.
#[test]
fn an_iterator_may_fill_and_verify_the_heap_that_it_is_drained_into() {
    let each = scaled(1500);
    on_each_heap(|heap| {
        for promised in [3, 2, 4] {
            let row = |_| {
                let row = heap.alloc_slice_unrooted((0..each).map(|n| heap.alloc_unrooted(n)));
                heap.verify().unwrap();
                row
            };
            let rows = heap.alloc_slice_unrooted(Promising(promised, (0..3).map(row)));
            heap.collect_young_with(&rows);
            assert_eq!(heap[rows].len(), 3);
            for &row in &heap[rows] {
                assert!(heap[row].iter().map(|&number| heap[number]).eq(0..each));
            }
        }
    });
}

#[test]
fn a_guessed_handle_does_not_reach_a_slice_that_is_unfinished() {
    for mut heap in heaps() {
        let earlier = heap.alloc_slice_unrooted([String::new(), String::new()]);
        let guess = Gc::<[String]>::from_bits(earlier.to_bits() + 1).unwrap();
        let root = Cell::new(None);
        let made = heap.alloc_slice_unrooted(["a", "b"].into_iter().map(|text| {
            assert_eq!(heap.try_get(guess).unwrap_err().kind(), AccessErrorKind::Unfinished);
            assert!(heap.try_get(Gc::<[u8]>::from_bits(guess.to_bits()).unwrap()).is_err());
            root.set(Some(heap.root(guess)));
            text.to_owned()
        }));
        churn(&mut heap, 100);
        assert_eq!((made, live_after_collect(&mut heap)), (guess, 1));
        assert_eq!(heap[made], ["a", "b"]);
    }
}

#[test]
fn hostile_iterators_leave_a_shared_heap_whole_while_another_thread_collects() {
    on_each_shared_heap(|heap| {
        let (drops, done) = (Counter::default(), AtomicBool::new(false));
        thread::scope(|threads| {
            threads.spawn(|| {
                while !done.load(Ordering::Relaxed) {
                    heap.collect_young();
                }
            });
            let _finish = OnDrop(|| done.store(true, Ordering::Relaxed));
            for promised in [3, 2, 4, 600].repeat(5) {
                heap.scope(|s| {
                    let busy = items(3, &drops).map(|item| s.alloc_slice_unrooted([item]));
                    let outer = s.keep(s.alloc_slice_unrooted(Promising(promised, busy)));
                    let bomb = OnDrop(|| panic!("no"));
                    let armed = items(3, &drops).inspect(move |_| _ = &bomb);
                    panic_message(|| s.alloc_slice_unrooted(Promising(promised, armed)));
                    s.collect_young();
                    assert!(s[outer].iter().map(|&inner| *s[inner][0].0).eq(0..3));
                });
            }
        });
        assert_eq!((shared::live_after_collect(heap), drops.get()), (0, 20 * 6));
    });
}
