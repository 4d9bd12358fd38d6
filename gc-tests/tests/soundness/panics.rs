//! Invariant 4: a panic at any callback leaves the heap whole, and drops each value once.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::rc::Rc;
use std::time::Duration;

use gc_core::{AccessErrorKind, Gc, Heap, Mutability, Root, Trace, Tracer};
use gc_tests::support::{
    Counter, DropProbe, OnDrop, OnTrace, churn, configs, heaps, heaps_with, live_after_collect,
    panic_message, under_each_collection,
};

use crate::support::{on_each_heap, payload_of};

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

/// An object that counts down the fuse in every method that the heap can call.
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

/// Uses every way to allocate and every kind of collection, growing the list at `head`.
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
            let (mut heap, fuse) =
                (Heap::with_config(config.clone()).unwrap(), Rc::new(Fuse::default()));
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
            heap.alloc_unrooted((
                drops.on_drop(),
                OnDrop(|| panic::resume_unwind(Box::new(Hydra))),
            ));
        }
        let payload = payload_of(|| heap.collect());
        let is_hydra = payload.is::<Hydra>();
        std::mem::forget(payload);
        assert_eq!((is_hydra, drops.get(), heap.stats().live_objects), (true, 5, 0));
    });
}

#[test]
fn a_heap_dropped_during_a_panic_survives_its_destructors_panics() {
    for heap in heaps() {
        let drops = Counter::default();
        for _ in 0..3 {
            heap.alloc_unrooted((drops.on_drop(), OnDrop(|| panic!("second"))));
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
        let half_way = OnTrace::new(|tracer| {
            tracer.visit_all(texts.iter().step_by(2));
            panic!("half way");
        });
        assert_eq!(panic_message(|| heap.collect_with(&half_way)), "half way");
        assert!(texts.iter().zip(0..).all(|(&text, n)| heap[text] == n.to_string()));
        assert_eq!(live_after_collect(heap), 0);
    });
}

/// The lengths cover several growths of the vector in which the items are gathered.
#[test]
fn an_iterator_that_panics_after_any_number_of_items_has_each_dropped_once() {
    let heap = Heap::new();
    for len in 0..70 {
        let drops = Counter::default();
        let items = std::iter::from_fn(|| Some(drops.on_drop())).enumerate().map(|(n, item)| {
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
                s[map].insert(
                    key,
                    OnDrop(move || {
                        drops.bump();
                        assert!(drops.get() > 1, "the first");
                    }),
                );
            }
        });
        assert_eq!(panic_message(|| heap.collect()), "the first");
        assert_eq!(drops.get(), 5);
    });
}

type Visit = Box<dyn Fn(&mut Tracer<'_>)>;

/// An object that counts down the fuse only in its `Trace`.
#[derive(Trace)]
struct Fused(OnTrace<Visit>, DropProbe);

const CHAIN: usize = 6;

fn fused_chain(heap: &Heap, fuse: &Rc<Fuse>, drops: &Counter) -> Root<Fused> {
    let link = |next: Option<Gc<Fused>>, _| {
        let fuse = Rc::clone(fuse);
        let trace = move |tracer: &mut Tracer<'_>| {
            fuse.burn();
            tracer.visit(&next);
        };
        Some(heap.alloc_unrooted(Fused(OnTrace::new(Box::new(trace)), drops.on_drop())))
    };
    heap.root((0..CHAIN).fold(None, link).unwrap())
}

#[test]
fn a_panic_at_any_call_of_trace_loses_nothing_and_drops_nothing_twice() {
    for calls in 0..CHAIN {
        under_each_collection(|heap, collect| {
            let (fuse, live, dead) =
                (Rc::<Fuse>::default(), Counter::default(), Counter::default());
            let chain = fused_chain(heap, &fuse, &live);
            heap.alloc_unrooted(dead.on_drop());
            fuse.callbacks_left.set(Some(calls));
            assert!(payload_of(|| collect(heap)).is::<Blown>());
            heap.verify().unwrap();
            assert_eq!(dead.get(), 0);
            collect(heap);
            assert_eq!((live_after_collect(heap), live.get(), dead.get()), (CHAIN, 0, 1));
            drop(chain);
            assert_eq!((live_after_collect(heap), live.get()), (0, CHAIN));
        });
    }
}

