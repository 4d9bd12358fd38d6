//! What a call really takes from the allocator, which the heap's own statistics cannot show: its
//! peak beside the limit, and the most that it moves or frees in one step.
//!
//! Each test prints its figures. The manual quotes them.

use std::collections::{BTreeMap, HashMap};
use std::iter;

use gc_core::{Config, Gc, GcVec, Heap, Scope, SharedHeap, Trace, WithSlice};
use gc_tests::document::Format;
use gc_tests::support::{KIB, MIB, heaps_with, live_after_collect, paced_heaps, smallest_slice};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::counting::{HELD, PEAK, RETIRED};

/// Checks that `work` never holds more than `most` times the limit of 1 MiB.
#[track_caller]
fn assert_peak(name: &str, most: f64, work: impl FnOnce()) {
    let before = HELD.get();
    PEAK.set(before);
    work();
    let peak = (PEAK.get() - before) as f64 / MIB as f64;
    println!("{name}: {peak:.2} times the limit");
    assert!(peak <= most, "{name} took {peak:.2} times the limit");
}

/// Runs `work` in each heap that has a total limit of 1 MiB.
#[track_caller]
fn assert_peak_in_scope(name: &str, most: f64, work: impl Fn(&mut Scope<'_>)) {
    for mut heap in heaps_with(|config| config.max_total_bytes(MIB)) {
        assert_peak(name, most, || heap.scope(&work));
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}

/// The bytes that `work` frees or reallocates.
fn retired_by(work: impl FnOnce()) -> usize {
    let before = RETIRED.get();
    work();
    RETIRED.get().wrapping_sub(before)
}

#[track_caller]
fn assert_refused<T: Trace + DeserializeOwned>(
    name: &str,
    most: f64,
    format: Format,
    bytes: &[u8],
) {
    assert_peak_in_scope(name, most, |s| {
        let error = format.load::<T>(s, bytes).err().expect("it does not fit").to_string();
        assert!(error.contains("`max_total_bytes`"), "{error}");
    });
}

fn postcard(value: impl Serialize) -> Vec<u8> {
    postcard::to_stdvec(&value).unwrap()
}

/// A graph of one object, which starts with the length `len` and goes on with `zeros` bytes.
fn stored_list(len: u64, zeros: usize) -> Vec<u8> {
    [postcard((1_u32, 0_u8, 1_u8, len)), vec![0; zeros]].concat()
}

type Wide = Option<[u64; 32]>;

#[test]
fn loading_counts_what_small_objects_own() {
    for format in Format::ALL {
        for (count, len) in [(20, 300_000), (3000, 2000), (1, 4 * MIB)] {
            let bytes = Heap::new().scope(|s| {
                let texts = Vec::from_iter((0..count).map(|_| s.alloc("x".repeat(len))));
                format.save(s, &texts)
            });
            assert_refused::<Vec<Gc<String>>>("strings", 1.2, format, &bytes);
        }
    }
}

#[test]
fn loading_counts_what_no_input_stands_for() {
    #[derive(Trace, Deserialize)]
    struct Cached(#[serde(skip, default = "cache")] Vec<u8>, u8);
    fn cache() -> Vec<u8> {
        vec![0; 100 * KIB]
    }
    let bytes = postcard((1_u32, Vec::from_iter(0..100_u64), vec![0_u8; 100]));
    assert_refused::<Vec<Gc<Cached>>>("defaults", 1.2, Format::Postcard, &bytes);
}

#[test]
fn loading_stops_in_the_middle_of_a_value_that_outgrows_the_limit() {
    let (declared, undeclared) = (stored_list(500_000, 1_000_000), stored_list(1 << 31, 500_000));
    for bytes in [&declared, &undeclared] {
        assert_refused::<Gc<[Wide]>>("a slice", 1.2, Format::Postcard, bytes);
        assert_refused::<GcVec<Wide>>("a vector", 1.2, Format::Postcard, bytes);
        assert_refused::<Gc<WithSlice<(), Wide>>>("a tail", 1.2, Format::Postcard, bytes);
        assert_refused::<Gc<Vec<Wide>>>("a Vec", 2.2, Format::Postcard, bytes);
        assert_refused::<Gc<[Box<Wide>]>>("boxes", 1.2, Format::Postcard, bytes);
        assert_refused::<Gc<HashMap<u8, Wide>>>("a map", 2.2, Format::Postcard, bytes);
        assert_refused::<Vec<Wide>>(
            "the root",
            2.2,
            Format::Postcard,
            &[&[1], &bytes[3..]].concat(),
        );
    }
    let entries = Vec::from_iter((0..50_000).map(|key| format!(r#""{key}":null"#))).join(",");
    let json = format!("[1, 0, [{{{entries}}}]]").into_bytes();
    assert_refused::<Gc<BTreeMap<u32, Wide>>>("a tree", 2.2, Format::Json, &json);
}

#[test]
fn loading_gathers_a_slice_only_up_to_the_heaps_own_limit() {
    let bytes = stored_list(500_000, 500_000);
    Heap::with_config(Config::new().max_heap_bytes(MIB)).unwrap().scope(|s| {
        assert_peak("a slice", 1.2, || {
            let error = Format::Postcard.load::<Gc<[Wide]>>(s, &bytes).unwrap_err();
            assert!(error.to_string().contains("`max_heap_bytes`"), "{error}");
        });
    });
}

#[test]
fn loading_counts_its_own_tables() {
    for stride in [1, 2] {
        let bytes = postcard((1_u32, Vec::from_iter((0..60_000_u64).map(|n| n * stride)), 0));
        assert_refused::<Vec<Gc<()>>>("references", 1.3, Format::Postcard, &bytes);
    }
    let bytes = postcard((1_u32, Vec::from_iter(0..8000_u64), vec![""; 8000]));
    assert_peak("a shared heap's queue", 1.2, || {
        SharedHeap::with_config(Config::new().max_total_bytes(MIB)).unwrap().scope(|s| {
            s.load::<Vec<Gc<str>>, _>(&mut postcard::Deserializer::from_bytes(&bytes)).unwrap();
        });
    });
}

#[test]
fn what_fits_still_loads_beside_garbage() {
    for format in Format::ALL {
        let bytes = Heap::new().scope(|s| {
            let rows = Vec::from_iter((0..300).map(|_| s.alloc(vec![7_u64; 256])));
            format.save(s, &rows)
        });
        assert_peak_in_scope("a graph that fits", 1.2, |s| {
            for _ in 0..2 {
                s.scope(|s| {
                    assert_eq!(format.load::<Vec<Gc<Vec<u64>>>>(s, &bytes).unwrap().len(), 300)
                });
            }
        });
    }
}

#[test]
fn a_slice_that_is_loaded_is_held_twice_at_most() {
    let bytes = stored_list(3000, 3000);
    assert_peak_in_scope("a slice that fits", 2.0, |s| {
        assert!(Format::Postcard.load::<Gc<[Wide]>>(s, &bytes).is_ok());
    });
}

#[test]
fn items_without_handles_are_gathered_only_as_far_as_there_is_room() {
    assert_peak_in_scope("plain items", 1.3, |s| {
        s.alloc(vec![0_u8; 700 * KIB]);
        assert!(s.try_alloc_slice((0_u64..).filter(|_| true)).is_err());
        assert!(s.try_alloc_slice(0..100_000_u64).is_err());
        assert!(s.try_alloc_slice(iter::repeat_with(|| "x".repeat(1000)).take(900)).is_err());
        assert!(s.alloc_vec().try_extend(s, 0..100_000_u64).is_err());
    });
    assert_peak_in_scope("plain items beside garbage", 2.0, |s| {
        s.scope(|s| _ = s.alloc(vec![0_u8; 700 * KIB]));
        assert!(s.try_alloc_slice((0..80_000_u64).filter(|_| true)).is_ok());
    });
}

#[test]
fn items_with_handles_are_gathered_only_up_to_the_limit() {
    assert_peak_in_scope("handles", 2.0, |s| {
        let ballast = s.alloc(vec![0_u8; 900 * KIB]);
        assert!(s.try_alloc_slice(iter::from_fn(|| Some(ballast))).is_err());
    });
}

#[test]
fn an_update_passes_the_limit_by_one_doubling() {
    assert_peak_in_scope("try_update", 2.1, |s| {
        let bytes = s.alloc(Vec::<u8>::with_capacity(960 * KIB));
        assert!(s.try_update(bytes, |bytes| bytes.reserve(960 * KIB + 1)).is_err());
    });
}

#[test]
fn resizing_gathers_nothing() {
    assert_peak_in_scope("resize", 1.1, |s| {
        let (vec, item) = (s.alloc_vec(), s.alloc(0));
        vec.resize(s, 40_000, item);
        assert!(vec.try_resize(s, 165_000, item).is_err() && vec.len(s) == 40_000);
    });
}

#[test]
fn a_sort_takes_a_small_share_of_the_limit() {
    Heap::with_config(Config::new().max_total_bytes(MIB)).unwrap().scope(|s| {
        let vec = s.alloc_vec();
        vec.extend(s, (0..100_000_u32).map(|n| (n / 400) as u8 ^ 1));
        assert_peak("sort_by", 0.07, || vec.sort_by(s, |a, b, _| a.cmp(b)));
        assert!(vec.iter(s).is_sorted());
    });
}

#[test]
fn rooting_the_same_objects_for_ever_stops_at_the_limit() {
    assert_peak_in_scope("keep", 1.4, |s| {
        let objects = s.scope(|s| {
            let objects = Vec::from_iter((0..15_000).map(|n| s.alloc(n)));
            s.alloc_slice(objects)
        });
        (0..300_000).for_each(|n| _ = s.keep(s[objects][n % 15_000]));
    });
}

#[test]
fn a_collection_takes_more_for_weak_map_entries_whose_keys_it_has_not_reached() {
    assert_peak_in_scope("a chain through a weak map", 2.5, |s| {
        let (map, first) = (s.alloc_weak_map(), s.alloc(()));
        let mut link = |key: Gc<()>| {
            s.scope(|s| {
                let next = s.try_alloc(()).ok()?;
                s.try_update(map, |map| _ = map.insert(key, next)).ok().map(|()| next.to_bits())
            })
        };
        let last = iter::successors(Some(first), |&key| link(key).and_then(Gc::from_bits));
        assert!(last.count() > 10_000);
    });
}

#[test]
fn finalizers_that_come_due_take_a_root_each() {
    // For a snapshot, a root also remembers where it was made.
    assert_peak_in_scope("finalizers", if cfg!(feature = "inspect") { 3.4 } else { 2.5 }, |s| {
        s.scope(|s| {
            let mut register = || s.try_alloc(()).ok().map(|gc| s.register_finalizer(gc));
            assert!(iter::from_fn(&mut register).count() > 10_000);
        });
        s.collect();
        while s.take_finalized::<()>().is_some() {}
    });
}

const MANY: usize = 100_000;
/// The most that one call or increment may move or free of a list of `MANY` entries.
const ONE_STEP: usize = 300 * KIB;

/// The most that one of the smallest increments of a whole cycle frees.
fn most_retired_in_a_cycle(heap: &mut Heap) -> usize {
    let (mut most, mut has_ended) = (0, false);
    while !has_ended {
        most = most.max(retired_by(|| has_ended = smallest_slice(heap)));
    }
    most
}

#[test]
fn the_list_of_roots_grows_and_shrinks_in_small_steps() {
    for mut heap in paced_heaps() {
        let (object, mut roots) = (heap.alloc_root(0), Vec::with_capacity(MANY));
        let growing = (0..MANY).map(|_| retired_by(|| roots.push(heap.root(object.gc())))).max();
        let ageing = retired_by(|| heap.collect_young());
        roots.clear();
        let steps = [growing.unwrap(), ageing, most_retired_in_a_cycle(&mut heap)];
        assert!(steps.iter().all(|&step| step < ONE_STEP), "{steps:?}");
    }
}

#[test]
fn the_records_of_tracked_objects_grow_and_shrink_in_small_steps() {
    let mut heap = paced_heaps().next().unwrap();
    let objects = heap.alloc_root(Vec::with_capacity(MANY / 4));
    for _ in 0..MANY / 4 {
        let object = heap.alloc_unrooted(vec![None::<Box<u8>>; 33]);
        heap[&objects].push(object);
    }
    heap.collect();
    let before = heap.stats().bookkeeping_bytes;
    let all = heap[&objects].clone().into_iter();
    let growing = all.map(|gc| retired_by(|| heap.try_update(gc, |_| ()).unwrap())).max();
    assert!(heap.stats().bookkeeping_bytes > before + 2 * ONE_STEP);
    let steps = [growing.unwrap(), most_retired_in_a_cycle(&mut heap)];
    assert!(steps.iter().all(|&step| step < ONE_STEP), "{steps:?}");
    assert!(heap.stats().bookkeeping_bytes < before + ONE_STEP);
}
