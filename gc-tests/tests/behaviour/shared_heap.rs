//! What threads can do with the objects of a shared heap.

use std::collections::HashSet;
use std::sync::{Mutex, mpsc};
use std::{iter, thread};

use gc_core::{AllocErrorKind, AtomicGc, Gc, SharedHeap, Trace, unsize};
use gc_tests::support::shared::{
    live_after_collect, on_threads, rooted, shared_heaps, shared_heaps_with,
};
use gc_tests::support::{Counter, KIB, Link, MIB, scaled};

#[test]
fn threads_allocate_distinct_objects_that_survive_each_others_collections() {
    let count = scaled(30_000);
    for heap in shared_heaps() {
        let handles = on_threads(4, |thread| {
            heap.scope(|s| {
                let own: Vec<_> = (0..count).map(|n| s.alloc((thread, n))).collect();
                s.collect();
                assert!(own.iter().enumerate().all(|(n, &gc)| s[gc] == (thread, n)));
                own
            })
        });
        assert_eq!(handles.iter().flatten().collect::<HashSet<_>>().len(), 4 * count);
        assert_eq!(live_after_collect(&heap), 0);
    }
}

#[test]
fn a_root_passes_an_object_from_one_thread_to_another() {
    for heap in shared_heaps() {
        let (send, receive) = mpsc::sync_channel(8);
        thread::scope(|threads| {
            let heap = &heap;
            threads.spawn(move || (0..200).for_each(|n| send.send(rooted(heap, n)).unwrap()));
            for (n, root) in receive.into_iter().enumerate() {
                heap.collect_young();
                assert_eq!(heap.scope(|s| s[&root]), n);
            }
        });
    }
}

/// Has four threads push onto a lock-free stack, and checks that no node is lost.
fn assert_no_push_is_lost(heap: &SharedHeap, pushes: usize) {
    let top = rooted(heap, AtomicGc::<Link>::default());
    heap.collect();
    on_threads(4, |_| {
        for value in 0..pushes {
            heap.scope(|s| {
                loop {
                    let next = s[&top].load();
                    let cell = s.alloc(Link { value, next });
                    if s[&top].compare_exchange(next, Some(cell)).is_ok() {
                        break;
                    }
                }
                if value % 500 == 0 {
                    s.collect_young();
                }
            });
        }
    });
    assert_eq!(live_after_collect(heap), 4 * pushes + 1);
    heap.scope(|s| {
        let cells = iter::successors(s[&top].load(), |&cell| s[cell].next);
        assert_eq!(cells.map(|cell| s[cell].value).sum::<usize>(), 2 * pushes * (pushes - 1));
    });
}

#[test]
fn a_lock_free_stack_loses_nothing() {
    shared_heaps().for_each(|heap| assert_no_push_is_lost(&heap, scaled(10_000)));
}

#[test]
fn stress_collects_at_each_allocation_of_each_thread() {
    for heap in shared_heaps_with(|config| config.stress(true)) {
        assert_no_push_is_lost(&heap, 40);
        assert!(heap.stats().collections >= 40);
    }
}

#[test]
fn an_edge_written_under_a_lock_by_a_thread_that_has_exited_survives() {
    for heap in shared_heaps() {
        let old = rooted(&heap, Mutex::new(Vec::new()));
        heap.collect();
        on_threads(3, |n| {
            heap.scope(|s| {
                let young = s.alloc(n);
                s[&old].lock().unwrap().push(young);
            });
        });
        heap.verify().unwrap();
        heap.collect_young();
        let sum = heap.scope(|s| s[&old].lock().unwrap().iter().map(|&gc| s[gc]).sum::<usize>());
        assert_eq!(sum, 3);
    }
}

#[test]
fn the_atomic_cell_swaps_and_compares_by_identity() {
    SharedHeap::new().scope(|s| {
        let (a, b) = (Some(s.alloc(1)), Some(s.alloc(1)));
        let cell = AtomicGc::new(a);
        assert_eq!(cell.compare_exchange(b, None), Err(a));
        assert_eq!(cell.compare_exchange(a, b), Ok(a));
        assert_eq!((cell.swap(None), cell.load()), (b, None));
        cell.store(a);
        assert_eq!(cell.into_inner(), a);
    });
}

