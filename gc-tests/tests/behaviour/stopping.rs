//! Stopping the world: who delays it, and what misuse does instead of hanging.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Barrier, Mutex, Weak};
use std::thread;
use std::time::Duration;

use gc_core::{Config, SharedHeap, SharedScope};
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

#[test]
fn what_idle_and_departed_threads_hold_stays_alive_until_they_let_go() {
    const THREADS: usize = 12;
    for heap in shared_heaps() {
        let old = rooted(&heap, [(); THREADS].map(|()| Mutex::new(None)));
        let (heap, old, gate) = (&heap, &old, &Barrier::new(THREADS));
        let collect = || (0..2).for_each(|_| (heap.collect_young(), heap.collect()).0);
        // The threads take turns to collect, so each is idle for a while and then goes on.
        let roots = on_threads(THREADS, |number| {
            heap.scope(|s| {
                let mut own = Vec::new();
                for turn in 0..THREADS {
                    own.push(s.alloc([number, turn]));
                    s.scope(|s| {
                        let stored = s.alloc(turn);
                        *s[old][number].lock().unwrap() = Some(stored);
                    });
                    let wait = |s: &mut SharedScope<'_>| {
                        s.blocking(|| (gate.wait(), (turn == number).then(collect), gate.wait()));
                    };
                    match number % 3 {
                        0 => {
                            s.lend(own[turn], |s, lent| assert_eq!((wait(s), lent[1]), ((), turn)))
                        }
                        _ => wait(s),
                    }
                    assert!(own.iter().zip(0..).all(|(&gc, turn)| s[gc] == [number, turn]));
                    let stored = s[old][number].lock().unwrap().unwrap();
                    assert_eq!(s[stored], turn);
                }
                s.root(own[0])
            })
        });
        collect();
        assert_eq!(live_after_collect(heap), 1 + 2 * THREADS);
        heap.scope(|s| assert!(roots.iter().zip(0..).all(|(root, number)| s[root] == [number, 0])));
        drop(roots);
        assert_eq!(live_after_collect(heap), 1 + THREADS);
    }
}

#[test]
fn a_thread_that_collects_in_a_loop_lets_another_have_the_heap() {
    let heap = SharedHeap::with_config(Config::new()).unwrap();
    // The other thread falls asleep during each collection, and is slow to wake.
    let _slow = rooted(&heap, OnTrace::new(|_| thread::sleep(Duration::from_millis(1))));
    thread::scope(|threads| {
        let visit = || {
            let seen = heap.stats().collections;
            while heap.scope(|s| s.stats().collections) < seen + 2 {
                thread::sleep(Duration::from_micros(100));
            }
        };
        let visitor = threads.spawn(move || (0..20).for_each(|_| visit()));
        let collections =
            (0..2000).take_while(|_| (heap.collect(), !visitor.is_finished()).1).count();
        assert!(collections < 2000);
    });
}
