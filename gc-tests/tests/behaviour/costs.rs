//! No cost grows with the wrong thing. Work is counted, never timed.

use std::collections::VecDeque;
use std::rc::Rc;

use gc_core::{Config, Gc, Heap, Plan, Root, Trace};
use gc_tests::support::{
    Counter, MIB, TraceProbe, at_every_point_of_a_cycle, churn, finish_cycle, heaps, paced_heaps,
    scaled, smallest_slice,
};

type Probed = TraceProbe<Gc<usize>>;

fn probed(heap: &Heap, traces: &Counter, len: usize) -> Vec<Probed> {
    (0..len).map(|n| traces.on_trace(heap.alloc_unrooted(n))).collect()
}

#[test]
fn an_rc_that_many_objects_share_is_traced_once_by_a_cycle_in_slices() {
    for mut heap in paced_heaps() {
        let traces = Counter::default();
        let shared = Rc::new(probed(&heap, &traces, 1000));
        let owners: Vec<_> =
            (0..500).map(|_| heap.alloc_unrooted(vec![Box::new(shared.clone())])).collect();
        let _root = heap.root(heap.alloc_unrooted(owners));
        heap.collect();
        traces.take();
        while !smallest_slice(&mut heap) {
            assert_eq!(Rc::weak_count(&shared), 0, "`get_mut` would fail");
        }
        assert_eq!((traces.get(), heap.stats().live_objects), (1000, 1501));
    }
}

#[test]
fn an_rc_that_changes_at_an_address_that_the_cycle_has_traced_is_traced_again() {
    type Owner = Root<Vec<Rc<[Option<Gc<char>>; 100]>>>;
    for collects_young in [false, true] {
        let prepare = |heap: &mut Heap| {
            let owners: [Owner; 2] = [(); 2].map(|()| heap.alloc_root(Vec::new()));
            // Many objects lie between the owners, so one is scanned long before the other.
            let between = gc_tests::support::list(heap, 20);
            let (hidden, shared) = (heap.alloc_unrooted('h'), Rc::new([None; 100]));
            let source = heap.root(heap.alloc_unrooted(Some(hidden)));
            heap[&owners[0]].extend([shared.clone(), shared]);
            let far = heap.alloc_unrooted((owners[1].gc(), source.gc()));
            let far = (0..20).fold(far.erase(), |next, _| heap.alloc_unrooted(next).erase());
            let ([near, distant], far) = (owners, heap.root(far));
            let unrooted = (distant.gc(), source.gc());
            drop((distant, source));
            heap.collect();
            (near, unrooted, (far, between))
        };
        at_every_point_of_a_cycle(prepare, |heap, (near, (distant, source), _kept)| {
            heap[&near].pop();
            let mut moved = heap[&near].pop().unwrap();
            Rc::get_mut(&mut moved).unwrap()[50] = heap[source].take();
            heap[distant].push(moved);
            if collects_young && heap.plan() == Plan::Generational {
                heap.collect_young();
            }
            let _second_owner = heap[distant][0].clone();
            finish_cycle(heap);
            assert_eq!(heap.try_get(heap[distant][0][50].unwrap()), Ok(&'h'));
        });
    }
}

#[test]
fn an_rc_that_many_weak_map_values_share_is_traced_once_and_only_while_a_key_lives() {
    for mut heap in heaps() {
        let traces = Counter::default();
        let shared = Rc::new(probed(&heap, &traces, 1000));
        let map = heap.root(heap.alloc_weak_map_unrooted::<usize, _>());
        let keys: Vec<_> = (0..500).map(|n| heap.alloc_unrooted(n)).collect();
        heap[&map].extend(keys.iter().map(|&key| (key, shared.clone())));
        // The keys are found long after the map.
        let last = heap.alloc_unrooted(keys).erase();
        let keys = heap.root((0..300).fold(last, |next, _| heap.alloc_unrooted(next).erase()));
        for collect in [Heap::collect_young, Heap::collect, finish_cycle] {
            collect(&mut heap);
            assert_eq!((traces.take(), heap.stats().live_objects), (1000, 1802));
        }
        drop(keys);
        finish_cycle(&mut heap);
        assert_eq!((traces.get(), heap.stats().live_objects), (0, 1));
    }
}

#[test]
fn new_owners_of_a_large_rc_do_not_make_each_allocation_pay_for_it() {
    let (len, count) = (scaled(200_000), scaled(1_000_000));
    for mut heap in heaps() {
        let traces = Counter::default();
        let shared = Rc::new(probed(&heap, &traces, len));
        let latest = heap.root(heap.alloc_unrooted(heap.alloc_unrooted(shared.clone())));
        for _ in 0..count {
            heap.scope(|s| s[&latest] = s.alloc(shared.clone()));
            assert!(traces.get() < 5 * count, "{}", heap.stats());
        }
    }
}

