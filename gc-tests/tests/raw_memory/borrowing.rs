//! References and pointers that last while the heap is in use.

use std::{mem, ptr};

use gc_core::{AccessErrorKind, Config, Heap, Plan, unsize};
use gc_tests::support::{Counter, KIB, address, heap_with, heaps, heaps_where, live_after_collect};

use crate::support::{numbered, on_each_heap};

#[test]
fn a_lent_object_is_stranded_by_a_collection_and_moves_after_the_loan() {
    for mut heap in heaps_where(|setup| setup.plan != Plan::MarkSweep) {
        let young = heap.alloc_root([7_u64; 2]);
        let birthplace = address(&heap, young.gc());
        heap.scope(|s| {
            s.lend(young.gc(), |s, value| {
                s.collect_young();
                numbered::<2>(s, 20);
                assert_eq!((address(s, young.gc()), s.verify()), (birthplace, Ok(())));
                assert_eq!(*value, [7; 2]);
            });
        });
        heap.collect_young();
        assert_ne!(address(&heap, young.gc()), birthplace);
        assert_eq!((heap[&young], heap.verify()), ([7; 2], Ok(())));
    }
}

#[test]
fn under_a_limit_semi_space_moves_an_object_to_a_block_for_a_loan() {
    let config = Config::new().plan(Plan::SemiSpace).max_heap_bytes(64 * KIB);
    Heap::with_config(config).unwrap().scope(|s| {
        let object = s.alloc(7_u64);
        let birthplace = address(s, object);
        s.lend(object, |s, value| {
            assert_ne!(ptr::from_ref(value).addr(), birthplace);
            s.collect();
            assert_eq!((*value, s.verify()), (7, Ok(())));
        });
    });
}

#[test]
fn a_loan_that_ends_away_from_its_heap_is_settled_later() {
    on_each_heap(|heap| {
        let (mut elsewhere, number) = (heap_with(heap.plan()), heap.alloc_unrooted(1));
        heap.scope(|s| {
            s.lend(number, |s, value| {
                mem::swap(&mut **s, &mut elsewhere);
                elsewhere.collect();
                let refusal = elsewhere.try_get_mut(number).unwrap_err();
                assert_eq!((refusal.kind(), *value), (AccessErrorKind::Lent, 1));
            });
        });
        elsewhere[number] += 1;
        assert_eq!((elsewhere[number], live_after_collect(&mut elsewhere)), (2, 0));
    });
}

#[test]
fn a_heap_that_is_dropped_during_a_loan_keeps_its_memory_until_the_loan_ends() {
    for mut heap in heaps() {
        let drops = Counter::default();
        let object = heap.alloc_unrooted((String::from("lent"), drops.on_drop()));
        heap.scope(|s| {
            s.lend(object, |s, value| {
                assert_eq!(s.verify(), Ok(()));
                **s = Heap::new();
                assert_eq!((&*value.0, drops.get()), ("lent", 0));
            });
            assert_eq!(drops.get(), 1);
        });
    }
}

#[test]
fn the_reference_of_with_mut_outlasts_allocation_and_verification() {
    on_each_heap(|heap| {
        let holder = heap.alloc_root([None; 2]);
        for position in 0..2 {
            heap.with_mut(holder.gc(), |edges, heap| {
                edges[position] = None;
                let fresh = numbered::<1>(heap, 150);
                assert!(heap.try_get(holder.gc()).is_err() && heap.verify().is_ok());
                edges[position] = Some(fresh[149]);
            });
            heap.collect_young();
        }
        assert_eq!(heap[&holder].map(|edge| heap[edge.unwrap()]), [[149]; 2]);
    });
}

#[test]
#[cfg(feature = "inspect")]
fn labelling_a_snapshot_inside_with_mut_passes_over_the_borrowed_object() {
    use std::fmt::Display;

    on_each_heap(|heap| {
        let [borrowed, other] = [1_u32, 2].map(|number| heap.alloc_unrooted(number));
        let _ = unsize!(other => dyn Display);
        heap.with_mut(borrowed, |number, heap| {
            *number += 10;
            let mut snapshot = heap.snapshot();
            snapshot.label::<u32>(heap, u32::to_string);
            snapshot.label::<dyn Display>(heap, |value| value.to_string());
            *number += 10;
            let labels = [borrowed, other].map(|gc| snapshot.object(gc).unwrap().label());
            assert_eq!(labels, [None, Some("2")]);
        });
        assert_eq!(heap[borrowed], 21);
    });
}

#[test]
fn disjoint_borrows_of_young_and_old_objects_are_usable_together() {
    on_each_heap(|heap| {
        let all = [0, 1, 2].map(|number| heap.alloc_unrooted(Some(heap.alloc_unrooted(number))));
        for _ in 0..2 {
            let (first, second) = heap.get_disjoint_mut(all[0], all[1]);
            mem::swap(first, second);
            heap.collect_with(&all);
            let [_, second, third] = heap.get_many_mut(all);
            mem::swap(second, third);
        }
        assert!(heap.try_get_disjoint_mut(all[0], all[0]).is_err());
        assert_eq!(all.map(|gc| heap[heap[gc].unwrap()]), [2, 0, 1]);
    });
}

#[test]
fn an_update_counts_the_growth_of_a_buffer() {
    let mut heap = Heap::with_config(Config::new().max_total_bytes(64 * KIB)).unwrap();
    let buffer = heap.alloc_root(Vec::<u8>::new());
    heap.scope(|s| s.try_update(buffer.gc(), |buffer| buffer.reserve_exact(KIB)).unwrap());
    assert!(heap.stats().outside_bytes >= KIB, "{}", heap.stats());
    assert_eq!(heap.verify(), Ok(()));
}

#[test]
fn a_pinned_object_leaves_the_bump_space_once_and_then_stays() {
    on_each_heap(|heap| {
        let object = heap.alloc_unrooted([7_u64; 2]);
        let birthplace = address(heap, object);
        let pinned = heap.pin(object);
        assert_eq!(pinned.as_ptr().addr() == birthplace, heap.plan() == Plan::MarkSweep);
        heap.collect();
        assert_eq!((address(heap, object), heap[object]), (pinned.as_ptr().addr(), [7; 2]));
    });
}

#[test]
fn a_trait_object_is_read_written_lent_and_pinned() {
    trait Tally {
        fn total(&self) -> u32;
        fn add(&mut self, amount: u32);
    }

    impl Tally for u32 {
        fn total(&self) -> u32 {
            *self
        }

        fn add(&mut self, amount: u32) {
            *self += amount;
        }
    }

    on_each_heap(|heap| {
        let tally = unsize!(heap.alloc_unrooted(1_u32) => dyn Tally);
        heap[tally].add(2);
        heap.collect_with(&tally);
        heap.try_with_mut(tally, |tally, _| tally.add(4)).unwrap();
        assert_eq!(heap.scope(|s| s.try_lend(tally, |_, tally| tally.total())), Ok(7));
        assert!(heap.try_get(tally.erase()).is_ok());
        let pinned = heap.pin(tally);
        assert_eq!((pinned.as_ptr().addr(), heap[tally].total()), (address(heap, tally), 7));
    });
}
