//! Weak maps: a value lives while both its map and its key do.

use std::cell::Cell;
use std::rc::Rc;

use gc_core::{Gc, Heap, Root, Trace, WeakMap};
use gc_tests::support::{Counter, heaps, live_after_collect, scaled, under_each_collection};

pub fn weak_map<V: Trace + 'static>(heap: &mut Heap) -> Root<WeakMap<usize, V>> {
    heap.scope(|s| {
        let map = s.alloc_weak_map();
        s.root(map)
    })
}

#[test]
fn a_weak_map_is_a_map() {
    let mut heap = Heap::new();
    let map = weak_map(&mut heap);
    let [a, b] = [0, 0].map(|n| heap.alloc_unrooted(n));
    let map = &mut heap[&map];
    assert!(map.is_empty());
    assert_eq!((map.insert(a, 1), map.insert(b, 2), map.insert(a, 3)), (None, None, Some(1)));
    *map.get_mut(b).unwrap() += 10;
    assert_eq!((map.get(a), map.get(b), map.len()), (Some(&3), Some(&12), 2));
    assert_eq!((map.remove(a), map.remove(a), map.contains_key(a)), (Some(3), None, false));
    assert_eq!(map.iter().collect::<Vec<_>>(), [(b, &12)]);
    map.clear();
    assert_eq!(map.len(), 0);
}

#[test]
fn an_entry_lives_as_long_as_its_key() {
    under_each_collection(|heap, collect| {
        let drops = Counter::default();
        let (map, key) = (weak_map(heap), heap.alloc_root(0));
        let value = heap.alloc_unrooted('v');
        heap[&map].insert(key.gc(), (value, drops.on_drop()));
        collect(heap);
        assert_eq!((live_after_collect(heap), heap[value], heap[&map].len()), (3, 'v', 1));
        drop(key);
        assert_eq!((live_after_collect(heap), heap[&map].len(), drops.get()), (1, 0, 1));
    });
}

#[test]
fn an_entry_dies_with_its_map_though_the_key_lives() {
    for mut heap in heaps() {
        let (map, key) = (weak_map(&mut heap), heap.alloc_root(0));
        let value = heap.alloc_unrooted('v');
        heap[&map].insert(key.gc(), value);
        drop(map);
        assert_eq!(live_after_collect(&mut heap), 1);
    }
}

#[test]
fn a_value_that_refers_to_its_own_key_does_not_keep_the_entry() {
    under_each_collection(|heap, collect| {
        let map = weak_map(heap);
        let key = heap.alloc_unrooted(0);
        let indirect = heap.alloc_unrooted(key);
        heap[&map].insert(key, (key, indirect));
        collect(heap);
        assert_eq!((heap.stats().live_objects, heap[&map].len()), (1, 0));
    });
}

#[test]
fn an_old_map_keeps_a_young_value_for_an_old_or_a_young_key() {
    under_each_collection(|heap, collect| {
        let (map, old) = (weak_map(heap), heap.alloc_root(0));
        heap.collect();
        let (young, dead) = (heap.alloc_root(1), heap.alloc_unrooted(2));
        let values = [old.gc(), young.gc(), dead].map(|key| {
            let value = heap.alloc_unrooted(heap[key]);
            heap[&map].insert(key, value);
            value
        });
        collect(heap);
        assert_eq!(values.map(|value| heap.try_get(value).ok()), [Some(&0), Some(&1), None]);
    });
}

#[test]
fn a_chain_resolves_in_linear_work_in_any_order_and_across_maps() {
    let len = scaled(20_000);
    let mut shuffled: Vec<_> = (0..len).collect();
    fastrand::Rng::with_seed(1).shuffle(&mut shuffled);
    for order in [(0..len).collect(), (0..len).rev().collect(), shuffled] {
        for map_count in [1, 7, len] {
            for mut heap in heaps() {
                let traces = Counter::default();
                let maps: Vec<_> = (0..map_count).map(|_| weak_map(&mut heap)).collect();
                heap.collect();
                let keys: Vec<_> = (0..=len).map(|n| heap.alloc_unrooted(n)).collect();
                for (turn, &n) in order.iter().enumerate() {
                    heap[&maps[turn % map_count]].insert(keys[n], traces.on_trace(keys[n + 1]));
                }
                let first = heap.root(keys[0]);
                heap.collect();
                assert_eq!(heap.stats().live_objects, map_count + len + 1);
                assert!(traces.get() <= 4 * len, "{} traces for {len} entries", traces.get());
                drop(first);
                assert_eq!(live_after_collect(&mut heap), map_count);
                assert!(maps.iter().all(|map| heap[map].is_empty()));
            }
        }
    }
}

#[test]
fn a_map_reached_only_through_another_maps_value_works() {
    under_each_collection(|heap, collect| {
        let (outer, inner) = (weak_map(heap), weak_map(heap));
        let (key, value) = (heap.alloc_unrooted(0), heap.alloc_unrooted('v'));
        heap[&inner].insert(key, value);
        heap[&outer].insert(key, inner.gc());
        drop(inner);
        let late = heap.alloc_unrooted(heap.alloc_unrooted(key));
        let path = heap.root(late);
        collect(heap);
        assert_eq!(heap[value], 'v');
        drop(path);
        assert_eq!(live_after_collect(heap), 1);
    });
}

#[test]
fn an_rc_shared_by_a_dead_entry_and_a_live_object_is_traced() {
    under_each_collection(|heap, collect| {
        let map = weak_map(heap);
        let shared = Rc::new(heap.alloc_unrooted('s'));
        let dead_key = heap.alloc_unrooted(0);
        heap[&map].insert(dead_key, shared.clone());
        let _owner = heap.root(heap.alloc_unrooted(heap.alloc_unrooted(shared.clone())));
        collect(heap);
        assert_eq!((heap[*shared], heap[&map].len()), ('s', 0));
    });
}

#[test]
fn a_cell_in_a_value_has_a_barrier() {
    under_each_collection(|heap, collect| {
        let map = weak_map::<Cell<Option<Gc<char>>>>(heap);
        let key = heap.alloc_unrooted(0);
        let _path = heap.root(heap.alloc_unrooted(heap.alloc_unrooted(key)));
        heap[&map].insert(key, Cell::new(None));
        heap.collect();
        let young = heap.alloc_unrooted('y');
        heap[&map].get(key).unwrap().set(Some(young));
        collect(heap);
        assert_eq!(heap[young], 'y');
    });
}

#[test]
fn entries_without_handles_are_removed_too() {
    under_each_collection(|heap, collect| {
        let map = weak_map(heap);
        heap.collect();
        let key = heap.alloc_unrooted(0);
        heap[&map].insert(key, String::from("plain"));
        collect(heap);
        assert!(heap[&map].is_empty());
    });
}
