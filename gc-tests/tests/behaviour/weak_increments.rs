//! Finalizers, weak maps and interning, which a cycle works through in many increments. The program
//! must see the same whatever it does between two of them.

use std::iter;

use gc_core::{Gc, Heap, Root, WeakMap};
use gc_tests::support::{at_every_point_of_a_cycle, finish_cycle, scaled};

/// Enough for several shards and steps.
const MANY: usize = scaled(500);

type Map = Root<WeakMap<usize, Gc<usize>>>;

/// An old map of `MANY` keys, and the keys with even numbers, which alone are alive.
fn half_dead_map(heap: &mut Heap) -> (Map, Root<Vec<Gc<usize>>>) {
    let map = heap.root(heap.alloc_weak_map_unrooted());
    let keys = Vec::from_iter((0..MANY).map(|n| heap.alloc_unrooted(n)));
    let keys = heap.alloc_root(keys);
    for n in 0..MANY {
        let (key, value) = (heap[&keys][n], heap.alloc_unrooted(n));
        heap[&map].insert(key, value);
    }
    heap.collect();
    heap[&keys] = heap[&keys].iter().step_by(2).copied().collect();
    (map, keys)
}

#[test]
fn a_weak_map_never_shows_an_entry_whose_objects_are_gone() {
    at_every_point_of_a_cycle(half_dead_map, |heap, (map, _keys)| {
        let shown = Vec::from_iter(heap[&map].iter().map(|(key, &value)| (key, value)));
        assert!([MANY, MANY.div_ceil(2)].contains(&shown.len()) && heap[&map].len() == shown.len());
        // What it showed can be rooted, which must revive it.
        let shown = heap.alloc_root(shown);
        (0..2).for_each(|_| finish_cycle(heap));
        for &(key, value) in &heap[&shown] {
            assert_eq!((heap[key], heap[&map].get(key)), (heap[value], Some(&value)));
        }
    });
}

#[test]
fn a_weak_map_that_grows_under_a_cycle_loses_no_entry() {
    at_every_point_of_a_cycle(half_dead_map, |heap, (map, keys)| {
        for n in MANY..2 * MANY {
            let (key, value) = (heap.alloc_unrooted(n), heap.alloc_unrooted(n));
            heap[&map].insert(key, value);
            heap[&keys].push(key);
        }
        (0..2).for_each(|_| finish_cycle(heap));
        assert_eq!(heap[&map].len(), heap[&keys].len());
        assert!(
            heap[&keys].iter().all(|&key| heap[heap[&map].get(key).copied().unwrap()] == heap[key])
        );
    });
}

#[test]
fn each_finalizer_is_either_cancelled_or_queued_once() {
    let prepare = |heap: &mut Heap| {
        let chain = |&next: &Option<_>| Some(Some(heap.alloc_unrooted(next).erase()));
        let objects = Vec::from_iter(iter::successors(Some(None), chain).flatten().take(MANY));
        objects.iter().for_each(|&gc| heap.register_finalizer(gc));
        heap.collect_with(&objects);
        objects
    };
    at_every_point_of_a_cycle(prepare, |heap, objects| {
        let cancelled = objects.iter().step_by(3).filter(|&&gc| heap.cancel_finalizer(gc)).count();
        (0..2).for_each(|_| finish_cycle(heap));
        let queued = Vec::from_iter(iter::from_fn(|| heap.take_finalized::<gc_core::Erased>()));
        assert_eq!(cancelled + queued.len(), MANY);
        assert!(queued.iter().all(|root| heap.contains(root.gc())));
    });
}

#[test]
fn a_name_that_is_interned_again_under_a_cycle_stays() {
    let names =
        |heap: &Heap| Vec::from_iter((0..MANY).map(|n| heap.intern_unrooted(&n.to_string())));
    let prepare = |heap: &mut Heap| heap.collect_with(&names(heap));
    at_every_point_of_a_cycle(prepare, |heap, ()| {
        let again = heap.alloc_root(names(heap));
        (0..2).for_each(|_| finish_cycle(heap));
        assert_eq!(names(heap), heap[&again]);
        assert!(heap[&again].iter().enumerate().all(|(n, &name)| heap[name] == n.to_string()));
    });
}
