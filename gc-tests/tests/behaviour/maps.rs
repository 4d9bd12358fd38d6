//! `GcMap`: it behaves like an ordered map, counts toward the limits, and does little in each call.

use std::collections::BTreeMap;
use std::hash::BuildHasher;
use std::time::Duration;

use gc_core::{AllocErrorKind, Config, Gc, GcMap, Heap, MapHasher, Scope, SendHeap, Trace};
use gc_tests::support::{
    Aligned, Counter, KIB, Large, MIB, finish_cycle, generational_heaps, heaps, heaps_with,
    limited_heaps, live_after_collect, paced_heaps, panic_message, scaled, seed, smallest_slice,
    watched_heaps,
};

/// What a map should hold: each key's position and value, and each position's key.
#[derive(Default)]
struct Expected {
    by_key: BTreeMap<usize, (u64, u8)>,
    by_position: BTreeMap<u64, usize>,
}

impl Expected {
    fn remove(&mut self, key: usize) -> Option<u8> {
        let (position, value) = self.by_key.remove(&key)?;
        self.by_position.remove(&position);
        Some(value)
    }
}

/// Applies random calls, in spells that mostly grow the map and spells that mostly shrink it.
fn agrees_with_an_ordered_map<V: Trace + 'static>(
    heaps: impl Iterator<Item = Heap>,
    (keys, calls): (usize, usize),
    make: fn(&mut Scope<'_>, u8) -> V,
    read: fn(&V, &Heap) -> u8,
) {
    let mut random = fastrand::Rng::with_seed(seed());
    for mut heap in heaps {
        let map: GcMap<usize, V> = heap.alloc_map_unrooted();
        let (_root, mut expected) = (heap.root(map.erase()), Expected::default());
        let mut highest = None;
        for call in 0..scaled(calls) {
            let (key, n) = (random.usize(..keys), random.u8(..));
            let inserts = [80, 45, 3][call / (2 * keys) % 3];
            heap.scope(|s| match random.u8(..100) {
                choice if choice < inserts => {
                    let value = make(s, n);
                    let n = read(&value, s);
                    let old = map.insert(s, key, value).map(|old| read(&old, s));
                    let position = map.position(s, &key).unwrap();
                    match expected.by_key.insert(key, (position, n)) {
                        Some(before) => assert_eq!(Some(before), old.map(|old| (position, old))),
                        None => {
                            assert!(old.is_none() && highest.replace(position) < Some(position))
                        }
                    }
                    expected.by_position.insert(position, key);
                }
                ..86 => assert_eq!(map.remove(s, &key).map(|v| read(&v, s)), expected.remove(key)),
                86..94 => {
                    let first = expected.by_position.values().next().copied();
                    assert_eq!(map.pop_first(s).map(|(key, _)| key), first);
                    first.map(|key| expected.remove(key));
                }
                94..98 => {
                    let value = make(s, n);
                    let n = read(&value, s);
                    assert_eq!(
                        map.get_mut(s, &key).map(|place| *place = value),
                        expected.by_key.get_mut(&key).map(|entry| entry.1 = n)
                    );
                }
                _ if n == 0 => {
                    map.retain(s, |other, _, _| other % 3 != key % 3);
                    (key % 3..keys).step_by(3).for_each(|key| _ = expected.remove(key));
                }
                _ if n < 60 => s.collect_young(),
                _ => _ = smallest_slice(s),
            });
            let (key, from) = (random.usize(..keys), random.u64(..highest.unwrap_or(0) + 2));
            let found = map.get(&heap, &key).map(|value| read(value, &heap));
            assert_eq!(found, expected.by_key.get(&key).map(|entry| entry.1));
            let next = expected.by_position.range(from..).next().map(|(&at, key)| (at, key));
            assert_eq!(map.next(&heap, from).map(|(at, key, _)| (at, key)), next);
            assert_eq!(map.len(&heap), expected.by_key.len());
            if random.usize(..keys) < 4 {
                heap.verify().unwrap();
                assert!(map.keys(&heap).eq(expected.by_position.values()));
                assert!(map.iter(&heap).all(|(key, v)| read(v, &heap) == expected.by_key[key].1));
            }
        }
    }
}

