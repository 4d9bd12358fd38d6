//! `max_total_bytes`: the heap, what its objects own, and the collector's lists.

use std::cell::Cell;
use std::sync::Mutex;

use gc_core::{
    AccessErrorKind, AllocErrorKind, Config, Gc, Heap, OutsideBytes, Root, Scope, SharedHeap,
    UpdateError,
};
use gc_tests::support::{
    Counter, KIB, MIB, churn, finish_cycle, heaps, heaps_with, in_turn, list, live_after_collect,
    plan_configs, scaled, smallest_slice,
};

fn limited() -> impl Iterator<Item = Heap> {
    heaps_with(|config| config.max_total_bytes(MIB))
}

#[track_caller]
fn assert_recovers(heap: &mut Heap) {
    churn(heap, scaled(50_000));
    assert_eq!(live_after_collect(heap), 0);
    assert!(heap.try_alloc_root(vec![0_u8; 3 * MIB / 4]).is_ok(), "{:?}", heap.stats());
}

#[test]
fn a_limit_too_small_to_use_is_refused_by_name() {
    let error = Heap::with_config(Config::new().max_total_bytes(100)).unwrap_err();
    assert!(error.to_string().contains("max_total_bytes is 100"), "{error}");
}

#[test]
fn flat_buffers_are_counted_exactly_through_their_whole_lives() {
    for mut heap in heaps().chain(limited()) {
        let _ballast = list(&mut heap, scaled(2000));
        let (mut buffers, mut random) = (Vec::new(), fastrand::Rng::with_seed(1));
        for round in 0..scaled(3000) {
            let fresh = Vec::<u8>::with_capacity(random.usize(..20_000));
            match random.u8(..8) {
                _ if buffers.len() < 10 => buffers.push(heap.alloc_root(fresh)),
                0 => heap.collect_young(),
                1 if round % 8 == 0 => {
                    drop(buffers.swap_remove(0));
                    heap.collect();
                }
                2 => finish_cycle(&mut heap),
                _ => heap.try_update(buffers[random.usize(..10)].gc(), |old| *old = fresh).unwrap(),
            }
            let expected: usize = buffers.iter().map(|root| heap[root].capacity()).sum();
            assert_eq!(heap.stats().outside_bytes, expected, "in round {round}");
        }
    }
}

#[test]
fn an_update_in_mid_cycle_is_counted_once() {
    for slices in [1, 10, 100] {
        for mut heap in heaps() {
            let (buffer, _ballast) = (heap.alloc_root(Vec::<u8>::new()), list(&mut heap, 200));
            heap.collect();
            (0..slices).for_each(|_| _ = smallest_slice(&mut heap));
            heap.try_update(buffer.gc(), |buffer| buffer.reserve_exact(1000)).unwrap();
            finish_cycle(&mut heap);
            assert_eq!(heap.stats().outside_bytes, 1000, "after {slices} slices");
        }
    }
}

#[test]
fn plain_data_that_comes_to_own_something_is_counted_from_then_on() {
    for (mut heap, is_old) in heaps().zip(in_turn([false, true]).cycle()) {
        let charge = heap.alloc_root(OutsideBytes(0));
        is_old.then(|| heap.collect());
        heap.try_update(charge.gc(), |charge| charge.0 = 1000).unwrap();
        heap.verify().unwrap();
        heap.collect();
        assert_eq!(heap.stats().outside_bytes, 1000);
    }
}

