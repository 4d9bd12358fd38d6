//! Objects that hold their own handle from the start.

use gc_core::{AccessErrorKind, Gc, Trace, WeakMap};
use gc_tests::support::{
    Counter, DropProbe, Large, heaps, live_after_collect, panic_message, under_each_collection,
};

#[derive(Trace)]
struct Ring(Gc<Ring>, DropProbe);

#[test]
fn a_ring_is_built_across_collections_and_dies_whole() {
    under_each_collection(|heap, collect| {
        let drops = Counter::default();
        heap.scope(|s| {
            let first = s.alloc_cyclic(|s, first| {
                collect(s);
                let second = s.alloc(Ring(first, drops.on_drop()));
                collect(s);
                s.verify().unwrap();
                Ring(second, drops.on_drop())
            });
            collect(s);
            assert_eq!((s[s[first].0].0, drops.get()), (first, 0));
        });
        assert_eq!((live_after_collect(heap), drops.get()), (0, 2));
    });
}

#[test]
fn a_young_object_is_kept_by_one_that_grew_old_unfinished() {
    under_each_collection(|heap, collect| {
        heap.scope(|s| {
            let small = s.alloc_cyclic(|s, _| {
                s.collect();
                s.alloc_unrooted('s')
            });
            let large = s.alloc_cyclic(|s, _| {
                s.collect();
                Large::new(s.alloc_unrooted('l'))
            });
            collect(s);
            assert_eq!((s[s[small]], s[s[large].value]), ('s', 'l'));
        });
    });
}

#[test]
fn an_unfinished_object_cannot_be_read() {
    for mut heap in heaps() {
        heap.scope(|s| {
            let text = s.alloc_cyclic(|s, this: Gc<String>| {
                assert_eq!(s.try_get(this).unwrap_err().kind(), AccessErrorKind::Unfinished);
                assert!(s.try_get_mut(this).is_err() && !s.contains(this));
                assert!(s.try_get(gc_core::unsize!(this => dyn std::fmt::Debug)).is_err());
                String::from("done")
            });
            assert_eq!(s[text], "done");
        });
    }
}

#[test]
fn an_object_whose_builder_panics_stays_unreadable_and_is_never_dropped() {
    for mut heap in heaps() {
        let drops = Counter::default();
        let mut escaped = None;
        panic_message(|| {
            heap.scope(|s| {
                s.alloc_cyclic(|s, this| -> Ring {
                    escaped = Some((this, s.alloc(Ring(this, drops.on_drop()))));
                    panic!("builder failed")
                })
            })
        });
        let (unfinished, holder) = escaped.unwrap();
        heap.collect_with(&holder);
        assert!(heap.try_get(unfinished).is_err());
        assert_eq!((live_after_collect(&mut heap), drops.get()), (0, 1));
    }
}

#[test]
fn swapping_heaps_inside_the_builder_corrupts_neither() {
    for (mut heap, mut other) in heaps().zip(heaps()) {
        let drops = Counter::default();
        let theirs = other.alloc_root(String::from("theirs"));
        let build = std::panic::AssertUnwindSafe(|| {
            heap.scope(|s| {
                s.alloc_cyclic(|s, this| {
                    std::mem::swap(&mut **s, &mut other);
                    Ring(this, drops.on_drop())
                })
            })
        });
        // Either a panic or a handle is a correct outcome.
        drop(std::panic::catch_unwind(build));
        live_after_collect(&mut heap);
        live_after_collect(&mut other);
        assert_eq!(heap[&theirs], "theirs");
        drop((heap, other));
        assert_eq!(drops.get(), 1);
    }
}

#[test]
fn an_unfinished_weak_map_does_not_change_how_real_ones_are_collected() {
    for mut heap in heaps() {
        panic_message(|| heap.scope(|s| s.alloc_cyclic::<WeakMap<u8, u8>>(|_, _| panic!("never"))));
        let map = heap.root(heap.alloc_weak_map_unrooted::<u8, u8>());
        let key = heap.alloc_unrooted(1);
        heap[&map].insert(key, 2);
        heap.collect();
        assert!(heap[&map].is_empty());
    }
}
