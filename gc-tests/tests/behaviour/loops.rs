//! `repeat`, `keep_all` and `alloc_root`, and what returning from a scope costs.

use std::cell::RefCell;
use std::ops::ControlFlow::{Break, Continue};
use std::rc::Rc;

use gc_core::{Gc, Heap, Trace};
use gc_tests::support::{Counter, MIB, heaps, heaps_with, limited_heaps, panic_message, scaled};

#[test]
fn repeat_roots_its_state_and_its_result_and_nothing_else() {
    for mut heap in heaps_with(|config| config.stress(true)) {
        heap.scope(|s| {
            // More handles than the fast path of rooting can take.
            let start: Vec<_> = (0..9).map(|n| s.alloc_unrooted(n)).collect();
            let last = s.repeat(start, |s, mut items| {
                s.alloc("garbage");
                s.collect();
                assert_eq!(s.stats().live_objects, items.len() + 1);
                let sum = s[items.pop().unwrap()] + items.pop().map_or(0, |next| s[next]);
                items.push(s.alloc(sum));
                if items.len() == 1 { Break(items[0]) } else { Continue(items) }
            });
            s.collect();
            assert_eq!((s[last], s.stats().live_objects), (36, 1));
        });
    }
}

#[test]
fn repeat_and_alloc_root_run_for_ever_in_a_small_heap() {
    // A value this large is on the stack several times over.
    const LIMIT: usize = MIB / 8;
    let rounds = scaled(200_000);
    for mut heap in limited_heaps(LIMIT) {
        heap.scope(|s| {
            let zero = s.alloc(0);
            let step = |s: &mut gc_core::Scope<'_>, n: Gc<usize>| match s[n] {
                done if done == rounds => Break(done),
                count => Continue(s.alloc(count + 1)),
            };
            assert_eq!(s.repeat(zero, step), rounds);
        });
        let last = (0..rounds).map(|n| heap.alloc_root([n; 4])).last().unwrap();
        assert_eq!(heap[&last], [rounds - 1; 4]);
        assert!(heap.try_alloc_root([0_u8; LIMIT]).is_err());
    }
}

#[test]
fn repeat_allocates_nothing_and_an_error_or_a_panic_drops_its_roots() {
    Heap::new().scope(|s| {
        s.repeat(0, |_, n| if n < 100 { Continue(n + 1) } else { Break(()) });
        assert_eq!(s.stats().live_objects, 0);
        let fail =
            |s: &mut gc_core::Scope<'_>, _| Err::<std::ops::ControlFlow<(), _>, _>(s.alloc(1));
        assert!(s.try_repeat(s.alloc_unrooted(0), fail).is_err());
        panic_message(|| s.repeat::<_, ()>(s.alloc_unrooted(0), |_, _| panic!("inside")));
        s.collect();
        assert_eq!(s.stats().live_objects, 0);
    });
}

#[test]
fn keep_all_roots_every_handle_until_the_scope_ends() {
    for mut heap in heaps() {
        heap.scope(|s| {
            let items: Vec<_> =
                (0..100).map(|n| Rc::new(RefCell::new(s.alloc_unrooted(n)))).collect();
            s.keep_all(&items[..]);
            s.collect();
            assert!(items.iter().map(|item| s[*item.borrow()]).eq(0..100));
            let _guard = items[7].borrow_mut();
            assert!(panic_message(|| s.keep_all(&items)).contains("release the cell"));
        });
        heap.collect();
        assert_eq!(heap.stats().live_objects, 0);
    }
}

/// Checks the advice in `docs/migrating.md`.
#[test]
fn a_scope_s_result_is_walked_through_an_rc_but_not_through_a_gc_or_a_skipped_field() {
    #[derive(Trace)]
    struct Skipped<T>(#[trace(skip)] T);
    let traces = Counter::default();
    Heap::new().scope(|s| {
        let items = || (0..100).map(|n| traces.on_trace(n));
        let (counted, stored) = (Rc::new(Vec::from_iter(items())), s.alloc_slice(items()));
        traces.take();
        s.scope(|_| (stored, Skipped(counted.clone())));
        assert_eq!(traces.get(), 0);
        s.scope(|_| counted.clone());
        assert_eq!(traces.get(), 100);
    });
}
