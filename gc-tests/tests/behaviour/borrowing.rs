//! `lend`, `with_mut` and `get_many_mut`.

use std::cell::Cell;
use std::fmt::Display;
use std::ptr;

use gc_core::{AccessErrorKind, Gc, Heap, PinError, SendHeap, SharedHeap, unsize};
use gc_tests::support::{
    KIB, address, at_every_point_of_a_cycle, churn, generational_heaps, heaps, keep_one_in,
    limited_heaps, live_after_collect, panic_message, plan_configs, population, pretenure, scaled,
    under_each_collection,
};

fn write_fault<T: ?Sized + 'static>(heap: &mut Heap, gc: Gc<T>) -> Option<AccessErrorKind> {
    heap.try_get_mut(gc).err().map(|error| error.kind())
}

#[test]
fn a_lent_object_is_rooted_stays_in_place_and_cannot_be_changed() {
    for (is_old, is_resident) in [(false, false), (true, false), (false, true), (true, true)] {
        under_each_collection(|heap, collect| {
            if is_resident {
                pretenure(heap);
            }
            let pair = heap.alloc_unrooted((7, heap.alloc_unrooted('c')));
            if is_old {
                heap.collect_with(&pair);
            }
            heap.scope(|s| {
                s.lend(pair, |s, value| {
                    for _ in 0..3 {
                        assert_eq!(write_fault(s, pair), Some(AccessErrorKind::Lent));
                        s.lend(pair, |s, again| assert!(ptr::eq(value, again) && s[pair].0 == 7));
                        assert_eq!(write_fault(s, pair.erase()), Some(AccessErrorKind::Lent));
                        churn(s, scaled(3000));
                        collect(s);
                        s.verify().unwrap();
                        assert!(ptr::eq(value, &s[pair]) && s[value.1] == 'c');
                    }
                });
                s[pair].1 = s.alloc_unrooted('d');
                s.collect_young_with(&pair);
                assert_eq!(s[s[pair].1], 'd');
            });
            assert_eq!(live_after_collect(heap), 0);
        });
    }
}

#[test]
fn every_mutable_access_to_a_lent_object_is_refused_with_the_cure() {
    Heap::new().scope(|s| {
        let (text, other) = (s.alloc_str("text"), s.alloc_str("other"));
        s.lend(text, |s, _| {
            assert!(
                panic_message(|| s[text].make_ascii_uppercase()).contains("after `lend` returns")
            );
            assert!(s.try_get_disjoint_mut(other, text).is_err());
            assert!(s.try_get_many_mut([other, text]).is_err());
            assert!(s.try_with_mut(text, |_, _| ()).is_err());
        });
        assert!(s.try_get_many_mut([other, text]).is_ok());
    });
}

#[test]
fn a_cell_that_is_written_through_a_loan_keeps_its_object() {
    under_each_collection(|heap, collect| {
        heap.scope(|s| {
            let cell = s.alloc(Cell::new(s.alloc_unrooted(0)));
            s.lend(cell, |s, cell| {
                for round in 1..4 {
                    collect(s);
                    cell.set(s.alloc_unrooted(round));
                    s.collect_young();
                    assert_eq!(s[cell.get()], round);
                }
            });
            s.collect();
            assert_eq!((s.stats().always_remembered, s.stats().live_objects), (0, 2));
        });
    });
}

#[test]
fn an_object_that_is_lent_in_mid_cycle_survives_losing_its_last_edge() {
    let prepare = |heap: &mut Heap| {
        let kept = gc_tests::support::list(heap, 30);
        let holder = heap.alloc_root(Some(heap.alloc_unrooted([7; 3])));
        heap.collect();
        (holder, kept)
    };
    at_every_point_of_a_cycle(prepare, |heap, (holder, _kept)| {
        let taken = heap[&holder].take().unwrap();
        heap.scope(|s| {
            s.lend(taken, |s, value| {
                gc_tests::support::finish_cycle(s);
                assert_eq!(s.try_get(taken), Ok(value));
            });
        });
    });
}

#[test]
fn compaction_passes_over_a_lent_object_only_while_it_is_lent() {
    for mut heap in generational_heaps() {
        let all = population::<3>(&mut heap, scaled(100_000));
        keep_one_in(&mut heap, scaled(1000), &all);
        let gc = heap[&all][heap[&all].len() / 2];
        let home = heap.scope(|s| {
            s.lend(gc, |s, value| {
                s.collect();
                assert!(ptr::eq(value, &s[gc]));
                address(s, gc)
            })
        });
        drop(population::<3>(&mut heap, scaled(100_000)));
        heap.collect();
        assert!(cfg!(miri) || address(&heap, gc) != home);
    }
}

