//! Vectors, weak maps, weak references and interned strings.

use std::iter;

use gc_core::{Gc, Plan};
use gc_tests::support::{Counter, heaps_where, live_after_collect};

use crate::support::{assert_numbered, numbered, on_each_heap, slot};

/// More items of one word than fit in two parts of a vector.
const LONG: usize = 150;

#[test]
fn a_vector_grows_a_spine_and_finds_its_parts_again_after_they_move() {
    on_each_heap(|heap| {
        heap.scope(|s| {
            let vector = s.alloc_vec();
            for number in 0..LONG {
                vector.push(s, number);
                assert_eq!(vector.get(s, number / 2), Some(&(number / 2)));
            }
            s.collect();
            // The vector, its spine and its parts are each an object.
            assert!(s.stats().live_objects > 3, "{}", s.stats());
            for position in [0, 1, LONG - 1, LONG - 2] {
                *vector.get_mut(s, position).unwrap() += 1;
                assert_eq!(vector.replace(s, position, position), position + 1);
            }
            assert!(vector.iter(s).copied().eq(0..LONG));
        });
    });
}

#[test]
fn short_vectors_get_their_first_parts_on_the_fast_path() {
    on_each_heap(|heap| {
        let all = [(); 3].map(|()| heap.alloc_vec_unrooted());
        for (position, vector) in all.into_iter().enumerate() {
            vector.push_unrooted(heap, position);
            vector.push_unrooted(heap, position + 10);
        }
        heap.collect_with(&all);
        assert_eq!(all.map(|vector| vector.to_vec(heap)), [[0, 10], [1, 11], [2, 12]]);
    });
}

#[test]
fn handles_that_are_stored_in_an_old_vector_keep_their_targets() {
    on_each_heap(|heap| {
        heap.scope(|s| {
            let vector = s.alloc_vec();
            vector.resize(s, LONG, None::<Gc<usize>>);
            s.collect();
            for position in [0, 1, LONG - 1] {
                let number = s.alloc_unrooted(position);
                vector.set(s, position, Some(number));
            }
            vector.swap(s, 0, LONG - 2);
            s.collect_young();
            assert!(vector.iter(s).flatten().map(|&gc| s[gc]).eq([1, 0, LONG - 1]));
        });
    });
}

#[test]
fn stores_to_more_old_vectors_than_a_pause_can_rescan_are_announced() {
    for mut heap in heaps_where(|setup| setup.plan == Plan::Generational && setup.is_paced) {
        let all = Vec::from_iter((0..40).map(|_| heap.alloc_vec_unrooted()));
        all.iter().for_each(|vector| vector.push_unrooted(&mut heap, None));
        heap.collect_with(&all);
        for (vector, number) in iter::zip(&all, numbered::<1>(&heap, all.len())) {
            vector.set(&mut heap, 0, Some(number));
        }
        heap.collect_young_with(&all);
        let stored =
            Vec::from_iter(all.iter().map(|vector| vector.get(&heap, 0).unwrap().unwrap()));
        assert_numbered(&heap, 1, &stored);
        assert_eq!(heap.verify(), Ok(()));
    }
}

#[test]
fn items_move_between_the_parts_of_a_vector_and_are_dropped_once() {
    on_each_heap(|heap| {
        let drops = Counter::default();
        heap.scope(|s| {
            let vector = s.alloc_vec();
            vector.extend(s, (1..80).map(|number| (number, drops.on_drop())));
            vector.insert(s, 0, (0_usize, drops.on_drop()));
            assert_eq!((vector.remove(s, 1).0, vector.pop(s).unwrap().0), (1, 79));
            vector.retain(s, |item, _| item.0 % 2 == 0);
            vector.reverse(s);
            vector.sort_by(s, |a, b, _| a.0.cmp(&b.0));
            vector.truncate(s, 10);
            assert!(vector.iter(s).map(|item| item.0).eq((0..20).step_by(2)));
            assert_eq!(s.verify(), Ok(()));
        });
        assert_eq!((live_after_collect(heap), drops.get()), (0, 80));
    });
}

#[test]
fn a_weak_map_is_pruned_of_dead_keys_and_keeps_the_values_of_live_ones() {
    on_each_heap(|heap| {
        let (drops, map) = (Counter::default(), heap.root(heap.alloc_weak_map_unrooted()));
        heap.collect();
        let keys = [0_u8, 1, 2].map(|number| heap.alloc_unrooted(number));
        for key in keys {
            let value = (heap.alloc_unrooted(heap[key] + 10), drops.on_drop());
            heap[&map].insert(key, value);
        }
        heap.collect_young_with(&keys[..2]);
        assert_eq!((heap[&map].len(), drops.get()), (2, 1));
        heap.collect_with(&keys[0]);
        assert_eq!((heap[&map].len(), drops.get()), (1, 2));
        assert_eq!(heap[heap[&map].get(keys[0]).unwrap().0], 10);
    });
}

#[test]
fn a_weak_reference_follows_a_survivor_and_not_the_next_object_in_a_dead_ones_slot() {
    on_each_heap(|heap| {
        let pair = [1_u8, 2].map(|number| heap.alloc_unrooted(number));
        let weak = pair.map(|gc| heap.downgrade(gc));
        heap.collect_with(&pair[0]);
        assert_eq!(slot(heap.alloc_unrooted(3_u8)), slot(pair[1]));
        assert_eq!(weak.map(|weak| heap.upgrade(&weak)), [Some(pair[0]), None]);
    });
}

#[test]
fn an_interned_string_is_found_after_it_moves_and_forgotten_after_it_dies() {
    on_each_heap(|heap| {
        let text = |number: usize| number.to_string().repeat(number % 12 + 1);
        let all = Vec::from_iter((0..30).map(|number| heap.intern_unrooted(&text(number))));
        heap.collect_with(&all[..15]);
        for (number, &before) in all.iter().enumerate() {
            let now = heap.scope(|s| s.intern(&text(number)));
            assert_eq!((now == before, &heap[now]), (number < 15, &*text(number)));
        }
    });
}
