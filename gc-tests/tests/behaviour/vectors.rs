//! `GcVec`: it behaves like a `Vec`, counts toward the limits, and causes only small rescans.

use std::cell::Cell;
use std::fmt::Debug;
use std::time::Duration;

use gc_core::{AllocErrorKind, Config, Gc, GcVec, Heap, Scope, SendHeap, Trace, Tracer, VecError};
use gc_tests::support::{
    Aligned, Counter, KIB, Large, MIB, OnDrop, OnTrace, finish_cycle, generational_heaps, heaps,
    heaps_with, limited_heaps, live_after_collect, paced_configs, paced_heaps, panic_message,
    scaled, seed, smallest_slice, watched_heaps,
};

/// Applies random calls to a `GcVec` and to a `Vec` of the numbers that its items stand for.
fn agrees_with_vec<T: Trace + 'static>(
    most: usize,
    make: fn(&mut Scope<'_>, u8) -> T,
    read: fn(&T, &Heap) -> u8,
) {
    let mut random = fastrand::Rng::with_seed(seed());
    for mut heap in heaps() {
        heap.scope(|s| {
            let (vec, mut expected) = (s.alloc_vec::<T>(), Vec::new());
            for _ in 0..scaled(600) {
                let (len, n) = (expected.len(), random.u8(..));
                let (at, other) = (random.usize(..len.max(1)), random.usize(..len.max(1)));
                s.scope(|s| {
                    let item = make(s, n);
                    let n = read(&item, s);
                    match random.u8(..if len == 0 { 5 } else { 22 }) {
                        0 | 1 => (vec.push(s, item), expected.push(n)).0,
                        2 => (vec.insert(s, at, item), expected.insert(at, n)).0,
                        3 | 4 if len < most => {
                            let items: Vec<_> =
                                (0..random.usize(..most / 3)).map(|n| make(s, n as u8)).collect();
                            expected.extend(items.iter().map(|item| read(item, s)));
                            vec.extend(s, items);
                        }
                        5 => assert_eq!(vec.pop(s).map(|item| read(&item, s)), expected.pop()),
                        6 => assert_eq!(read(&vec.remove(s, at), s), expected.remove(at)),
                        7 => assert_eq!(read(&vec.swap_remove(s, at), s), expected.swap_remove(at)),
                        8 => (vec.swap(s, at, other), expected.swap(at, other)).0,
                        9 => (*vec.get_mut(s, at).unwrap(), expected[at]) = (item, n),
                        10 => (vec.truncate(s, at), expected.truncate(at)).0,
                        11 if n < 40 => (vec.clear(s), expected.clear()).0,
                        12 if n < 80 => (vec.reverse(s), expected.reverse()).0,
                        13 if n < 80 => {
                            (
                                vec.sort_by(s, |a, b, heap| read(a, heap).cmp(&read(b, heap))),
                                expected.sort(),
                            )
                                .0
                        }
                        14 if n < 80 => {
                            (
                                vec.retain(s, |item, heap| read(item, heap) > n),
                                expected.retain(|&item| item > n),
                            )
                                .0
                        }
                        15 => s.collect_young(),
                        16 => (0..n).take_while(|_| !smallest_slice(s)).for_each(drop),
                        _ if len > 0 => (vec.set(s, at, item), expected[at] = n).0,
                        _ => {}
                    }
                });
                assert_eq!(vec.get(s, at).map(|item| read(item, s)), expected.get(at).copied());
                if n < 20 {
                    s.verify().unwrap();
                    assert!(vec.iter(s).map(|item| read(item, s)).eq(expected.iter().copied()));
                    assert!(
                        vec.iter(s)
                            .rev()
                            .map(|item| read(item, s))
                            .eq(expected.iter().rev().copied())
                    );
                }
            }
        });
        assert_eq!((live_after_collect(&mut heap), heap.stats().outside_bytes), (0, 0));
    }
}

#[test]
fn it_agrees_with_a_vec_of_handles() {
    agrees_with_vec(scaled(6000), |s, n| s.alloc(n), |&gc, heap| heap[gc]);
}

