//! Sorts whose comparisons lie, panic and re-enter, and long additions whose items panic.

use std::cell::Cell;
use std::cmp::Ordering;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use gc_core::{GcVec, Heap, Scope, Trace};
use gc_tests::support::{
    KIB, OnDrop, heaps, heaps_with, live_after_collect, panic_message, scaled, seed,
};

/// A number in a box, so that a sanitizer sees an item that is lost or doubled.
type Item = Box<usize>;

fn numbers(s: &mut Scope<'_>, len: usize) -> GcVec<Item> {
    let vec = s.alloc_vec();
    vec.extend(s, (0..len).map(Box::new));
    vec
}

#[track_caller]
fn assert_has_each_once(vec: GcVec<Item>, heap: &Heap, len: usize) {
    let mut items = Vec::from_iter(vec.iter(heap).map(|item| **item));
    items.sort_unstable();
    assert!(items.into_iter().eq(0..len));
    heap.verify().unwrap();
}

#[test]
fn any_answers_and_a_panic_at_any_point_leave_each_item_once() {
    const ANSWERS: [Ordering; 3] = [Ordering::Less, Ordering::Equal, Ordering::Greater];
    // The limit leaves scratch for fewer items than this, so some runs are merged in place.
    let (len, mut random) = (scaled(1100), fastrand::Rng::with_seed(seed()));
    for mut heap in heaps_with(|config| config.max_heap_bytes(128 * KIB)) {
        heap.scope(|s| {
            let vec = numbers(s, len);
            for round in 0..6 {
                let mut left = if round < 4 { usize::MAX } else { random.usize(1..8 * len) };
                let mut answer = || {
                    left -= 1;
                    assert_ne!(left, 0);
                    ANSWERS[random.usize(..if round < 2 { 1 } else { 3 })]
                };
                let outcome = catch_unwind(AssertUnwindSafe(|| match round % 2 {
                    0 => vec.sort_by(s, |_, _, _| answer()),
                    _ => vec.sort_with(s, |_, _, _| Ok::<_, ()>(answer())).unwrap(),
                }));
                assert_eq!(outcome.is_err(), left == 0);
                assert_has_each_once(vec, s, len);
            }
        });
        assert_eq!((live_after_collect(&mut heap), heap.stats().outside_bytes), (0, 0));
    }
}

#[test]
fn a_comparison_may_sort_the_same_vector_and_swap_the_heap() {
    for (mut heap, mut other) in heaps().zip(heaps()) {
        let root = heap.scope(|s| {
            let vec = numbers(s, 12);
            let sorted = vec.sort_with(s, |a, b, s| {
                vec.push(s, a.clone());
                vec.sort_with(s, |a, b, _| Ok::<_, ()>(a.cmp(&b)))?;
                vec.truncate(s, 3);
                s.collect_young();
                Ok::<_, ()>(b.cmp(&a))
            });
            assert!(sorted.is_ok() && vec.iter(s).map(|item| **item).eq((0..12).rev()));
            let root = s.alloc_root(vec);
            let swap = |_, _, s: &mut Scope<'_>| {
                mem::swap(&mut **s, &mut other);
                Ok::<_, ()>(Ordering::Less)
            };
            assert!(panic_message(|| vec.sort_with(s, swap)).contains("another heap"));
            root
        });
        other.collect();
        assert_has_each_once(other[&root], &other, 12);
    }
}

#[test]
fn a_panic_between_two_batches_adds_no_item() {
    #[derive(Trace)]
    struct Fragile(#[trace(skip)] Rc<Cell<usize>>, [u64; 30]);
    impl Clone for Fragile {
        fn clone(&self) -> Self {
            assert_ne!(self.0.replace(self.0.get() + 1), 200, "bang");
            Self(Rc::clone(&self.0), self.1)
        }
    }
    for mut heap in heaps_with(|config| config.stress(true)) {
        let clones = Rc::new(Cell::new(0));
        let item = || Fragile(Rc::clone(&clones), [0; 30]);
        heap.scope(|s| {
            let vec = s.alloc_vec();
            vec.push(s, item());
            assert!(panic_message(|| vec.resize(s, 300, item())).contains("bang"));
            assert_eq!((vec.len(s), Rc::strong_count(&clones)), (1, 2));
            s.alloc_unrooted(OnDrop(|| panic!("bang")));
            assert_eq!(panic_message(|| vec.extend(s, (0..300).map(|_| item()))), "bang");
            assert_eq!((vec.len(s), Rc::strong_count(&clones)), (1, 2));
        });
        assert_eq!((live_after_collect(&mut heap), Rc::strong_count(&clones)), (0, 1));
    }
}
