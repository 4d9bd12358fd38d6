//! A lent object stays in the bump space while collections give up everything around it.

use std::cell::Cell;
use std::ptr;
use std::sync::Barrier;
use std::time::Duration;

use gc_core::{Gc, Heap, Plan, Scope, Tracer};
use gc_tests::support::shared::on_threads;
use gc_tests::support::{
    Counter, OnTrace, address, churn, finish_cycle, heaps_where, list, live_after_collect,
    panic_message, scaled, smallest_slice,
};

use crate::support::{on_each_heap, on_each_shared_heap};

const COLLECTIONS: [fn(&mut Heap); 3] = [Heap::collect_young, Heap::collect, finish_cycle];

#[test]
fn a_young_object_keeps_its_address_and_its_edges_across_any_two_collections() {
    on_each_heap(|heap| {
        for (first, second) in COLLECTIONS.into_iter().flat_map(|a| COLLECTIONS.map(|b| (a, b))) {
            let drops = Counter::default();
            let value = (Cell::new(heap.alloc_unrooted(0)), [7_u64; 5], drops.on_drop());
            let lent = heap.alloc_unrooted(value);
            heap.scope(|s| {
                s.lend(lent, |s, value| {
                    for (round, collect) in [first, second].into_iter().enumerate() {
                        collect(s);
                        churn(s, 20);
                        assert_eq!((s[value.0.get()], value.1), (round, [7; 5]));
                        assert_eq!(address(s, lent), ptr::from_ref(value).addr());
                        value.0.set(s.alloc_unrooted(round + 1));
                    }
                });
                s.keep(lent);
                first(s);
                s.verify().unwrap();
                assert_eq!((s[s[lent].0.get()], s[lent].1, drops.get()), (2, [7; 5], 0));
            });
            assert_eq!((live_after_collect(heap), drops.get()), (0, 1));
        }
    });
}

#[test]
fn a_stranded_object_that_dies_is_whole_when_it_is_dropped() {
    on_each_heap(|heap| {
        for collect in COLLECTIONS {
            let drops = Counter::default();
            for is_pinned in [false, true] {
                let lent = heap.alloc_unrooted((String::from("whole"), drops.on_drop()));
                heap.scope(|s| {
                    s.lend(lent, |s, _| {
                        s.collect_young();
                        drop(is_pinned.then(|| s.pin(lent)));
                    });
                });
                collect(heap);
                churn(heap, 20);
            }
            assert_eq!((live_after_collect(heap), drops.get()), (0, 2));
        }
    });
}

#[test]
fn an_object_that_is_pinned_while_lent_stays_after_the_loan() {
    on_each_heap(|heap| {
        let lent = heap.alloc_unrooted([7_u64; 3]);
        let (pinned, home) =
            heap.scope(|s| s.lend(lent, |s, value| (s.pin(lent), ptr::from_ref(value).addr())));
        assert_eq!(pinned.as_ptr().addr(), home);
        for collect in COLLECTIONS {
            collect(heap);
            churn(heap, 20);
            assert_eq!((address(heap, lent), heap[lent]), (home, [7; 3]));
        }
        drop(pinned);
        heap.collect_with(&OnTrace::new(|tracer| tracer.visit_ambiguous(home as u64 + 9)));
        assert_eq!((address(heap, lent), heap[lent]), (home, [7; 3]));
        assert_eq!(live_after_collect(heap), 0);
    });
}

#[test]
fn a_collection_that_panics_does_not_take_a_lent_object_s_chunk() {
    on_each_heap(|heap| {
        let lent = heap.alloc_unrooted([7_u64; 3]);
        heap.scope(|s| {
            s.lend(lent, |s, value| {
                for _ in 0..2 {
                    panic_message(|| s.collect_with(&OnTrace::new(|_| panic!("no"))));
                    churn(s, 20);
                    assert_eq!((address(s, lent), *value), (ptr::from_ref(value).addr(), [7; 3]));
                    s.collect_young();
                }
            });
        });
    });
}

/// A cycle lists the addresses of the old objects once, and a stranded object is not on that list.
#[test]
fn an_address_keeps_an_object_that_was_stranded_when_the_cycle_began() {
    fn holding(word: usize) -> OnTrace<impl Fn(&mut Tracer<'_>)> {
        OnTrace::new(move |tracer| tracer.visit_ambiguous(word as u64))
    }
    for mut heap in heaps_where(|setup| setup.plan == Plan::Generational && setup.is_paced) {
        let (_ballast, traces) = (list(&mut heap, 2000), Counter::default());
        let other = heap.alloc_unrooted(0_u64);
        let other = heap.pin(other);
        let holder = heap.alloc_unrooted(traces.on_trace(holding(other.as_ptr().addr())));
        heap.collect_with(&holder);
        // This object differs in size from the ballast, whose size class is now pretenured.
        let lent = heap.alloc_unrooted([7_u64; 9]);
        heap.scope(|s| {
            s.keep(holder);
            s.lend(lent, |s, _| s.collect_young());
            // The cycle makes its list when it first meets an address.
            traces.take();
            while traces.get() == 0 {
                assert!(!smallest_slice(s));
            }
        });
        let word = holding(heap.pin(lent).as_ptr().addr());
        while !heap.step_with(&word, Duration::ZERO) {}
        assert_eq!(heap.try_get(lent), Ok(&[7; 9]));
    }
}

/// Each loan has a collection of its own, so the later loans find too much memory stranded, and
/// move their objects.
#[test]
fn hundreds_of_nested_loans_all_stay_whole() {
    fn nest(s: &mut Scope<'_>, depth: usize) {
        let lent: Gc<[usize; 4]> = s.alloc_unrooted([depth; 4]);
        s.lend(lent, |s, value| {
            s.collect_young();
            if depth > 0 {
                nest(s, depth - 1);
            }
            assert_eq!((address(s, lent), *value), (ptr::from_ref(value).addr(), [depth; 4]));
        });
    }
    on_each_heap(|heap| {
        heap.scope(|s| nest(s, scaled(200)));
        assert_eq!(live_after_collect(heap), 0);
    });
}

#[test]
fn another_thread_may_pin_and_collect_around_a_lent_young_object() {
    on_each_shared_heap(|heap| {
        let lent = heap.scope(|s| s.alloc_root([7_u64; 3]));
        let turn = Barrier::new(2);
        let homes = on_threads(2, |number| {
            heap.scope(|s| {
                if number == 0 {
                    return s.lend(lent.gc(), |s, value| {
                        s.blocking(|| (turn.wait(), turn.wait()));
                        assert_eq!(*value, [7; 3]);
                        ptr::from_ref(value).addr()
                    });
                }
                s.blocking(|| turn.wait());
                s.collect_young();
                let home = s.pin(lent.gc()).as_ptr().addr();
                s.collect();
                (0..100).for_each(|_| _ = s.alloc([0_u64; 3]));
                s.blocking(|| turn.wait());
                home
            })
        });
        heap.collect();
        assert_eq!(homes, [heap.scope(|s| address(s, lent.gc())); 2]);
    });
}