#[test]
fn it_agrees_with_a_vec_of_cells_and_of_boxes() {
    agrees_with_vec(scaled(3000), |s, n| Cell::new(s.alloc(n)), |cell, heap| heap[cell.get()]);
    agrees_with_vec(scaled(3000), |s, n| Box::new(s.alloc(n)), |boxed, heap| heap[**boxed]);
}

#[test]
fn it_agrees_with_a_vec_of_items_of_any_size_and_alignment() {
    agrees_with_vec(scaled(15_000), |_, n| n, |&n, _| n);
    agrees_with_vec(scaled(15_000), |_, _| (), |(), _| 0);
    agrees_with_vec(scaled(400), |s, n| Aligned(s.alloc(n)), |item, heap| heap[item.0]);
    agrees_with_vec(20, |s, n| Large::new(s.alloc(n)), |item, heap| heap[item.value]);
}

#[test]
fn an_iterator_meets_itself_from_both_ends() {
    Heap::new().scope(|s| {
        let vec = s.alloc_vec();
        vec.extend(s, 0..1500_u64);
        for front in [0, 1, 508, 509, 1100, 1500] {
            let mut items = vec.iter(s).copied();
            assert!(
                items.next_back() == Some(1499)
                    && items.by_ref().take(front).eq((0..1499).take(front))
            );
            assert!(
                items.len() == 1499_usize.saturating_sub(front)
                    && items.rev().eq((front as u64..1499).rev())
            );
        }
    });
}

