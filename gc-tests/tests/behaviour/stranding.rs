//! What it costs to lend a young object: no pause, and a bounded amount of memory for a while.

use std::sync::mpsc;
use std::thread;

use gc_core::{Config, Gc, Heap, Plan, Scope, SharedHeap};
use gc_tests::support::shared::shared_heaps;
use gc_tests::support::{
    KIB, MIB, address, churn, heap_with, heaps, heaps_where, keep_one_in, limited_heaps,
    population, scaled,
};

#[test]
fn a_loan_moves_nothing_and_its_object_moves_again_afterwards() {
    for mut heap in heaps_where(|setup| setup.plan != Plan::MarkSweep) {
        let young = heap.alloc_root(7_u64);
        let birthplace = address(&heap, young.gc());
        heap.scope(|s| s.lend(young.gc(), |s, _| s.collect_young()));
        assert_eq!(address(&heap, young.gc()), birthplace);
        heap.collect_young();
        assert_ne!(address(&heap, young.gc()), birthplace);
        assert_eq!(heap[&young], 7);
    }
}

#[test]
fn a_loan_on_a_shared_heap_does_not_wait_for_a_thread_that_never_stops() {
    for heap in shared_heaps() {
        let ((entered, has_entered), (done, is_done)) = (mpsc::channel(), mpsc::channel::<()>());
        thread::scope(|threads| {
            let heap = &heap;
            threads.spawn(move || {
                // This thread waits without `blocking`, so a pause would never begin.
                heap.scope(|_| (entered.send(()), is_done.recv()))
            });
            has_entered.recv().unwrap();
            let lent = heap.scope(|s| {
                let young = s.alloc_unrooted(7);
                s.lend(young, |_, value| *value)
            });
            assert_eq!((lent, heap.stats().pauses.count()), (7, 0));
            drop(done);
        });
    }
}

#[test]
fn a_loan_that_must_move_its_object_counts_as_a_pause_on_a_shared_heap() {
    let config = Config::new().plan(Plan::SemiSpace).max_heap_bytes(MIB);
    SharedHeap::with_config(config).unwrap().scope(|s| {
        let young = s.alloc(7);
        let birthplace = address(s, young);
        for _ in 0..2 {
            s.lend(young, |s, _| assert_ne!(address(s, young), birthplace));
            assert_eq!((s.stats().pauses.count(), s.stats().collections), (1, 0));
        }
    });
}

/// The heap's size inside `depth` nested loans, each of which lasted through a collection while its
/// object was young.
fn size_within_loans(s: &mut Scope<'_>, depth: usize) -> usize {
    let Some(deeper) = depth.checked_sub(1) else { return s.stats().heap_bytes };
    churn(s, scaled(500));
    let young = s.alloc(depth);
    s.lend(young, |s, _| {
        s.collect_young();
        size_within_loans(s, deeper)
    })
}

#[test]
fn long_loans_keep_a_bounded_amount_and_it_comes_back() {
    for mut heap in heaps() {
        let size = heap.scope(|s| size_within_loans(s, scaled(400)));
        // Loans keep 4 MiB, and the heap grows 2 MiB at a time. A chunk for each would be over 12
        // MiB.
        assert!(size <= 7 * MIB, "{size}");
        heap.collect();
        assert!(heap.stats().heap_bytes <= 2 * MIB, "{}", heap.stats());
    }
}

#[test]
fn long_loans_leave_most_of_a_limit_free() {
    for mut heap in limited_heaps(MIB) {
        let size = heap.scope(|s| size_within_loans(s, scaled(200)));
        assert!(size <= MIB / 4, "{size}");
    }
}

type Pair = Gc<[u64; 2]>;

fn load_pairs(heap: &mut Heap, count: usize) -> gc_core::Root<Vec<Pair>> {
    let mut source = Heap::new();
    let all = population::<2>(&mut source, count);
    let saved = postcard::to_stdvec(&source.serializable(&source[&all])).unwrap();
    heap.scope(|s| {
        let all = s.load(&mut postcard::Deserializer::from_bytes(&saved)).unwrap();
        s.alloc_root(all)
    })
}

#[test]
fn semi_space_gets_back_the_room_of_objects_that_were_lent_or_loaded() {
    let count = scaled(150_000);
    let plain = Config::new().plan(Plan::SemiSpace);
    // Under a limit, each loan moves its object into a block.
    for config in [plain.clone(), plain.max_heap_bytes(64 * MIB)] {
        for is_loaded in [false, true] {
            let mut heap = Heap::with_config(config.clone()).unwrap();
            let all = if is_loaded { load_pairs } else { population }(&mut heap, count);
            for pair in heap[&all].clone().into_iter().filter(|_| !is_loaded) {
                heap.scope(|s| s.lend(pair, |_, _| ()));
            }
            keep_one_in(&mut heap, 1000, &all);
            heap.collect();
            let stats = heap.stats();
            assert!(stats.heap_bytes <= 4 * stats.live_bytes + 2 * MIB, "{config:?}: {stats}");
            let positions = heap[&all].iter().map(|&pair| heap[pair][1] as usize);
            assert!(positions.eq((0..count).step_by(1000)));
        }
    }
}

#[test]
fn semi_space_keeps_little_of_a_large_from_space_for_one_loan() {
    let mut heap = heap_with(Plan::SemiSpace);
    let all = population::<64>(&mut heap, scaled(20_000));
    heap.collect();
    let lent = heap[&all][scaled(20_000) / 2];
    drop(all);
    heap.scope(|s| {
        s.lend(lent, |s, value| {
            s.collect();
            assert_eq!(*value, [scaled(20_000) as u64 / 2; 64]);
            let can_discard = cfg!(all(target_os = "linux", not(miri)));
            assert!(!can_discard || s.stats().heap_bytes <= 2 * MIB, "{}", s.stats());
        });
    });
}

/// An object needs twice its size in the bump space, so moving these objects back there would use
/// up the limit.
#[test]
fn semi_space_leaves_full_blocks_alone_under_a_limit() {
    let config = Config::new().plan(Plan::SemiSpace).max_heap_bytes(MIB);
    Heap::with_config(config).unwrap().scope(|s| {
        for _ in 0..500 {
            let object = s.alloc([0_u8; 1000]);
            s.lend(object, |_, _| ());
        }
        s.collect();
        assert!(s.try_alloc_slice(std::iter::repeat_n(0_u8, 300 * KIB)).is_ok(), "{}", s.stats());
    });
}