#[test]
fn it_agrees_with_an_ordered_map_whatever_its_size_and_its_values() {
    let handle = |s: &mut Scope<'_>, n: u8| s.alloc(n);
    let read = |gc: &Gc<u8>, heap: &Heap| heap[*gc];
    agrees_with_an_ordered_map(heaps(), (12, 600), handle, read);
    agrees_with_an_ordered_map(heaps(), (1500, 12_000), handle, read);
    agrees_with_an_ordered_map(heaps(), (300, 2000), |_, n| Box::new(Aligned(n)), |v, _| v.0);
    agrees_with_an_ordered_map(heaps(), (200, 1300), |_, _| (), |_, _| 0);
    agrees_with_an_ordered_map(
        heaps(),
        (40, 400),
        |s, n| Large::new(s.alloc(n)),
        |value, heap| heap[value.value],
    );
}

#[test]
fn it_works_under_stress_and_gives_no_false_report() {
    let make = |s: &mut Scope<'_>, n| (s.alloc(n), [0_u64; 100]);
    agrees_with_an_ordered_map(watched_heaps(), (30, 200), make, |value, heap| heap[value.0]);
}

fn filled(s: &mut Scope<'_>, len: usize) -> GcMap<usize, usize> {
    let map = s.alloc_map();
    (0..len).for_each(|key| assert_eq!(map.insert(s, key, key), None));
    map
}

/// The keys that a loop by position meets, if it runs `body` for each.
fn met(len: usize, body: impl Fn(GcMap<usize, usize>, &mut Heap, usize)) -> Vec<usize> {
    Heap::new()
        .scope(|s| {
            let (map, mut keys, mut from) = (filled(s, len), Vec::new(), 0);
            while let Some((position, &key, &value)) = map.next(s, from) {
                from = position + 1;
                keys.push(value);
                body(map, s, key);
            }
            gc_core::Untraced(keys)
        })
        .0
}

#[test]
fn a_loop_by_position_meets_what_stays_and_what_is_added_but_not_what_is_removed() {
    for len in [6, scaled(3000) / 6 * 6] {
        let all = || 0..len;
        assert!(met(len, |map, heap, key| _ = map.remove(heap, &key)).into_iter().eq(all()));
        let removing_ahead = met(len, |map, heap, key| {
            (key..key + 3).for_each(|key| _ = map.remove(heap, &key));
        });
        assert!(removing_ahead.into_iter().eq(all().step_by(3)));
        let adding =
            met(len, |map, heap, key| _ = map.insert(heap, len + key % len, len + key % len));
        assert!(adding.into_iter().eq(0..2 * len));
        let replacing = met(len, |map, heap, key| _ = map.insert(heap, (key + 1) % len, 7));
        assert!(replacing.into_iter().eq(all().map(|key| key.min(1) * 7)));
        let reinserting = met(len, |map, heap, key| {
            if map.remove(heap, &key) == Some(key) {
                map.insert(heap, key, len + key);
            }
        });
        assert!(reinserting.into_iter().eq(0..2 * len));
        let clearing = met(len, |map, heap, key| {
            if key == 2 {
                map.clear(heap);
                map.insert(heap, 0, 9);
            }
        });
        assert_eq!(clearing, [0, 1, 2, 9]);
    }
}

