//! Each space that an object can be born in, and each way to write an object there.

use std::iter;

use gc_core::{AccessErrorKind, Gc, Plan, Trace};
use gc_tests::support::{
    Aligned, Counter, DropProbe, KIB, Large, Promising, address, live_after_collect, panic_message,
};
use serde::{Deserialize, Serialize};

use crate::support::{REGION, addresses, assert_numbered, numbered, on_each_heap, under};

#[test]
fn bump_allocation_puts_objects_of_different_sizes_side_by_side() {
    under(Plan::Generational, |heap| {
        let (first, second) = (heap.alloc_unrooted([1_u64; 3]), heap.alloc_unrooted(2_u64));
        // The first value and the second object's header lie between the two addresses.
        assert_eq!(address(heap, second) - address(heap, first), 24 + 8);
        assert_eq!((heap[first], heap[second]), ([1; 3], 2));
    });
}

/// Checks that objects of this size move out of the nursery until the size is pretenured.
fn assert_is_pretenured_once_it_survives<const WORDS: usize>() {
    under(Plan::Generational, |heap| {
        for is_pretenured in [false, true] {
            let all = numbered::<WORDS>(heap, 20);
            let birthplace = address(heap, all[0]);
            heap.collect_young_with(&all);
            assert_eq!(address(heap, all[0]) == birthplace, is_pretenured);
            assert_numbered(heap, 1, &all);
        }
    });
}

#[test]
fn a_small_pretenured_object_is_resident_in_its_slot() {
    assert_is_pretenured_once_it_survives::<2>();
}

#[test]
fn a_pretenured_object_too_big_for_a_slot_is_born_in_a_block() {
    assert_is_pretenured_once_it_survives::<40>();
}

#[test]
fn a_freed_cell_of_a_block_is_used_again() {
    under(Plan::MarkSweep, |heap| {
        let all = numbered::<3>(heap, 8);
        let freed = address(heap, all[7]);
        heap.collect_with(&all[..7]);
        assert!(addresses(heap, &numbered::<3>(heap, 8)).contains(&freed));
        assert_numbered(heap, 1, &all[..7]);
    });
}

#[test]
fn a_large_object_never_moves_and_gives_its_memory_back() {
    on_each_heap(|heap| {
        let large = heap.alloc_unrooted(Large::new(heap.alloc_unrooted('x')));
        let birthplace = address(heap, large);
        heap.collect_with(&large);
        assert_eq!((address(heap, large), heap[heap[large].value]), (birthplace, 'x'));
        let before = heap.stats().heap_bytes;
        assert_eq!(live_after_collect(heap), 0);
        assert!(heap.stats().heap_bytes + 9000 <= before, "{before}: {}", heap.stats());
    });
}

#[test]
fn over_aligned_and_zero_sized_values_stay_aligned_through_a_collection() {
    on_each_heap(|heap| {
        let unit = heap.alloc_unrooted(());
        let empty = heap.alloc_unrooted(Aligned(()));
        let aligned = heap.alloc_unrooted(Aligned(7_u8));
        let units = heap.alloc_slice_unrooted([(); 5]);
        let row = heap.alloc_slice_unrooted([1_u8, 2].map(Aligned));
        for _ in 0..2 {
            heap.collect_with(&(unit, empty, aligned, units, row));
            let places = [address(heap, empty), address(heap, aligned), address(heap, row)];
            assert_eq!(places.map(|place| place % 64), [0; 3]);
            assert_eq!(heap.try_get(unit).ok(), Some(&()));
            assert_eq!((heap[aligned].0, heap[units].len(), heap[row][1].0), (7, 5, 2));
        }
    });
}

#[test]
fn strings_of_every_small_length_and_a_large_one_keep_their_text() {
    on_each_heap(|heap| {
        let texts: Vec<_> = (0..70).step_by(3).chain([9000]).map(|len| "x".repeat(len)).collect();
        let all: Vec<_> = texts.iter().map(|text| heap.alloc_str_unrooted(text)).collect();
        heap[all[1]].make_ascii_uppercase();
        heap.collect_with(&all);
        assert_eq!(&heap[all[1]], "XXX");
        assert!(iter::zip(all, &texts).skip(2).all(|(gc, text)| heap[gc] == **text));
    });
}

#[test]
fn a_slice_is_written_in_place_if_its_length_is_known_and_gathered_if_not() {
    on_each_heap(|heap| {
        let item = |number: usize| heap.alloc_unrooted(number);
        let in_place = heap.alloc_slice_unrooted((0..5).map(item));
        let gathered = heap.alloc_slice_unrooted((0..10).filter(|n| n % 2 == 0).map(item));
        let rooted = heap.scope(|s| {
            let texts = s.alloc_slice((0..5).map(|number| number.to_string()));
            s.root(texts)
        });
        heap.collect_with(&(in_place, gathered));
        assert!(heap[in_place].iter().map(|&gc| heap[gc]).eq(0..5));
        assert!(heap[gathered].iter().map(|&gc| heap[gc]).eq([0, 2, 4, 6, 8]));
        assert_eq!(heap[&rooted], ["0", "1", "2", "3", "4"]);
    });
}

