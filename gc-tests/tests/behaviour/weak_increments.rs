//! Finalizers, weak maps and interning, which a cycle works through in many increments. The program
//! must see the same whatever it does between two of them.

use std::iter;

use gc_core::{Gc, Heap, Root, WeakMap};
use gc_tests::support::{
    at_every_point_of_a_cycle, finish_cycle, paced_heaps, scaled, smallest_slice,
};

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
fn what_is_revived_under_a_cycle_leads_to_nothing_that_the_cycle_queues() {
    let prepare = |heap: &mut Heap| {
        let map = heap.root(heap.alloc_weak_map_unrooted::<Gc<usize>, ()>());
        let wrappers = Vec::from_iter((0..MANY).map(|n| {
            let file = heap.alloc_unrooted(n);
            heap.register_finalizer(file);
            heap.alloc_unrooted(file)
        }));
        heap[&map].insert(wrappers[1], ());
        heap.collect_with(&wrappers);
        (heap.downgrade(wrappers[0]), map)
    };
    at_every_point_of_a_cycle(prepare, |heap, (weak, map)| {
        let (upgraded, keys) = (heap.upgrade(&weak), heap[&map].iter().map(|(key, ())| key));
        let revived = Vec::from_iter(upgraded.into_iter().chain(keys).map(|gc| heap.root(gc)));
        finish_cycle(heap);
        let queued = Vec::from_iter(iter::from_fn(|| heap.take_finalized::<usize>()));
        assert!(revived.iter().all(|wrapper| queued.iter().all(|file| file.gc() != heap[wrapper])));
        assert_eq!((queued.len() + revived.len(), heap.upgrade(&weak)), (MANY, upgraded));
    });
}

#[test]
fn an_object_can_be_taken_only_once_its_weaks_and_entries_are_settled() {
    let prepare = |heap: &mut Heap| {
        let map = heap.root(heap.alloc_weak_map_unrooted::<usize, usize>());
        let (earlier, peer) = (heap.alloc_unrooted(None::<Gc<usize>>), heap.alloc_unrooted(7));
        let holders = Vec::from_iter((0..MANY).map(|_| heap.alloc_unrooted(Some(peer))));
        holders.iter().chain([&earlier]).for_each(|&gc| heap.register_finalizer(gc));
        heap[&map].insert(peer, 8);
        heap.collect_with(&holders);
        (earlier, heap.downgrade(peer), map)
    };
    at_every_point_of_a_cycle(prepare, |heap, (earlier, weak, map)| {
        let take = || heap.take_finalized::<Option<Gc<usize>>>();
        assert_eq!(take().map(|root| root.gc()), Some(earlier));
        if let Some(holder) = take() {
            let peer = heap[&holder].unwrap();
            assert_eq!((heap.upgrade(&weak), heap[&map].get(peer)), (Some(peer), Some(&8)));
        }
    });
}

#[test]
fn a_weak_to_what_one_queued_object_reaches_upgrades_throughout_the_cycle() {
    let prepare = |heap: &mut Heap| {
        let peer = heap.alloc_unrooted(heap.alloc_str_unrooted("printer"));
        let connection = heap.alloc_unrooted(heap.alloc_unrooted(peer));
        heap.register_finalizer(connection);
        heap.collect_with(&connection);
        heap.downgrade(peer)
    };
    at_every_point_of_a_cycle(prepare, |heap, peer| assert!(heap.upgrade(&peer).is_some()));
}

#[test]
fn dead_entries_that_are_swapped_past_the_pruning_never_come_back() {
    let prepare = |heap: &mut Heap| {
        let (first, keys) = half_dead_map(heap);
        let second = heap.root(heap.alloc_weak_map_unrooted::<usize, Gc<usize>>());
        let key = heap[&keys][0];
        heap[&second].insert(key, key);
        let all = Vec::from_iter(heap[&first].iter().map(|(key, _)| key));
        heap.collect_with(&all);
        (first, second, keys)
    };
    at_every_point_of_a_cycle(prepare, |heap, (first, second, _keys)| {
        let (a, b) = heap.get_disjoint_mut(first.gc(), second.gc());
        std::mem::swap(a, b);
        let mut cycles = 0;
        while cycles < 3 {
            cycles += usize::from(smallest_slice(heap));
            for map in [&heap[&first], &heap[&second]] {
                assert_eq!(map.iter().filter(|&(key, _)| heap.contains(key)).count(), map.len());
            }
        }
        assert_eq!(heap[&first].len() + heap[&second].len(), MANY.div_ceil(2) + 1);
    });
}

#[test]
fn an_iterator_over_a_lent_map_skips_no_live_entry_in_later_cycles() {
    for mut heap in paced_heaps() {
        let (map, keys) = half_dead_map(&mut heap);
        // This key is reached only through the map, so each cycle doubts its entry for a time.
        let (first, late) = (heap[&keys][0], heap.alloc_unrooted(MANY));
        heap[&map].extend([(first, late), (late, first)]);
        heap.collect_young();
        heap.scope(|s| {
            s.lend(map.gc(), |s, map| {
                finish_cycle(s);
                let entries = map.iter();
                while !smallest_slice(s) {
                    assert!(entries.clone().any(|(key, _)| key == late));
                    assert_eq!(map.len(), MANY.div_ceil(2) + 1);
                }
            });
        });
    }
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
