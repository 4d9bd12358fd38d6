//! Correct programs that try to lose a live object, keep a dead one for good, or never finish.

use std::cell::RefCell;
use std::mem;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use gc_core::{Gc, Heap, Trace};
use gc_tests::support::{
    OnDrop, at_every_point_of_a_cycle, heaps, limited_heaps, paced_heaps, smallest_slice,
};

use crate::support::{AMPLE, on_each_heap};

type Slot = Rc<RefCell<Option<Gc<String>>>>;

#[test]
#[cfg_attr(miri, ignore = "too many attempts")]
fn a_heap_filled_to_its_last_byte_can_still_collect() {
    const LIMIT: usize = 16 << 10;
    let text = "x".repeat(LIMIT);
    for mut heap in limited_heaps(LIMIT) {
        (0..LIMIT).rev().find(|&len| heap.try_alloc_str_unrooted(&text[..len]).is_ok());
        assert_eq!(heap.stats().heap_bytes, LIMIT);
        heap.collect();
        assert_eq!(heap.stats().live_objects, 0);
    }
}

#[test]
#[cfg_attr(miri, ignore = "too many objects")]
fn a_dead_object_with_a_forgotten_guard_does_not_stop_collection_for_good() {
    const CHURN: usize = 40_000;
    for mut heap in heaps() {
        let cell = heap.alloc_unrooted(RefCell::new(None::<Gc<u8>>));
        heap.collect_with(&cell);
        mem::forget(heap[cell].borrow_mut());
        for _ in 0..CHURN {
            heap.scope(|s| s.alloc([0_u8; 1024]));
        }
        assert!(heap.stats().live_objects < CHURN / 2, "{}", heap.stats());
    }
}

#[test]
fn stepping_until_the_cycle_ends_stops_while_a_cell_is_borrowed() {
    on_each_heap(|heap| {
        let slot = Slot::default();
        let _holder = heap.root(heap.alloc_unrooted(Rc::clone(&slot)));
        let _guard = slot.borrow_mut();
        assert!((0..1000).any(|_| heap.step(Duration::ZERO)));
        assert!(heap.stats().blocked_collections > 0);
    });
}

#[test]
fn a_weak_map_values_destructor_may_move_a_handle_as_marking_ends() {
    for mut heap in paced_heaps() {
        let (from, to) = (Slot::default(), Slot::default());
        let moved = heap.alloc_unrooted(String::from("moved"));
        *from.borrow_mut() = Some(moved);
        // The cycle meets one holder at its start, and the other only in its last pause.
        let _early = heap.root(heap.alloc_unrooted(Rc::clone(&to)));
        let late = heap.alloc_unrooted(Rc::clone(&from));
        let map = heap.scope(|s| {
            s.keep(late);
            let map = s.alloc_weak_map();
            s.collect();
            s.root(map)
        });
        let dead_key = heap.alloc_unrooted(());
        heap[&map].insert(dead_key, OnDrop(move || from.swap(&to)));
        while !heap.step_with(&late, AMPLE) {}
        assert!(heap[&map].is_empty());
        assert_eq!(heap[moved], "moved");
    }
}