#[test]
fn slices_trait_objects_and_weak_maps_can_be_lent() {
    under_each_collection(|heap, collect| {
        heap.scope(|s| {
            let (digits, shown) = (s.alloc_slice(0..3), unsize!(s.alloc(7) => dyn Display));
            let map = s.alloc_weak_map::<u8, String>();
            let key = s.alloc_unrooted(1);
            s[map].insert(key, "stays while lent".into());
            s.lend(map, |s, map| {
                let value = map.get(key).unwrap();
                s.lend(digits, |s, digits| {
                    s.lend(shown, |s, shown| {
                        collect(s);
                        assert_eq!(
                            format!("{digits:?} {shown} {value}"),
                            "[0, 1, 2] 7 stays while lent"
                        );
                    });
                });
            });
            s.collect();
            assert!(s[map].is_empty());
        });
    });
}

#[test]
fn a_dead_object_is_not_lent_and_a_panic_ends_a_loan() {
    for mut heap in heaps() {
        let dead = heap.alloc_unrooted(0);
        heap.collect();
        heap.scope(|s| {
            assert!(matches!(s.try_lend(dead, |_, _| ()), Err(PinError::Access(_))));
            let number = s.alloc(1);
            assert_eq!(panic_message(|| s.lend(number, |_, _| panic!("inside"))), "inside");
            assert_eq!(panic_message(|| s.with_mut(number, |_, _| panic!("inside"))), "inside");
            s[number] += 1;
        });
    }
}

#[test]
fn at_the_limit_garbage_makes_room_for_a_loan() {
    for mut heap in limited_heaps(256 * KIB) {
        heap.scope(|s| {
            let wanted = s.alloc([1_u8; 5000]);
            while s.try_alloc_unrooted([0_u8; 100]).is_ok() {}
            assert_eq!(s.try_lend(wanted, |_, bytes| bytes[0]), Ok(1));
        });
    }
}

#[test]
fn threads_lend_one_object_across_each_other_s_collections() {
    for config in plan_configs() {
        let heap = SharedHeap::with_config(config).unwrap();
        let cells = heap.scope(|s| s.alloc_root([(); 2].map(|()| gc_core::AtomicGc::default())));
        let borrow = |own: usize| {
            for round in 0..scaled(200) {
                heap.scope(|s| {
                    s.lend(cells.gc(), |s, cells| {
                        s.collect_young();
                        cells[own].store(Some(s.alloc_unrooted(round)));
                        s.collect_young();
                        assert_eq!(s[cells[own].load().unwrap()], round);
                    });
                });
            }
        };
        std::thread::scope(|threads| (0..2).for_each(|own| _ = threads.spawn(move || borrow(own))));
        heap.verify().unwrap();
    }
    SendHeap::new().scope(|s| assert_eq!(s.lend(s.alloc_unrooted(7), |_, &seven| seven), 7));
}

#[test]
fn with_mut_reads_and_allocates_others_and_its_new_edges_are_seen() {
    under_each_collection(|heap, collect| {
        let (list, source) = (heap.alloc_root(Vec::new()), heap.alloc_root(7));
        for round in 1..=3 {
            heap.with_mut(list.gc(), |items, heap| {
                items.push(heap.alloc_unrooted(heap[&source] * round));
                assert_eq!(heap.try_get(list.gc()).unwrap_err().kind(), AccessErrorKind::Borrowed);
                assert!(!heap.contains(list.gc().erase()));
                heap.verify().unwrap();
            });
            collect(heap);
        }
        assert!(heap[&list].iter().map(|&item| heap[item]).eq([7, 14, 21]));
    });
}

#[test]
fn get_many_mut_gives_different_objects_and_their_new_edges_are_seen() {
    under_each_collection(|heap, collect| {
        let roots = [(); 3].map(|()| heap.alloc_root(None));
        collect(heap);
        let (handles, new) =
            (roots.each_ref().map(|root| root.gc()), [1, 2, 3].map(|n| heap.alloc_unrooted(n)));
        heap.get_many_mut(handles).into_iter().zip(new).for_each(|(edge, to)| *edge = Some(to));
        collect(heap);
        assert_eq!(handles.map(|holder| heap[heap[holder].unwrap()]), [1, 2, 3]);
        let repeated = heap.try_get_many_mut([handles[0], handles[1], handles[0]]);
        assert_eq!(repeated.unwrap_err().kind(), AccessErrorKind::SameObject);
        assert!(heap.get_many_mut::<u8, 0>([]).is_empty());
    });
}
