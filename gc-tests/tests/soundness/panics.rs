//! Invariant 4: a panic at any callback leaves the heap whole, and drops each value once.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;
use std::time::Duration;

use gc_core::{AccessErrorKind, Gc, Heap, Mutability, Trace, Tracer};

use crate::support::{
    Counter, OnDrop, OnTrace, configs, heap_with, on_each_heap, panic_message, payload_of,
};

/// Panics at one callback of many.
#[derive(Default)]
struct Fuse {
    callbacks_left: Cell<Option<usize>>,
    alive: Cell<isize>,
}

impl Fuse {
    fn burn(&self) {
        let left = self.callbacks_left.get();
        self.callbacks_left.set(left.and_then(|left| left.checked_sub(1)));
        if left == Some(0) {
            panic::resume_unwind(Box::new(Blown));
        }
    }
}

struct Blown;

/// Burns the fuse in every method that the heap can call.
struct Mine {
    fuse: Rc<Fuse>,
    name: String,
    next: Option<Gc<Mine>>,
}

impl Mine {
    fn new(fuse: &Rc<Fuse>, next: Option<Gc<Self>>) -> Self {
        fuse.alive.set(fuse.alive.get() + 1);
        Self { fuse: Rc::clone(fuse), name: "mine".into(), next }
    }
}

impl Trace for Mine {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(&self.next);
        self.fuse.burn();
    }

    fn edge_mutability(&self) -> Mutability {
        self.fuse.burn();
        Mutability::Owned
    }

    fn outside_bytes(&self) -> usize {
        self.fuse.burn();
        0
    }
}

impl Drop for Mine {
    fn drop(&mut self) {
        self.fuse.alive.set(self.fuse.alive.get() - 1);
        self.fuse.burn();
    }
}

/// Goes through every way in and every kind of collection, growing the list at `head`.
fn tour(heap: &mut Heap, fuse: &Rc<Fuse>, head: Gc<Mine>) {
    let mine = |next| Mine::new(fuse, next);
    heap.scope(|s| {
        let map = s.alloc_weak_map::<Mine, Mine>();
        s.scope(|s| {
            let link = s.alloc(mine(s[head].next));
            s[head].next = Some(link);
            let key = s.alloc_cyclic(|_, this| mine(Some(this)));
            s[map].insert(key, mine(Some(key)));
            s[map].insert(link, mine(None));
            s.alloc_slice((0..2).inspect(|_| fuse.burn()).map(|_| mine(None)));
            s.register_finalizer(s.alloc_unrooted(mine(None)));
            mine(None)
        });
        s.collect_young_with(&mine(None));
        while !s.step(Duration::ZERO) {}
    });
    heap.collect();
}

#[test]
#[cfg_attr(miri, ignore = "too many heaps")]
fn a_panic_at_each_callback_in_turn_loses_nothing_and_drops_nothing_twice() {
    for config in configs().flat_map(|config| [config.clone(), config.stress(true)]) {
        for callbacks in 0.. {
            let (mut heap, fuse) = (heap_with(config.clone()), Rc::new(Fuse::default()));
            let tail = heap.alloc_unrooted(Mine::new(&fuse, None));
            let head = heap.root(heap.alloc_unrooted(Mine::new(&fuse, Some(tail))));
            fuse.callbacks_left.set(Some(callbacks));
            let outcome =
                panic::catch_unwind(AssertUnwindSafe(|| tour(&mut heap, &fuse, head.gc())));
            let has_blown = fuse.callbacks_left.take().is_none();
            assert_eq!(outcome.is_err_and(|payload| payload.is::<Blown>()), has_blown);
            assert_eq!(heap.verify(), Ok(()), "after {callbacks} callbacks");

            tour(&mut heap, &fuse, head.gc());
            let list = std::iter::successors(Some(head.gc()), |&link| heap[link].next);
            assert_eq!(
                list.inspect(|&link| assert_eq!(heap[link].name, "mine")).last(),
                Some(tail)
            );
            drop(heap);
            assert_eq!(fuse.alive.get(), 0, "after {callbacks} callbacks");
            if !has_blown {
                assert!(callbacks > 50, "the tour should have had many callbacks");
                break;
            }
        }
    }
}