#[test]
fn strings_can_be_keys_by_their_text() {
    for mut heap in heaps().chain(watched_heaps().take(2)) {
        heap.scope(|s| {
            let map: GcMap<Gc<str>, usize> = s.alloc_map_with_hasher(MapHasher::with_seed(5));
            for n in 0..200 {
                let (text, hasher) = ((n % 50).to_string(), map.hasher(s));
                let (key, hash) = (s.alloc_str_unrooted(&text), hasher.hash_one(&text));
                let old = map.insert_hashed(s, hash, key, n, |&a, &b, heap| heap[a] == heap[b]);
                assert_eq!(old, n.checked_sub(50));
                let found = map.get_hashed(s, hash, |&key, heap| heap[key] == *text).unwrap();
                assert_eq!((*found.0 == key, *found.1), (n < 50, n));
            }
            assert!(map.keys(s).map(|&key| s[key].parse::<usize>().unwrap()).eq(0..50));
        });
    }
}

/// Saved maps hold hashes that were made from these.
#[test]
fn hashes_are_the_same_in_every_run_and_release() {
    use std::hash::Hasher;

    let hash = |seed, bytes: &[u8]| {
        let mut hasher = MapHasher::with_seed(seed);
        hasher.write(bytes);
        hasher.finish()
    };
    assert_eq!(MapHasher::default().hash_one(1_u8), 0x9E37_79B9_7F4A_7C15);
    assert_eq!(
        [hash(0, b"eleven long"), hash(7, b"eleven long")],
        [0x420B_5933_BB9F_7D53, 0x2C79_1FAF_40CB_A076]
    );
    assert_ne!(hash(0, b"a"), hash(0, b"\0a"));
    assert_ne!(hash(7, &[0; 8]), hash(7, &[0; 16]));
}

#[test]
fn each_key_and_value_is_dropped_once() {
    for mut heap in heaps() {
        let drops = Counter::default();
        heap.scope(|s| {
            let map = s.alloc_map();
            let mut insert = |key| {
                map.insert_hashed(s, key, (key, drops.on_drop()), drops.on_drop(), |a, b, _| {
                    a.0 == b.0
                })
            };
            (0..500).chain(0..100).for_each(|key| drop(insert(key)));
            assert_eq!(drops.take(), 2 * 100);
            map.retain(s, |key, _, _| key.0 % 10 == 0);
            s.collect();
            assert_eq!(drops.take(), 2 * 450);
            map.clear(s);
            assert_eq!(drops.get(), 0);
            s.collect();
            assert_eq!(drops.take(), 2 * 50);
        });
        assert_eq!((live_after_collect(&mut heap), drops.get()), (0, 0));
    }
}

#[test]
fn a_refusal_loses_nothing_and_removals_make_room() {
    for mut heap in limited_heaps(MIB) {
        heap.scope(|s| {
            let map = s.alloc_map();
            let refusal = (0_usize..).find_map(|key| map.try_insert(s, key, !key).err()).unwrap();
            let len = map.len(s);
            assert_eq!(refusal.kind(), AllocErrorKind::HeapLimit);
            assert_eq!(refusal.into_inner(), (len, !len));
            assert!(len > MIB / 160 && s.stats().heap_bytes <= MIB, "{len}");
            assert_eq!(s.stats().outside_bytes, 0);
            assert!(map.keys(s).copied().eq(0..len));
            assert!((0..len).all(|key| map.try_insert(s, key, key) == Ok(Some(!key))));
            map.retain(s, |key, _, _| key % 100 == 0);
            assert!(s.try_alloc_slice(0..(MIB / 16) as u32).is_ok());
            assert!((0..len).all(|key| map.get(s, &key) == (key % 100 == 0).then_some(&key)));
        });
    }
}

