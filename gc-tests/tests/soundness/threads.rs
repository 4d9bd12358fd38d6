//! Invariants 3 and 5 on a `SharedHeap`: races on slots and headers, and ways to hang a stop.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Barrier};
use std::thread::{self, ThreadId};

use gc_core::{Config, Gc, SharedHeap};
use gc_tests::support::shared::{live_after_collect, on_threads};
use gc_tests::support::{MIB, OnDrop, OnTrace, OnWeigh, panic_message};

use crate::support::on_each_shared_heap;

const ROUNDS: usize = if cfg!(miri) { 20 } else { 6000 };

/// Runs `work` while another thread repeats `meddle`, which has run at least once by the end.
fn while_repeating(meddle: impl Fn() + Sync, work: impl FnOnce()) {
    let done = AtomicBool::new(false);
    thread::scope(|threads| {
        threads.spawn(|| {
            meddle();
            while !done.load(Ordering::Relaxed) {
                meddle();
            }
        });
        let _even_on_a_panic = OnDrop(|| done.store(true, Ordering::Relaxed));
        work();
    });
}

#[test]
fn a_handle_guessed_without_synchronisation_gives_a_whole_object_or_an_error() {
    on_each_shared_heap(|heap| {
        let latest = AtomicU64::new(0);
        let guess = || {
            heap.scope(|s| {
                let bits = latest.load(Ordering::Relaxed);
                for guess in (bits..bits + 4).filter_map(Gc::<String>::from_bits) {
                    assert!(s.try_get(guess).ok().is_none_or(|text| text == "whole"));
                    _ = s.try_downgrade(guess);
                }
            });
        };
        while_repeating(guess, || {
            heap.scope(|s| {
                for round in 0..ROUNDS {
                    s.alloc(String::from("whole"));
                    s.alloc_cyclic(|s, this| {
                        latest.store(this.to_bits(), Ordering::Relaxed);
                        if round % 1000 == 999 {
                            s.collect_young();
                        }
                        String::from("whole")
                    });
                }
            });
        });
    });
}

#[test]
fn an_object_is_not_moved_by_a_pin_while_another_thread_reads_it() {
    on_each_shared_heap(|heap| {
        let latest = AtomicU64::new(0);
        let read = || {
            heap.scope(|s| {
                let Some(gc) = Gc::<String>::from_bits(latest.load(Ordering::Acquire)) else {
                    return;
                };
                let held = &s[gc];
                thread::yield_now();
                assert!(std::ptr::eq(held, &s[gc]) && held == "pinned");
            });
        };
        while_repeating(read, || {
            for _ in 0..ROUNDS.div_ceil(60) {
                heap.scope(|s| {
                    let gc = s.alloc_unrooted(String::from("pinned"));
                    latest.store(gc.to_bits(), Ordering::Release);
                    drop(s.pin(gc));
                });
            }
        });
    });
}

#[test]
fn a_thread_that_was_blocked_does_not_read_a_page_that_has_gone() {
    on_each_shared_heap(|heap| {
        heap.scope(|s| {
            let all: Vec<_> = (0..ROUNDS).map(|n| s.alloc_unrooted(n)).collect();
            s.blocking(|| heap.collect());
            assert!(all.iter().all(|&gc| !s.contains(gc)));
        });
    });
}

