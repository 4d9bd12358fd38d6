//! A young collection looks only at what has changed in a weak map, and misses none of it.

use std::cell::Cell;
use std::rc::Rc;

use gc_core::{Gc, Heap, Root, Trace, WeakMap};
use gc_tests::support::{
    Counter, at_every_point_of_a_cycle, finish_cycle, generational_heaps, smallest_slice,
};

type Keys = Root<Vec<Gc<usize>>>;

/// An old map of a thousand entries, and their keys.
fn old_map<V: Trace + 'static>(
    heap: &mut Heap,
    value: impl Fn() -> V,
) -> (Root<WeakMap<usize, V>>, Keys) {
    let keys: Vec<_> = (0..1000).map(|n| heap.alloc_unrooted(n)).collect();
    let map = heap.root(heap.alloc_weak_map_unrooted());
    heap[&map].extend(keys.iter().map(|&key| (key, value())));
    let keys = heap.root(heap.alloc_unrooted(keys));
    heap.collect();
    (map, keys)
}

#[test]
fn a_young_collection_traces_only_the_new_entries_and_prunes_them() {
    for mut heap in generational_heaps() {
        let traces = Counter::default();
        let (map, _keys) = old_map(&mut heap, || traces.on_trace(None));
        let ballast = gc_tests::support::list(&mut heap, 500);
        heap.collect();
        // With a pause target, the later rounds come while a cycle is marking.
        let mut most = 0;
        for round in 1..=20 {
            let [kept, lost, value] = [0; 3].map(|n| heap.alloc_unrooted(n));
            heap[&map].extend([kept, lost].map(|key| (key, traces.on_trace(Some(value)))));
            traces.take();
            let _kept = heap.root(kept);
            heap.collect_young();
            most += traces.take();
            assert!(heap.contains(value) && !heap.contains(lost) && heap[&map].get(lost).is_none());
            if round > 10 {
                smallest_slice(&mut heap);
            }
        }
        assert!(most <= 20 || most <= 1100 && heap.stats().cycle_in_progress, "{most} traces");
        drop(ballast);
    }
}

#[test]
fn a_value_that_is_changed_in_any_way_keeps_its_new_object() {
    type Value = (Option<Gc<char>>, Cell<Option<Gc<char>>>);
    type Write = fn(&mut WeakMap<usize, Value>, Gc<usize>, Option<Gc<char>>);
    let writes: [Write; 5] = [
        |map, key, new| _ = map.insert(key, (new, Cell::new(None))),
        |map, key, new| map.extend([(key, (new, Cell::new(None)))]),
        |map, key, new| map.get_mut(key).unwrap().0 = new,
        |map, key, new| map.get(key).unwrap().1.set(new),
        |map, _, new| map.iter().next().unwrap().1.1.set(new),
    ];
    for write in writes {
        for mut heap in generational_heaps() {
            let (map, keys) = old_map(&mut heap, Value::default);
            for round in 0..3 {
                let (key, new) = (heap[&keys][round], heap.alloc_unrooted('n'));
                write(&mut heap[&map], key, Some(new));
                heap.collect_young();
                assert!(heap.contains(new) && heap.verify().is_ok());
            }
        }
    }
}

#[test]
fn reading_a_value_with_a_cell_costs_only_that_entry() {
    for mut heap in generational_heaps() {
        let traces = Counter::default();
        let (map, keys) = old_map(&mut heap, || traces.on_trace(Cell::new(None)));
        let new = heap.alloc_unrooted('n');
        heap[&map].get(heap[&keys][7]).unwrap().value.set(Some(new));
        traces.take();
        heap.collect_young();
        assert_eq!((traces.get(), heap[new]), (1, 'n'));
    }
}

#[test]
fn a_cell_that_a_value_shares_is_watched_even_if_its_key_was_found_late() {
    for mut heap in generational_heaps() {
        let (shared, key) = (Rc::new(Cell::new(None)), heap.alloc_unrooted(0));
        let map = heap.root(heap.alloc_weak_map_unrooted());
        heap[&map].insert(key, shared.clone());
        let _key =
            heap.root((0..300).fold(key.erase(), |next, _| heap.alloc_unrooted(next).erase()));
        for collect in [Heap::collect_young, Heap::collect, finish_cycle] {
            collect(&mut heap);
            shared.set(Some(heap.alloc_unrooted('n')));
            heap.collect_young();
            assert!(heap.contains(shared.get().unwrap()));
            assert_eq!(heap.stats().always_remembered, 1);
        }
    }
}

#[test]
fn entries_that_are_swapped_between_maps_in_mid_cycle_lose_nothing() {
    let prepare = |heap: &mut Heap| {
        let near = heap.root(heap.alloc_weak_map_unrooted::<u8, Gc<char>>());
        let (distant, key) =
            (heap.alloc_weak_map_unrooted::<u8, Gc<char>>(), heap.alloc_unrooted(0));
        for (map, value) in [(near.gc(), 'n'), (distant, 'd')] {
            let value = heap.alloc_unrooted(value);
            heap[map].insert(key, value);
        }
        let end = heap.alloc_unrooted((distant, key)).erase();
        let far = heap.root((0..10).fold(end, |next, _| heap.alloc_unrooted(next).erase()));
        heap.collect();
        (near, distant, key, far)
    };
    for slices_between in [None, Some(1), Some(8)] {
        at_every_point_of_a_cycle(prepare, |heap, (near, distant, key, _far)| {
            let swap = |heap: &mut Heap| {
                let (a, b) = heap.get_disjoint_mut(near.gc(), distant);
                std::mem::swap(a, b);
            };
            swap(heap);
            if let Some(slices) = slices_between {
                (0..slices).for_each(|_| _ = smallest_slice(heap));
                swap(heap);
            }
            finish_cycle(heap);
            for map in [near.gc(), distant] {
                assert!(heap.contains(*heap[map].get(key).unwrap()));
            }
        });
    }
}
