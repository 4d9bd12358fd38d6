//! Objects that live in their own slots, and the pretenuring that puts them there.

use gc_core::{Config, Gc, Heap, Plan, SharedHeap};
use gc_tests::support::{
    Counter, KIB, Link, MIB, MOST_RESIDENT_WORDS, address, configs, heap_with, heaps, list,
    list_values, live_after_collect, pretenure, scaled,
};

/// Whether a new `T` stays where it was allocated when it survives a young collection.
fn is_born_in_place<T: gc_core::Trace + 'static>(heap: &mut Heap, value: T) -> bool {
    let probe = heap.alloc_root(value);
    let birthplace = address(heap, probe.gc());
    heap.collect_young();
    address(heap, probe.gc()) == birthplace
}

#[test]
#[cfg_attr(miri, ignore = "it needs many collections")]
fn a_size_is_pretenured_while_it_survives_and_no_other_is() {
    const SLOTS: usize = 40_000;
    let mut heap = heap_with(Plan::Generational);
    let ring = heap.alloc_root(vec![None::<Gc<[usize; 5]>>; SLOTS]);
    let mut run = |keep: bool| {
        for serial in 0..20 * SLOTS {
            heap.scope(|s| {
                s.alloc([serial; 2]);
                let object = s.alloc([serial % SLOTS; 5]);
                if keep {
                    s[&ring][serial % SLOTS] = Some(object);
                }
            });
        }
        heap.verify().unwrap();
        (is_born_in_place(&mut heap, [0_usize; 5]), is_born_in_place(&mut heap, [0_usize; 2]))
    };
    assert_eq!([true, false, true].map(&mut run), [(true, false), (false, false), (true, false)]);
    assert!(heap[&ring].iter().map(|object| heap[object.unwrap()][4]).eq(0..SLOTS));
}

#[test]
fn a_resident_object_is_young_until_it_survives_a_collection() {
    let (mut heap, drops) = (heap_with(Plan::Generational), Counter::default());
    pretenure(&mut heap);
    assert!(is_born_in_place(&mut heap, drops.on_drop()));
    let (holder, garbage) = (heap.alloc_root(None), heap.alloc_unrooted(drops.on_drop()));
    heap.collect_young();
    assert_eq!((heap.contains(garbage), drops.get()), (false, 1));

    heap[&holder] = Some(heap.alloc_unrooted(7_u64));
    heap.collect_young();
    assert_eq!(heap[heap[&holder].unwrap()], 7);
    drop(holder);
    heap.collect_young();
    assert_eq!((heap.stats().live_objects, live_after_collect(&mut heap), drops.get()), (3, 0, 2));
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_long_lived_small_object_costs_one_word_beyond_its_value() {
    const COUNT: usize = 3_000_000;
    for mut heap in heaps().filter(|heap| heap.plan() != Plan::SemiSpace) {
        let head = list(&mut heap, COUNT);
        heap.collect();
        let least = COUNT * (size_of::<Link>().next_multiple_of(8) + 8);
        assert!((least..least + 8 * MIB).contains(&heap.stats().heap_bytes), "{}", heap.stats());
        assert_eq!(list_values(&heap, head.gc()).count(), COUNT);
    }
}

#[test]
fn a_few_objects_of_many_sizes_take_no_sized_page() {
    for mut heap in heaps() {
        let slices: Vec<_> =
            (0..=MOST_RESIDENT_WORDS).map(|words| heap.alloc_slice_unrooted(0..words)).collect();
        (0..20).for_each(|_| heap.collect_young_with(&slices));
        heap.collect_with(&slices);
        // A page for each of these sizes would take a mebibyte.
        assert!(heap.stats().heap_bytes <= 32 * KIB, "{}", heap.stats());
    }
}

#[test]
fn a_dead_handle_stays_dead_when_its_page_comes_back_with_another_stride() {
    for mut heap in heaps() {
        pretenure(&mut heap);
        let mut dead = Vec::new();
        for words in [0, 1, 7, 2, MOST_RESIDENT_WORDS, 0] {
            // Every word of these could pass for the header of an earlier object.
            let filling =
                dead.last().map_or(u64::MAX, |&gc: &Gc<[u64]>| gc.to_bits() >> 32 << 32 | 64);
            let fresh: Vec<_> = (0..scaled(2000))
                .map(|_| heap.alloc_slice_unrooted(vec![filling; words]))
                .collect();
            assert!(dead.iter().all(|&gc| !heap.contains(gc.erase())));
            heap.collect_with(&fresh);
            assert!(fresh.iter().all(|&gc| heap[gc] == vec![filling; words]));
            assert_eq!(live_after_collect(&mut heap), 0);
            dead.extend(fresh);
        }
    }
}

#[test]
fn a_mutable_borrow_outlives_changes_to_another_objects_header() {
    for mut heap in heaps() {
        pretenure(&mut heap);
        let pair = [1_u64, 2].map(|n| heap.alloc_unrooted((n, None::<Gc<u8>>)));
        heap.collect_with(&pair);
        let (first, second) = heap.get_disjoint_mut(pair[0], pair[1]);
        std::mem::swap(first, second);
        assert_eq!((pair.map(|gc| heap[gc].0), heap.verify()), ([2, 1], Ok(())));
    }
}

/// Allocates a `[u8; N]` for each `N`, and checks that none is taken for the one before it.
macro_rules! many_types {
    ($heap:ident: $($high:literal)*) => {$(
        many_types!(@ $heap $high: 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15);
    )*};
    (@ $heap:ident $high:literal: $($low:literal)*) => {$(
        let gc = $heap.alloc_unrooted([7_u8; $high * 16 + $low + 1]);
        assert!($heap.contains(gc) && $heap.downcast::<[u8; $high * 16 + $low]>(gc).is_none());
    )*};
}

#[test]
fn a_heap_tells_apart_more_types_than_it_has_hints_for() {
    fn round(heap: &Heap) {
        many_types!(heap: 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16);
    }
    for config in configs() {
        let heap = Heap::with_config(config).unwrap();
        (0..2).for_each(|_| round(&heap));
        assert_eq!((heap.stats().live_objects, heap.verify()), (2 * 17 * 16, Ok(())));
    }
}

#[test]
fn a_thread_reads_a_type_and_a_page_that_came_after_it_entered() {
    let heap = SharedHeap::with_config(Config::new()).unwrap();
    heap.scope(|s| pretenure(s));
    heap.scope(|s| {
        let make = || heap.scope(|s| s.root(s.alloc_unrooted((1_u8, 'x', 2_u64))));
        let made = std::thread::scope(|threads| threads.spawn(make).join().unwrap());
        assert_eq!(s[&made], (1, 'x', 2));
    });
}
