//! A `GcMap` runs its user's `Hash`, `Eq`, `Trace` and `Drop`, and remembers the addresses of its
//! parts. These make the first lie and panic, and try to make the second stale.

use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};

use gc_core::{Erased, Gc, GcMap, Heap, Mutability, Trace, Tracer};
use gc_tests::support::{
    at_every_point_of_a_cycle, heaps, heaps_with, live_after_collect, panic_message, scaled, seed,
    smallest_slice,
};

/// Its hash is one of this many, at random, and it equals another key at random.
#[derive(Trace)]
struct Liar(u64, Box<u8>);

impl Hash for Liar {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(fastrand::u64(..self.0));
    }
}

impl PartialEq for Liar {
    fn eq(&self, _: &Self) -> bool {
        fastrand::u8(..) == 0
    }
}

impl Eq for Liar {}

#[test]
fn keys_that_lie_get_wrong_answers_and_nothing_worse() {
    fastrand::seed(seed());
    for (mut heap, hashes) in heaps().zip([1, 3, 100, u64::MAX].into_iter().cycle()) {
        heap.scope(|s| {
            let (map, mut len) = (s.alloc_map(), 0);
            for call in 0..scaled(3000) {
                let key = Liar(hashes, Box::new(7));
                if fastrand::u8(..10) < [8, 2][call / 1000 % 2] {
                    len += usize::from(map.insert(s, key, call).is_none());
                } else {
                    let removed = map.remove_entry(s, &key).or_else(|| map.pop_first(s));
                    len -= usize::from(removed.is_some());
                }
                assert_eq!(map.len(s), len);
            }
            assert_eq!(map.keys(s).filter(|key| *key.1 == 7).count(), len);
            map.retain(s, |_, _, _| false);
            assert!(map.is_empty(s));
        });
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}

#[test]
fn keys_that_all_collide_are_still_found() {
    let (mut heap, len) = (Heap::new(), scaled(700));
    let map = heap.alloc_map_unrooted();
    for key in 0..2 * len {
        assert_eq!(map.insert_hashed(&mut heap, 0, key, (), |a, b, _| a == b), None);
        let old = key.checked_sub(len);
        let removed = map.remove_hashed(&mut heap, 0, |&key, _| Some(key) == old);
        assert_eq!(removed.map(|entry| entry.0), old);
    }
    assert!(map.keys(&heap).copied().eq(len..2 * len));
}

thread_local!(static FUSE: Cell<u32> = const { Cell::new(0) });

/// Whatever is done with it burns the fuse, and panics at its end.
struct Touchy(usize, Gc<usize>);

fn touch() {
    assert!(FUSE.replace(FUSE.get().saturating_sub(1)) != 1 || std::thread::panicking());
}

impl Hash for Touchy {
    fn hash<H: Hasher>(&self, state: &mut H) {
        touch();
        self.0.hash(state);
    }
}

impl PartialEq for Touchy {
    fn eq(&self, other: &Self) -> bool {
        touch();
        self.0 == other.0
    }
}

impl Eq for Touchy {}

impl Trace for Touchy {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        touch();
        tracer.visit(&self.1);
    }

    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }

    fn outside_bytes(&self) -> usize {
        touch();
        8
    }
}

impl Drop for Touchy {
    fn drop(&mut self) {
        touch();
    }
}

