//! Reading and writing through handles, and what a bad handle gives.

use std::collections::HashMap;

use gc_core::{AccessErrorKind, Gc, Heap};
use gc_tests::support::{Node, heaps, panic_message, scaled};

fn dead_node(heap: &mut Heap) -> Gc<Node> {
    let node = heap.alloc_unrooted(Node::new('x'));
    heap.collect();
    node
}

#[test]
fn every_call_refuses_a_dead_handle() {
    for mut heap in heaps() {
        let dead = dead_node(&mut heap);
        let live = heap.alloc_root(1);
        let errors = [
            heap.try_get(dead).err(),
            heap.try_get_mut(dead).err(),
            heap.try_get_disjoint_mut(live.gc(), dead).err(),
            heap.try_root(dead).err(),
            heap.try_downgrade(dead).err(),
            heap.try_register_finalizer(dead).err(),
            heap.scope(|s| s.try_keep(dead).err()),
        ];
        assert_eq!(errors.map(|e| e.map(|e| e.kind())), [Some(AccessErrorKind::Dead); 7]);
        assert!(!heap.contains(dead));
        assert_eq!(heap.downcast::<Node>(dead.erase()), None);
    }
}

#[test]
fn the_error_for_a_dead_handle_names_the_type_and_the_cure() {
    let mut heap = Heap::new();
    let dead = dead_node(&mut heap);
    let error = heap.try_get(dead).unwrap_err().to_string();
    for word in ["Node", "scope", "Root"] {
        assert!(error.contains(word), "{error}");
    }
    assert!(panic_message(|| heap[dead].name).contains(&error));
    assert!(panic_message(|| heap[dead].name = 'y').contains(&error));
    assert!(panic_message(|| heap.root(dead)).contains(&error));
}

#[test]
fn a_dead_handle_never_names_the_object_that_reuses_its_entry() {
    for mut heap in heaps() {
        let mut dead = Vec::new();
        for round in 0..scaled(100) {
            let fresh: Vec<_> = (0..50).map(|_| heap.alloc_unrooted(round)).collect();
            assert!(dead.iter().all(|&gc| !heap.contains(gc)));
            dead.extend(fresh);
            if round % 2 == 0 { heap.collect_young() } else { heap.collect() }
        }
    }
}

#[test]
fn another_heaps_handle_is_refused() {
    for (ours, theirs) in heaps().zip(heaps()) {
        let (own, foreign) = (ours.alloc_unrooted(1), theirs.alloc_unrooted(2));
        assert!(ours.try_get(foreign).is_err());
        assert!(theirs.try_get(own).is_err());
        assert!(ours.try_root(foreign).is_err());
    }
}

#[test]
fn a_handle_of_the_wrong_type_is_refused_even_if_the_layout_is_equal() {
    for mut heap in heaps() {
        let bits = heap.alloc_unrooted(7_u64).to_bits();
        let wrong = Gc::<i64>::from_bits(bits).unwrap();
        let error = heap.try_get(wrong).unwrap_err();
        assert_eq!(error.kind(), AccessErrorKind::WrongType);
        assert!(error.to_string().contains("i64"), "{error}");
        assert!(heap.try_get_mut(wrong).is_err() && !heap.contains(wrong));
        assert_eq!(heap[Gc::<u64>::from_bits(bits).unwrap()], 7);
    }
}

#[test]
fn two_objects_can_be_borrowed_mutably_at_once_but_one_not_twice() {
    for mut heap in heaps() {
        let (a, b) = (heap.alloc_unrooted(1), heap.alloc_unrooted(2));
        let (first, second) = heap.get_disjoint_mut(a, b);
        std::mem::swap(first, second);
        assert_eq!((heap[a], heap[b]), (2, 1));
        let same = heap.try_get_disjoint_mut(a, a).unwrap_err();
        assert_eq!(same.kind(), AccessErrorKind::SameObject);
        let view = gc_core::unsize!(a => dyn std::fmt::Debug);
        assert!(heap.try_get_disjoint_mut(a, view).is_err());
    }
}

#[test]
fn handles_stay_good_map_keys_across_moves() {
    for mut heap in heaps() {
        let keys: HashMap<_, _> = (0..100).map(|n| (heap.alloc_unrooted(n), n)).collect();
        let handles = heap.alloc_unrooted(keys.keys().copied().collect::<Vec<_>>());
        heap.collect_young_with(&handles);
        heap.collect_with(&handles);
        assert!(heap[handles].iter().all(|key| keys[key] == heap[*key]));
    }
}

#[test]
fn an_object_found_dead_but_not_yet_swept_is_refused() {
    let config = gc_core::Config::new().plan(gc_core::Plan::MarkSweep);
    let mut heap = gc_core::Heap::with_config(config).unwrap();
    let garbage = heap.alloc_unrooted(1_u64);
    let weak = heap.downgrade(garbage);
    // This safepoint only marks: the sweep is left to later allocation.
    heap.report_outside_bytes(1 << 30);
    assert!(heap.safepoint(&()));
    assert!(!heap.contains(garbage));
    assert!(heap.try_get_mut(garbage).is_err());
    assert!(heap.try_root(garbage).is_err());
    assert_eq!(heap.upgrade(&weak), None);
    heap.verify().unwrap();
}