#[test]
fn a_cycle_of_references_through_a_lock_does_not_block_collection() {
    #[derive(Trace)]
    struct Ring(Mutex<(Option<&'static Ring>, Option<Gc<u8>>)>);

    static RING: Ring = Ring(Mutex::new((Some(&RING), None)));
    on_each_heap(|heap| {
        heap.collect_with(&&RING);
        assert_eq!(heap.stats().blocked_collections, 0);
    });
}

#[test]
fn a_cycle_of_pinned_pointers_through_a_lock_does_not_block_collection() {
    type Link = Option<Pin<Arc<Ring>>>;

    #[derive(Trace, Default)]
    struct Ring(Mutex<(Link, Option<Gc<u8>>)>);

    on_each_heap(|heap| {
        let ring = Arc::pin(Ring::default());
        ring.0.lock().unwrap().0 = Some(Pin::clone(&ring));
        heap.collect_with(&ring);
        ring.0.lock().unwrap().0 = None;
        assert_eq!(heap.stats().blocked_collections, 0);
    });
}

/// `attack` is given an old object that only `holder` reaches, and must leave it reachable.
fn keeps_its_prize(attack: impl Fn(&mut Heap, Gc<Option<Gc<String>>>) -> Box<dyn std::any::Any>) {
    let prepare = |heap: &mut Heap| {
        let prize = heap.alloc_unrooted(String::from("prize"));
        let holder = heap.alloc_unrooted(Some(prize));
        let chain =
            heap.root((0..8).fold(holder.erase(), |next, _| heap.alloc_unrooted(next).erase()));
        heap.collect();
        (prize, holder, chain)
    };
    at_every_point_of_a_cycle(prepare, |heap, (prize, holder, _chain)| {
        let _keeper = attack(heap, holder);
        while !smallest_slice(heap) {
            assert_eq!(heap.verify(), Ok(()));
        }
        assert_eq!(heap.try_get(prize).map(String::as_str), Ok("prize"));
    });
}

#[test]
fn an_object_rescued_through_a_weak_reference_in_mid_cycle_survives() {
    keeps_its_prize(|heap, holder| {
        let prize = heap[holder].take().unwrap();
        let weak = heap.downgrade(prize);
        Box::new(heap.root(heap.upgrade(&weak).unwrap()))
    });
}

#[test]
fn an_object_moved_into_a_weak_map_in_mid_cycle_survives() {
    keeps_its_prize(|heap, holder| {
        heap.scope(|s| {
            let map = s.alloc_weak_map();
            let prize = s[holder].take();
            s[map].insert(holder, prize);
            Box::new(s.root(map))
        })
    });
}

#[test]
fn an_object_moved_into_finalizable_garbage_in_mid_cycle_survives() {
    keeps_its_prize(|heap, holder| {
        let prize = heap[holder].take();
        heap.register_finalizer(heap.alloc_unrooted(prize));
        Box::new(())
    });
}

#[test]
fn an_object_moved_in_mid_cycle_survives_a_blocked_young_collection() {
    keeps_its_prize(|heap, holder| {
        let slot = Slot::new(RefCell::new(heap[holder].take()));
        let keeper = heap.root(heap.alloc_unrooted(Rc::clone(&slot)));
        let _guard = slot.borrow_mut();
        heap.collect_young();
        Box::new(keeper)
    });
}

#[test]
fn a_write_after_a_blocked_collection_still_runs_the_barrier() {
    on_each_heap(|heap| {
        let slot = Slot::default();
        let old = heap.root(heap.alloc_unrooted(Vec::new()));
        heap.collect();
        for round in 0..4 {
            let young = heap.alloc_unrooted(round);
            heap[&old].push(young);
            let _guard = (round % 2 == 0).then(|| slot.borrow_mut());
            heap.collect_young_with(&slot);
        }
        assert!(heap[&old].iter().map(|&gc| heap[gc]).eq(0..4));
    });
}

#[test]
#[cfg_attr(miri, ignore = "too many objects")]
fn survivors_with_no_room_to_move_to_are_kept_and_the_heap_recovers() {
    const LIMIT: usize = 128 << 10;
    for mut heap in limited_heaps(LIMIT) {
        for _ in 0..2 {
            let text = |n: usize| n.to_string().repeat(n % 40);
            let all: Vec<_> =
                (0..).map_while(|n| heap.try_alloc_str_unrooted(&text(n)).ok()).collect();
            heap.collect_young_with(&all);
            while !heap.step_with(&all, AMPLE) {}
            assert!(all.len() > 300 && all.iter().enumerate().all(|(n, &gc)| heap[gc] == text(n)));
            assert_eq!(heap.verify(), Ok(()));
            heap.collect();
            assert_eq!(heap.stats().live_objects, 0);
        }
    }
}

#[test]
fn a_type_that_only_says_it_holds_no_handles_verifies() {
    struct Plain(u64);

    impl Trace for Plain {
        fn trace(&self, _: &mut gc_core::Tracer<'_>) {}

        fn holds_handles() -> bool {
            false
        }
    }

    on_each_heap(|heap| {
        let plain = heap.alloc_unrooted(Plain(7));
        heap.collect_with(&plain);
        assert_eq!((heap[plain].0, heap.verify()), (7, Ok(())));
    });
}

#[test]
#[cfg_attr(miri, ignore = "too many objects")]
fn a_young_collection_during_a_lazy_sweep_keeps_its_survivors() {
    for mut heap in heaps() {
        let list = heap.root(heap.alloc_unrooted(Vec::new()));
        heap.collect();
        for round in 0..3 {
            // Large objects leave the nursery empty, so the sweep that they cause may be put off.
            heap.alloc_str_unrooted(&"x".repeat(8 << 20));
            assert!(heap.safepoint(&()));
            let young = heap.alloc_unrooted(round.to_string());
            heap[&list].push(young);
            heap.collect_young();
            assert_eq!(heap.verify(), Ok(()));
        }
        heap.collect();
        assert!(heap[&list].iter().map(|&gc| &heap[gc]).eq(["0", "1", "2"]));
    }
}