#[test]
fn weak_references_maps_and_finalizers_work_across_threads() {
    for heap in shared_heaps() {
        let map = heap.scope(|s| {
            let map = s.alloc_locked_weak_map::<usize, Gc<str>>();
            s.root(map)
        });
        let mut keys = on_threads(4, |n| {
            heap.scope(|s| {
                let (key, value, doomed) = (s.alloc(n), s.alloc_str("value"), s.alloc('d'));
                s[&map].lock().insert(key, value);
                s.register_finalizer(doomed);
                s.collect_young();
                (s.root(key), s.downgrade(value))
            })
        });
        let (dropped, cleared): (Vec<_>, Vec<_>) = keys.drain(..3).unzip();
        drop(dropped);
        assert_eq!(live_after_collect(&heap), 1 + 2 + 4);
        heap.scope(|s| {
            assert!(cleared.iter().all(|weak| s.upgrade(weak).is_none()));
            let value = s.upgrade(&keys[0].1).unwrap();
            assert_eq!((&s[value], s[&map].lock().len()), ("value", 1));
        });
        let taken = on_threads(6, |_| heap.scope(|s| s.take_finalized::<char>()));
        assert_eq!(taken.iter().flatten().count(), 4);
    }
}

#[test]
fn a_thread_that_has_looked_before_finds_what_others_have_since_downgraded_and_interned() {
    for heap in shared_heaps() {
        heap.scope(|s| {
            let first = s.intern("first");
            assert_eq!((s.upgrade(&s.downgrade(first)), s.intern("first")), (Some(first), first));
            // The intern table and the serial numbers are both outgrown, and this thread does not
            // stop meanwhile.
            let add = |s: &mut gc_core::SharedScope<'_>, n: usize| {
                let name = s.intern_unrooted(&n.to_string());
                (name, s.downgrade(name))
            };
            let added = on_threads(1, |_| {
                heap.scope(|s| (0..scaled(3000)).map(|n| add(s, n)).collect::<Vec<_>>())
            })
            .remove(0);
            for (n, (name, weak)) in added.iter().enumerate() {
                assert_eq!(
                    ((**s).upgrade(weak), s.intern_unrooted(&n.to_string())),
                    (Some(*name), *name)
                );
            }
            s.blocking(|| heap.collect());
            assert!(added.iter().all(|(_, weak)| s.upgrade(weak).is_none()));
            assert!(s.intern("0") != added[0].0 && s.intern("first") == first);
        });
    }
}

#[test]
fn threads_that_pin_one_object_agree_on_its_address() {
    for heap in shared_heaps() {
        let object = rooted(&heap, [7_u8; 40]);
        let pins = on_threads(4, |_| heap.scope(|s| s.pin(object.gc())));
        drop(object);
        assert_eq!(live_after_collect(&heap), 1);
        heap.scope(|s| assert!(pins.iter().all(|pin| pin.as_ptr() == &raw const s[pin])));
    }
}

#[test]
fn unsized_and_cyclic_objects_work_on_every_thread() {
    #[derive(Trace)]
    struct Selfish(Gc<Selfish>);
    for heap in shared_heaps() {
        on_threads(3, |n| {
            heap.scope(|s| {
                let (number, large) = (s.alloc(n), s.alloc_slice(0..5000_usize));
                let shown = unsize!(number => dyn std::fmt::Display);
                let selfish = s.alloc_cyclic(|s, this| {
                    s.collect();
                    Selfish(this)
                });
                s.collect();
                assert_eq!(s[shown].to_string(), n.to_string());
                assert_eq!((s[large][4999], s[selfish].0), (4999, selfish));
            });
        });
    }
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn threads_fill_a_third_of_the_limit_and_never_pass_it() {
    for heap in shared_heaps_with(|config| config.max_heap_bytes(MIB)) {
        let kept = on_threads(4, |_| {
            let attempt = || {
                heap.scope(|s| s.try_alloc([0_u8; 300]).map(|gc| s.root(gc)).map_err(|e| e.kind()))
            };
            let kept: Vec<_> = iter::from_fn(|| {
                assert!(heap.stats().heap_bytes <= MIB);
                attempt().inspect_err(|&kind| assert_eq!(kind, AllocErrorKind::HeapLimit)).ok()
            })
            .collect();
            kept
        });
        let count = kept.iter().map(Vec::len).sum::<usize>();
        assert!(3 * 300 * count >= MIB, "only {count} objects");
        assert_eq!(live_after_collect(&heap), count);
    }
}

#[test]
fn garbage_from_many_threads_never_causes_a_refusal() {
    for heap in shared_heaps_with(|config| config.max_heap_bytes(256 * KIB)) {
        let drops = Counter::default();
        on_threads(16, |_| (0..scaled(5000)).for_each(|_| drop(rooted(&heap, drops.on_drop()))));
        drop(heap);
        assert_eq!(drops.get(), 16 * scaled(5000));
    }
}

#[test]
fn threads_that_come_and_go_leave_no_memory_behind() {
    for heap in shared_heaps() {
        for _ in 0..scaled(1000) {
            on_threads(1, |n| rooted(&heap, n));
        }
        assert_eq!(live_after_collect(&heap), 0);
        assert!(heap.stats().heap_bytes <= 8 * MIB, "{}", heap.stats());
    }
}