#[test]
fn what_its_keys_and_values_own_counts_toward_the_total() {
    for mut heap in heaps_with(|config| config.max_total_bytes(MIB)) {
        heap.scope(|s| {
            let map = s.alloc_map();
            let key = |n: u32| Box::<[u8]>::from(n.to_le_bytes().repeat(KIB / 8));
            assert!((0..2000).any(|n| map.try_insert(s, key(n), vec![0_u8; KIB / 2]).is_err()));
            assert!(map.len(s) > 600 && s.stats().total_bytes() <= MIB, "{:?}", s.stats());
            assert!(map.try_insert(s, key(0), vec![0; MIB / 2]).is_err());
            (100..2000).chain(0..50).for_each(|n| _ = map.remove(s, &key(n)));
            map.insert(s, key(70), Vec::new());
            assert_eq!(s.stats().outside_bytes, 50 * KIB - KIB / 2);
            s.collect();
            assert_eq!(s.stats().outside_bytes, 50 * KIB - KIB / 2);
        });
    }
}

fn live_bytes(heap: &mut Heap) -> usize {
    heap.collect();
    heap.stats().live_bytes
}

#[test]
#[cfg_attr(miri, ignore = "needs a large map")]
fn its_memory_follows_its_length() {
    Heap::new().scope(|s| {
        let map = filled(s, 0);
        assert!(live_bytes(s) <= 72);
        (0..4).for_each(|key| _ = map.insert(s, key, key));
        assert!(live_bytes(s) <= 216 && s.stats().live_objects == 2);
        (0..100_000).for_each(|key| _ = map.insert(s, key, key));
        assert!(live_bytes(s) < 100_000 * 50);
        for step in [10, 100, 1000, 10_000, 100_000] {
            map.retain(s, |key, _, _| key % step == 0);
            assert!(live_bytes(s) < 2 * KIB + 200 * map.len(s), "{step}: {}", live_bytes(s));
        }
        map.remove(s, &0);
        assert!(live_bytes(s) <= 72);
    });
}

#[test]
fn a_queue_stays_bounded_even_behind_an_entry_that_stays() {
    for (mut heap, len) in limited_heaps(256 * KIB).zip([1, 7, 9, 100, 500].into_iter().cycle()) {
        heap.scope(|s| {
            let map = filled(s, len + 1);
            for key in 1..scaled(30_000) {
                assert_eq!(map.insert(s, key + len, key + len), None);
                assert_eq!(map.remove(s, &key), Some(key));
            }
            assert!(live_bytes(s) < 12 * KIB + 120 * len, "{}", live_bytes(s));
            assert_eq!((map.len(s), map.pop_first(s)), (len + 1, Some((0, 0))));
        });
    }
}

/// A compaction shows as calls of `outside_bytes`, which weighs each entry that moves.
#[test]
#[cfg_attr(miri, ignore = "needs a large map")]
fn no_call_allocates_or_moves_more_than_a_few_parts() {
    const LEN: usize = 100_000;
    let (mut heap, weighings) = (Heap::new(), Counter::default());
    let (map, mut most) = (heap.alloc_map_unrooted(), (0, 0));
    for call in 0..2 * LEN {
        let (before, counter) = (heap.stats().live_bytes, weighings.clone());
        let weigh = move || (counter.bump(), 0).1;
        match call.checked_sub(LEN) {
            None => map.insert_unrooted(&mut heap, call, gc_tests::support::OnWeigh(weigh)),
            Some(turn) => map.remove(&mut heap, &(turn * 7919 % LEN)),
        };
        most = (most.0.max(heap.stats().live_bytes - before), most.1.max(weighings.take()));
    }
    // The largest allocation is a spine, which has 32 bytes for each part. A part has 4 KiB.
    let in_four_parts = 16 * KIB / if cfg!(target_pointer_width = "64") { 32 } else { 20 };
    assert!(map.is_empty(&heap) && most.0 < 40 * KIB, "{most:?}");
    assert!((20..=in_four_parts).contains(&most.1), "{most:?}");
}

