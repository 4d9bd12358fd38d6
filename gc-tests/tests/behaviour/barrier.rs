//! No edge is lost, whichever way it is written.

use std::any::type_name;
use std::cell::Cell;
use std::rc::Rc;

use gc_core::{Gc, Heap, Mutability, Plan, Root, Trace, Tracer};
use gc_tests::for_each_field;
use gc_tests::support::fields::{Field, Holder};
use gc_tests::support::{
    finish_cycle, heap_with, heaps, list, live_after_collect, paced_heaps, smallest_slice,
    under_each_collection,
};

fn empty_holder<F: Field>(heap: &mut Heap) -> (Holder<F>, Root<((), F)>) {
    println!("through {}", type_name::<F>());
    let root = heap.alloc_root(((), F::holding(None)));
    (Holder::new(heap, root.gc()), root)
}

/// Makes a fresh object reachable only through `holder`, and checks that `collect` keeps it.
fn assert_keeps_young<F: Field>(heap: &mut Heap, holder: &Holder<F>, collect: fn(&mut Heap)) {
    let young = heap.alloc_unrooted(String::from("young"));
    holder.store(heap, Some(young.erase()));
    heap.verify().unwrap();
    collect(heap);
    assert_eq!(heap[young], "young");
}

#[test]
fn the_only_edge_to_a_young_object_may_be_in_an_old_one() {
    fn test<F: Field>() {
        under_each_collection(|heap, collect| {
            let (holder, _root) = empty_holder::<F>(heap);
            for _ in 0..3 {
                collect(heap);
                assert_keeps_young(heap, &holder, collect);
                assert_keeps_young(heap, &holder, collect);
            }
            assert_eq!(live_after_collect(heap), 2);
        });
    }
    for_each_field!(test).iter().for_each(|test| test());
}

#[test]
fn an_object_that_pinning_made_old_has_a_barrier_at_once() {
    fn test<F: Field>() {
        for mut heap in heaps() {
            let (holder, root) = empty_holder::<F>(&mut heap);
            let _pinned = heap.pin(root.gc());
            for _ in 0..2 {
                assert_keeps_young(&mut heap, &holder, |heap| heap.collect_young());
            }
        }
    }
    for_each_field!(test).iter().for_each(|test| test());
}

#[test]
fn an_edge_moved_between_objects_at_any_point_of_a_cycle_survives() {
    /// Moves the edge after this many increments, and says whether the cycle was still running.
    fn move_after<F: Field>(heap: &mut Heap, slices: usize, forwards: bool) -> bool {
        // The list between the two holders makes the marker reach them in different increments.
        let (first, _first) = empty_holder::<F>(heap);
        let _ballast = list(heap, 20);
        let (last, _last) = empty_holder::<F>(heap);
        let (from, to) = if forwards { (first, last) } else { (last, first) };
        let cargo = heap.alloc_unrooted('c');
        from.store(heap, Some(cargo.erase()));
        heap.collect();
        let running = !(0..slices).any(|_| smallest_slice(heap));
        to.store(heap, from.load(heap));
        from.store(heap, None);
        heap.verify().unwrap();
        finish_cycle(heap);
        assert_eq!(heap[cargo], 'c');
        running
    }
    for move_after in for_each_field!(move_after) {
        for mut heap in paced_heaps() {
            let mut slices = 1;
            while move_after(&mut heap, slices, true) | move_after(&mut heap, slices, false) {
                slices += 1;
            }
            assert!(slices > 2, "the cycle took too few slices to test anything");
        }
    }
}

#[test]
fn both_objects_of_a_disjoint_borrow_have_a_barrier() {
    under_each_collection(|heap, collect| {
        let (a, b) = (heap.alloc_root(None), heap.alloc_root(None));
        heap.collect();
        let young = (heap.alloc_unrooted(1), heap.alloc_unrooted(2));
        let (first, second) = heap.get_disjoint_mut(a.gc(), b.gc());
        (*first, *second) = (Some(young.0), Some(young.1));
        collect(heap);
        assert_eq!((heap[young.0], heap[young.1]), (1, 2));
    });
}

#[test]
fn slices_and_trait_objects_have_a_barrier() {
    type Slot = Cell<Option<Gc<u8>>>;
    under_each_collection(|heap, collect| {
        let plain = heap.root(heap.alloc_slice_unrooted([None; 3]));
        let cells = heap.root(heap.alloc_slice_unrooted([Slot::default()]));
        let hidden = heap.alloc_unrooted(Slot::default());
        let hidden = heap.root(gc_core::unsize!(hidden => dyn std::any::Any));
        heap.collect();
        let young = [1, 2, 3].map(|n| heap.alloc_unrooted(n));
        heap[&plain][2] = Some(young[0]);
        heap[&cells][0].set(Some(young[1]));
        heap[&hidden].downcast_ref::<Slot>().unwrap().set(Some(young[2]));
        collect(heap);
        assert_eq!(young.map(|gc| heap[gc]), [1, 2, 3]);
    });
}

#[test]
fn an_rc_cloned_out_of_an_old_object_can_be_written_much_later() {
    under_each_collection(|heap, collect| {
        let holder = heap.alloc_root(Rc::new(Cell::new(None)));
        heap.collect();
        let alias = heap[&holder].clone();
        collect(heap);
        collect(heap);
        let young = heap.alloc_unrooted('y');
        alias.set(Some(young));
        collect(heap);
        assert_eq!(heap[young], 'y');
    });
}

#[test]
fn verify_finds_an_edge_written_behind_the_barriers_back() {
    struct Liar(Cell<Option<Gc<u8>>>);
    impl Trace for Liar {
        fn trace(&self, tracer: &mut Tracer<'_>) {
            tracer.visit(&self.0.get());
        }

        fn edge_mutability(&self) -> Mutability {
            Mutability::Owned
        }
    }
    let mut heap = heap_with(Plan::Generational);
    let liar = heap.alloc_root(Liar(Cell::new(None)));
    assert_eq!(live_after_collect(&mut heap), 1);
    let young = heap.alloc_unrooted(1);
    heap[&liar].0.set(Some(young));
    let error = heap.verify().unwrap_err().to_string();
    assert!(error.contains("Liar"), "{error}");
    heap.collect_young();
    assert!(!heap.contains(young));
    heap.verify().unwrap();
}
