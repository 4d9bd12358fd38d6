//! A heap that moves between threads.

use std::cell::Cell;
use std::thread;
use std::time::Duration;

use gc_core::SendHeap;
use gc_tests::support::{Counter, Link, configs};

#[test]
fn a_heap_is_handed_from_thread_to_thread_even_in_mid_cycle() {
    for config in configs() {
        let drops = Counter::default();
        let mut heap = SendHeap::with_config(config).unwrap();
        let head = heap.root(heap.alloc_unrooted((Cell::new(None), 0)));
        for _ in 0..8 {
            let (head, drops) = (head.clone(), drops.clone());
            let turn = move || {
                heap.scope(|s| {
                    for value in 0..500 {
                        let next = s[&head].0.get();
                        let link = s.alloc(Link { value, next });
                        s[&head].0.set(Some(link));
                        s.alloc(drops.on_drop());
                    }
                    s[&head].1 += 1;
                });
                heap.step(Duration::ZERO);
                heap
            };
            heap = thread::spawn(turn).join().unwrap();
        }
        heap.collect();
        heap.verify().unwrap();
        assert_eq!((heap.stats().live_objects, heap[&head].1, drops.get()), (4001, 8, 4000));
    }
}

#[test]
fn weak_data_pins_and_finalizers_move_with_the_heap() {
    for config in configs() {
        let mut heap = SendHeap::with_config(config).unwrap();
        let (map, pinned, weak) = heap.scope(|s| {
            let (map, key, value) = (s.alloc_weak_map(), s.alloc_str("key"), s.alloc_slice([1, 2]));
            s[map].insert(key, value);
            let doomed = s.alloc('d');
            s.register_finalizer(doomed);
            (s.root(map), s.pin(key), s.downgrade(value))
        });
        let elsewhere = move || {
            heap.collect();
            assert_eq!(heap[heap.upgrade(&weak).unwrap()], [1, 2]);
            assert_eq!((heap[&map].len(), pinned.as_ptr()), (1, &raw const heap[&pinned]));
            assert_eq!(heap[&heap.take_finalized::<char>().unwrap()], 'd');
        };
        thread::spawn(elsewhere).join().unwrap();
    }
}
