//! Marking, copying, sweeping and running destructors.

use std::cell::RefCell;
use std::ops::ControlFlow;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

use gc_core::{Config, Gc, Heap, Plan, Trace};
use gc_tests::support::{
    Counter, Link, OnTrace, address, finish_cycle, heaps, heaps_with, list, list_values,
    live_after_collect, paced_heaps, smallest_slice,
};

use crate::support::{PAGE_LEN, addresses, assert_numbered, numbered, on_each_heap, one_in, under};

#[test]
fn promotion_moves_an_object_that_only_an_old_one_points_at() {
    under(Plan::Generational, |heap| {
        let old = heap.alloc_root(None);
        heap.collect_young();
        let (young, garbage) = (heap.alloc_unrooted(7_u64), heap.alloc_unrooted(8_u64));
        heap[&old] = Some(young);
        let birthplace = address(heap, young);
        heap.collect_young();
        assert_ne!(address(heap, young), birthplace);
        assert_eq!((heap[young], heap.contains(garbage)), (7, false));
    });
}

#[test]
fn cheneys_copy_lays_a_list_out_in_the_order_of_its_edges() {
    under(Plan::SemiSpace, |heap| {
        let head = list(heap, 30);
        let links = Vec::from_iter(std::iter::successors(Some(head.gc()), |&gc| heap[gc].next));
        assert!(!addresses(heap, &links).is_sorted());
        heap.collect();
        assert!(addresses(heap, &links).is_sorted());
        assert!(list_values(heap, head.gc()).eq((0..30).rev()));
    });
}

#[test]
fn a_sweep_frees_whole_groups_of_slots_and_single_slots() {
    on_each_heap(|heap| {
        let all = numbered::<1>(heap, 2 * PAGE_LEN);
        let kept = one_in(2, &all[..20]);
        heap.collect_with(&kept);
        assert_eq!(all.iter().filter(|&&gc| heap.contains(gc)).count(), kept.len());
        assert_numbered(heap, 2, &kept);
    });
}

#[test]
fn each_destructor_runs_once_in_a_sweep_or_when_the_heap_is_dropped() {
    for mut heap in heaps() {
        let drops = Counter::default();
        let owner = |number: usize| heap.alloc_unrooted((number.to_string(), drops.on_drop()));
        // The later objects are resident, under the plans that have residents.
        let kept = one_in(3, &Vec::from_iter((0..300).map(owner)));
        heap.collect_with(&kept);
        assert_eq!((drops.get(), &*heap[kept[99]].0, heap.verify()), (200, "297", Ok(())));
        drop(heap);
        assert_eq!(drops.get(), 300);
    }
}

#[test]
fn paced_destructors_run_as_the_program_allocates() {
    under(Plan::Generational, |heap| {
        let drops = Counter::default();
        let allocate = |heap: &mut Heap| {
            heap.scope(|s| _ = s.alloc((drops.on_drop(), String::from("a buffer of its own"))));
        };
        let mut count = 0;
        while heap.stats().collections == 0 {
            allocate(heap);
            count += 1;
        }
        assert_eq!((drops.get(), heap.verify()), (0, Ok(())));
        (0..count / 2).for_each(|_| allocate(heap));
        assert!((1..count - 1).contains(&drops.get()), "{} of {count}", drops.get());
        assert_eq!((live_after_collect(heap), drops.get()), (0, count + count / 2));
    });
}

#[test]
fn an_incremental_cycle_defers_destructors_to_later_increments() {
    for mut heap in paced_heaps() {
        let drops = Counter::default();
        let all = Vec::from_iter((0..40).map(|_| heap.alloc_unrooted(drops.on_drop())));
        heap.collect_with(&all);
        while drops.get() == 0 {
            assert!(!smallest_slice(&mut heap), "one increment ran every destructor");
        }
        assert!(drops.get() < 40 && all.iter().all(|&gc| !heap.contains(gc)));
        assert_eq!(heap.verify(), Ok(()));
        finish_cycle(&mut heap);
        assert_eq!((live_after_collect(&mut heap), drops.get()), (0, 40));
    }
}