#[test]
fn a_deep_stack_of_extra_roots_is_not_read_over_and_over_under_a_limit() {
    let depth = scaled(400_000);
    let mut heap = Heap::with_config(Config::new().max_heap_bytes(16 * MIB)).unwrap();
    let (traces, mut stack) = (Counter::default(), Vec::new());
    for n in 0..depth {
        (0..10).for_each(|_| _ = heap.alloc_unrooted([n; 3]));
        stack.push(traces.on_trace(heap.alloc_unrooted(n)));
        heap.safepoint(&stack);
    }
    // About one trace for each 16 bytes allocated, though that makes the young generation larger
    // than the nursery's share of the limit.
    assert!(traces.get() < 30 * depth, "{} traces; {}", traces.get(), heap.stats());
}

/// Every collection must read all the extra roots, and a limit sets the fewest collections that
/// there can be. A stack in a `GcVec` is not read again.
#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_stack_that_outgrows_the_limit_is_read_little_more_often_than_the_limit_forces() {
    const LIMIT: usize = 4 * MIB;
    const GARBAGE_FOR_EACH_FRAME: usize = 10 * 40;
    thread_local!(static TRACES: Counter = Counter::default());
    struct Frame(Gc<u8>);
    impl Trace for Frame {
        fn trace(&self, tracer: &mut gc_core::Tracer<'_>) {
            TRACES.with(Counter::bump);
            tracer.visit(&self.0);
        }

        fn edge_mutability(&self) -> gc_core::Mutability {
            gc_core::Mutability::Owned
        }
    }
    let traces_for_each_frame = |depth: usize, is_in_heap: bool| {
        let mut heap = Heap::with_config(Config::new().max_heap_bytes(LIMIT)).unwrap();
        let (code, mut roots) = (heap.alloc_root(0), (heap.alloc_vec_unrooted(), Vec::new()));
        for _ in 0..depth {
            (0..10).for_each(|n| _ = heap.alloc_unrooted([n; 3_usize]));
            let frame = Frame(code.gc());
            if is_in_heap {
                roots.0.push(&mut heap, frame)
            } else {
                roots.1.push(frame)
            }
            heap.safepoint(&roots);
        }
        TRACES.with(Counter::take) / depth
    };
    for depth in [100_000, 1_000_000] {
        let (traces, forced) =
            (traces_for_each_frame(depth, false), depth * GARBAGE_FOR_EACH_FRAME / LIMIT / 2);
        println!("{depth} frames: {traces} traces each, of which the limit forces {forced}");
        assert!(traces <= forced * 5 / 4 + 12);
    }
    let traces = traces_for_each_frame(200_000, true);
    assert!(traces <= 12, "{traces}");
}

/// Checks that no increment of a cycle traces more than a small share of the object that `make`
/// gives.
fn assert_marked_in_parts<T: ?Sized>(make: fn(&Heap, Vec<Probed>) -> Gc<T>) {
    const LEN: usize = 50_000;
    for mut heap in paced_heaps() {
        let traces = Counter::default();
        let _root = heap.root(make(&heap, probed(&heap, &traces, LEN)));
        heap.collect();
        traces.take();
        let mut each = vec![];
        while !smallest_slice(&mut heap) {
            each.push(traces.take());
        }
        assert_eq!((each.iter().sum::<usize>(), heap.stats().live_objects), (LEN, LEN + 1));
        assert!(each.iter().all(|&traced| traced <= LEN / 20), "{:?}", each.iter().max());
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_long_slice_or_vector_is_marked_in_parts() {
    assert_marked_in_parts(|heap, items| heap.alloc_slice_unrooted(items));
    assert_marked_in_parts(|heap, items| heap.alloc_unrooted(items));
    assert_marked_in_parts(|heap, mut items| {
        let rest = VecDeque::from(items.split_off(20_000));
        heap.alloc_unrooted((items.into_boxed_slice(), std::cell::RefCell::new(Some(rest))))
    });
}

#[test]
fn a_vector_that_is_rearranged_between_its_parts_loses_nothing() {
    #[derive(Trace)]
    struct Wide(Gc<usize>, [u64; 63]);
    let prepare = |heap: &mut Heap| {
        let items: Vec<_> = (0..200).map(|n| Wide(heap.alloc_unrooted(n), [0; 63])).collect();
        let vector = heap.root(heap.alloc_unrooted(items));
        heap.collect();
        vector
    };
    at_every_point_of_a_cycle(prepare, |heap, vector| {
        heap[&vector].reverse();
        heap[&vector].reserve(1000);
        finish_cycle(heap);
        churn(heap, 10);
        assert!(heap[&vector].iter().rev().map(|item| heap[item.0]).eq(0..200));
    });
}
