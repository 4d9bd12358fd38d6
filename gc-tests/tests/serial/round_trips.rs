//! What is saved comes back with its shape.

use std::cell::RefCell;
use std::collections::HashMap;

use gc_core::{AtomicGc, Gc, Heap, Trace, unsize};
use gc_tests::document::{Format, Value, describe, sample};
use gc_tests::support::{MIB, heaps, heaps_with, limited_heaps, scaled, smallest_slice};
use serde::{Deserialize, Serialize};

/// The description of the sample after a round trip. Saving empties its weak reference to an object
/// outside the graph.
fn expected() -> String {
    Heap::new().scope(|s| {
        let value = s.scope(sample);
        let Value::Record(top) = value else { unreachable!() };
        let child = s.upgrade(&s[top].owner).unwrap();
        s[child].owner = Default::default();
        describe(s, &value)
    })
}

#[test]
fn cycles_and_sharing_survive_in_each_format_whenever_the_heap_collects() {
    for mut heap in heaps().chain(heaps_with(|config| config.stress(true))) {
        for format in Format::ALL {
            heap.scope(|s| {
                let saved = s.scope(|s| {
                    let value = sample(s);
                    format.save(s, &value)
                });
                let value = format.load(s, &saved).unwrap();
                s.verify().unwrap();
                s.collect();
                assert_eq!((describe(s, &value), s.stats().live_objects), (expected(), 8));
                assert_eq!(format.save(s, &value), saved);
            });
        }
    }
}

/// Users have stored graphs like these. The files never change, and each new version adds its own.
#[test]
fn the_samples_of_version_1_load() {
    let json = include_bytes!("samples/version-1.json");
    let postcard = include_bytes!("samples/version-1.postcard");
    for (format, stored) in [(Format::Json, &json[..]), (Format::Postcard, postcard)] {
        Heap::new().scope(|s| {
            let value = format.load(s, stored).unwrap();
            assert_eq!(describe(s, &value), expected());
            assert_eq!(format.save(s, &value), stored, "a new form needs a new version");
        });
    }
}

#[derive(Trace, Serialize, Deserialize)]
struct Ring(u32, Option<Gc<Ring>>);

#[test]
fn a_ring_of_a_million_nodes_needs_no_deep_stack() {
    let len = scaled(1_000_000) as u32;
    let copy = move |format: Format| {
        Heap::new().scope(|s| {
            let last = s.alloc(Ring(0, None));
            let first = (1..len).fold(last, |next, n| s.alloc(Ring(n, Some(next))));
            s[last].1 = Some(first);
            let saved = format.save(s, &first);
            let copy: Gc<Ring> = format.load(s, &saved).unwrap();
            let step = |node: Gc<Ring>, n| s[node].1.filter(|_| s[node].0 == n);
            assert!(copy != first && (0..len).rev().try_fold(copy, step) == Some(copy));
            assert!(saved.len() < 20 * len as usize);
        });
    };
    let small_stack = std::thread::Builder::new().stack_size(256 << 10);
    small_stack.spawn(move || Format::ALL.map(copy)).unwrap().join().unwrap();
}

#[test]
fn long_chains_of_slices_load_while_cycles_run() {
    let len = scaled(150_000);
    for mut heap in heaps() {
        heap.scope(|s| {
            let saved = s.scope(|s| {
                let link = |next, n: usize| {
                    let text = Value::Text(s.alloc_str(&n.to_string()));
                    Value::List(s.alloc_slice([text, next]))
                };
                let chain = (0..len).fold(Value::Nil, link);
                Format::Postcard.save(s, &chain)
            });
            smallest_slice(s);
            let chain: Value = Format::Postcard.load(s, &saved).unwrap();
            s.verify().unwrap();
            s.collect();
            assert_eq!(s.stats().live_objects, 2 * len);
            assert!(Format::Postcard.save(s, &chain) == saved);
        });
    }
}