#[test]
fn a_thread_finds_objects_on_pages_added_since_it_entered() {
    on_each_shared_heap(|heap| {
        heap.scope(|s| {
            let fill = || heap.scope(|s| (0..ROUNDS).map(|n| s.alloc_unrooted(n)).collect());
            let all: Vec<_> = thread::scope(|threads| threads.spawn(fill).join().unwrap());
            assert!(all.iter().enumerate().all(|(n, &gc)| s[gc] == n));
        });
    });
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn pages_that_threads_make_at_the_same_time_hold_their_objects_and_are_given_back() {
    const EACH: usize = 40_000;
    for limit in [usize::MAX, 64 * MIB] {
        let heap = SharedHeap::with_config(Config::new().max_heap_bytes(limit)).unwrap();
        on_threads(3, |thread| {
            heap.scope(|s| {
                let all: Vec<_> = (0..EACH).map(|n| s.alloc([thread * EACH + n; 15])).collect();
                assert!(all.iter().enumerate().all(|(n, &gc)| s[gc] == [thread * EACH + n; 15]));
                s.blocking(|| assert_eq!(heap.verify(), Ok(())));
            });
        });
        assert_eq!(live_after_collect(&heap), 0);
        assert!(heap.stats().heap_bytes < MIB, "{:?}", heap.stats());
    }
}

#[test]
fn extra_roots_are_traced_only_by_the_thread_that_owns_them() {
    on_each_shared_heap(|heap| {
        let start = Barrier::new(2);
        let collect = |owner: ThreadId| {
            start.wait();
            heap.scope(|s| {
                for n in 0..ROUNDS.div_ceil(60) {
                    let kept = s.alloc_unrooted(n);
                    s.collect_with(&OnTrace::new(|tracer| {
                        assert_eq!(thread::current().id(), owner);
                        tracer.visit(&kept);
                    }));
                    assert_eq!(s[kept], n);
                }
            });
        };
        thread::scope(|threads| {
            let other = threads.spawn(|| collect(thread::current().id()));
            collect(thread::current().id());
            other.join().unwrap();
        });
    });
}

#[test]
fn every_callback_that_enters_its_own_heap_panics_rather_than_hangs() {
    on_each_shared_heap(|heap| {
        let way_in = Arc::downgrade(heap);
        let enter = move || way_in.upgrade().map_or(0, |heap| heap.scope(|s| s.alloc(0)).to_bits());
        let is_refused = |attempt: &dyn Fn(&mut gc_core::SharedScope<'_>)| {
            panic_message(|| heap.scope(attempt)).contains("inside")
        };
        assert!(is_refused(&|s| s.collect_with(&OnTrace::new(|_| _ = enter()))));
        assert!(is_refused(&|s| _ = s.alloc_slice((0..1).map(|_| enter()))));
        assert!(is_refused(&|s| {
            let enter = enter.clone();
            s.alloc(OnWeigh(move || enter() as usize));
        }));
        assert!(is_refused(&|s| {
            let enter = enter.clone();
            s.alloc_unrooted(OnDrop(move || _ = enter()));
            s.collect();
        }));
        assert!(is_refused(&|s| {
            let enter = enter.clone();
            s.alloc(OnTrace::new(move |_| _ = enter()));
            s.collect();
        }));
        heap.collect();
        assert_eq!(heap.stats().live_objects, 0);
    });
}

#[test]
fn a_scope_is_whole_after_a_panic_in_blocking_is_caught() {
    on_each_shared_heap(|heap| {
        heap.scope(|s| {
            let kept = s.alloc(String::from("kept"));
            let wait = || {
                heap.scope(|inner| {
                    inner.collect();
                    panic!("while blocked");
                })
            };
            assert_eq!(panic_message(|| s.blocking(wait)), "while blocked");
            s.collect();
            assert_eq!(s[kept], "kept");
        });
    });
}

#[test]
fn a_thread_local_destructor_may_use_a_shared_heap() {
    thread_local! {
        static LAST_WORDS: std::cell::Cell<Option<Box<dyn gc_core::Trace>>> = const { std::cell::Cell::new(None) };
    }
    on_each_shared_heap(|heap| {
        let shared: Arc<SharedHeap> = Arc::clone(heap);
        let thread = thread::spawn(move || {
            let late = Arc::clone(&shared);
            LAST_WORDS.set(Some(Box::new(OnDrop(move || late.collect()))));
            shared.scope(|s| s.alloc(1));
        });
        thread.join().unwrap();
        assert_eq!(heap.stats().live_objects, 0);
    });
}