#[test]
fn each_item_is_dropped_once_even_if_another_panics() {
    for mut heap in heaps() {
        let drops = Counter::default();
        heap.scope(|s| {
            let vec = s.alloc_vec();
            vec.extend(s, (0..1000).map(|n| (drops.on_drop(), OnDrop(move || assert_ne!(n, 600)))));
            panic_message(|| vec.truncate(s, 100));
            assert_eq!((drops.get(), vec.len(s)), (400, 600));
            vec.truncate(s, 100);
            assert_eq!(drops.get(), 900);
        });
        assert_eq!((live_after_collect(&mut heap), drops.get()), (0, 1000));
    }
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn it_counts_toward_either_limit_and_gives_its_room_back() {
    for mut heap in limited_heaps(MIB).chain(heaps_with(|config| config.max_total_bytes(MIB))) {
        heap.scope(|s| {
            let vec = s.alloc_vec();
            let refusal = (0..MIB as u64).find_map(|n| vec.try_push(s, n).err()).unwrap();
            assert!(!refusal.to_string().contains("Unrooted"), "{refusal}");
            assert_eq!(
                (refusal.kind(), refusal.into_inner()),
                (AllocErrorKind::HeapLimit, vec.len(s) as u64)
            );
            assert!(
                vec.len(s) * 8 > MIB / 3
                    && s.stats().heap_bytes <= MIB
                    && s.stats().outside_bytes == 0
            );
            assert_eq!(vec.try_extend(s, 0..9000).unwrap_err().into_inner().len(), 9000);
            while vec.pop(s).is_some() {}
            assert!(s.try_alloc_slice(0..(MIB / 8) as u32).is_ok());
        });
    }
}

#[test]
fn what_its_items_own_counts_toward_the_total() {
    for mut heap in heaps_with(|config| config.max_total_bytes(MIB)) {
        heap.scope(|s| {
            let vec = s.alloc_vec();
            assert!((0..2000).any(|_| vec.try_push(s, vec![0_u8; KIB]).is_err()));
            assert!(vec.len(s) > 700 && s.stats().total_bytes() <= MIB, "{:?}", s.stats());
            vec.reverse(s);
            vec.truncate(s, 300);
            vec.set(s, 7, Vec::new());
            assert_eq!(s.stats().outside_bytes, 299 * KIB);
        });
    }
}

#[test]
fn a_push_keeps_the_vector_and_the_item_through_its_own_collection() {
    for mut heap in heaps_with(|config| config.stress(true)) {
        let vec = heap.alloc_vec_unrooted();
        for n in 0..20 {
            let item = heap.alloc_unrooted(n);
            vec.push(&mut heap, item);
        }
        assert!(heap.stats().collections >= 20 && vec.iter(&heap).map(|&gc| heap[gc]).eq(0..20));
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a long vector")]
fn a_young_collection_rescans_little_however_many_places_were_set() {
    for mut heap in generational_heaps() {
        let (traces, mut random) = (Counter::default(), fastrand::Rng::with_seed(1));
        heap.scope(|s| {
            let vec = s.alloc_vec();
            vec.extend(s, (0..400_000).map(|_| traces.on_trace(None::<Gc<usize>>)));
            s.collect();
            for writes in [1, 20_000] {
                let places: Vec<_> = (0..writes).map(|_| random.usize(..400_000)).collect();
                places.iter().for_each(|&at| {
                    let item = traces.on_trace(Some(s.alloc_unrooted(at)));
                    vec.set(s, at, item);
                });
                vec.push_unrooted(s, traces.on_trace(None));
                traces.take();
                s.collect_young();
                assert!(traces.get() < 2000, "{} after {writes} writes", traces.get());
                assert!(places.iter().all(|&at| s[vec.get(s, at).unwrap().value.unwrap()] == at));
            }
        });
    }
}

/// A heap whose young generation is too small to afford the rescan of a part.
fn hurried_heap() -> Heap {
    let config = Config::new().pause_target(Duration::from_micros(50)).clock(|| Duration::ZERO);
    Heap::with_config(config).unwrap()
}

#[test]
#[cfg_attr(miri, ignore = "needs a long vector")]
fn scattered_stores_do_not_bring_collections_forward_under_a_short_pause_target() {
    hurried_heap().scope(|s| {
        let (vec, zero, mut random) = (s.alloc_vec(), s.alloc(0), fastrand::Rng::with_seed(1));
        vec.extend(s, std::iter::repeat_n(zero, 400_000));
        s.collect();
        let before = s.stats().young_collections;
        for number in 0..50_000 {
            s.scope(|s| {
                let (item, at) = (s.alloc(number), random.usize(..400_000));
                match number % 2 {
                    0 => vec.set(s, at, item),
                    _ => *vec.get_mut(s, at).unwrap() = item,
                }
            });
        }
        let collections = s.stats().young_collections - before;
        assert!((1..100).contains(&collections), "{collections}");
    });
}

thread_local!(static TRACED: Cell<u64> = const { Cell::new(0) });

/// A handle whose trace takes a tick of `traces_as_time`.
#[derive(Clone)]
struct Timed(Gc<usize>);

impl Trace for Timed {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        TRACED.set(TRACED.get() + 1);
        tracer.visit(&self.0);
    }

    fn edge_mutability(&self) -> gc_core::Mutability {
        gc_core::Mutability::Owned
    }
}

fn traces_as_time() -> Duration {
    Duration::from_nanos(10 * TRACED.get())
}

#[test]
#[cfg_attr(miri, ignore = "needs a long vector")]
fn no_pause_scans_all_that_one_call_has_added() {
    const LEN: usize = 300_000;
    let target = Duration::from_micros(500);
    let calls: [fn(GcVec<Timed>, &mut Heap, Timed); 2] = [
        |vec, heap, item| vec.resize(heap, LEN, item),
        |vec, heap, item| vec.extend(heap, std::iter::repeat_n(item, LEN)),
    ];
    for call in calls {
        for mut heap in paced_configs().map(|config| {
            Heap::with_config(config.pause_target(target).clock(traces_as_time)).unwrap()
        }) {
            let (vec, item) = (heap.alloc_vec_unrooted(), Timed(heap.alloc_unrooted(7)));
            call(vec, &mut heap, item);
            let _root = heap.root(vec.erase());
            finish_cycle(&mut heap);
            assert!(heap.stats().pauses.longest() < 2 * target, "{}", heap.stats());
            assert_eq!((vec.len(&heap), heap[vec.last(&heap).unwrap().0]), (LEN, 7));
        }
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a long vector")]
fn the_items_that_wait_for_their_batch_keep_their_objects() {
    for mut heap in watched_heaps().chain(paced_heaps()) {
        for is_old in [false, true] {
            let vec = heap.alloc_vec_unrooted();
            let items = Vec::from_iter((0..1500).map(|n| (heap.alloc_unrooted(n), [0_u64; 30])));
            is_old.then(|| heap.collect_with(&(vec, &items)));
            vec.extend(&mut heap, items);
            heap.collect_with(&vec);
            assert!(vec.iter(&heap).map(|item| heap[item.0]).eq(0..1500));
        }
    }
}

#[test]
#[cfg_attr(miri, ignore = "fills the heap")]
fn a_long_addition_that_is_refused_half_way_hands_every_item_back() {
    for mut heap in limited_heaps(MIB) {
        heap.scope(|s| {
            let vec = s.alloc_vec();
            s.alloc_slice(0..(MIB / 16) as u64);
            let items = Vec::from_iter((0..2500).map(|n| (s.alloc_unrooted(n), [0_u64; 30])));
            vec.push_unrooted(s, items[0]);
            let back = vec.try_extend(s, items).unwrap_err().into_inner();
            assert!(vec.len(s) == 1 && back.iter().map(|item| s[item.0]).eq(0..2500));
        });
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a long vector")]
fn the_spine_shrinks_with_the_vector() {
    type Cut = fn(GcVec<[u64; 200]>, &mut Heap);
    let cuts: [Cut; 2] =
        [|vec, heap| vec.truncate(heap, 5), |vec, heap| (5..3000).for_each(|_| _ = vec.pop(heap))];
    for (mut heap, cut) in heaps().zip(cuts.into_iter().cycle()) {
        heap.scope(|s| {
            let vec = s.alloc_vec();
            vec.extend(s, (0..3000).map(|n| [n; 200]));
            s.collect();
            (0..3).for_each(|_| _ = smallest_slice(s));
            cut(vec, s);
            finish_cycle(s);
            vec.push(s, [5; 200]);
            s.collect();
            assert!(s.stats().live_bytes < 20 * KIB, "{}", s.stats());
            assert!(vec.iter(s).map(|item| item[0]).eq(0..6));
        });
    }
}

#[test]
fn an_iterator_skips_as_a_slices_does() {
    let (expected, mut random) =
        (Vec::from_iter((0..100).map(|n| [n; 60])), fastrand::Rng::with_seed(seed()));
    Heap::new().scope(|s| {
        let vec: GcVec<[u64; 60]> = s.alloc_vec();
        vec.extend(s, expected.clone());
        for _ in 0..scaled(500) {
            let (mut ours, mut theirs) = (vec.iter(s), expected.iter());
            for _ in 0..8 {
                let n = random.usize(..60) >> random.usize(..5);
                match random.bool() {
                    true => assert_eq!(ours.nth(n), theirs.nth(n)),
                    false => assert_eq!(ours.nth_back(n), theirs.nth_back(n)),
                }
                assert_eq!(ours.clone().count(), theirs.len());
                assert_eq!(ours.clone().last(), theirs.clone().last());
            }
        }
    });
}

/// An item with no destructor, which may gain a `Cell` or have a `Trace` that panics.
#[derive(Trace)]
enum Plain {
    Empty,
    Handle(Gc<u8>),
    Cell(Cell<Option<Gc<u8>>>),
    Touchy(OnTrace<fn(&mut Tracer<'_>)>, Gc<u8>),
}

#[test]
fn what_get_mut_stores_survives_whatever_comes_next() {
    // The first item, the last, and the one a third of the way along are in different parts.
    const LEN: usize = 14 * KIB / size_of::<Plain>();
    let sequels: [fn(GcVec<Plain>, &mut Heap); 9] = [
        |_, _| {},
        |_, heap| heap.verify().unwrap(),
        |vec, heap| *vec.get_mut(heap, 1).unwrap() = Plain::Empty,
        |vec, heap| *vec.get_mut(heap, LEN - 1).unwrap() = Plain::Empty,
        |vec, heap| vec.swap(heap, 0, 1),
        |vec, heap| vec.swap(heap, 0, LEN - 1),
        |vec, heap| vec.insert(heap, 0, Plain::Empty),
        |vec, heap| {
            vec.get_mut(heap, LEN - 1);
            *vec.get_mut(heap, 0).unwrap() = Plain::Cell(Cell::new(None));
            vec.get_mut(heap, LEN - 1);
            let Plain::Cell(cell) = vec.get(heap, 0).unwrap() else { panic!() };
            cell.set(Some(heap.alloc_unrooted(7)));
        },
        |vec, heap| {
            thread_local!(static IS_TOUCHY: Cell<bool> = const { Cell::new(false) });
            let trace: fn(&mut Tracer<'_>) = |_| assert!(!IS_TOUCHY.take());
            let touchy = Plain::Touchy(OnTrace::new(trace), heap.alloc_unrooted(7));
            vec.set(heap, 0, Plain::Empty);
            *vec.get_mut(heap, LEN - 1).unwrap() = touchy;
            IS_TOUCHY.set(true);
            vec.set(heap, LEN / 3, Plain::Empty);
            panic_message(|| _ = vec.get_mut(heap, LEN / 3));
        },
    ];
    for (sequel, goes_on) in sequels.into_iter().flat_map(|one| [(one, false), (one, true)]) {
        hurried_heap().scope(|s| {
            let vec = s.alloc_vec();
            vec.extend(s, (0..LEN).map(|_| Plain::Empty));
            s.collect();
            *vec.get_mut(s, 0).unwrap() = Plain::Handle(s.alloc_unrooted(7));
            sequel(vec, s);
            if goes_on {
                vec.get_mut(s, LEN / 2);
            }
            s.collect_young();
            let kept = vec.iter(s).filter_map(|item| match item {
                Plain::Empty => None,
                Plain::Handle(kept) | Plain::Touchy(_, kept) => Some(*kept),
                Plain::Cell(cell) => cell.get(),
            });
            assert_eq!(kept.map(|kept| s[kept]).collect::<Vec<_>>(), [7]);
            s.verify().unwrap();
        });
    }
}

#[test]
#[cfg_attr(miri, ignore = "needs a long vector")]
fn items_that_move_and_a_spine_that_grows_in_mid_cycle_are_not_lost() {
    for mut heap in paced_heaps() {
        let mut random = fastrand::Rng::with_seed(seed());
        heap.scope(|s| {
            let vec: GcVec<(Gc<usize>, [u64; 200])> = s.alloc_vec();
            for n in 0..9000 {
                let item = (s.alloc_unrooted(n), [0; 200]);
                vec.push(s, item);
                vec.swap(s, random.usize(..=n), random.usize(..=n));
                (0..3).for_each(|_| _ = smallest_slice(s));
                if n % 512 == 1 {
                    s.verify().unwrap();
                }
            }
            finish_cycle(s);
            assert!(s.stats().full_collections > 1);
            assert_eq!(vec.iter(s).map(|item| s[item.0]).sum::<usize>(), (0..9000).sum::<usize>());
        });
    }
}

#[test]
fn misuse_names_its_cause_and_gives_the_item_back() {
    fn refuses<T: Debug + PartialEq>(
        outcome: Result<impl Debug, VecError<T>>,
        item: T,
        words: &str,
    ) {
        let error = outcome.unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
        assert_eq!(error.into_inner(), item);
    }

    let mut heap = Heap::new();
    let vec = heap.alloc_vec_unrooted();
    vec.push_unrooted(&mut heap, 'a');
    refuses(vec.try_set(&mut heap, 1, 'b'), 'b', "index is 1, but the vector's length is 1");
    refuses(vec.try_insert(&mut heap, 2, 'b'), 'b', "index is 2");
    assert!(panic_message(|| vec.swap(&mut heap, 0, 5)).contains("index is 5"));
    heap.collect();
    refuses(vec.try_remove(&mut heap, 0), (), "was collected");
    assert_eq!(vec.try_push(&mut heap, 'c').unwrap_err().kind(), AllocErrorKind::DeadVector);
    assert!(vec.try_get(&heap, 0).is_err() && vec.try_pop(&mut heap).is_err());
    assert!(panic_message(|| vec.len(&heap)).contains("was collected"));
}

#[test]
fn it_goes_to_other_threads_with_its_heap() {
    let mut heap = SendHeap::with_config(Config::new()).unwrap();
    let vec = heap.alloc_vec_unrooted();
    vec.extend(&mut heap, 0..2000_u64);
    assert_eq!(vec.get(&heap, 1999), Some(&1999));
    assert_eq!(
        std::thread::spawn(move || vec.get(&heap, 1000).copied()).join().unwrap(),
        Some(1000)
    );
}
