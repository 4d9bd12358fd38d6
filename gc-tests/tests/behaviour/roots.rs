//! What keeps an object alive: scopes, `Root`s and an interpreter's own stack.

use std::{mem, thread};

use gc_core::{Gc, Heap};
use gc_tests::support::{
    Link, MIB, Node, heaps, heaps_with, limited_heaps, live_after_collect, scaled,
    under_each_collection,
};

#[test]
fn a_scope_keeps_its_objects_until_it_ends() {
    under_each_collection(|heap, collect| {
        heap.scope(|s| {
            let numbers: Vec<_> = (0..scaled(3000)).map(|n| s.alloc(n)).collect();
            collect(s);
            collect(s);
            assert!(numbers.iter().map(|&gc| s[gc]).eq(0..numbers.len()));
        });
        assert_eq!(live_after_collect(heap), 0);
    });
}

#[test]
fn a_nested_scope_passes_on_only_the_handles_in_its_result() {
    for mut heap in heaps() {
        heap.scope(|s| {
            let (one, more) = s.scope(|s| {
                s.alloc(0);
                (s.alloc(1), vec![Some(s.scope(|s| s.alloc(2))), None])
            });
            assert_eq!(live_after_collect(s), 2);
            assert_eq!((s[one], s[more[0].unwrap()]), (1, 2));
        });
    }
}

#[test]
fn try_scope_roots_a_success_and_passes_on_an_error_that_is_not_trace() {
    struct Opaque;
    for mut heap in heaps() {
        heap.scope(|s| {
            let kept = s.try_scope(|s| Ok::<_, Opaque>(s.alloc('k'))).ok().unwrap();
            let failed = s.try_scope(|s| {
                s.alloc('x');
                Err::<(), _>(Opaque)
            });
            assert!(failed.is_err());
            assert_eq!((live_after_collect(s), s[kept]), (1, 'k'));
        });
    }
}

#[test]
fn roots_that_take_the_place_of_older_ones_are_scanned() {
    under_each_collection(|heap, collect| {
        heap.scope(|s| {
            for round in 0..5 {
                let result = s.scope(|s| {
                    let numbers = [s.alloc(round), s.alloc(round + 1)];
                    collect(s);
                    s.alloc(s[numbers[0]] + s[numbers[1]])
                });
                collect(s);
                assert_eq!(s[result], 2 * round + 1);
            }
        });
    });
}

#[test]
fn keep_saves_a_handle_that_is_then_cut_out_of_its_object() {
    under_each_collection(|heap, collect| {
        let child = heap.alloc_unrooted(Node::new('c'));
        let parent = heap.alloc_root(Some(child));
        heap.scope(|s| {
            let taken = s[&parent].take().unwrap();
            s.keep(taken);
            collect(s);
            assert_eq!(s[taken].name, 'c');
        });
        assert_eq!(live_after_collect(heap), 1);
    });
}

#[test]
fn an_object_lives_until_the_last_clone_of_its_root_is_dropped() {
    for mut heap in heaps() {
        let first = heap.alloc_root(5);
        let (clone, second) = (first.clone(), heap.root(first.gc()));
        for root in [first, second, clone] {
            assert_eq!((live_after_collect(&mut heap), heap[&root]), (1, 5));
        }
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}

#[test]
fn roots_can_be_dropped_in_any_order_and_on_any_thread() {
    for mut heap in heaps() {
        let (even, odd): (Vec<_>, Vec<_>) =
            (0..1000).map(|n| (n, heap.alloc_root(n))).partition(|(n, _)| n % 2 == 0);
        heap.collect_young();
        thread::spawn(|| drop(odd)).join().unwrap();
        let reused: Vec<_> = (0..300).map(|n| (n, heap.alloc_root(n))).collect();
        heap.collect_young();
        assert_eq!(live_after_collect(&mut heap), 800);
        assert!(even.iter().chain(&reused).all(|(n, root)| heap[root] == *n));
    }
}

#[test]
#[cfg_attr(any(miri, gc_core_asan), ignore = "it leaks on purpose")]
fn a_forgotten_root_keeps_its_object() {
    for mut heap in heaps() {
        mem::forget(heap.alloc_root(1));
        assert_eq!(live_after_collect(&mut heap), 1);
    }
}

#[test]
fn a_loop_of_nested_scopes_allocates_for_ever_in_a_small_heap() {
    for mut heap in limited_heaps(MIB) {
        heap.scope(|s| {
            let total = s.alloc(0);
            for _ in 0..scaled(300_000) {
                s.scope(|s| {
                    let one = s.alloc(1);
                    s[total] += s[one];
                });
            }
            assert_eq!(s[total], scaled(300_000));
        });
    }
}

#[test]
fn safepoints_keep_an_interpreters_stack_and_nothing_else() {
    for mut heap in heaps() {
        let mut stack: Vec<Gc<Link>> = Vec::new();
        let mut value = 0;
        while heap.stats().collections < 3 {
            value += 1;
            let next = Some(heap.alloc_unrooted(Link { value, next: None }));
            stack.truncate(value % 10);
            stack.push(heap.alloc_unrooted(Link { value, next }));
            if heap.safepoint(&stack) {
                assert!(
                    stack.iter().all(|&gc| heap[heap[gc].next.unwrap()].value == heap[gc].value)
                );
            }
        }
        heap.collect_with(stack.as_slice());
        assert_eq!(heap.stats().live_objects, 2 * stack.len());
    }
}

#[test]
fn a_safepoint_does_nothing_when_no_collection_is_due() {
    for mut heap in heaps() {
        let unrooted = heap.alloc_unrooted(1);
        assert!(!heap.safepoint(&()));
        assert!(heap.contains(unrooted));
    }
}

#[test]
fn stress_finds_a_forgotten_root_at_the_next_chance_to_collect() {
    for config in gc_tests::support::plan_configs() {
        let mut heap = Heap::with_config(config.stress(true)).unwrap();
        let forgotten = heap.alloc_unrooted(1);
        assert!(heap.safepoint(&()) && !heap.contains(forgotten));
        let old = heap.alloc_root(2);
        heap.collect();
        let forgotten = old.gc();
        drop(old);
        drop(heap.alloc_root(3));
        assert!(!heap.contains(forgotten));
    }
}

#[test]
fn a_correct_program_runs_unchanged_under_stress() {
    for mut heap in heaps_with(|config| config.stress(true)) {
        heap.scope(|s| {
            let mut next = None;
            for value in 0..scaled(200) {
                next = Some(s.scope(|s| s.alloc(Link { value, next })));
            }
            assert!(gc_tests::support::list_values(s, next.unwrap()).eq((0..scaled(200)).rev()));
            s.verify().unwrap();
        });
    }
}

#[test]
fn swapping_the_heap_out_from_under_a_scope_is_harmless() {
    for (mut heap, mut other) in heaps().zip(heaps()) {
        let theirs = other.alloc_root('o');
        heap.scope(|s| {
            let ours = [s.alloc('a'), s.alloc('b')];
            s.scope(|s| {
                s.alloc('c');
                mem::swap(&mut **s, &mut other);
                s.alloc('d')
            });
            s.collect();
            assert!(!s.contains(ours[0]));
            assert_eq!(other[ours[1]], 'b');
        });
        live_after_collect(&mut heap);
        live_after_collect(&mut other);
        assert_eq!(heap[&theirs], 'o');
    }
}