#[test]
fn a_key_or_a_value_that_panics_at_any_point_leaves_the_map_whole() {
    const KEYS: usize = 300;
    let mut random = fastrand::Rng::with_seed(seed());
    for mut heap in heaps() {
        heap.scope(|s| {
            let (map, mut panics) = (s.alloc_map(), 0);
            for call in 0..scaled(3000) {
                let n = random.usize(..KEYS);
                let [key, value] = [(); 2].map(|()| Touchy(n, s.alloc_unrooted(n)));
                let is_insertion = random.u8(..10) < [8, 1][call / 600 % 2];
                FUSE.set(random.u32(..[12, 40, 200][call % 3]) * u32::from(call % 7 < 3));
                let outcome = catch_unwind(AssertUnwindSafe(|| match is_insertion {
                    true => drop(map.insert(s, key, (value, [0_u64; 20]))),
                    false => drop(map.remove(s, &key)),
                }));
                FUSE.set(0);
                panics += usize::from(outcome.is_err());
                if call % 100 == 0 {
                    s.collect_young();
                    s.verify().unwrap();
                    let is_whole = |(key, value): (&Touchy, &(Touchy, _))| {
                        map.contains_key(s, key) && [s[key.1], s[value.0.1]] == [key.0; 2]
                    };
                    assert_eq!(map.iter(s).filter(|&entry| is_whole(entry)).count(), map.len(s));
                }
            }
            assert!(panics > 0);
        });
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}

fn filled(heap: &mut Heap, len: u64) -> GcMap<u64, Box<u64>> {
    let map = heap.alloc_map_unrooted();
    (0..len).for_each(|n| _ = map.insert_unrooted(heap, n, Box::new(n)));
    map
}

fn assert_intact(map: GcMap<u64, Box<u64>>, heap: &mut Heap) {
    for key in [0, 1, 2] {
        assert_eq!(map.get(heap, &key), Some(&Box::new(key)));
        assert_eq!(map.insert_unrooted(heap, key, Box::new(key)), Some(Box::new(key)));
    }
    map.insert_unrooted(heap, u64::MAX, Box::new(0));
    assert_eq!(map.remove(heap, &u64::MAX), Some(Box::new(0)));
}

#[test]
fn a_comparison_may_search_the_same_map_and_allocate() {
    for mut heap in heaps() {
        let map = filled(&mut heap, 300);
        for key in 1000..1300 {
            let is_same = |a: &u64, b: &u64, heap: &Heap| {
                heap.alloc_slice_unrooted(map.keys(heap).copied().take(20));
                map.contains_key(heap, &7) && map.next(heap, 9).is_some() && a == b
            };
            map.insert_hashed(&mut heap, key / 4, key, Box::new(key), is_same);
        }
        assert!(map.iter(&heap).map(|(_, value)| **value).eq((0..300).chain(1000..1300)));
    }
}

#[test]
fn parts_may_be_moved_pinned_lent_and_borrowed_through_forged_handles() {
    for (mut heap, len) in heaps().zip([300, 3].into_iter().cycle()) {
        let map = filled(&mut heap, len);
        heap.scope(|s| {
            let stamp = map.erase().to_bits() >> 32 << 32;
            let forged = (0..64).filter_map(|index| Gc::<Erased>::from_bits(stamp | index));
            let all: Vec<_> = forged.filter(|&any| s.contains(any)).collect();
            s.keep_all(&all);
            assert!(all.len() > 1);
            for any in all {
                assert_intact(map, s);
                drop(s.pin(any));
                assert_intact(map, s);
                s.lend(any, |s, _| s.collect_young());
                s.with_mut(any, |_, heap| assert!(heap.verify().is_ok()));
            }
            s.collect();
            assert_intact(map, s);
        });
    }
}

#[test]
fn a_map_is_refused_once_it_is_dead_and_in_any_other_heap() {
    for (mut heap, mut other) in heaps_with(|config| config.stress(true)).zip(heaps()) {
        let (map, _twin) = (filled(&mut heap, 300), filled(&mut other, 300));
        assert_intact(map, &mut heap);
        mem::swap(&mut heap, &mut other);
        assert!(panic_message(|| map.get(&heap, &7).cloned()).contains("another heap"));
        other.collect();
        assert!(panic_message(|| map.remove(&mut other, &7)).contains("was collected"));
    }
}

#[test]
fn a_map_that_is_half_swept_gives_its_own_values_or_panics() {
    at_every_point_of_a_cycle(
        |heap| {
            let map = filled(heap, 300);
            heap.collect_with(&map);
            map
        },
        |heap, map| {
            for key in (0..300).step_by(150) {
                let found = catch_unwind(AssertUnwindSafe(|| map.get(heap, &key).cloned()));
                assert!(found.ok().is_none_or(|value| value == Some(Box::new(key))));
                smallest_slice(heap);
            }
        },
    );
}
