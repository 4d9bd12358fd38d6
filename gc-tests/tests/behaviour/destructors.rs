//! Ordinary `Drop` runs exactly once for each object.

use gc_core::{Gc, Heap, Plan, Trace};
use gc_tests::support::{
    Counter, DropProbe, Large, OnDrop, churn, heap_with, heaps, live_after_collect, panic_message,
    scaled, under_each_collection,
};

#[test]
fn a_destructor_runs_when_its_object_dies_and_not_when_it_moves() {
    under_each_collection(|heap, collect| {
        let drops = Counter::default();
        let mut roots: Vec<_> = (0..100).map(|_| heap.alloc_root(drops.on_drop())).collect();
        collect(heap);
        collect(heap);
        assert_eq!(drops.get(), 0);
        roots.truncate(30);
        for _ in 0..2 {
            assert_eq!((live_after_collect(heap), drops.get()), (30, 70));
        }
    });
}

#[test]
fn each_member_of_a_dead_cycle_is_dropped() {
    #[derive(Trace)]
    struct Member(DropProbe, Option<Gc<Member>>);
    for mut heap in heaps() {
        let drops = Counter::default();
        let a = heap.alloc_unrooted(Member(drops.on_drop(), None));
        heap[a].1 = Some(heap.alloc_unrooted(Member(drops.on_drop(), Some(a))));
        assert_eq!((live_after_collect(&mut heap), drops.get()), (0, 2));
    }
}

#[test]
fn dropping_the_heap_drops_every_object_once_and_its_roots_outlive_it() {
    for mut heap in heaps() {
        let drops = Counter::default();
        let old = heap.alloc_root(drops.on_drop());
        let large = heap.alloc_root(Large::new(drops.on_drop()));
        heap.collect();
        let pinned = heap.pin(heap.alloc_unrooted(drops.on_drop()));
        let weak = heap.downgrade(old.gc());
        heap.register_finalizer(heap.alloc_unrooted(drops.on_drop()));
        heap.alloc_slice_unrooted([drops.on_drop(), drops.on_drop()]);
        drop(heap);
        assert_eq!(drops.get(), 6);
        drop((old.clone(), pinned.clone(), weak.clone()));
        drop((old, large, pinned, weak));
        assert_eq!(drops.get(), 6);
    }
}

#[test]
fn destructors_are_neither_lost_nor_repeated_by_collections_that_allocation_starts() {
    let count = scaled(200_000);
    for mut heap in heaps() {
        let drops = Counter::default();
        let mut window: Vec<_> = (0..count / 10).map(|_| None).collect();
        for n in 0..count {
            window[n % (count / 10)] = Some(heap.alloc_root(drops.on_drop()));
            churn(&mut heap, 2);
        }
        assert!(drops.get() <= count - window.len());
        drop(heap);
        assert_eq!(drops.get(), count);
    }
}

#[test]
fn calls_through_a_shared_borrow_run_no_destructor() {
    for mut heap in heaps() {
        let drops = Counter::default();
        while heap.stats().collections == 0 {
            drop(heap.alloc_root(drops.on_drop()));
        }
        let before = drops.get();
        for _ in 0..scaled(50_000) {
            heap.alloc_unrooted(drops.on_drop());
        }
        heap.verify().unwrap();
        assert_eq!(drops.get(), before);
    }
}

#[test]
fn a_destructor_may_use_another_heap() {
    for mut heap in heaps() {
        let drops = Counter::default();
        let inner_drops = drops.clone();
        let mut inner = Heap::new();
        heap.alloc_unrooted(OnDrop(move || {
            inner.alloc_unrooted(inner_drops.on_drop());
            inner.collect();
        }));
        assert_eq!((live_after_collect(&mut heap), drops.get()), (0, 1));
    }
}

/// Allocates small garbage objects that each own a buffer, until the first collection. Returns how
/// many it made.
fn fill_with_buffers<T: Trace + 'static>(heap: &mut Heap, probe: impl Fn() -> T) -> usize {
    let before = heap.stats().collections;
    let allocate = |_: &usize| {
        heap.scope(|s| _ = s.alloc((probe(), String::from("a small buffer of its own"))));
        heap.stats().collections == before
    };
    (0..).take_while(allocate).count()
}

#[test]
#[cfg_attr(miri, ignore = "it fills the nursery")]
fn many_small_buffers_are_freed_in_step_with_allocation_and_all_by_the_next_collection() {
    let (mut heap, drops) = (heap_with(Plan::Generational), Counter::default());
    let dead = fill_with_buffers(&mut heap, || drops.on_drop());
    assert_eq!((drops.get(), heap.stats().live_objects, heap.verify()), (0, 1, Ok(())));
    (0..dead / 2)
        .for_each(|_| heap.scope(|s| _ = s.alloc(String::from("a small buffer of its own"))));
    assert!((dead / 3..dead).contains(&drops.get()), "{} of {dead}", drops.get());
    heap.collect_young();
    assert_eq!((drops.get(), heap.verify()), (dead + 1, Ok(())));
}

#[test]
#[cfg_attr(miri, ignore = "it fills the nursery")]
fn a_panic_in_a_paced_destructor_goes_on_from_an_allocation_and_the_others_still_run() {
    let (mut heap, drops) = (heap_with(Plan::Generational), Counter::default());
    let probe = || {
        let drops = drops.clone();
        OnDrop(move || {
            drops.bump();
            assert_ne!(drops.get(), 100, "on purpose");
        })
    };
    let dead = fill_with_buffers(&mut heap, probe);
    let message = panic_message(|| fill_with_buffers(&mut heap, || ()));
    assert!(message.contains("on purpose") && heap.stats().collections == 1, "{message}");
    assert_eq!(heap.verify(), Ok(()));
    drop(heap);
    assert_eq!(drops.get(), dead + 1);
}