#[test]
fn a_young_object_held_by_an_old_one_survives_a_panic_in_trace() {
    under_each_collection(|heap, collect| {
        let (fuse, drops) = (Rc::<Fuse>::default(), Counter::default());
        let old = [heap.alloc_root(None), heap.alloc_root(None)];
        heap.collect();
        for holder in &old {
            heap[holder] = Some(fused_chain(heap, &fuse, &drops).gc());
        }
        fuse.callbacks_left.set(Some(1));
        assert!(payload_of(|| collect(heap)).is::<Blown>());
        heap.verify().unwrap();
        collect(heap);
        assert_eq!((live_after_collect(heap), drops.get()), (2 + 2 * CHAIN, 0));
    });
}

#[test]
fn a_value_whose_trace_panics_during_its_own_allocation_is_dropped_once() {
    for mut heap in heaps_with(|config| config.stress(true)) {
        let drops = Counter::default();
        let value = (drops.on_drop(), OnTrace::new(|_| panic!("trace failed")));
        assert_eq!(panic_message(|| heap.alloc_root(value)), "trace failed");
        assert_eq!((live_after_collect(&mut heap), drops.get()), (0, 1));
    }
}

#[test]
fn a_panic_while_tracing_a_scopes_result_releases_the_scope() {
    for mut heap in heaps() {
        heap.scope(|s| {
            let outer = s.alloc(1);
            panic_message(|| {
                s.scope(|s| {
                    s.alloc(2);
                    OnTrace::new(|_| panic!("result failed"))
                })
            });
            assert_eq!((live_after_collect(s), s[outer]), (1, 1));
        });
    }
}

/// Ten dead objects that count their drops, among which two destructors panic.
fn garbage_with_bombs(heap: &Heap, drops: &Counter) {
    for n in 0..10 {
        let bomb = OnDrop(move || assert!(n != 3 && n != 7, "drop failed"));
        heap.alloc_unrooted((bomb, drops.on_drop()));
    }
}

#[test]
fn the_other_destructors_run_when_some_panic() {
    for mut heap in heaps() {
        let drops = Counter::default();
        let live = heap.alloc_root(String::from("live"));
        garbage_with_bombs(&heap, &drops);
        assert_eq!(panic_message(|| heap.collect()), "drop failed");
        assert_eq!(drops.get(), 10);
        heap.verify().unwrap();
        assert_eq!((live_after_collect(&mut heap), drops.get()), (1, 10));
        assert_eq!(heap[&live], "live");
    }
}

#[test]
fn dropping_the_heap_runs_every_destructor_though_some_panic() {
    for heap in heaps() {
        let drops = Counter::default();
        garbage_with_bombs(&heap, &drops);
        assert_eq!(panic_message(|| drop(heap)), "drop failed");
        assert_eq!(drops.get(), 10);
    }
}

#[test]
fn a_destructor_that_panics_under_an_allocation_leaves_the_heap_usable() {
    for mut heap in heaps() {
        let drops = Counter::default();
        heap.alloc_unrooted((OnDrop(|| panic!("drop failed")), drops.on_drop()));
        assert_eq!(panic_message(|| churn(&mut heap, 10_000_000)), "drop failed");
        heap.verify().unwrap();
        assert_eq!((live_after_collect(&mut heap), drops.get()), (0, 1));
    }
}

#[test]
fn a_panic_inside_a_scope_releases_its_roots_and_no_others() {
    for mut heap in heaps() {
        heap.scope(|s| {
            let outer = s.alloc(1);
            panic_message(|| {
                s.scope(|s| -> u8 {
                    s.alloc(2);
                    s.collect();
                    panic!("scope failed")
                })
            });
            assert_eq!((live_after_collect(s), s[outer]), (1, 1));
        });
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}