/// A payload whose destructor panics with another like it.
struct Hydra;

impl Drop for Hydra {
    fn drop(&mut self) {
        panic::resume_unwind(Box::new(Hydra));
    }
}

#[test]
fn a_payload_that_panics_when_dropped_does_not_stop_the_sweep() {
    on_each_heap(|heap| {
        let drops = Counter::default();
        for _ in 0..5 {
            heap.alloc_unrooted((drops.token(), OnDrop(|| panic::resume_unwind(Box::new(Hydra)))));
        }
        let payload = payload_of(|| heap.collect());
        let is_hydra = payload.is::<Hydra>();
        std::mem::forget(payload);
        assert_eq!((is_hydra, drops.get(), heap.stats().live_objects), (true, 5, 0));
    });
}

#[test]
fn a_heap_dropped_during_a_panic_survives_its_destructors_panics() {
    for heap in configs().map(heap_with) {
        let drops = Counter::default();
        for _ in 0..3 {
            heap.alloc_unrooted((drops.token(), OnDrop(|| panic!("second"))));
        }
        let message = panic_message(move || {
            let _dropped_by_the_unwinding = heap;
            panic!("first")
        });
        assert_eq!((message.as_str(), drops.get()), ("first", 3));
    }
}

#[test]
fn room_that_was_never_filled_is_never_read_or_dropped() {
    on_each_heap(|heap| {
        let mut room = None;
        let abandon = |s: &mut gc_core::Scope<'_>, this: Gc<Box<String>>| {
            room = Some(s.root(this));
            panic!("abandoned")
        };
        assert_eq!(panic_message(|| heap.scope(|s| s.alloc_cyclic(abandon))), "abandoned");
        heap.collect();
        let room = room.map(|root| root.gc()).unwrap();
        assert_eq!(heap.try_get(room).unwrap_err().kind(), AccessErrorKind::Unfinished);
        heap.collect();
        assert_eq!(heap.stats().live_objects, 0);
    });
}

#[test]
fn objects_copied_before_a_panic_and_those_left_behind_are_both_whole() {
    on_each_heap(|heap| {
        let texts: Vec<_> = (0..400).map(|n| heap.alloc_unrooted(n.to_string())).collect();
        let half_way = OnTrace(|tracer| {
            tracer.visit_all(texts.iter().step_by(2));
            panic!("half way");
        });
        assert_eq!(panic_message(|| heap.collect_with(&half_way)), "half way");
        assert!(texts.iter().zip(0..).all(|(&text, n)| heap[text] == n.to_string()));
    });
}

/// A short slice is gathered on the stack, and spills into a vector at some length in this range.
#[test]
fn an_iterator_that_panics_after_any_number_of_items_has_each_dropped_once() {
    let heap = Heap::new();
    for len in 0..70 {
        let drops = Counter::default();
        let items = std::iter::from_fn(|| Some(drops.token())).enumerate().map(|(n, item)| {
            if n == len {
                panic::resume_unwind(Box::new(Blown));
            }
            item
        });
        assert!(payload_of(|| heap.alloc_slice_unrooted(items)).is::<Blown>());
        assert_eq!((drops.get(), heap.stats().live_objects), (len + 1, 0));
    }
}

#[test]
fn a_weak_map_drops_its_other_values_after_one_panics() {
    on_each_heap(|heap| {
        let drops = Counter::default();
        heap.scope(|s| {
            let map = s.alloc_weak_map();
            for n in 0..5 {
                let (key, drops) = (s.alloc(n), drops.clone());
                s[map].insert(key, OnDrop(move || assert!(drops.bump() > 0, "the first")));
            }
        });
        assert_eq!(panic_message(|| heap.collect()), "the first");
        assert_eq!(drops.get(), 5);
    });
}