#[test]
#[cfg_attr(miri, ignore = "needs a large map")]
fn a_young_collection_rescans_little_however_many_entries_were_changed() {
    const LEN: usize = 60_000;
    for mut heap in generational_heaps() {
        let (traces, mut random) = (Counter::default(), fastrand::Rng::with_seed(1));
        heap.scope(|s| {
            let map = s.alloc_map();
            (0..LEN).for_each(|key| _ = map.insert(s, key, traces.on_trace(None::<Gc<usize>>)));
            s.collect();
            for writes in [1, 5000] {
                let keys: Vec<_> = (0..writes).map(|_| random.usize(..LEN / 4) * 4).collect();
                for &key in &keys {
                    let value = traces.on_trace(Some(s.alloc_unrooted(key)));
                    map.insert_unrooted(s, key, value);
                }
                map.retain(s, |key, _, _| writes == 1 || key % 4 == 0);
                map.insert_unrooted(s, LEN + writes, traces.on_trace(None));
                traces.take();
                s.collect_young();
                assert!(traces.get() < 1000, "{} after {writes} writes", traces.get());
                assert!(keys.iter().all(|key| s[map.get(s, key).unwrap().value.unwrap()] == *key));
            }
        });
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a large map")]
fn entries_that_are_compacted_in_mid_cycle_are_not_lost() {
    // This heap cannot afford the rescan of a part, so it announces every store.
    let hurried = Config::new().pause_target(Duration::from_micros(50)).clock(|| Duration::ZERO);
    for mut heap in paced_heaps().chain(Heap::with_config(hurried)) {
        heap.scope(|s| {
            let map: GcMap<usize, (Gc<usize>, [u64; 60])> = s.alloc_map();
            for key in 0..5000 {
                let value = (s.alloc_unrooted(0), [0; 60]);
                map.insert(s, key, value);
                let changed = key - key % 3 * 100.min(key / 3);
                map.get_mut(s, &changed).unwrap().0 = s.alloc_unrooted(0);
                key.checked_sub(600).map(|old| map.remove(s, &old));
                smallest_slice(s);
                if key % 256 == 1 {
                    s.verify().unwrap();
                }
            }
            finish_cycle(s);
            assert!(s.stats().full_collections > 1);
            assert_eq!(map.values(s).filter(|value| s[value.0] == 0).count(), 600);
        });
    }
}

#[test]
fn it_prints_through_its_handles_and_its_cycles() {
    #[derive(Debug, Trace)]
    struct Table(GcMap<Gc<str>, Table>);

    Heap::new().scope(|s| {
        let (map, key) = (s.alloc_map(), s.alloc_str("self"));
        map.insert(s, key, Table(map));
        let text = format!("{:?}", s.debug(&map).with_map::<Gc<str>, Table>());
        assert_eq!(text, r#"#1={"self": Table(#1 (cycle))}"#);
        assert!(format!("{:?}", s.alloc_map::<u8, char>()).starts_with("GcMap<u8, char>(#"));
    });
}

#[test]
fn a_dead_map_is_refused_and_gives_the_entry_back() {
    let mut heap = Heap::new();
    let map = heap.alloc_map_unrooted();
    map.insert_unrooted(&mut heap, 1, 'a');
    heap.collect();
    let refusal = map.try_insert(&mut heap, 2, 'b').unwrap_err();
    assert!(refusal.kind() == AllocErrorKind::DeadMap && refusal.to_string().contains("collected"));
    assert_eq!(refusal.into_inner(), (2, 'b'));
    assert!(map.try_get(&heap, &1).is_err() && map.try_iter(&heap).is_err());
    assert!(map.try_remove(&mut heap, &1).is_err() && map.try_get_mut(&mut heap, &1).is_err());
    assert!(panic_message(|| map.insert(&mut heap, 2, 'b')).contains("was collected"));
}

#[test]
fn it_goes_to_other_threads_with_its_heap() {
    let mut heap = SendHeap::new();
    let map = heap.alloc_map_unrooted();
    (0..2000_u64).for_each(|key| _ = map.insert(&mut heap, key, key));
    let found = std::thread::spawn(move || map.get(&heap, &1000).copied());
    assert_eq!(found.join().unwrap(), Some(1000));
}
