//! Nothing that a `Trace` says or does bears on memory safety.

use std::cell::{Cell, RefCell};
use std::hint::black_box;
use std::rc::Rc;

use gc_core::{AccessErrorKind, Gc, Heap, Mutability, OutsideBytes, Trace, Tracer};
use gc_tests::support::{
    Counter, OnTrace, heaps, live_after_collect, panic_message, under_each_collection,
};

use crate::support::{AMPLE, on_each_heap};

#[test]
fn a_field_visited_twice_is_kept_once() {
    under_each_collection(|heap, collect| {
        let drops = Counter::default();
        let child = heap.alloc_unrooted(drops.on_drop());
        let parent = heap.alloc_root(OnTrace::new(move |tracer| tracer.visit(&[child; 1000])));
        collect(heap);
        assert_eq!((live_after_collect(heap), drops.get()), (2, 0));
        drop(parent);
        assert_eq!((live_after_collect(heap), drops.get()), (0, 1));
    });
}

#[test]
fn an_omitted_field_gives_an_access_error() {
    #[derive(Trace)]
    struct Forgetful(#[trace(skip)] Gc<u8>);
    for mut heap in heaps() {
        let child = heap.alloc_unrooted(1);
        let parent = heap.alloc_root(Forgetful(child));
        assert_eq!(live_after_collect(&mut heap), 1);
        assert_eq!(heap.try_get(heap[&parent].0).unwrap_err().kind(), AccessErrorKind::Dead);
    }
}

#[test]
fn two_rc_clones_may_reach_one_handle() {
    under_each_collection(|heap, collect| {
        let shared = Rc::new(heap.alloc_unrooted('s'));
        let mut owners = vec![heap.alloc_root(shared.clone()), heap.alloc_root(shared.clone())];
        while let Some(_owner) = owners.pop() {
            collect(heap);
            assert_eq!((live_after_collect(heap), heap[*shared]), (owners.len() + 2, 's'));
        }
        assert_eq!(live_after_collect(heap), 0);
    });
}

#[test]
fn dead_foreign_and_made_up_handles_keep_nothing() {
    let other = Heap::new();
    let foreign = other.alloc_unrooted(0_u8);
    under_each_collection(|heap, collect| {
        let dead = heap.alloc_unrooted(0_u8);
        heap.collect();
        let made_up = [1, 2, 3, 1 << 32, u64::from(u32::MAX), u64::MAX].map(Gc::<u8>::from_bits);
        heap.alloc_unrooted(1_u8);
        let _liar = heap.alloc_root((dead, foreign, made_up));
        collect(heap);
        assert_eq!(live_after_collect(heap), 1);
    });
}

#[test]
fn a_trace_may_collect_another_heap() {
    under_each_collection(|heap, collect| {
        let child = heap.alloc_unrooted('c');
        let other = RefCell::new(Heap::new());
        let meddler = OnTrace::new(move |tracer| {
            let mut other = other.borrow_mut();
            let theirs = other.alloc_unrooted('t');
            other.collect_with(&(theirs, child));
            assert_eq!(other.stats().live_objects, 1);
            tracer.visit(&(theirs, child));
        });
        let _meddler = heap.alloc_root(meddler);
        collect(heap);
        assert_eq!((live_after_collect(heap), heap[child]), (2, 'c'));
    });
}

/// Owns memory, and reads it after reporting its own handle more often than one batch holds.
struct Narcissist {
    this: Gc<Self>,
    name: RefCell<String>,
}

impl Trace for Narcissist {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        let mut name = self.name.borrow_mut();
        (0..1000).for_each(|_| tracer.visit(&self.this));
        // A copy made meanwhile would keep the freed buffer, and a borrow that never ends.
        *name = name.to_uppercase();
    }
}

#[test]
fn an_object_is_not_copied_while_its_trace_is_running() {
    on_each_heap(|heap| {
        heap.scope(|s| {
            let it = s.alloc_cyclic(|_, this| Narcissist { this, name: RefCell::new("me".into()) });
            s.collect_young();
            s.collect();
            assert_eq!(*s[it].name.borrow(), "ME");
        });
    });
}

#[test]
fn a_trace_that_changes_its_answer_loses_only_what_it_omits() {
    on_each_heap(|heap| {
        let names: Vec<_> = (0..50).map(|n| heap.alloc_unrooted(n.to_string())).collect();
        let (reported, turn) = (names.clone(), Cell::new(0));
        let fickle = heap.alloc_unrooted(OnTrace::new(move |tracer| {
            turn.set(turn.get() + 1);
            tracer.visit_all(reported.iter().step_by(turn.get() % 3 + 1));
        }));
        for _ in 0..4 {
            heap.collect_young_with(&fickle);
            heap.collect_with(&fickle);
        }
        for (n, &name) in names.iter().enumerate() {
            assert!(heap.try_get(name).map_or(n % 6 != 0, |name| *name == n.to_string()));
        }
        heap.collect();
    });
}

