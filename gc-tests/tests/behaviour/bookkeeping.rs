//! The collector's own lists: no call fills one past the limit, and each shrinks with what it
//! holds.

use std::ops::ControlFlow::Break;

use gc_core::{Config, Gc, Heap, PinError, Scope, SharedHeap, Weak};
use gc_tests::support::{
    KIB, MIB, finish_cycle, heaps, heaps_with, paced_heaps, plan_configs, seed, smallest_slice,
};

const LIMIT: usize = 256 * KIB;

fn limited() -> impl Iterator<Item = Heap> {
    heaps_with(|config| config.max_total_bytes(LIMIT))
}

type Rooting = fn(&mut Scope<'_>, Gc<usize>, &Weak<usize>);

/// Every call that roots an object and cannot be refused.
const ROOTINGS: [Rooting; 8] = [
    |s, gc, _| _ = s.keep(gc),
    |s, _, weak| _ = s.upgrade(weak),
    |s, gc, _| s.keep_all(&gc),
    |s, gc, _| s.keep_all(&[gc; 5]),
    |s, gc, _| _ = s.scope(|_| gc),
    |s, gc, _| _ = s.scope(|s| [s.keep(gc); 9]),
    |s, gc, _| _ = s.repeat(gc, |_, gc| Break::<_, Gc<usize>>((gc, [0_u64; 4]))),
    |s, gc, _| _ = s.build(|_| gc),
];

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn rooting_without_end_stays_near_the_limit_and_loses_no_object() {
    for (rooting, count) in ROOTINGS.into_iter().flat_map(|one| [(one, 1), (one, 300)]) {
        let mut heap = Heap::with_config(Config::new().max_total_bytes(LIMIT)).unwrap();
        let roots = Vec::from_iter((0..=count).map(|n| heap.alloc_root(n)));
        let objects =
            Vec::from_iter(roots.iter().map(|root| (root.gc(), heap.downgrade(root.gc()))));
        heap.scope(|s| {
            for (gc, weak) in objects[1..].iter().cycle().take(LIMIT / 4) {
                rooting(s, *gc, weak);
            }
            assert!(s.stats().total_bytes() <= LIMIT + LIMIT / 16, "{}", s.stats());
            // An inner scope's root of this object has ended, and must not be taken for a root.
            let (last, weak) = &objects[0];
            s.scope(|s| rooting(s, *last, weak));
            rooting(s, *last, weak);
            drop(roots);
            s.collect();
            assert!(objects.iter().map(|&(gc, _)| s[gc]).eq(0..=count));
        });
        assert!(heap.try_alloc_root([0_u8; LIMIT / 2]).is_ok());
    }
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn rooting_a_few_objects_again_and_again_takes_no_room() {
    for mut heap in limited() {
        heap.scope(|s| {
            let name = s.intern("a");
            let weak = s.downgrade(name);
            for _ in 0..LIMIT / 8 {
                assert_eq!((s.try_intern("a"), s.upgrade(&weak)), (Ok(name), Some(name)));
            }
            assert!(s.stats().total_bytes() < LIMIT / 4, "{}", s.stats());
        });
    }
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn interning_known_text_is_refused_at_the_limit_but_not_for_garbage() {
    let names = Vec::from_iter((0..200).map(|n| n.to_string()));
    for mut heap in limited() {
        heap.scope(|s| {
            s.scope(|s| _ = s.alloc(vec![0_u8; LIMIT / 2]));
            let refused =
                names.iter().cycle().take(LIMIT).position(|name| s.try_intern(name).is_err());
            assert!(refused.unwrap() * 8 > LIMIT / 2, "{refused:?}");
            assert!(s.stats().total_bytes() <= LIMIT, "{}", s.stats());
        });
    }
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn the_threads_of_a_shared_heap_root_within_the_limit_too() {
    let heap = SharedHeap::with_config(Config::new().max_total_bytes(LIMIT)).unwrap();
    let roots = heap.scope(|s| Vec::from_iter((0..300).map(|n| s.alloc_root(n))));
    let root_them = || {
        heap.scope(|s| {
            roots.iter().cycle().take(LIMIT / 2).for_each(|root| _ = s.keep(root.gc()));
            assert!(s.stats().total_bytes() <= LIMIT + LIMIT / 8, "{}", s.stats());
        });
    };
    std::thread::scope(|threads| (0..2).for_each(|_| _ = threads.spawn(root_them)));
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn pinning_one_object_again_and_again_is_refused_at_the_limit() {
    for mut heap in limited() {
        let (object, mut pins) = (heap.alloc_root(0), Vec::new());
        let refusal =
            (0..LIMIT).find_map(|_| heap.try_pin(object.gc()).map(|pin| pins.push(pin)).err());
        assert!(matches!(refusal, Some(PinError::Alloc(_))));
        assert!(heap.stats().total_bytes() <= LIMIT + LIMIT / 8, "{}", heap.stats());
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs many roots")]
fn roots_that_are_dropped_do_not_pile_up_between_collections() {
    let mut heap = Heap::new();
    let objects = Vec::from_iter((0..3000).map(|n| heap.alloc_unrooted(n)));
    let mut window = Vec::from_iter(objects.iter().map(|&gc| heap.root(gc)));
    (0..200_000).for_each(|n| window[n % 3000] = heap.root(objects[n % 3000]));
    assert!(heap.stats().bookkeeping_bytes < 512 * KIB, "{}", heap.stats());
    heap.collect_young();
    assert!(window.iter().map(|root| heap[root]).eq(0..3000));
}

#[test]
#[cfg_attr(miri, ignore = "needs many roots")]
fn many_roots_that_come_and_go_in_mid_cycle_keep_their_objects() {
    const COUNT: usize = 6000;
    let mut random = fastrand::Rng::with_seed(seed());
    for mut heap in paced_heaps() {
        let mut roots = Vec::from_iter((0..COUNT).map(|n| heap.alloc_root(n)));
        for _ in 0..12 {
            // Each object in the range has only its new root, and the cycle may have passed the
            // old.
            (0..random.usize(..COUNT / 4)).for_each(|_| _ = smallest_slice(&mut heap));
            let start = random.usize(..COUNT / 2);
            for (n, root) in roots.iter_mut().enumerate().skip(start).take(COUNT / 2) {
                let gc = if n % 500 == 0 { heap.alloc_unrooted(n) } else { root.gc() };
                *root = heap.root(gc);
            }
            finish_cycle(&mut heap);
            assert!(
                roots.iter().map(|root| heap.try_get(root.gc()).copied()).eq((0..COUNT).map(Ok))
            );
        }
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs many roots")]
fn a_young_collection_reads_few_of_the_new_roots_of_old_objects() {
    let mut heap = Heap::new();
    let object = heap.alloc_root(0);
    heap.collect();
    drop(Vec::from_iter((0..100_000).map(|_| heap.root(object.gc()))));
    // A collection removes each dead root that it reads.
    let before = heap.stats().bookkeeping_bytes;
    heap.collect_young();
    assert!(heap.stats().bookkeeping_bytes > before / 10 * 9);
    heap.collect();
    assert!(heap.stats().bookkeeping_bytes < before / 10);
}

/// The bookkeeping that is left, beyond what the same objects need alone, once `each` has seen many
/// and one in `stride` has survived.
fn left_behind<T>(
    stride: usize,
    each: impl Fn(&Heap, Gc<usize>) -> T,
    check: impl Fn(&Heap, &T, usize),
) -> usize {
    let after = |each: &dyn Fn(&Heap, Gc<usize>) -> Option<T>| {
        let mut heap = Heap::new();
        let objects = Vec::from_iter((0..64_000).map(|n| heap.alloc_unrooted(n)));
        let made = Vec::from_iter(objects.iter().map(|&gc| each(&heap, gc)));
        heap.collect_with(&objects);
        let kept = Vec::from_iter(made.into_iter().step_by(stride));
        heap.collect_with(&Vec::from_iter(objects.into_iter().step_by(stride)));
        kept.iter().flatten().enumerate().for_each(|(n, kept)| check(&heap, kept, n * stride));
        heap.stats().bookkeeping_bytes
    };
    after(&|heap, gc| Some(each(heap, gc))) - after(&|_, _| None)
}

#[test]
#[cfg_attr(miri, ignore = "needs many objects")]
fn scattered_weak_references_take_room_by_their_number() {
    for (stride, most) in [(1000, 32 * KIB), (50, 128 * KIB)] {
        let check = |heap: &Heap, weak: &_, n| assert_eq!(heap[heap.upgrade(weak).unwrap()], n);
        let left = left_behind(stride, Heap::downgrade, check);
        assert!(left < most, "{left}");
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs many objects")]
fn scattered_roots_take_room_by_their_number() {
    let left = left_behind(32, Heap::root, |heap, root, n| assert_eq!(heap[root], n));
    assert!(left < 256 * KIB, "{left}");
}

#[test]
fn an_object_can_be_downgraded_beside_the_few_that_are_left() {
    let check = |s: &gc_core::SharedScope<'_>, weaks: &[(Gc<usize>, Weak<usize>)]| {
        assert!(weaks.iter().all(|(gc, weak)| s.upgrade(weak) == s.contains(*gc).then_some(*gc)));
    };
    for config in plan_configs() {
        SharedHeap::with_config(config).unwrap().scope(|s| {
            let mut weaks = Vec::new();
            for round in 0..4 {
                s.scope(|s| {
                    // Upgrading makes this thread a reader of the rows, which must then be copied.
                    (round % 2 == 0).then(|| s.scope(|s| check(s, &weaks)));
                    let objects = Vec::from_iter((0..200).map(|n| s.alloc(n)));
                    weaks.extend(objects.iter().map(|&gc| (gc, s.downgrade(gc))));
                    s.scope(|s| check(s, &weaks));
                    Vec::from_iter(objects.into_iter().step_by(23))
                });
                s.collect();
                s.verify().unwrap();
                s.scope(|s| check(s, &weaks));
                s.collect();
            }
            assert_eq!(weaks.iter().filter_map(|(_, weak)| s.upgrade(weak)).count(), 4 * 9);
        });
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs many roots")]
fn the_root_stack_shrinks_and_keeps_what_is_still_on_it() {
    for mut heap in heaps() {
        heap.scope(|s| {
            let objects = Vec::from_iter((0..2000).map(|n| s.alloc(n)));
            s.scope(|s| (0..MIB / 8).for_each(|_| _ = s.keep(objects[0])));
            assert!(s.stats().bookkeeping_bytes > MIB);
            (0..2).for_each(|_| finish_cycle(s));
            assert!(s.stats().bookkeeping_bytes < 128 * KIB, "{}", s.stats());
            assert!(objects.iter().map(|&gc| s[gc]).eq(0..2000));
        });
    }
}
