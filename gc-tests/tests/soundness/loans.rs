//! Borrowers that swap, send away or drop their heap, and code that tries to read an object that
//! `with_mut` has borrowed.

use std::cell::Cell;
use std::mem;
use std::rc::Rc;
use std::sync::mpsc;

use gc_core::{Heap, SendHeap, Trace, Tracer};
use gc_tests::support::{Counter, churn, heaps, in_turn, live_after_collect, panic_message};

#[test]
fn a_heap_that_is_dropped_during_loans_lasts_until_the_last_one_ends() {
    for mut heap in heaps() {
        let drops = Counter::default();
        heap.scope(|s| {
            let [a, b] = ["a", "b"].map(|name| s.alloc((name.to_owned(), drops.on_drop())));
            s.lend(a, |s, a| {
                s.lend(b, |s, b| {
                    **s = Heap::new();
                    churn(s, 1000);
                    assert_eq!(b.0, "b");
                });
                assert_eq!((&*a.0, drops.get()), ("a", 0));
            });
            assert_eq!(drops.get(), 2);
        });
    }
}

#[test]
fn a_loan_ends_though_its_heap_has_been_swapped_away() {
    for (mut heap, mut other) in heaps().zip(heaps()) {
        let number = heap.alloc_unrooted(1);
        heap.scope(|s| {
            panic_message(|| {
                s.lend(number, |s, value| {
                    mem::swap(&mut **s, &mut other);
                    other.collect();
                    assert!(other.try_get_mut(number).is_err() && *value == 1);
                    panic!("leaves it swapped");
                })
            })
        });
        other[number] += 1;
        assert_eq!(live_after_collect(&mut other), 0);
    }
}

#[test]
fn another_heap_s_scope_and_loan_do_not_end_this_one() {
    for (mut heap, mut other) in heaps().zip(heaps()) {
        heap.scope(|s| {
            let text = s.alloc(String::from("whole"));
            s.lend(text, |s, value| {
                // When these loans end, they find this heap in the place of their own.
                let foreign = other.alloc_unrooted(0);
                other.scope(|o| o.lend(foreign, |o, _| mem::swap(&mut **o, &mut **s)));
                other.collect();
                assert!(other.try_get_mut(text).is_err());
                mem::swap(&mut other, &mut **s);
                assert_eq!(value, "whole");
            });
        });
    }
}

#[test]
fn loans_on_two_threads_may_end_in_either_order() {
    let ((to_there, there), (to_here, here)) = (mpsc::channel::<SendHeap>(), mpsc::channel());
    let mut heap = SendHeap::new();
    let text = heap.alloc_unrooted(String::from("whole"));
    std::thread::scope(|threads| {
        let (done, wait) = mpsc::channel::<()>();
        threads.spawn(move || {
            there.recv().unwrap().scope(|s| {
                s.lend(text, |s, value| {
                    to_here.send(mem::take(&mut **s)).unwrap();
                    wait.recv().unwrap_err();
                    assert_eq!(value, "whole");
                });
            });
        });
        heap.scope(|s| {
            s.lend(text, |s, _| {
                to_there.send(mem::take(&mut **s)).unwrap();
                **s = here.recv().unwrap();
            });
        });
        heap.collect();
        assert!(heap.try_get_mut(text).is_err() && heap.contains(text));
        drop(done);
    });
    heap[text].clear();
    heap.collect();
    assert!(!heap.contains(text));
}

#[test]
fn nothing_traces_or_weighs_the_object_that_with_mut_has() {
    struct Watched(Rc<Cell<bool>>);
    impl Trace for Watched {
        fn trace(&self, _: &mut Tracer<'_>) {
            assert!(!self.0.get());
        }
        fn outside_bytes(&self) -> usize {
            usize::from(!self.0.get()).checked_sub(1).expect("it is not borrowed")
        }
    }
    for (mut heap, is_old) in heaps().zip(in_turn([false, true]).cycle()) {
        let is_out = Rc::new(Cell::new(false));
        let watched = heap.alloc_root(Watched(is_out.clone()));
        if is_old {
            heap.collect();
        }
        heap.with_mut(watched.gc(), |_, heap| {
            is_out.set(true);
            // These allocations make the sampler weigh earlier objects again.
            (0..5000).for_each(|_| _ = heap.alloc_unrooted(String::new()));
            heap.verify().unwrap();
            is_out.set(false);
        });
    }
}