#[test]
fn a_lie_about_mutability_costs_the_hidden_object_and_no_more() {
    struct Liar(Cell<Option<Gc<String>>>);

    impl Trace for Liar {
        fn trace(&self, tracer: &mut Tracer<'_>) {
            tracer.visit(&self.0.get());
        }

        fn edge_mutability(&self) -> Mutability {
            Mutability::Owned
        }
    }

    on_each_heap(|heap| {
        let liar = heap.root(heap.alloc_unrooted(Liar(Cell::new(None))));
        heap.collect();
        let hidden = heap.alloc_unrooted(String::from("hidden"));
        heap[&liar].0.set(Some(hidden));
        heap.collect_young();
        let successor = heap.alloc_unrooted(String::from("successor"));
        heap.collect_with(&successor);
        assert!(heap.try_get(hidden).ok().is_none_or(|text| text == "hidden"));
    });
}

#[test]
fn counted_temporaries_may_die_before_the_pass_ends() {
    on_each_heap(|heap| {
        let kept: Vec<_> = (0..20).map(|n| heap.alloc_unrooted(n)).collect();
        heap.collect_with(&OnTrace::new(|tracer| {
            for &gc in &kept {
                // The pass keeps a `Weak` to this, after the box that it borrows has gone.
                let boxed = Box::new(gc);
                let temporary: Rc<dyn Trace + '_> = Rc::new(&*boxed);
                tracer.visit(&[Rc::clone(&temporary), temporary]);
            }
        }));
        assert!(kept.iter().zip(0..).all(|(&gc, n)| heap[gc] == n));
    });
}

#[test]
fn a_trace_may_drop_and_clone_roots_while_they_are_being_read() {
    on_each_heap(|heap| {
        let roots = Rc::new(RefCell::new(Vec::new()));
        let shared = Rc::clone(&roots);
        let _first = heap.root(heap.alloc_unrooted(OnTrace::new(move |_| {
            let mut roots = shared.borrow_mut();
            *roots = roots.last().cloned().into_iter().collect();
        })));
        roots.borrow_mut().extend((0..300).map(|n| heap.root(heap.alloc_unrooted(n))));
        heap.collect();
        heap.collect();
        assert_eq!((heap[&roots.borrow()[0]], heap.stats().live_objects), (299, 2));
    });
}

#[test]
fn a_tracer_may_be_used_from_inside_another_heaps_collection() {
    on_each_heap(|heap| {
        let kept = heap.alloc_unrooted(String::from("kept"));
        heap.collect_with(&OnTrace::new(|outer| {
            let (outer, mut other) = (RefCell::new(outer), Heap::new());
            let foreign = other.alloc_unrooted(1);
            other.collect_with(&OnTrace::new(|inner| {
                outer.borrow_mut().visit(&[(kept, foreign); 200]);
                inner.visit(&(kept, foreign));
            }));
            assert_eq!(other[foreign], 1);
        }));
        assert_eq!((heap[kept].as_str(), heap.stats().live_objects), ("kept", 1));
    });
}

#[test]
fn a_trace_may_swallow_a_panic_from_inside_a_weak_map() {
    on_each_heap(|heap| {
        let key = heap.alloc_unrooted(0);
        let mut other = Heap::new();
        let map = other.scope(|s| s.alloc_weak_map());
        other[map].insert(key, Box::new(OnTrace::new(|_| panic!("in a value"))) as Box<dyn Trace>);
        let texts: Vec<_> = (0..300).map(|n| heap.alloc_unrooted(n.to_string())).collect();
        heap.collect_with(&OnTrace::new(|tracer| {
            assert_eq!(panic_message(|| tracer.visit(&other[map])), "in a value");
            tracer.visit(&(&texts, key));
        }));
        assert!(texts.iter().zip(0..).all(|(&text, n)| heap[text] == n.to_string()));
    });
}

#[test]
fn ambiguous_words_around_an_object_keep_it_only_from_inside() {
    on_each_heap(|heap| {
        let drops = Counter::default();
        let pinned = heap.pin(heap.alloc_unrooted((drops.on_drop(), [0_u64; 3])));
        let (start, size) = (pinned.as_ptr().addr() as u64, size_of_val(&heap[&pinned]) as u64);
        drop(pinned);
        let mut collect_with = |words: &[u64]| {
            heap.collect_with(&OnTrace::new(|t| words.iter().for_each(|&w| t.visit_ambiguous(w))));
            drops.get()
        };
        assert_eq!(collect_with(&[start + size - 1]), 0);
        assert_eq!(collect_with(&[0, start - 1, start + size, u64::MAX]), 1);
        assert_eq!(collect_with(&[start]), 1, "a freed cell is not revived");
    });
}

#[test]
fn absurd_sizes_and_counts_do_not_cut_marking_short() {
    struct Boastful(usize);

    impl Iterator for Boastful {
        type Item = &'static Gc<u8>;

        fn next(&mut self) -> Option<Self::Item> {
            None
        }

        fn size_hint(&self) -> (usize, Option<usize>) {
            (self.0, None)
        }
    }

    on_each_heap(|heap| {
        let end = heap.alloc_unrooted(String::from("end"));
        let head = (0..40).fold(end.erase(), |next, n| {
            let link = OnTrace::new(move |tracer| {
                tracer.visit_all(Boastful(black_box(usize::MAX >> (n % 5))));
                tracer.visit(&next);
            });
            heap.alloc_unrooted((link, OutsideBytes(usize::MAX))).erase()
        });
        heap.report_outside_bytes(usize::MAX);
        heap.safepoint(&head);
        heap.collect_young_with(&head);
        while !heap.step_with(&head, AMPLE) {}
        heap.collect_with(&head);
        assert_eq!((heap[end].as_str(), heap.stats().live_objects), ("end", 41));
    });
}
