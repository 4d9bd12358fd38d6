//! Objects of no size and of great size, and graphs of great depth and width.

use std::collections::HashSet;
use std::thread;

use gc_core::{Gc, Heap};
use gc_tests::support::{
    KIB, Large, MIB, address, configs, heaps, list, list_values, live_after_collect, scaled,
    under_each_collection,
};

#[test]
fn a_list_of_ten_million_cells_is_collected_and_dropped_on_a_small_stack() {
    let len = scaled(10_000_000);
    for config in configs() {
        let test = move || {
            let mut heap = Heap::with_config(config).unwrap();
            let head = list(&mut heap, len);
            heap.collect();
            assert!(list_values(&heap, head.gc()).eq((0..len).rev()));
        };
        thread::Builder::new().stack_size(256 * KIB).spawn(test).unwrap().join().unwrap();
    }
}

#[test]
fn objects_of_no_size_each_have_an_identity() {
    for mut heap in heaps() {
        let units: Vec<Gc<()>> = (0..1000).map(|_| heap.alloc_unrooted(())).collect();
        assert_eq!(units.iter().collect::<HashSet<_>>().len(), 1000);
        heap.collect_with(&units[..400]);
        heap.verify().unwrap();
        assert!(units.iter().enumerate().all(|(n, &unit)| heap.contains(unit) == (n < 400)));
    }
}

#[test]
fn large_objects_never_move_and_keep_what_they_point_at() {
    under_each_collection(|heap, collect| {
        let small = heap.alloc_unrooted('s');
        let large = heap.alloc_root(Large::new(small));
        let home = address(heap, large.gc());
        for _ in 0..3 {
            collect(heap);
            assert_eq!((address(heap, large.gc()), heap[heap[&large].value]), (home, 's'));
        }
    });
}

#[test]
fn a_dead_large_object_gives_its_memory_back() {
    let len = scaled(32 * MIB).max(9 * KIB);
    for mut heap in heaps() {
        let buffer = heap.root(heap.alloc_str_unrooted(&"x".repeat(len)));
        heap.collect();
        let before = heap.stats().heap_bytes;
        assert!((len..len + MIB).contains(&heap.stats().live_bytes));
        drop(buffer);
        assert_eq!(live_after_collect(&mut heap), 0);
        assert!(heap.stats().heap_bytes <= before - len);
    }
}

#[test]
fn an_object_with_very_many_edges_keeps_them_all() {
    let count = scaled(100_000);
    under_each_collection(|heap, collect| {
        let leaves: Vec<_> = (0..count).map(|n| heap.alloc_unrooted(n)).collect();
        let hub = heap.alloc_root(leaves);
        collect(heap);
        assert!(heap[&hub].iter().map(|&leaf| heap[leaf]).eq(0..count));
    });
}
