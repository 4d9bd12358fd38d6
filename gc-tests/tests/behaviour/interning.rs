//! Equal text gives equal handles, and keeps nothing alive.

use gc_core::{AccessErrorKind, Heap, SharedHeap};
use gc_tests::support::{
    MIB, at_every_point_of_a_cycle, finish_cycle, heaps, limited_heaps, live_after_collect,
    plan_configs, scaled, under_each_collection,
};

#[test]
fn a_string_is_found_again_while_it_lives_and_made_anew_once_it_is_dead() {
    let long = "long".repeat(5000);
    under_each_collection(|heap, collect| {
        let texts = ["", "a", "é", &long];
        let (kept, lost) =
            (heap.alloc_root(texts.map(|t| heap.intern_unrooted(t))), heap.intern_unrooted("lost"));
        for _ in 0..2 {
            collect(heap);
            assert_eq!(heap.scope(|s| texts.map(|text| s.intern(text))), heap[&kept]);
        }
        assert!(!heap.contains(lost) && &heap[heap.intern_unrooted("lost")] == "lost");
        drop(kept);
        assert_eq!(live_after_collect(heap), 0);
    });
}

#[test]
fn an_unreachable_string_that_is_interned_again_in_mid_cycle_is_whole() {
    let prepare = |heap: &mut Heap| {
        let kept = gc_tests::support::list(heap, 30);
        heap.collect_with(&heap.intern_unrooted("name"));
        kept
    };
    at_every_point_of_a_cycle(prepare, |heap, _kept| {
        heap.scope(|s| {
            let name = s.intern("name");
            finish_cycle(s);
            assert_eq!((s.try_get(name), s.intern_unrooted("name")), (Ok("name"), name));
        });
    });
}

#[test]
fn an_interned_string_cannot_be_changed_even_after_a_loan() {
    for mut heap in heaps() {
        heap.scope(|s| {
            let name = s.intern("name");
            s.lend(name, |s, _| s.collect());
            assert_eq!(s.try_get_mut(name).unwrap_err().kind(), AccessErrorKind::Interned);
        });
    }
}

#[test]
fn endless_new_strings_fit_in_a_small_heap() {
    for mut heap in limited_heaps(MIB / 4) {
        let first = heap.root(heap.intern_unrooted("0"));
        (0..scaled(200_000)).for_each(|n| heap.scope(|s| _ = s.intern(&n.to_string())));
        assert_eq!(heap.intern_unrooted("0"), first.gc());
        assert!(heap.scope(|s| s.try_intern(&"x".repeat(MIB)).is_err()));
    }
}

#[test]
fn threads_that_race_to_intern_get_the_same_handles() {
    for config in plan_configs() {
        let heap = SharedHeap::with_config(config).unwrap();
        let intern_all = || {
            heap.scope(|s| {
                let all: Vec<_> = (0..scaled(30_000)).map(|n| s.intern(&n.to_string())).collect();
                s.alloc_root(all)
            })
        };
        let [a, b] = std::thread::scope(|t| {
            [t.spawn(intern_all), t.spawn(intern_all)].map(|t| t.join().unwrap())
        });
        assert!(heap.scope(|s| s[&a] == s[&b]));
    }
}

/// A short text is first compared with whichever string is in its home entry of the table, whatever
/// that string's hash. With many variants, such collisions are certain.
#[test]
fn texts_that_differ_in_one_byte_are_told_apart() {
    for mut heap in heaps() {
        for (len, position) in (0..=20).flat_map(|len| (0..len.max(1)).map(move |at| (len, at))) {
            let with = |byte| (0..len).map(|at| if at == position { byte } else { 'a' }).collect();
            let texts: Vec<String> = ('0'..='z').take(scaled(75)).map(with).collect();
            heap.scope(|s| {
                let strings: Vec<_> = texts.iter().map(|text| s.intern(text)).collect();
                for (text, string) in texts.iter().zip(strings) {
                    assert_eq!((&s[string], s.intern_unrooted(text)), (&**text, string));
                }
            });
            heap.collect();
        }
    }
}
