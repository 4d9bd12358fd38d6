//! When the heap collects, and how its size follows the live set. Work is counted, never timed.

use gc_core::{Config, Gc, Heap, OutsideBytes, Trace};
use gc_tests::support::{
    Counter, DropProbe, KIB, MIB, TraceProbe, churn, configs, heaps, list, live_after_collect,
    scaled,
};

#[test]
fn tracing_work_is_linear_when_the_live_set_only_grows() {
    #[derive(Trace)]
    struct Chain(TraceProbe<Option<Gc<Chain>>>);
    let count = scaled(1_000_000);
    for mut heap in heaps() {
        let traces = Counter::default();
        let mut head = None;
        for _ in 0..count {
            head = Some(heap.alloc_unrooted(Chain(traces.on_trace(head))));
            heap.safepoint(&head);
        }
        assert!(heap.stats().collections > 0 || cfg!(miri));
        assert!(traces.get() <= 8 * count, "{} traces", traces.get());
    }
}

#[test]
fn churn_over_a_small_live_set_keeps_memory_flat_and_does_not_thrash() {
    let (rounds, per_round) = (40, scaled(100_000));
    for mut heap in heaps() {
        let _live = list(&mut heap, 100);
        let sizes: Vec<_> = (0..rounds)
            .map(|_| {
                churn(&mut heap, per_round);
                heap.stats().heap_bytes
            })
            .collect();
        let [early, late] = [&sizes[..20], &sizes[20..]].map(|half| *half.iter().max().unwrap());
        assert!(late <= 32 * MIB && late <= 2 * early, "{sizes:?}");
        assert!(heap.stats().collections <= rounds * per_round / 500, "{}", heap.stats());
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn objects_that_die_old_are_collected_without_being_asked() {
    for mut heap in heaps() {
        let window = heap.alloc_root(vec![None; 20_000]);
        for n in 0..scaled(1_500_000) {
            heap.scope(|s| s[&window][n % 20_000] = Some(s.alloc([n; 16])));
        }
        assert!(heap.stats().heap_bytes <= 64 * MIB, "{}", heap.stats());
    }
}

#[test]
fn large_garbage_is_collected_without_being_asked() {
    let text = "x".repeat(100 * KIB);
    for mut heap in heaps() {
        for _ in 0..scaled(3000) {
            heap.scope(|s| s.alloc_str(&text));
            assert!(heap.stats().heap_bytes <= 64 * MIB, "{}", heap.stats());
        }
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a large heap")]
fn a_heap_grows_with_its_live_set_and_shrinks_again() {
    for mut heap in heaps() {
        let head = list(&mut heap, 2_000_000);
        let peak = heap.stats();
        assert!(peak.heap_bytes >= peak.live_bytes && peak.live_bytes >= 32_000_000, "{peak}");
        drop(head);
        heap.collect();
        heap.collect();
        assert!(heap.stats().heap_bytes <= peak.heap_bytes / 4, "{peak}\n{}", heap.stats());
    }
}

#[test]
fn a_heap_of_fifteen_small_objects_takes_at_most_64_kib() {
    for mut heap in heaps() {
        heap.scope(|s| {
            for n in 0..5_u64 {
                let parts = (s.alloc(n), s.alloc(n.to_string()));
                s.alloc((parts, [n; 4]));
            }
            for _ in 0..3 {
                assert!(s.stats().heap_bytes <= 64 * KIB, "{}", s.stats());
                assert_eq!(live_after_collect(s), 15);
            }
        });
    }
}

#[test]
fn ten_thousand_heaps_fit_in_one_process() {
    for config in configs() {
        let all: Vec<_> = (0..scaled(10_000))
            .map(|n| {
                let mut heap = Heap::with_config(config.clone()).unwrap();
                (heap.alloc_root(n), heap)
            })
            .collect();
        assert!(all.iter().map(|(root, heap)| heap[root]).eq(0..all.len()));
    }
}

/// The most objects that wait for their destructor at once, when each owns a mebibyte outside.
fn most_waiting<T: Trace + 'static>(heap: &mut Heap, make: fn(&Heap, DropProbe) -> T) -> usize {
    let drops = Counter::default();
    let waiting = (1..=scaled(1000)).map(|made| {
        let value = make(heap, drops.on_drop());
        heap.scope(|s| s.alloc(value));
        made - drops.get()
    });
    waiting.max().unwrap()
}

#[test]
fn objects_that_own_large_buffers_bring_collection_forward() {
    #[derive(Trace)]
    struct Image {
        pixels: Vec<u8>,
        probe: DropProbe,
    }
    for mut heap in heaps() {
        let image = |_: &Heap, probe| Image { pixels: Vec::with_capacity(MIB), probe };
        assert!(most_waiting(&mut heap, image) < 190);
    }
}

#[test]
fn other_resources_can_be_declared() {
    for mut heap in heaps() {
        assert!(most_waiting(&mut heap, |_, probe| (OutsideBytes(MIB), probe)) < 190);
        let reported = |heap: &Heap, probe| {
            heap.report_outside_bytes(MIB);
            probe
        };
        assert!(most_waiting(&mut heap, reported) < 190);
    }
}

#[test]
fn buffers_that_die_old_bring_a_full_collection_forward() {
    for mut heap in heaps() {
        let drops = Counter::default();
        let mut window: Vec<_> = (0..50).map(|_| None).collect();
        for made in 0..scaled(3000) {
            window[made % 50] = Some(heap.alloc_root((OutsideBytes(MIB), drops.on_drop())));
            assert!(made - drops.get() < 400, "{} of {made} dropped", drops.get());
        }
    }
}

#[test]
fn absurd_outside_sizes_neither_overflow_nor_count_toward_the_limit() {
    for mut heap in gc_tests::support::limited_heaps(MIB) {
        let huge = || (OutsideBytes(usize::MAX), OutsideBytes(usize::MAX));
        let kept: Vec<_> = (0..20).map(|_| heap.alloc_root(huge())).collect();
        heap.report_outside_bytes(usize::MAX);
        heap.report_outside_bytes(usize::MAX);
        churn(&mut heap, 100);
        assert_eq!(live_after_collect(&mut heap), kept.len());
    }
}

#[test]
fn more_growth_gives_fewer_full_collections_but_never_passes_a_limit() {
    // Declared bytes weigh as much as real ones, and cost nothing to make.
    let full_collections = |config: Config| {
        Heap::with_config(config).unwrap().scope(|s| {
            for _ in 0..2000 {
                s.alloc(OutsideBytes(MIB));
            }
            s.stats().full_collections
        })
    };
    for config in configs() {
        let counts = [0.25, 1.0, 8.0].map(|share| full_collections(config.clone().growth(share)));
        assert!(counts[0] > counts[1] && counts[1] > counts[2], "{counts:?}");
        assert_eq!(full_collections(config.clone()), counts[1]);

        let mut heap = Heap::with_config(config.growth(1e9).max_heap_bytes(MIB)).unwrap();
        (0..100).for_each(|_| drop(list(&mut heap, scaled(2000))));
        assert!(heap.stats().heap_bytes <= MIB);
    }
}
