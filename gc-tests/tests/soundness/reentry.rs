//! Invariant 3: user code that runs while the heap is only shared may call back into it, and
//! nothing moves under a reference when it does.

use std::cell::Cell;
use std::rc::Rc;

use gc_core::{Gc, Heap};
use gc_tests::support::{Counter, OnDrop, OnTrace, OnWeigh, heaps, paced_heaps, panic_message};

use crate::support::on_each_heap;

/// Enough objects to use up any buffer, and to move the table's first page.
const FLOOD: usize = if cfg!(miri) { 100 } else { 3000 };

fn flood(heap: &Heap) -> Vec<Gc<usize>> {
    (0..FLOOD).map(|n| heap.alloc_unrooted(n)).collect()
}

fn is_intact(heap: &Heap, flood: &[Gc<usize>]) -> bool {
    flood.len() == FLOOD && flood.iter().enumerate().all(|(n, &gc)| heap[gc] == n)
}

#[test]
fn a_reference_outlasts_every_call_that_shares_the_heap() {
    on_each_heap(|heap| {
        let gc = heap.alloc_unrooted(String::from("held"));
        let held = &heap[gc];
        heap.report_outside_bytes(usize::MAX);
        let flood = flood(heap);
        heap.register_finalizer(gc);
        assert_eq!(heap.upgrade(&heap.downgrade(gc)), Some(heap.root(gc).gc()));
        assert_eq!(heap.verify(), Ok(()));
        assert!(std::ptr::eq(held, &heap[gc]) && held == "held" && is_intact(heap, &flood));
    });
}

#[test]
fn outside_bytes_may_allocate_in_the_heap_that_is_taking_its_value() {
    for heap in heaps().map(Rc::new) {
        let (inner, made) = (Rc::downgrade(&heap), Rc::new(Cell::new(Vec::new())));
        let record = Rc::clone(&made);
        let weigh = OnWeigh(move || {
            record.set(flood(&inner.upgrade().unwrap()));
            0
        });
        heap.alloc_unrooted("leaves a buffer half used");
        let outer = heap.alloc_unrooted((weigh, 7));
        assert!(heap[outer].1 == 7 && is_intact(&heap, &made.take()));
        assert_eq!(heap.verify(), Ok(()));
    }
}

#[test]
fn an_iterator_may_allocate_slices_while_its_own_is_being_made() {
    on_each_heap(|heap| {
        let rows =
            heap.alloc_slice_unrooted((0..3).map(|_| heap.alloc_slice_unrooted(flood(heap))));
        assert!(heap[rows].iter().all(|&row| is_intact(heap, &heap[row])));
    });
}

#[test]
fn a_trace_that_allocates_while_its_heap_is_verified_gets_a_clear_panic() {
    struct Meddler(Rc<Cell<std::rc::Weak<Heap>>>);

    impl gc_core::Trace for Meddler {
        fn trace(&self, _: &mut gc_core::Tracer<'_>) {
            self.0.take().upgrade().inspect(|heap| _ = flood(heap));
        }

        fn edge_mutability(&self) -> gc_core::Mutability {
            gc_core::Mutability::Owned
        }
    }

    for mut heap in paced_heaps() {
        let way_in = Rc::<Cell<_>>::default();
        let _meddler = heap.root(heap.alloc_unrooted(Meddler(Rc::clone(&way_in))));
        heap.collect();
        heap.alloc_unrooted("leaves room for some objects, but not for all");
        let heap = Rc::new(heap);
        way_in.set(Rc::downgrade(&heap));
        assert!(panic_message(|| heap.verify()).contains("a Trace used its own heap"));
        assert_eq!(heap.verify(), Ok(()));
    }
}

#[test]
fn a_destructor_may_drop_a_root_of_the_heap_that_is_running_it() {
    on_each_heap(|heap| {
        let drops = Counter::default();
        let mut root = Some(heap.root(heap.alloc_unrooted(drops.on_drop())));
        heap.alloc_unrooted(OnDrop(move || drop(root.take())));
        heap.collect();
        assert_eq!(drops.get(), 0);
        heap.collect();
        assert_eq!(drops.get(), 1);
    });
}

#[test]
fn a_heap_may_live_and_collect_inside_an_object_that_moves() {
    on_each_heap(|heap| {
        let inner = std::cell::RefCell::new(
            Heap::with_config(gc_core::Config::new().plan(heap.plan())).unwrap(),
        );
        let (drops, traces) = (Counter::default(), Counter::default());
        let (token, traced) = (inner.borrow().alloc_unrooted(drops.on_drop()), traces.clone());
        let nest = heap.alloc_unrooted(OnTrace::new(move |_| {
            traced.bump();
            inner.borrow_mut().collect_with(&token);
        }));
        (0..2).for_each(|_| heap.collect_with(&nest));
        assert_eq!((traces.get(), drops.get()), (2, 0));
        heap.collect();
        assert_eq!(drops.get(), 1);
    });
}

#[test]
fn holds_handles_may_allocate_in_the_heap_that_is_asking() {
    thread_local! {
        static WAY_IN: Cell<Option<Rc<Heap>>> = const { Cell::new(None) };
    }

    struct Inquisitive(usize);

    impl gc_core::Trace for Inquisitive {
        fn trace(&self, _: &mut gc_core::Tracer<'_>) {}

        fn holds_handles() -> bool {
            WAY_IN.take().inspect(|heap| _ = flood(heap));
            false
        }
    }

    for heap in heaps().map(Rc::new) {
        heap.alloc_unrooted("leaves a buffer half used");
        WAY_IN.set(Some(Rc::clone(&heap)));
        let outer = heap.alloc_unrooted(Inquisitive(7));
        assert_eq!((heap[outer].0, heap.stats().live_objects), (7, FLOOD + 2));
        assert_eq!(heap.verify(), Ok(()));
    }
}

#[test]
#[cfg(all(unix, target_arch = "x86_64", not(any(miri, gc_core_asan))))]
fn printing_that_is_suspended_on_another_stack_does_not_outlive_its_heap() {
    use corosensei::{Coroutine, Yielder};
    use std::fmt::{self, Write};
    use std::os::unix::process::ExitStatusExt;

    struct Pausing<'y>(&'y Yielder<(), ()>);
    impl Write for Pausing<'_> {
        fn write_str(&mut self, _: &str) -> fmt::Result {
            self.0.suspend(());
            Ok(())
        }
    }
    struct Suspends(gc_core::Gc<str>);
    impl fmt::Debug for Suspends {
        fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
            let text = self.0;
            let mut printing =
                Coroutine::new(move |yielder, ()| write!(Pausing(yielder), "{text:?}"));
            printing.resume(());
            std::mem::forget(printing);
            Ok(())
        }
    }
    const IS_CHILD: &str = "GC_TEST_SUSPENDS";
    if std::env::var_os(IS_CHILD).is_some() {
        let heap = gc_core::Heap::new();
        println!("{:?}", heap.debug(&Suspends(heap.alloc_str_unrooted("text"))));
    } else {
        let child = gc_tests::support::rerun_test().env(IS_CHILD, "1").output().unwrap();
        assert_eq!(child.status.signal(), Some(6), "it aborts");
    }
}
