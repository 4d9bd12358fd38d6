//! The heap's own data, callbacks, `interned`, and the roots of collections.

use std::collections::{BTreeSet, HashMap};

use gc_core::mode::Sendable;
use gc_core::{AllocErrorKind, Callback, Config, Gc, GcMap, Heap, SendHeap, Trace};
use gc_tests::support::shared::{on_threads, shared_heaps};
use gc_tests::support::{
    Counter, KIB, at_every_point_of_a_cycle, churn, finish_cycle, heaps, limited_heaps,
    live_after_collect, panic_message, watched_heaps,
};

fn every_heap() -> impl Iterator<Item = Heap> {
    heaps().chain(watched_heaps())
}

#[test]
fn data_is_a_root_for_each_type_until_it_is_replaced_or_removed() {
    for mut heap in every_heap() {
        let drops = Counter::default();
        assert!(heap.data::<Vec<Gc<u8>>>().is_none() && !heap.remove_data::<char>());
        heap.set_data(Vec::<Gc<u8>>::new());
        (0..2).for_each(|_| heap.set_data(drops.on_drop()));
        heap.collect();
        let young = heap.alloc_unrooted(7_u8);
        heap.data_mut::<Vec<Gc<u8>>>().unwrap().push(young);
        heap.collect_young();
        assert_eq!((heap[heap.data::<Vec<Gc<u8>>>().unwrap()[0]], drops.get()), (7, 1));
        assert!(heap.remove_data::<Vec<Gc<u8>>>());
        assert_eq!(live_after_collect(&mut heap), 1);
        drop(heap);
        assert_eq!(drops.get(), 2);
    }
}

#[test]
fn a_reference_to_data_outlasts_its_replacement() {
    let heap = Heap::new();
    heap.set_data(String::from("first"));
    let first: &String = heap.data().unwrap();
    heap.set_data(String::from("second"));
    assert_eq!([first, heap.data().unwrap()], ["first", "second"]);
}

#[test]
fn data_that_is_refused_is_handed_back_and_the_old_value_stays() {
    let heap = Heap::with_config(Config::new().max_total_bytes(256 * KIB)).unwrap();
    heap.set_data(vec![1_u8]);
    let error = heap.try_set_data(vec![2_u8; 512 * KIB]).unwrap_err();
    assert_eq!((error.kind(), heap.data()), (AllocErrorKind::HeapLimit, Some(&vec![1_u8])));
}

#[test]
fn the_threads_of_a_shared_heap_see_one_value_and_root_from_outside_a_scope() {
    for heap in shared_heaps() {
        let name = heap.alloc_root('n');
        heap.scope(|s| s.set_data(name.gc()));
        drop(name);
        heap.collect();
        assert_eq!(on_threads(2, |_| heap.scope(|s| s[*s.data::<Gc<char>>().unwrap()])), ['n'; 2]);
    }
}

#[test]
fn interned_finds_only_live_strings_and_allocates_nothing() {
    for mut heap in every_heap() {
        let kept = heap.root(heap.intern_unrooted("kept"));
        heap.intern_unrooted("lost");
        heap.alloc_str_unrooted("plain");
        heap.collect();
        let found = ["kept", "lost", "plain"].map(|text| heap.interned(text));
        assert_eq!((found, heap.stats().live_objects), ([Some(kept.gc()), None, None], 1));
    }
    at_every_point_of_a_cycle(
        |heap| _ = heap.intern_unrooted("garbage"),
        |heap, ()| {
            let revived = heap.interned("garbage").map(|found| heap.root(found));
            finish_cycle(heap);
            assert!(revived.is_none_or(|root| &heap[&root] == "garbage"));
        },
    );
}

#[test]
fn a_collection_is_rooted_with_no_object_around_it() {
    for mut heap in every_heap() {
        let (list, map) = heap.scope(|s| (s.alloc_vec::<u8>(), s.alloc_map::<u8, u8>()));
        let (list, map) = (list.root(&heap), map.root(&heap).clone());
        assert_eq!(live_after_collect(&mut heap), 2);
        list.push(&mut heap, 1);
        map.insert(&mut heap, 2, 3);
        heap.collect();
        assert_eq!((list.get(&heap, 0), map.get(&heap, &2)), (Some(&1), Some(&3)));
        let dead: GcMap<u8, u8> = *map;
        drop((list, map));
        assert!(live_after_collect(&mut heap) == 0 && dead.try_root(&heap).is_err());
    }
}

#[test]
fn roots_are_ordered_and_looked_up_by_their_handles() {
    let mut heap = Heap::new();
    let roots = [1, 2, 3].map(|n| heap.alloc_root(n));
    let handles = BTreeSet::from(roots.each_ref().map(|root| root.gc()));
    let (set, map) = (BTreeSet::from(roots.clone()), HashMap::from(roots.map(|root| (root, ()))));
    assert!(set.iter().map(|root| root.gc()).eq(handles.iter().copied()));
    assert!(handles.iter().all(|gc| set.contains(gc) && map.contains_key(gc)));
}

#[derive(Trace)]
struct Timer(Option<Callback<str, usize>>);

#[test]
fn a_callback_keeps_its_captures_even_as_it_removes_itself_and_its_cycle_is_collected() {
    for mut heap in every_heap() {
        let timer = heap.alloc_root(Timer(None));
        heap.scope(|s| {
            let captures = (timer.gc(), s.alloc_str("four"));
            s[&timer].0 = Some(s.alloc_callback(captures, |s, (timer, text), more: &str| {
                s[timer].0 = None;
                s.collect();
                s[text].len() + more.len()
            }));
        });
        heap.collect();
        let callback = heap[&timer].0.unwrap();
        assert_eq!(heap.scope(|s| callback.call(s, "ab")), 6);
        heap[&timer].0 = Some(callback);
        drop(timer);
        assert_eq!(live_after_collect(&mut heap), 0);
        assert!(panic_message(|| heap.scope(|s| callback.call(s, ""))).contains("collected"));
    }
}

#[test]
fn a_callback_moves_with_a_send_heap_and_is_refused_at_the_limit() {
    let mut heap = SendHeap::new();
    let double: Callback<u8, u8, Sendable> = heap.scope(|s| s.alloc_callback(2, |_, by, n| by * n));
    let double = double.root(&heap);
    assert_eq!(std::thread::spawn(move || heap.scope(|s| double.call(s, &4))).join().unwrap(), 8);
    for mut heap in limited_heaps(64 * KIB) {
        heap.scope(|s| while s.try_alloc_callback([0_u64; 8], |_, _, (): &()| ()).is_ok() {});
        churn(&mut heap, 10);
    }
}

#[test]
fn a_view_ends_at_the_next_allocation_without_a_collection() {
    let mut heap = Heap::new();
    heap.scope(|s| {
        for n in 0..100 {
            let number = s.alloc(n);
            assert_eq!((s.view()[number], s.stats().pauses.count()), (n, 0));
        }
    });
}
