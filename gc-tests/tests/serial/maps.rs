//! A `GcMap` comes back with its order, its positions and its seed, and finds its keys.

use std::hash::BuildHasher;

use gc_core::{Gc, GcMap, Heap, MapHasher, Scope, SendHeap, SharedHeap, Trace};
use gc_tests::document::Format;
use gc_tests::support::{KIB, MIB, heaps, limited_heaps, live_after_collect, watched_heaps};
use serde::{Deserialize, Serialize};

/// Its keys are equal by identity or by text.
#[derive(Clone, Copy, Trace, Serialize, Deserialize)]
struct Table(GcMap<Gc<str>, (usize, Table)>);

/// Keys with an even number go by their handles, and the others by their text.
fn table(s: &mut Scope<'_>, len: usize) -> Table {
    let map = s.alloc_map_with_hasher(MapHasher::with_seed(9));
    for n in 0..len {
        let (key, value) = (s.alloc_str(&n.to_string()), (n, Table(map)));
        let hash = map.hasher(s).hash_one(n as u64);
        match n % 2 {
            0 => map.insert(s, key, value),
            _ => map.insert_hashed(s, hash, key, value, |&a, &b, heap| heap[a] == heap[b]),
        };
    }
    map.retain(s, |_, value, _| value.0 % 3 != 1);
    Table(map)
}

fn assert_is_table(Table(map): Table, heap: &Heap, len: usize) {
    assert!(map.values(heap).map(|value| value.0).eq((0..len).filter(|n| n % 3 != 1)));
    for (key, &(n, Table(inner))) in map.iter(heap) {
        let hash = map.hasher(heap).hash_one(n as u64);
        let position = match n % 2 {
            0 => map.position(heap, key),
            _ => map.position_hashed(heap, hash, |&key, heap| heap[key] == n.to_string()),
        };
        assert_eq!((position, inner), (Some(n as u64), map));
    }
}

#[test]
fn keys_are_found_again_whether_they_go_by_handle_or_by_text() {
    let plain = heaps().flat_map(|heap| [(heap, &[0, 3, 12, 14, 191, 900][..])]);
    for (mut heap, lens) in plain.chain(watched_heaps().map(|heap| (heap, &[3, 20][..]))) {
        for (&len, format) in lens.iter().zip(Format::ALL.into_iter().cycle()) {
            heap.scope(|s| {
                let original = table(s, len);
                let saved = format.save(s, &original);
                let loaded: Table = format.load(s, &saved).unwrap();
                s.collect();
                assert_is_table(loaded, s, len);
                assert_eq!(format.save(s, &loaded), saved);
                for n in len..len + 20 {
                    let key = s.alloc_str("new");
                    loaded.0.insert(s, key, (n, loaded));
                    assert_eq!(loaded.0.position(s, &key), Some(n as u64));
                }
                loaded.0.retain(s, |_, value, _| value.0 < len);
                assert_is_table(loaded, s, len);
            });
        }
    }
}

/// Users have stored graphs like this one, so the file never changes.
#[test]
fn the_sample_of_a_map_loads_and_is_what_saving_writes() {
    let sample = include_bytes!("samples/version-1-map.json");
    Heap::new().scope(|s| {
        let loaded = Format::Json.load(s, sample).unwrap();
        assert_is_table(loaded, s, 6);
        let made = table(s, 6);
        assert_eq!(Format::Json.save(s, &made), sample);
    });
}

fn graph(next_position: u64, entries: impl Iterator<Item = (u64, u64)>) -> String {
    let entries: Vec<_> = entries.map(|(at, key)| format!("[{at},null,{key},0]")).collect();
    format!("[1, 0, [[0, {next_position}, [{}]]]]", entries.join(","))
}

fn load(heap: &mut Heap, json: &str) -> Result<usize, String> {
    heap.scope(|s| {
        let map: GcMap<u64, u8> = s.load(&mut serde_json::Deserializer::from_str(json))?;
        Ok(map.len(s))
    })
    .map_err(|error: gc_core::LoadError| error.to_string())
}

#[test]
fn a_damaged_map_is_an_error() {
    let mut heap = Heap::new();
    for (json, words) in [
        (graph(9, [(0, 5), (1, 5)].into_iter()), "a key twice"),
        (graph(900, (0..900).map(|at| (at, at % 899))), "a key twice"),
        (graph(9, [(1, 1), (1, 2)].into_iter()), "out of order"),
        (graph(1, [(1, 1)].into_iter()), "out of order"),
        (graph(u64::MAX, [(u64::MAX - 1, 1)].into_iter()), "more insertions"),
        ("[1, 0, [[0, 0]]]".into(), "a map's seed, next position and entries"),
    ] {
        let error = load(&mut heap, &json).unwrap_err();
        assert!(error.contains(words) && error.contains("object 0"), "{error}");
    }
    assert_eq!(live_after_collect(&mut heap), 0);
}

#[test]
#[cfg_attr(miri, ignore = "needs a large map")]
fn loading_stops_at_the_limit_without_reading_the_rest() {
    let too_many = graph(40_000, (0..40_000).map(|at| (at, at)));
    for mut heap in limited_heaps(MIB / 2) {
        let error = load(&mut heap, &too_many[..too_many.len() - 100 * KIB]).unwrap_err();
        assert!(error.contains("at its limit"), "{error}");
        assert_eq!(load(&mut heap, &graph(2000, (0..2000).map(|at| (at, at)))), Ok(2000));
    }
}

#[test]
fn a_heap_that_crosses_threads_loads_a_map_of_types_that_it_knows() {
    let input = |json| serde_json::Deserializer::from_str(json);
    let json = r#"{"gc_graph":1,"root":0,"table":[[0,1,[[0,null,7,[8]]]]]}"#;
    SendHeap::new().scope(|s| {
        let refusal = s.load::<GcMap<u8, Vec<u8>>, _>(&mut input(json)).unwrap_err();
        assert!(refusal.to_string().contains("allow_loading"), "{refusal}");
        s.allow_loading::<Vec<u8>>();
        let map: GcMap<u8, Vec<u8>> = s.load(&mut input(json)).unwrap();
        assert_eq!(map.get(s, &7), Some(&vec![8]));
    });
    SharedHeap::new().scope(|s| {
        s.allow_loading::<Vec<u8>>();
        let map: GcMap<u8, Vec<u8>> = s.load(&mut input(json)).unwrap();
        assert_eq!(serde_json::to_string(&s.serializable(&map)).unwrap(), json);
    });
}
