//! `mem::swap` and `mem::forget`, which safe code may apply to anything that it can borrow or own.

use std::cell::RefCell;
use std::mem;

use gc_core::{Gc, Heap};
use gc_tests::support::{Counter, heaps, panic_message};

use crate::support::on_each_heap;

#[test]
fn a_heap_replaced_under_nested_scopes_takes_its_objects_with_it() {
    on_each_heap(|heap| {
        let drops = Counter::default();
        heap.scope(|s| {
            let outer: Vec<_> = (0..100).map(|_| s.alloc(drops.on_drop())).collect();
            let inner = s.scope(|s| {
                **s = Heap::new();
                s.alloc(String::from("new"))
            });
            s.collect();
            assert_eq!((drops.get(), s[inner].as_str()), (100, "new"));
            assert!(outer.iter().all(|&gc| !s.contains(gc)));
        });
    });
}

#[test]
fn heaps_swapped_between_open_scopes_stay_whole() {
    for mut other in heaps() {
        let mut heap = Heap::new();
        heap.scope(|s| {
            let first = s.alloc(String::from("first"));
            let _root = s.root(first);
            other.scope(|t| {
                (0..50).for_each(|n| _ = t.alloc(n));
                // The cycle now counts on roots that the wrong scope will close.
                t.collect_young();
                t.step(std::time::Duration::ZERO);
                mem::swap(&mut **s, &mut **t);
            });
            assert!(!s.contains(first));
            other.collect();
            assert_eq!(other[first], "first");
        });
        while !heap.step(std::time::Duration::ZERO) {}
        assert_eq!((heap.verify(), other.verify()), (Ok(()), Ok(())));
    }
}

#[test]
fn a_cyclic_value_is_not_written_into_a_heap_that_has_gone() {
    on_each_heap(|heap| {
        let drops = Counter::default();
        let message = panic_message(|| {
            heap.scope(|s| {
                s.alloc_cyclic(|s, _| {
                    **s = Heap::new();
                    s.alloc(0_u8);
                    drops.on_drop()
                })
            })
        });
        assert!(message.contains("another heap"), "{message}");
        assert_eq!(drops.get(), 1);
    });
}

#[test]
fn weak_maps_swapped_between_heaps_drop_their_foreign_entries() {
    on_each_heap(|heap| {
        let filled = |heap: &mut Heap| {
            heap.scope(|s| {
                let (map, key) = (s.alloc_weak_map::<u8, Gc<u8>>(), s.alloc(1));
                s[map].insert(key, key);
                s.collect();
                (s.root(map), s.root(key))
            })
        };
        let mut other = Heap::new();
        let (ours, theirs) = (filled(heap), filled(&mut other));
        mem::swap(&mut heap[&ours.0], &mut other[&theirs.0]);
        heap.collect_young();
        assert!(heap[&ours.0].is_empty());
    });
}

#[test]
fn an_object_with_a_forgotten_guard_can_be_moved_and_freed() {
    on_each_heap(|heap| {
        let text = heap.alloc_unrooted(String::from("inside"));
        let cell = heap.alloc_unrooted(RefCell::new(text));
        mem::forget(heap[cell].borrow_mut());
        heap.collect_with(&cell);
        drop(heap.pin(cell));
        assert_eq!((heap.stats().blocked_collections, heap[text].as_str()), (1, "inside"));
        assert_eq!(*heap[cell].get_mut(), text);
        heap.collect();
        assert_eq!(heap.stats().live_objects, 0);
    });
}

#[test]
fn a_root_or_pin_of_a_dropped_heap_names_nothing_in_its_successor() {
    on_each_heap(|heap| {
        let gc = heap.alloc_unrooted(String::from("old"));
        let (root, pinned, weak) = (heap.root(gc), heap.pin(gc), heap.downgrade(gc));
        *heap = Heap::new();
        heap.alloc_unrooted(String::from("new"));
        assert!(!heap.contains(root.clone().gc()) && !heap.contains(pinned.clone().gc()));
        assert_eq!(heap.upgrade(&weak), None);
    });
}