#[test]
fn handles_serve_as_keys_and_a_tool_may_sort_the_keys() {
    #[derive(Trace, Serialize, Deserialize)]
    struct Index {
        zebra: RefCell<HashMap<Gc<str>, Gc<u8>>>,
        ant: (AtomicGc<str>, Gc<u8>),
    }
    Heap::new().scope(|s| {
        let (key, one, two) = (s.alloc_str("key"), s.alloc(1), s.alloc(2));
        let index = Index { zebra: HashMap::from([(key, one)]).into(), ant: (key.into(), two) };
        let sorted = serde_json::to_value(s.serializable(&index)).unwrap();
        let Index { zebra, ant } = s.deserialize(sorted).unwrap();
        assert_eq!((s[zebra.borrow()[&ant.0.load().unwrap()]], s[ant.1]), (1, 2));
    });
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn garbage_makes_room_and_a_graph_that_does_not_fit_is_refused() {
    let save = |len: usize, each: usize| {
        Heap::new().scope(|s| {
            let texts: Vec<_> = (0..len).map(|_| s.alloc_str(&"x".repeat(each))).collect();
            Format::Postcard.save(s, &texts)
        })
    };
    let (fits, many, huge) = (save(10, 20_000), save(10_000, 200), save(1, 2 * MIB));
    for mut heap in limited_heaps(MIB) {
        for _ in 0..10 {
            heap.scope(|s| Format::Postcard.load::<Vec<Gc<str>>>(s, &fits)).unwrap();
        }
        for saved in [&many, &huge] {
            let error =
                heap.scope(|s| Format::Postcard.load::<Vec<Gc<str>>>(s, saved)).unwrap_err();
            assert!(error.to_string().contains("raise `max_heap_bytes`"), "{error}");
            heap.verify().unwrap();
        }
        heap.collect();
        assert_eq!(heap.stats().live_objects, 0);
    }
}

#[test]
fn what_cannot_be_saved_is_an_error_that_says_why() {
    trait Named {}
    impl Named for u8 {}
    impl Serialize for dyn Named {
        fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
            to.serialize_unit()
        }
    }
    fn error(value: &impl Serialize) -> String {
        serde_json::to_string(value).unwrap_err().to_string()
    }
    let mut heap = Heap::new();
    let dead = heap.alloc_unrooted(1_u8);
    heap.collect();
    let (holder, live) = (heap.alloc_unrooted(dead), heap.alloc_unrooted(2_u8));
    assert!(error(&live).contains("heap.serializable(&value)"));
    let message = error(&heap.serializable(&holder));
    assert!(message.starts_with("cannot save object 1, a `u8`") && message.contains("collected"));
    assert!(
        error(&heap.serializable(&(live, unsize!(live => dyn Named)))).contains("held both as")
    );

    struct Fickle<'a>(&'a Heap);
    impl Serialize for Fickle<'_> {
        fn serialize<S: serde::Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
            self.0.alloc_unrooted(0).serialize(to)
        }
    }
    assert!(error(&heap.serializable(&Fickle(&heap))).contains("changed while"));
    let message = heap.with_mut(live, |_, heap| error(&heap.serializable(&live)));
    assert!(message.contains("`with_mut` is changing it"));
}

#[test]
fn vectors_keep_their_items_their_sharing_and_their_cycles() {
    #[derive(Trace, Serialize, Deserialize)]
    struct Item(u32, gc_core::GcVec<Item>);

    for len in [0, 1, 254, 255, 1000] {
        for mut heap in gc_tests::support::heaps() {
            heap.scope(|s| {
                let vec = s.alloc_vec();
                vec.extend(s, (0..len).map(|n| Item(n, vec)));
                let bytes = postcard::to_stdvec(&s.serializable(&vec)).unwrap();
                let copy: gc_core::GcVec<Item> =
                    s.load(&mut postcard::Deserializer::from_bytes(&bytes)).unwrap();
                copy.push(s, Item(len, copy));
                s.collect();
                assert!(copy.iter(s).map(|item| (item.0, item.1)).eq((0..=len).map(|n| (n, copy))));
            });
        }
    }
}

#[test]
fn what_a_loaded_graph_owns_counts_toward_the_total() {
    let json = format!("[1, [0, 1], [{0:?}, [{0:?}]]]", "x".repeat(400_000));
    for (limit, fits) in [(1 << 20, true), (1 << 19, false)] {
        for mut heap in gc_tests::support::heaps_with(move |config| config.max_total_bytes(limit)) {
            heap.scope(|s| {
                let loaded = s.load::<(Gc<String>, Gc<[String]>), _>(
                    &mut serde_json::Deserializer::from_str(&json),
                );
                assert_eq!(loaded.is_ok(), fits);
                assert!(!fits || s.stats().outside_bytes == 800_000, "{:?}", s.stats());
            });
        }
    }
}
