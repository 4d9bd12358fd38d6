//! Stopping the world: who delays it, and what misuse does instead of hanging.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Barrier, Weak};
use std::thread;

use gc_core::SharedHeap;
use gc_tests::support::shared::{live_after_collect, on_threads, rooted, shared_heaps};
use gc_tests::support::{Counter, OnDrop, OnTrace, panic_message, scaled};

#[track_caller]
fn assert_refused_as_re_entry(call: impl FnOnce()) {
    let message = panic_message(call);
    assert!(message.contains("SharedHeap") && message.contains("inside"), "{message}");
}

#[test]
fn a_blocking_thread_delays_no_one_and_its_roots_hold() {
    for heap in shared_heaps() {
        let meet = Barrier::new(2);
        thread::scope(|threads| {
            threads.spawn(|| {
                heap.scope(|s| {
                    let kept = s.alloc(String::from("kept"));
                    s.blocking(|| [meet.wait(), meet.wait()]);
                    assert_eq!(s[kept], "kept");
                });
            });
            meet.wait();
            let live = live_after_collect(&heap);
            meet.wait();
            assert_eq!(live, 1);
        });
    }
}

#[test]
fn a_loop_that_does_not_allocate_stops_at_its_safepoints_with_its_own_roots() {
    for heap in shared_heaps() {
        let (meet, done) = (Barrier::new(2), AtomicBool::new(false));
        thread::scope(|threads| {
            threads.spawn(|| {
                heap.scope(|s| {
                    let stack = vec![s.alloc_unrooted('s')];
                    meet.wait();
                    while !done.load(Ordering::Acquire) {
                        s.safepoint(&stack);
                        thread::yield_now();
                    }
                    assert_eq!(s[stack[0]], 's');
                });
            });
            meet.wait();
            heap.collect();
            done.store(true, Ordering::Release);
        });
    }
}

#[test]
fn a_thread_that_keeps_the_others_waiting_is_found_by_name() {
    let heap = SharedHeap::new();
    let meet = Barrier::new(2);
    assert!(heap.stragglers().is_empty() && heap.worst_straggler().is_none());
    thread::scope(|threads| {
        let dawdle = || heap.scope(|_| [meet.wait(), meet.wait()]);
        thread::Builder::new().name("dawdler".into()).spawn_scoped(threads, dawdle).unwrap();
        meet.wait();
        threads.spawn(|| heap.collect());
        let waited_for = loop {
            match heap.stragglers() {
                none if none.is_empty() => thread::yield_now(),
                some => break some,
            }
        };
        meet.wait();
        let names: Vec<_> = waited_for.iter().map(|straggler| straggler.thread.name()).collect();
        assert_eq!(names, [Some("dawdler")]);
    });
    assert!(heap.stragglers().is_empty());
    assert_eq!(heap.worst_straggler().unwrap().thread.name(), Some("dawdler"));
}

#[test]
fn calling_the_heap_from_inside_its_scope_panics() {
    let calls: [fn(&SharedHeap); 4] = [
        |heap| heap.scope(|_| ()),
        |heap| heap.collect(),
        |heap| heap.collect_young(),
        |heap| heap.verify().unwrap(),
    ];
    for heap in shared_heaps() {
        heap.scope(|s| {
            let kept = s.alloc(1);
            calls.iter().for_each(|call| assert_refused_as_re_entry(|| call(&heap)));
            s.collect();
            assert_eq!(s[kept], 1);
        });
        assert_eq!(live_after_collect(&heap), 0);
    }
}

#[test]
fn the_heap_may_be_called_from_inside_blocking_and_from_another_heaps_scope() {
    for (heap, other) in shared_heaps().zip(shared_heaps()) {
        heap.scope(|s| {
            let outer = s.alloc(1);
            let inner = s.blocking(|| {
                let inner = rooted(&heap, 2);
                assert_eq!(live_after_collect(&heap), 2);
                inner
            });
            other.scope(|_| assert_refused_as_re_entry(|| heap.collect()));
            other.collect();
            assert_refused_as_re_entry(|| heap.collect());
            assert_eq!((s[outer], s[&inner]), (1, 2));
        });
    }
}

/// Calls `call` on the heap, the first time only.
fn call_once(heap: &Arc<SharedHeap>, call: fn(&SharedHeap)) -> impl Fn() + use<> {
    let (heap, called): (Weak<_>, _) = (Arc::downgrade(heap), AtomicBool::new(false));
    move || {
        if !called.swap(true, Ordering::Relaxed) {
            call(&heap.upgrade().unwrap());
        }
    }
}

#[test]
fn calling_the_heap_from_a_trace_or_a_destructor_panics() {
    let calls: [fn(&SharedHeap); 2] = [|heap| heap.scope(|_| ()), |heap| heap.collect()];
    for call in calls {
        for heap in shared_heaps().map(Arc::new) {
            let in_trace = call_once(&heap, call);
            let _meddler = rooted(&heap, OnTrace::new(move |_| in_trace()));
            assert_refused_as_re_entry(|| heap.collect());
            drop(rooted(&heap, OnDrop(call_once(&heap, call))));
            assert_refused_as_re_entry(|| heap.collect());
            assert_eq!(live_after_collect(&heap), 1);
        }
    }
}

#[test]
fn asking_for_stats_from_a_destructor_does_not_hang() {
    for heap in shared_heaps().map(Arc::new) {
        let drops = Counter::default();
        let ask = call_once(&heap, |heap| drop((heap.stragglers(), heap.stats())));
        drop(rooted(&heap, (OnDrop(ask), drops.on_drop())));
        // The call may return or panic.
        drop(thread::scope(|threads| threads.spawn(|| heap.collect()).join()));
        assert_eq!((live_after_collect(&heap), drops.get()), (0, 1));
    }
}

#[test]
fn threads_that_enter_leave_block_and_panic_as_the_world_stops_leave_it_usable() {
    // Unwinding without the panic hook keeps thousands of messages out of the output.
    fn fail() {
        std::panic::resume_unwind(Box::new("failed"));
    }
    for heap in shared_heaps() {
        let drops = Counter::default();
        let rounds = scaled(500);
        on_threads(6, |role| {
            for round in 0..rounds {
                let turn = || {
                    heap.scope(|s| {
                        let own = s.alloc((round, drops.on_drop()));
                        match role {
                            0 => s.collect(),
                            1 => s.collect_young(),
                            2 => s.blocking(thread::yield_now),
                            3 => s.blocking(fail),
                            4 => fail(),
                            _ => {}
                        }
                        assert_eq!(s[own].0, round);
                    });
                };
                if matches!(role, 3 | 4) {
                    assert_eq!(panic_message(turn), "failed")
                } else {
                    turn()
                }
            }
        });
        assert_eq!((live_after_collect(&heap), drops.get()), (0, 6 * rounds));
    }
}

#[test]
fn a_collection_that_panics_lets_the_stopped_threads_go_on() {
    for heap in shared_heaps() {
        let (meet, done) = (Barrier::new(3), AtomicBool::new(false));
        on_threads(3, |role| {
            heap.scope(|s| {
                let own = s.alloc(role);
                s.blocking(|| meet.wait());
                if role == 0 {
                    let roots = OnTrace::new(|_| panic!("trace failed"));
                    let message = panic_message(|| s.collect_with(&roots));
                    done.store(true, Ordering::Release);
                    assert_eq!(message, "trace failed");
                }
                while !done.load(Ordering::Acquire) {
                    s.safepoint(&());
                    thread::yield_now();
                }
                assert_eq!(s[own], role);
            });
        });
        assert_eq!(live_after_collect(&heap), 0);
    }
}
