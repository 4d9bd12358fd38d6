//! Sorting a `GcVec`. `soundness/comparisons.rs` has the comparisons that misbehave.

use std::cmp::Ordering;

use gc_core::{AllocErrorKind, Config, Gc, GcVec, Heap, Scope, SendHeap};
use gc_tests::support::{KIB, MIB, heaps, heaps_with, panic_message, scaled, seed, watched_heaps};

#[test]
fn both_sorts_are_stable_however_little_scratch_the_limit_allows() {
    let mut random = fastrand::Rng::with_seed(seed());
    for limit in [usize::MAX, 128 * KIB] {
        for (len, keys) in
            [0, 1, 2, 3, 17, 1025, scaled(5000)].into_iter().zip([2, 50, 5000].repeat(3))
        {
            let items = Vec::from_iter((0..len as u16).map(|n| (random.u16(..keys), n)));
            let mut expected = items.clone();
            expected.sort_by_key(|item| item.0);
            Heap::with_config(Config::new().max_heap_bytes(limit)).unwrap().scope(|s| {
                let [first, second] = [s.alloc_vec(), s.alloc_vec()];
                first.extend(s, items.clone());
                second.extend(s, items);
                first.sort_by(s, |a, b, _| a.0.cmp(&b.0));
                second.sort_with(s, |a, b, _| Ok::<_, ()>(a.0.cmp(&b.0))).unwrap();
                assert!(first.to_vec(s) == expected && second.to_vec(s) == expected);
            });
        }
    }
}

fn boxed(s: &mut Scope<'_>, numbers: impl Iterator<Item = usize>) -> GcVec<Gc<usize>> {
    let vec = s.alloc_vec();
    for number in numbers {
        let item = s.alloc_unrooted(number);
        vec.push(s, item);
    }
    vec
}

#[test]
fn a_comparison_may_collect_and_empty_the_vector() {
    for mut heap in heaps().chain(watched_heaps()) {
        let vec = heap.scope(|s| boxed(s, (0..20).map(|n| n * 7 % 20)));
        heap.scope(|s| {
            let sorted = vec.sort_with(s, |a, b, s| {
                vec.clear(s);
                let difference = s.alloc(s[a] as isize - s[b] as isize);
                s.collect();
                assert_ne!(s[a], s[b]);
                Ok::<_, ()>(s[difference].cmp(&0))
            });
            assert!(sorted.is_ok() && vec.iter(s).map(|&gc| s[gc]).eq(0..20));
            s.verify().unwrap();
        });
    }
}

#[test]
fn an_error_ends_the_sort_with_its_handles_rooted_and_the_vector_as_it_was() {
    for mut heap in heaps().chain(watched_heaps()) {
        heap.scope(|s| {
            let (vec, mut calls) = (boxed(s, (0..20).rev()), 0);
            let thrown = vec.sort_with(s, |a, b, s| {
                calls += 1;
                if calls < 30 { Ok(s[a].cmp(&s[b])) } else { Err(s.alloc_str("thrown")) }
            });
            s.collect();
            assert_eq!((&s[thrown.unwrap_err()], calls), ("thrown", 30));
            assert!(vec.iter(s).map(|&gc| s[gc]).eq((0..20).rev()));
        });
    }
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn sorts_inside_sorts_are_refused_at_the_limit() {
    fn nest(s: &mut Scope<'_>, vec: GcVec<u8>, depth: usize) -> Result<Ordering, usize> {
        let sorted = vec.try_sort_with(s, |_, _, s| nest(s, vec, depth + 1));
        Err(sorted.map_or(depth, Result::unwrap_err))
    }
    for mut heap in heaps_with(|config| config.max_total_bytes(MIB)) {
        heap.scope(|s| {
            let vec = s.alloc_vec();
            vec.resize(s, 8 * KIB, 0);
            // Each level has a copy of 8 KiB, and 64 KiB of scratch.
            assert!((8..=14).contains(&nest(s, vec, 0).unwrap_err()));
        });
    }
}

#[test]
fn a_forgotten_root_is_reported_at_the_users_lines() {
    Heap::with_config(Config::new().check_roots(true)).unwrap().scope(|s| {
        let (vec, forgotten) = (boxed(s, 0..2), s.alloc_unrooted(0));
        let message =
            panic_message(|| vec.sort_with(s, |_, _, s| Ok::<_, ()>(s[forgotten].cmp(&0))));
        assert!(message.contains("forgotten root") && !message.contains("gc-core"), "{message}");
    });
}

#[test]
fn a_dead_vector_is_refused() {
    SendHeap::new().scope(|s| {
        let vec = s.alloc_vec_unrooted::<u8>();
        s.collect();
        let outcome = vec.try_sort_with(s, |a, b, _| Ok::<_, ()>(a.cmp(&b)));
        assert_eq!(outcome.unwrap_err().kind(), AllocErrorKind::DeadVector);
    });
}