#[test]
fn a_slice_whose_iterator_lies_about_its_length_leaves_a_filler() {
    on_each_heap(|heap| {
        for len in [2, 6] {
            let drops = Counter::default();
            let slice = heap.alloc_slice_unrooted(Promising(4, (0..len).map(|_| drops.on_drop())));
            assert_eq!((heap.stats().live_objects, heap.verify()), (2, Ok(())));
            heap.collect_with(&slice);
            assert_eq!((heap[slice].len(), heap.stats().live_objects, drops.get()), (len, 1, 0));
            assert_eq!((live_after_collect(heap), drops.get()), (0, len));
        }
    });
}

#[test]
fn a_slice_whose_iterator_panics_drops_its_items_and_leaves_a_filler() {
    on_each_heap(|heap| {
        let drops = Counter::default();
        let item = |position| if position < 3 { drops.on_drop() } else { panic!("no more") };
        assert_eq!(panic_message(|| heap.alloc_slice_unrooted((0..5).map(item))), "no more");
        assert_eq!((drops.get(), heap.stats().live_objects, heap.verify()), (3, 1, Ok(())));
        assert_eq!((live_after_collect(heap), drops.get()), (0, 3));
    });
}

#[test]
fn an_object_with_a_slice_traces_and_drops_its_head_and_its_items() {
    on_each_heap(|heap| {
        let drops = Counter::default();
        let part = |number: u8| (heap.alloc_unrooted(number), drops.on_drop());
        let in_place = heap.alloc_with_slice_unrooted(part(0), (1..3).map(part));
        let gathered = heap.alloc_with_slice_unrooted(part(3), (4..6).filter(|_| true).map(part));
        heap[in_place].items.swap(0, 1);
        heap.collect_with(&(in_place, gathered));
        for (gc, expected) in [(in_place, [0, 2, 1]), (gathered, [3, 4, 5])] {
            let parts = iter::once(&heap[gc].head).chain(&heap[gc].items);
            assert!(parts.map(|part| heap[part.0]).eq(expected));
        }
        assert_eq!((live_after_collect(heap), drops.get()), (0, 6));
    });
}

#[test]
fn a_cyclic_object_is_initialised_after_a_collection_has_met_its_room() {
    #[derive(Trace)]
    struct Knot(Gc<Knot>, DropProbe);

    on_each_heap(|heap| {
        let drops = Counter::default();
        heap.scope(|s| {
            let knot = s.alloc_cyclic(|s, this: Gc<Knot>| {
                s.collect();
                assert_eq!(s.try_get(this).err().unwrap().kind(), AccessErrorKind::Unfinished);
                Knot(this, drops.on_drop())
            });
            s.collect();
            assert_eq!((s[knot].0, drops.get()), (knot, 0));
        });
        assert_eq!((live_after_collect(heap), drops.get()), (0, 1));
    });
}

#[test]
fn loading_fills_the_placeholders_of_a_cycle_a_string_and_a_slice() {
    #[derive(Trace, Serialize, Deserialize)]
    struct Record {
        this: Gc<Record>,
        name: Gc<str>,
        numbers: Gc<[u32]>,
    }

    on_each_heap(|heap| {
        heap.scope(|s| {
            let (name, numbers) = (s.alloc_str("name"), s.alloc_slice(0..3));
            let record = s.alloc_cyclic(|_, this| Record { this, name, numbers });
            let saved = postcard::to_stdvec(&s.serializable(&record)).unwrap();
            let copy: Gc<Record> = s.load(&mut postcard::Deserializer::from_bytes(&saved)).unwrap();
            s.collect();
            assert!(copy != record && s[copy].this == copy);
            assert_eq!((&s[s[copy].name], &s[s[copy].numbers]), ("name", &[0, 1, 2][..]));

            let cut_short = &mut postcard::Deserializer::from_bytes(&saved[..saved.len() - 1]);
            assert!(s.load::<Gc<Record>, _>(cut_short).is_err());
        });
        assert_eq!(live_after_collect(heap), 0);
    });
}

#[test]
fn more_types_than_the_type_cache_holds_are_told_apart() {
    macro_rules! allocate_arrays {
        ($heap:ident: $($len:literal)*) => {$(
            let array = $heap.alloc_unrooted([$len as u8; $len]);
            assert_eq!($heap[array], [$len; $len]);
            assert_eq!($heap.downcast::<[u8; $len + 1]>(array), None);
        )*};
    }

    on_each_heap(|heap| {
        for _ in 0..2 {
            allocate_arrays!(heap: 1 2 3 4 5 6 7 8 9 10 11 12);
        }
    });
}

#[test]
fn a_large_heap_cuts_its_chunks_from_a_region_and_gives_the_region_back() {
    under(Plan::Generational, |heap| {
        let text = "x".repeat(4 * KIB);
        let (mut all, mut largest_step) = (Vec::new(), 0);
        for _ in 0..40 {
            let before = heap.stats().heap_bytes;
            all.push(heap.alloc_str_unrooted(&text));
            largest_step = largest_step.max(heap.stats().heap_bytes - before);
        }
        assert!(largest_step >= REGION, "{largest_step}");
        heap.collect_with(&all);
        assert!(all.iter().all(|&gc| heap[gc] == *text));
        assert_eq!(live_after_collect(heap), 0);
        assert!(heap.stats().heap_bytes < REGION / 2, "{}", heap.stats());
    });
}
