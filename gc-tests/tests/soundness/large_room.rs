//! A refill makes the room of a large object before the object takes it. These try to run user code
//! in between, through `Trace::holds_handles`.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::rc::Rc;

use gc_core::{Trace, Tracer};
use gc_tests::support::heaps;

thread_local! {
    static CALLS_LEFT: Cell<usize> = const { Cell::new(0) };
    static HOOK: RefCell<Option<Box<dyn Fn()>>> = const { RefCell::new(None) };
}

struct Item(u64);

impl Trace for Item {
    fn trace(&self, _: &mut Tracer<'_>) {}

    fn holds_handles() -> bool {
        if CALLS_LEFT.replace(CALLS_LEFT.get().saturating_sub(1)) == 1 {
            HOOK.take().unwrap()();
        }
        false
    }
}

/// Runs `work`, with `hook` inside that call of `holds_handles` if there is one.
fn with_hook<R>(call: usize, hook: impl Fn() + 'static, work: impl FnOnce() -> R) -> R {
    CALLS_LEFT.set(call);
    HOOK.set(Some(Box::new(hook)));
    let result = work();
    CALLS_LEFT.set(0);
    HOOK.take();
    result
}

fn large() -> impl Iterator<Item = Item> {
    (0..1100).map(|n: u32| Item(n.into()))
}

#[test]
fn growing_the_flat_table_while_a_large_slice_is_made_loses_nothing() {
    for call in 1..6 {
        for heap in heaps().map(Rc::new) {
            let fill =
                |heap: &gc_core::Heap, count| (0..count).for_each(|n| _ = heap.alloc_unrooted(n));
            fill(&heap, 1500);
            let inner = Rc::clone(&heap);
            let slice =
                with_hook(call, move || fill(&inner, 5000), || heap.alloc_slice_unrooted(large()));
            assert_eq!(heap[slice][1099].0, 1099);
            heap.verify().unwrap();
        }
    }
}

#[test]
fn a_panic_while_a_large_slice_is_made_leaves_the_heap_whole() {
    for call in 1..6 {
        for mut heap in heaps() {
            heap.scope(|s| {
                let gc = s.alloc([7_u64; 4]);
                s.lend(gc, |s, lent| {
                    s.collect();
                    let attempt = || catch_unwind(AssertUnwindSafe(|| s.alloc_slice(large())));
                    _ = with_hook(call, || resume_unwind(Box::new(())), attempt);
                    s.collect();
                    assert_eq!(*lent, [7; 4]);
                });
            });
            heap.verify().unwrap();
        }
    }
}
