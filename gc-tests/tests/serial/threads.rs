//! Heaps that cross threads load only what may cross with them.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};

use gc_core::{Gc, SendHeap, SharedHeap};
use gc_tests::document::{Format, Matrix, Record, Value, sample};
use gc_tests::support::{plan_configs, scaled};

#[test]
fn a_type_that_the_heap_does_not_know_to_be_send_or_sync_is_refused() {
    let input = |json| serde_json::Deserializer::from_str(json);
    SendHeap::new().scope(|s| {
        let error = s.load::<Gc<Cell<u8>>, _>(&mut input("[1, 0, [7]]")).unwrap_err();
        assert!(error.to_string().contains("allow_loading"), "{error}");
        s.allow_loading::<Cell<u8>>();
        assert!(s.load::<Gc<Cell<u8>>, _>(&mut input("[1, 0, [7]]")).is_ok());
    });
    SharedHeap::new().scope(|s| {
        assert!(s.load::<Gc<[Cell<u8>]>, _>(&mut input("[1, 0, [[7]]]")).is_err());
        assert!(s.load::<Gc<[u8]>, _>(&mut input("[1, 0, [[7]]]")).is_ok());
    });
}

#[test]
fn a_graph_is_copied_to_a_shared_heap_while_another_thread_collects() {
    let saved = gc_core::Heap::new().scope(|s| {
        let value = sample(s);
        Format::Json.save(s, &value)
    });
    for config in plan_configs() {
        let (heap, done) = (SharedHeap::with_config(config).unwrap(), AtomicBool::new(false));
        std::thread::scope(|threads| {
            threads.spawn(|| {
                while !done.load(Ordering::Relaxed) {
                    heap.collect_young();
                }
            });
            let copy = |_| {
                heap.scope(|s| {
                    s.allow_loading::<Record>();
                    s.allow_loading::<Value>();
                    s.allow_loading::<Matrix>();
                    let value: Value =
                        s.load(&mut serde_json::Deserializer::from_slice(&saved)).ok()?;
                    s.verify().ok()?;
                    serde_json::to_vec(&s.serializable(&value)).ok()
                })
            };
            let copies: Vec<_> = (0..scaled(100)).map(copy).collect();
            done.store(true, Ordering::Relaxed);
            assert!(copies.iter().all(|copy| copy.as_ref() == Some(&saved)));
        });
    }
}

#[test]
fn other_threads_cannot_lend_or_pin_an_object_that_is_still_being_loaded() {
    static HEAP: std::sync::LazyLock<SharedHeap> = std::sync::LazyLock::new(|| {
        SharedHeap::with_config(gc_core::Config::new().plan(gc_core::Plan::MarkSweep)).unwrap()
    });
    #[derive(gc_core::Trace)]
    struct Smuggler(Gc<str>);
    impl<'de> serde::Deserialize<'de> for Smuggler {
        fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
            let text = Gc::<str>::deserialize(input)?;
            let grab = move || {
                HEAP.scope(|s| {
                    assert_eq!(
                        s.try_get(text).unwrap_err().kind(),
                        gc_core::AccessErrorKind::Unfinished
                    );
                    assert!(
                        s.try_lend(text.erase(), |_, _| ()).is_err()
                            && s.try_pin(text.erase()).is_err()
                    );
                })
            };
            std::thread::spawn(grab).join().unwrap();
            Ok(Self(text))
        }
    }
    HEAP.scope(|s| {
        let Smuggler(text) =
            s.load(&mut serde_json::Deserializer::from_str(r#"[1, 0, ["text"]]"#)).unwrap();
        assert_eq!(s.lend(text, |_, text| text.len()), 4);
    });
}