#[test]
fn a_full_collection_weighs_whatever_began_at_zero() {
    #[derive(gc_core::Trace)]
    enum Texture {
        Unloaded,
        Loaded(u32, OutsideBytes),
    }

    struct ByHand(Cell<usize>);

    impl gc_core::Trace for ByHand {
        fn trace(&self, _: &mut gc_core::Tracer<'_>) {}

        fn holds_handles() -> bool {
            false
        }

        fn outside_bytes(&self) -> usize {
            self.0.get()
        }
    }

    for (mut heap, is_old) in heaps().zip(in_turn([false, true]).cycle()) {
        heap.scope(|s| {
            let none = OutsideBytes(0);
            let (plain, texture) = (s.alloc(none), s.alloc(Texture::Unloaded));
            let (cell, by_hand) = (s.alloc((0, [Cell::new(none)])), s.alloc(ByHand(Cell::new(0))));
            let (slice, tailed) = (s.alloc_slice([none; 9]), s.alloc_with_slice(none, [0_u8]));
            let vec = s.alloc_vec();
            vec.resize(s, 9, None);
            is_old.then(|| s.collect());
            s[plain] = OutsideBytes(1);
            s[texture] = Texture::Loaded(0, OutsideBytes(2));
            s[cell].1[0].set(OutsideBytes(4));
            s[by_hand].0.set(8);
            s[slice][8] = OutsideBytes(16);
            s[tailed].head = OutsideBytes(32);
            *vec.get_mut(s, 8).unwrap() = Some(OutsideBytes(64));
            s.collect();
            assert_eq!(s.stats().outside_bytes, 127);
        });
    }
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn a_growing_buffer_fails_with_its_change_kept_and_the_heap_recovers() {
    for mut heap in limited() {
        heap.scope(|s| {
            let numbers = s.alloc(Vec::new());
            let push = |n: u64| s.try_update(numbers, |numbers| (numbers.push(n), n).1).err();
            let Some(UpdateError::Alloc(error)) = (0..1 << 20).find_map(push) else {
                panic!("no refusal")
            };
            assert!(error.to_string().contains("`max_total_bytes`"), "{error}");
            assert_eq!((error.kind(), s[numbers].capacity()), (AllocErrorKind::HeapLimit, MIB / 8));
            assert_eq!(s[numbers].last(), Some(&error.into_inner()));
            assert!(s.try_alloc(1).is_err() && s.try_update(numbers, |_| ()).is_err());
            assert_eq!(s.try_update(numbers, |numbers| *numbers = vec![1]), Ok(()));
            assert!(s.try_alloc(1).is_ok());
        });
        assert_recovers(&mut heap);
    }
}

#[test]
fn a_heap_that_is_far_over_its_limit_still_collects() {
    for mut heap in limited() {
        let (charge, _live) = (heap.alloc_root(OutsideBytes(1)), list(&mut heap, 1000));
        assert!(heap.try_update(charge.gc(), |charge| charge.0 = usize::MAX).is_err());
        assert!(!heap.safepoint(&()) || !heap.safepoint(&()), "it collects at every safepoint");
        assert_eq!((live_after_collect(&mut heap), heap.stats().blocked_collections), (1001, 0));
        drop((charge, _live));
        assert_recovers(&mut heap);
    }
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn new_buffers_fill_most_of_the_limit_and_never_pass_it() {
    for size in [100, 5 * KIB, 100 * KIB] {
        for mut heap in limited() {
            heap.scope(|s| {
                let refusal = (0..MIB).find_map(|_| {
                    assert!(s.stats().total_bytes() <= MIB + MIB / 32, "{:?}", s.stats());
                    s.try_alloc(vec![0_u8; size]).err()
                });
                assert_eq!(refusal.unwrap().into_inner().len(), size);
                assert!(s.stats().outside_bytes > MIB / 3, "{:?}", s.stats());
                assert_eq!(s.stats().outside_bytes, size * s.stats().live_objects);
            });
            assert_recovers(&mut heap);
        }
    }
}

#[test]
fn garbage_is_collected_before_anything_is_refused_and_does_not_pile_up() {
    for size in [KIB, 100 * KIB] {
        for mut heap in limited() {
            let (_live, drops) = (heap.alloc_root(vec![0_u8; MIB / 2]), Counter::default());
            for made in 1..=scaled(3000) {
                let make = |size| (vec![0_u8; size], drops.on_drop());
                match made % 3 {
                    0 => heap.scope(|s| _ = s.alloc(make(size))),
                    1 => heap.scope(|s| {
                        let object = s.alloc(make(0));
                        s.try_reserve_outside_bytes(size).unwrap();
                        s.try_update(object, |object| object.0.reserve(size)).unwrap();
                    }),
                    _ => {
                        heap.safepoint(&());
                        heap.alloc_unrooted(make(size));
                    }
                }
                assert!((made - drops.get()) * size <= MIB, "{} are dead", made - drops.get());
            }
        }
    }
}

#[test]
fn nested_buffers_that_a_sample_would_miss_are_stopped_too() {
    for (mut heap, asks) in
        limited().flat_map(|heap| [(heap, false), (limited().next().unwrap(), true)])
    {
        let rows = heap.alloc_root(vec![String::new(); if asks { 10_000 } else { 200 }]);
        let pushed = (0..1000).position(|_| {
            _ = heap.try_alloc_root(vec![0_u8; 10 * KIB]);
            asks && heap.try_reserve_outside_bytes(10 * KIB).is_err()
                || heap.try_update(rows.gc(), |rows| rows.push("x".repeat(10 * KIB))).is_err()
        });
        assert!((40..130).contains(&pushed.unwrap()), "{pushed:?}");
    }
}

#[test]
fn deep_buffers_are_refused_as_they_come_in() {
    let deep = || vec![vec![vec![vec![vec![vec![0_u8; 100 * KIB]]]]]];
    for mut heap in limited() {
        assert!(heap.scope(|s| (0..11).any(|_| s.try_alloc(deep()).is_err())));
        heap.scope(|s| {
            let list = s.alloc_vec();
            assert!((0..11).any(|_| list.try_push(s, deep()).is_err()));
        });
    }
}

#[test]
fn items_are_refused_before_more_than_the_limit_of_them_is_made() {
    for mut heap in limited() {
        heap.scope(|s| {
            let refusal = s.try_alloc_slice((0..10).map(|_| vec![0_u8; 300 * KIB])).unwrap_err();
            assert_eq!(refusal.into_inner().len(), 4);
            let refusal =
                s.alloc_vec().try_extend(s, (0..5000).map(|_| vec![0_u8; 100 * KIB])).unwrap_err();
            assert_eq!(refusal.into_inner().len(), 11);
            assert!(s.alloc_vec().try_resize(s, 1 << 30, ()).is_err());
        });
    }
}

#[test]
fn updating_a_long_nested_vector_does_not_weigh_all_of_it_each_time() {
    struct Weighed(#[expect(dead_code, reason = "it gives it a destructor")] Box<u8>, Counter);

    impl gc_core::Trace for Weighed {
        fn trace(&self, _: &mut gc_core::Tracer<'_>) {}

        fn outside_bytes(&self) -> usize {
            self.1.bump();
            1
        }
    }

    let (mut heap, weighings) = (Heap::with_config(Config::new()).unwrap(), Counter::default());
    let rows = heap.alloc_root(Vec::new());
    for _ in 0..scaled(20_000) {
        heap.try_update(rows.gc(), |rows| rows.push(Weighed(Box::new(0), weighings.clone())))
            .unwrap();
    }
    assert!(weighings.get() < 40 * scaled(20_000), "{}", weighings.get());
}

#[test]
fn a_full_collection_corrects_the_count_for_nested_buffers_and_plain_writes() {
    for mut heap in heaps() {
        let rows = heap.alloc_root(vec![vec![vec![vec![vec![vec![0_u8; 0]; 1]; 1]; 1]; 1]; 100]);
        heap.collect();
        let before = heap.stats().outside_bytes;
        heap[&rows][50][0][0][0][0].reserve_exact(5000);
        heap.collect();
        assert_eq!(heap.stats().outside_bytes, before + 5000);
    }
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn a_vector_that_grows_by_plain_writes_stops_a_program_that_allocates() {
    for mut heap in limited() {
        let numbers = heap.alloc_root(Vec::new());
        let refused = (0..4 * MIB as u64).any(|n| {
            heap[&numbers].push(n);
            heap.scope(|s| s.try_alloc(n).is_err())
        });
        assert!(refused && heap[&numbers].capacity() * 8 <= 2 * MIB);
    }
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn the_collectors_own_lists_count() {
    type Use = fn(&mut Scope<'_>, Gc<usize>, &mut Vec<Root<usize>>);
    let uses: [Use; 5] = [
        |s, gc, _| (0..20).for_each(|_| _ = s.keep(gc)),
        |s, gc, roots| roots.extend((0..4).map(|_| s.root(gc))),
        |s, gc, _| s.register_finalizer(gc),
        |s, gc, _| _ = s.downgrade(gc),
        |s, gc, _| _ = s.try_intern(&s[gc].to_string()),
    ];
    for config in plan_configs() {
        let fill = |each: Use| {
            let mut roots = Vec::new();
            Heap::with_config(config.clone().max_total_bytes(MIB)).unwrap().scope(|s| {
                (0..MIB)
                    .find(|&n| s.try_alloc(n).map(|gc| each(s, gc, &mut roots)).is_err())
                    .unwrap();
                s.stats()
            })
        };
        let plain = fill(|_, _, _| {});
        for stats in uses.map(fill) {
            assert!(
                stats.heap_bytes < plain.heap_bytes && stats.total_bytes() < 2 * MIB,
                "{stats:?}"
            );
        }
    }
}

#[test]
fn each_limit_holds_beside_the_other_and_is_named_when_it_refuses() {
    for mut heap in heaps_with(|config| config.max_heap_bytes(MIB / 4).max_total_bytes(MIB)) {
        heap.scope(|s| {
            let names = |error: String, name| assert!(error.contains(name), "{error}");
            names(s.try_alloc_slice(0..MIB as u32).unwrap_err().to_string(), "max_heap_bytes");
            names(s.try_alloc(OutsideBytes(2 * MIB)).unwrap_err().to_string(), "max_total_bytes");
            s.alloc(OutsideBytes(MIB / 2));
            names(s.try_reserve_outside_bytes(MIB / 2).unwrap_err().to_string(), "max_total_bytes");
            let full = (0..MIB).find_map(|_| s.try_alloc([0_u8; 500]).err());
            names(full.unwrap().to_string(), "max_heap_bytes");
        });
    }
}

#[test]
fn with_no_total_only_the_impossible_is_refused() {
    for mut heap in heaps_with(|config| config.max_heap_bytes(MIB)) {
        let charge = heap.alloc_root(OutsideBytes(0));
        assert_eq!(heap.try_update(charge.gc(), |charge| charge.0 = 100 * MIB), Ok(()));
        assert_eq!(heap.try_reserve_outside_bytes(100 * MIB), Ok(()));
        assert_eq!(
            heap.try_reserve_outside_bytes(usize::MAX).unwrap_err().kind(),
            AllocErrorKind::TooLarge
        );
    }
}

#[test]
fn updating_a_dead_object_runs_nothing() {
    for mut heap in heaps() {
        let dead = heap.alloc_unrooted(1);
        heap.collect();
        let outcome = heap.try_update(dead, |_| unreachable!());
        assert!(
            matches!(outcome, Err(UpdateError::<()>::Access(error)) if error.kind() == AccessErrorKind::Dead)
        );
    }
}

#[test]
fn threads_share_the_limit() {
    for config in plan_configs() {
        let heap = SharedHeap::with_config(config.max_total_bytes(4 * MIB)).unwrap();
        let buffer = heap.scope(|s| s.alloc_root(Mutex::new(Vec::<u8>::new())));
        let fill = || {
            heap.scope(|s| {
                let mut roots = Vec::new();
                while let Ok(root) = s.try_alloc_root(vec![0_u8; 5 * KIB]) {
                    roots.push(root);
                    _ = s.try_update(buffer.gc(), |buffer| {
                        buffer.lock().unwrap().reserve_exact(roots.len())
                    });
                }
                roots
            })
        };
        let roots = std::thread::scope(|threads| {
            [threads.spawn(fill), threads.spawn(fill)].map(|t| t.join().unwrap())
        });
        let bytes = (roots[0].len() + roots[1].len()) * 5 * KIB;
        assert!((3 * MIB..4 * MIB).contains(&bytes), "{bytes}");
    }
}

#[test]
fn stress_exposes_a_forgotten_root_in_each_call_that_collects_only_at_a_limit() {
    let calls: [fn(&mut gc_core::Scope<'_>); 3] = [
        |s| s.try_reserve_outside_bytes(1).unwrap(),
        |s| s.lend(s.alloc_unrooted(0), |_, _| ()),
        |s| {
            let text = s.alloc_unrooted(String::new());
            s.try_update(text, |text| text.push('x')).unwrap();
        },
    ];
    for (call, limit) in calls.into_iter().flat_map(|call| [(call, MIB), (call, usize::MAX)]) {
        Heap::with_config(Config::new().stress(true).max_total_bytes(limit)).unwrap().scope(|s| {
            let forgotten = s.alloc_unrooted('f');
            call(s);
            assert_eq!(s.contains(forgotten), limit == usize::MAX);
        });
    }
}

#[test]
fn an_absurd_weight_that_is_taken_back_does_not_wipe_out_what_others_own() {
    for mut heap in heaps_with(|config| config.max_total_bytes(MIB)) {
        let _honest = heap.alloc_root(vec![0_u8; 600 * KIB]);
        let boast = heap.alloc_root(gc_core::OutsideBytes(1));
        assert!(heap.try_update(boast.gc(), |boast| boast.0 = usize::MAX).is_err());
        heap.try_update(boast.gc(), |boast| boast.0 = 1).unwrap();
        assert_eq!(heap.stats().outside_bytes, 600 * KIB + 1);
        assert!(heap.try_alloc_root(vec![0_u8; 600 * KIB]).is_err());
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn an_allocation_that_needs_two_refills_is_charged_once() {
    let heap = gc_core::SharedHeap::with_config(Config::new()).unwrap();
    heap.scope(|s| {
        s.alloc_unrooted(1_u64);
        // The other thread overflows the nursery, which this one learns only from its first refill.
        let overflow = || heap.scope(|s| (0..400_000_u64).for_each(|n| _ = s.alloc_unrooted(n)));
        std::thread::scope(|threads| drop(threads.spawn(overflow)));
        s.alloc_unrooted(Vec::<u8>::with_capacity(50_000));
        assert_eq!(s.stats().outside_bytes, 50_000);
    });
}