#[test]
fn an_incremental_cycle_marks_a_long_slice_in_ranges_while_the_program_writes_to_it() {
    for mut heap in paced_heaps() {
        let traces = Counter::default();
        let items = Vec::from_iter(numbered::<1>(&heap, 200).into_iter().map(Some));
        let holder = heap.root(heap.alloc_unrooted(traces.on_trace(items)));
        heap.collect();
        traces.take();
        finish_cycle(&mut heap);
        assert!(traces.get() > 2, "the slice was marked in {} passes", traces.get());

        let mut turns = 0;
        while !smallest_slice(&mut heap) {
            if turns < 10 {
                heap[&holder].value.rotate_left(1);
                turns += 1;
            }
        }
        heap[&holder].value.rotate_right(turns);
        assert_numbered(&heap, 1, &Vec::from_iter(heap[&holder].value.iter().flatten().copied()));
        assert!(turns > 1 && live_after_collect(&mut heap) == 201);
    }
}

#[test]
fn tracing_ends_on_a_cycle_of_rcs_and_goes_through_a_shared_lock() {
    #[derive(Trace)]
    struct Loop(Gc<char>, RefCell<Option<Rc<Loop>>>);

    on_each_heap(|heap| {
        let [a, b] = ['a', 'b'].map(|name| heap.alloc_unrooted(name));
        let (cycle, lock) = (Rc::new(Loop(a, RefCell::new(None))), Arc::new(Mutex::new(b)));
        cycle.1.replace(Some(cycle.clone()));
        let holder = heap.root(heap.alloc_unrooted((cycle.clone(), lock.clone(), lock)));
        heap.collect_young();
        heap.collect();
        assert_eq!((heap[heap[&holder].0.0], heap[b]), ('a', 'b'));
        cycle.1.take();
    });
}

#[test]
fn tracing_follows_a_wide_reference() {
    on_each_heap(|heap| {
        let all = numbered::<1>(heap, 3);
        let kept: &[_] = &all[..2];
        heap.collect_with(&kept);
        assert_numbered(heap, 1, kept);
        assert!(!heap.contains(all[2]));
    });
}

#[test]
fn an_ambiguous_address_keeps_its_object_alive() {
    under(Plan::MarkSweep, |heap| {
        let all = numbered::<3>(heap, 2);
        let interior = address(heap, all[0]) as u64 + 8;
        heap.collect_with(&OnTrace::new(|tracer| tracer.visit_ambiguous(interior)));
        assert_eq!((heap[all[0]], heap.contains(all[1])), ([0; 3], false));
    });
}

#[test]
fn the_root_stack_grows_and_nested_scopes_hand_their_results_out() {
    on_each_heap(|heap| {
        heap.scope(|s| {
            let all = s.scope(|s| Vec::from_iter((0..100).map(|number| s.alloc([number]))));
            let head = s.repeat(None, |s, next: Option<Gc<Link>>| {
                let value = next.map_or(0, |next| s[next].value + 1);
                let head = s.alloc(Link { value, next });
                if value < 9 { ControlFlow::Continue(Some(head)) } else { ControlFlow::Break(head) }
            });
            s.collect();
            assert_numbered(s, 1, &all);
            assert!(list_values(s, head).eq((0..10).rev()));
        });
        assert_eq!(live_after_collect(heap), 0);
    });
}

#[test]
fn stress_mode_overwrites_freed_memory_and_leaves_the_survivors_whole() {
    for mut heap in heaps_with(|config: Config| config.stress(true)) {
        for _ in 0..2 {
            let kept = one_in(2, &numbered::<2>(&heap, PAGE_LEN + 2)[..40]);
            heap.collect_with(&kept);
            assert_numbered(&heap, 2, &kept);
            assert_eq!((heap.stats().live_objects, heap.verify()), (kept.len(), Ok(())));
        }
    }
}
