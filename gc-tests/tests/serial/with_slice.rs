//! Saving and loading objects that have a head and items.

use std::cell::Cell;

use gc_core::{Gc, SendHeap, Trace, WithSlice};
use gc_tests::support::{heaps, heaps_with, live_after_collect};
use serde::{Deserialize, Serialize};

#[derive(Trace, Serialize, Deserialize)]
struct Head(String, Option<Gc<Frame>>);

#[derive(Trace, Serialize, Deserialize)]
struct Item(Gc<Frame>);

type Frame = WithSlice<Head, Item>;

#[test]
fn cycles_through_the_head_and_the_items_survive_in_each_format() {
    for mut heap in heaps().chain(heaps_with(|config| config.stress(true))) {
        let (json, bytes) = heap.scope(|s| {
            let inner: Gc<Frame> = s.alloc_with_slice(Head("inner".into(), None), []);
            let outer = s.alloc_with_slice(Head("outer".into(), None), [Item(inner), Item(inner)]);
            (s[inner].head.1, s[outer].items[1]) = (Some(outer), Item(outer));
            let graph = s.serializable(&outer);
            (serde_json::to_string(&graph).unwrap(), postcard::to_stdvec(&graph).unwrap())
        });
        heap.scope(|s| {
            let copies: [Gc<Frame>; 2] = [
                s.load(&mut serde_json::Deserializer::from_str(&json)).unwrap(),
                s.load(&mut postcard::Deserializer::from_bytes(&bytes)).unwrap(),
            ];
            assert_eq!(live_after_collect(s), 4);
            for outer in copies {
                let [Item(inner), Item(itself)] = s[outer].items else {
                    panic!("it had two items")
                };
                assert_eq!(
                    (itself, s[inner].head.1, s[inner].items.len()),
                    (outer, Some(outer), 0)
                );
                assert_eq!([&s[outer].head.0, &s[inner].head.0], ["outer", "inner"]);
                assert_eq!(serde_json::to_string(&s.serializable(&outer)).unwrap(), json);
            }
        });
    }
}

#[test]
fn a_heap_that_crosses_threads_must_know_both_the_head_and_the_item() {
    let input = || serde_json::Deserializer::from_str(r#"[1, 0, [{"head": 1, "items": [2]}]]"#);
    SendHeap::new().scope(|s| {
        assert!(s.load::<Gc<WithSlice<Cell<u8>, u8>>, _>(&mut input()).is_err());
        assert!(s.load::<Gc<WithSlice<u8, Cell<u8>>>, _>(&mut input()).is_err());
        s.allow_loading::<Cell<u8>>();
        let loaded: Gc<WithSlice<Cell<u8>, Cell<u8>>> = s.load(&mut input()).unwrap();
        assert_eq!((s[loaded].head.get(), s[loaded].items[0].get()), (1, 2));
    });
}
