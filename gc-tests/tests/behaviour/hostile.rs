//! A wrong or hostile `Trace` costs at most an `AccessError`.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use gc_core::{AccessErrorKind, Gc, Heap, Trace};
use gc_tests::support::{Counter, OnTrace, heaps, live_after_collect, under_each_collection};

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
fn a_trace_that_reports_something_else_each_time_corrupts_nothing() {
    under_each_collection(|heap, collect| {
        let names: Vec<_> = (0..40).map(|n| (n, heap.alloc_unrooted(n.to_string()))).collect();
        let (reported, turn) = (names.clone(), Cell::new(0));
        let fickle = OnTrace::new(move |tracer| {
            turn.set(turn.get() + 1);
            tracer.visit_all(reported.iter().filter(|(n, _)| n % 7 != turn.get() % 7));
        });
        let _fickle = heap.alloc_root(fickle);
        for _ in 0..4 {
            collect(heap);
            heap.verify().unwrap();
            for &(n, name) in &names {
                assert!(heap.try_get(name).ok().is_none_or(|name| *name == n.to_string()));
            }
        }
    });
}

#[test]
fn handles_in_temporaries_are_kept() {
    under_each_collection(|heap, collect| {
        let children: Vec<_> = (0..200).map(|n| heap.alloc_unrooted(n)).collect();
        let reported = children.clone();
        let _parent = heap.alloc_root(OnTrace::new(move |tracer| {
            for &child in &reported {
                // Each temporary is likely to take the address of the last.
                let temporary = Rc::new(child);
                tracer.visit(&(temporary.clone(), temporary));
            }
        }));
        collect(heap);
        assert!(children.iter().map(|&child| heap[child]).eq(0..200));
    });
}

#[test]
fn a_trace_may_clone_and_drop_roots() {
    under_each_collection(|heap, collect| {
        let victims = RefCell::new((0..3).map(|n| heap.alloc_root(n)).collect::<Vec<_>>());
        let thief = OnTrace::new(move |_| drop(victims.take().clone()));
        let _thief = heap.alloc_root(thief);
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

#[test]
fn what_a_trace_writes_to_its_own_object_is_not_lost_by_a_move() {
    struct SelfCounting(Cell<Option<Gc<SelfCounting>>>, RefCell<Vec<u8>>, Counter);
    impl Trace for SelfCounting {
        fn trace(&self, tracer: &mut gc_core::Tracer<'_>) {
            // Enough edges to itself that the tracer must act on some before this call returns.
            tracer.visit(&[self.0.get(); 2000]);
            let longer = [self.1.borrow().as_slice(), &[1]].concat();
            self.1.replace(longer);
            self.2.bump();
        }
    }
    under_each_collection(|heap, collect| {
        let traces = Counter::default();
        let object = heap.alloc_root(SelfCounting(None.into(), Vec::new().into(), traces.clone()));
        heap[&object].0.set(Some(object.gc()));
        collect(heap);
        collect(heap);
        assert_eq!(heap[&object].1.borrow().len(), traces.get());
    });
}
