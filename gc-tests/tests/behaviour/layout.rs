//! Objects of every size, alignment and depth.

use std::collections::HashSet;
use std::thread;

use gc_core::{Gc, Heap, Trace};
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

/// Allocates values from `make` between odd-sized neighbours, and checks them after each move.
fn assert_stays_aligned<T: Trace + PartialEq + 'static>(make: fn(u8) -> T) {
    under_each_collection(|heap, collect| {
        heap.scope(|s| {
            let mut objects = Vec::new();
            for n in 0..12 {
                s.alloc_slice(0..n * 7);
                objects.push((n, s.alloc(make(n)), s.alloc_slice([make(n), make(n + 1)])));
                if n % 3 == 0 {
                    collect(s);
                    drop(s.pin(objects[usize::from(n) / 2].1));
                }
                for &(n, single, slice) in &objects {
                    assert_eq!(address(s, single) % align_of::<T>(), 0);
                    assert_eq!(address(s, slice) % align_of::<T>(), 0);
                    assert!(s[single] == make(n) && s[slice] == [make(n), make(n + 1)]);
                }
            }
            s.verify().unwrap();
        });
        assert_eq!(live_after_collect(heap), 0);
    });
}

macro_rules! alignment_tests {
    ($($name:ident: $align:literal,)*) => {$(
        #[test]
        fn $name() {
            #[derive(PartialEq, Trace)]
            #[repr(align($align))]
            struct Over<T>(T);
            assert_stays_aligned(|n| Over(n));
            assert_stays_aligned(|n| Over(n.to_string()));
            assert_stays_aligned(|_| Over(()));
        }
    )*};
}

alignment_tests! {
    objects_stay_aligned_to_16_bytes: 16,
    objects_stay_aligned_to_64_bytes: 64,
    objects_stay_aligned_to_4096_bytes: 4096,
    objects_stay_aligned_to_32768_bytes: 32768,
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
fn objects_of_every_size_keep_their_bytes() {
    let lengths = (0..300).chain((300..20 * KIB).step_by(97)).chain(8 * KIB - 40..8 * KIB + 40);
    let lengths: Vec<_> = lengths.take(scaled(1000)).collect();
    let bytes = |len: usize| (0..len).map(move |at| (at ^ len) as u8);
    for mut heap in heaps() {
        let mut kept = Vec::new();
        for _ in 0..3 {
            kept.extend(lengths.iter().map(|&len| (len, heap.alloc_slice_unrooted(bytes(len)))));
            kept = kept.into_iter().step_by(2).collect();
            heap.collect_young_with(&kept);
            heap.collect_with(&kept);
            heap.verify().unwrap();
            assert!(kept.iter().all(|&(len, gc)| heap[gc].iter().copied().eq(bytes(len))));
        }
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
