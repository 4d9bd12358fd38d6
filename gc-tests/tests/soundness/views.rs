//! Attempts to break invariant 7: other threads read through a view while the owner uses its heap.

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, mpsc};
use std::thread;

use gc_core::{AccessErrorKind, AnyGc, AtomicGc, Gc, Heap, Trace, View, unsize};
use gc_tests::support::shared::{on_threads, shared_heaps};
use gc_tests::support::{
    at_every_point_of_a_cycle, finish_cycle, generational_heaps, heaps, keep_one_in,
    live_after_collect, panic_message, population, pretenure, scaled, watched_heaps,
};

#[derive(Default, Trace)]
struct Cells(AtomicGc<usize>, Mutex<Option<Gc<usize>>>);

/// Stores each young number in a cell of an old object. Every thread reads every object.
fn fill(view: View<'_>, cells: &[Gc<Cells>], young: &[Gc<usize>]) {
    on_threads(3, |thread| {
        for (n, (&holder, &number)) in cells.iter().zip(young).enumerate() {
            match (&view[holder], n % 3 == thread, n % 2) {
                (Cells(atomic, _), true, 0) => atomic.store(Some(number)),
                (Cells(_, lock), true, _) => *lock.lock().unwrap() = Some(number),
                _ => {}
            }
        }
    });
}

fn number_in(Cells(atomic, lock): &Cells) -> Gc<usize> {
    atomic.load().or(*lock.lock().unwrap()).unwrap()
}

#[test]
fn no_edge_is_lost_when_threads_store_through_a_view() {
    for mut heap in heaps().chain(watched_heaps()) {
        let cells = Vec::from_iter((0..200).map(|_| heap.alloc_unrooted(Cells::default())));
        for verifies_meanwhile in [false, true] {
            heap.collect_with(&cells);
            cells.iter().for_each(|&holder| heap[holder] = Cells::default());
            heap.collect_with(&cells);
            let young = Vec::from_iter((0..cells.len()).map(|n| heap.alloc_unrooted(n)));
            let view = heap.view();
            thread::scope(|threads| {
                let filling = threads.spawn(|| fill(view, &cells, &young));
                while verifies_meanwhile && !filling.is_finished() {
                    heap.verify().unwrap();
                }
            });
            heap.collect_young_with(&cells);
            assert!(cells.iter().map(|&holder| heap[number_in(&heap[holder])]).eq(0..cells.len()));
        }
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}

#[test]
fn no_edge_is_lost_when_threads_store_through_the_view_of_a_shared_scope() {
    for heap in shared_heaps() {
        heap.scope(|s| {
            let cells = Vec::from_iter((0..200).map(|_| s.alloc(Cells::default())));
            s.collect();
            let young = Vec::from_iter((0..cells.len()).map(|n| s.alloc_unrooted(n)));
            fill(s.view(), &cells, &young);
            s.verify().unwrap();
            s.collect_young();
            assert!(cells.iter().map(|&holder| s[number_in(&s[holder])]).eq(0..cells.len()));
        });
    }
}

#[test]
fn an_edge_that_a_view_moves_in_mid_cycle_is_not_lost() {
    let prepare = |heap: &mut Heap| {
        let cells = [(); 2].map(|()| heap.alloc_root(AtomicGc::default()));
        heap[&cells[0]].store(Some(heap.alloc_unrooted(7_u8)));
        cells
    };
    at_every_point_of_a_cycle(prepare, |heap, [from, to]| {
        let view = heap.view();
        view[&to].store(view[&from].swap(None));
        finish_cycle(heap);
        assert_eq!(heap.try_get(heap[&to].load().unwrap()), Ok(&7));
    });
}

/// The readers guess the handles of objects that are still being made, in slots of every kind.
#[test]
fn threads_guess_handles_while_the_owner_allocates_and_its_table_grows() {
    for (mut heap, is_pretenured) in heaps().zip([false, true].into_iter().cycle()) {
        if is_pretenured {
            pretenure(&mut heap);
        }
        let first =
            [heap.alloc_unrooted([7_u64; 2]).erase(), heap.alloc_slice_unrooted([7_u64]).erase()];
        let (view, is_done) = (heap.view(), AtomicBool::new(false));
        let guess = |first: AnyGc| {
            while !is_done.load(Relaxed) {
                for bits in (first.to_bits()..).take(2000) {
                    let pair = view.try_get::<[u64; 2]>(Gc::from_bits(bits).unwrap());
                    let slice = view.try_get::<[u64]>(Gc::from_bits(bits).unwrap());
                    assert!(
                        pair.into_iter()
                            .flatten()
                            .chain(slice.into_iter().flatten())
                            .all(|&n| n == 7)
                    );
                }
            }
        };
        thread::scope(|threads| {
            first.into_iter().for_each(|first| drop(threads.spawn(move || guess(first))));
            for n in 0..scaled(3000) {
                heap.alloc_unrooted([7_u64; 2]);
                heap.alloc_slice_unrooted((0..n % 4).map(|_| 7_u64));
                heap.intern_unrooted(&n.to_string());
            }
            heap.verify().unwrap();
            is_done.store(true, Relaxed);
        });
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}

#[test]
fn threads_read_objects_of_new_types_and_pages_that_are_younger_than_the_view() {
    for heap in heaps() {
        let (view, (send, receive)) = (heap.view(), mpsc::channel::<Gc<(usize, char)>>());
        thread::scope(|threads| {
            threads.spawn(move || assert!(receive.into_iter().map(|gc| view[gc].0).eq(0..3000)));
            (0..3000).for_each(|n| send.send(heap.alloc_unrooted((n, 'x'))).unwrap());
            drop(send);
        });
    }
}

#[test]
fn threads_read_folded_pages_while_the_owner_unfolds_them() {
    for mut heap in generational_heaps() {
        let all = population::<1>(&mut heap, scaled(300_000));
        keep_one_in(&mut heap, 64, &all);
        heap.collect();
        let (view, kept, folded) = (heap.view(), &heap[&all], heap.stats().heap_bytes);
        let expected = || (0..).step_by(64).take(kept.len());
        thread::scope(|threads| {
            for _ in 0..2 {
                threads.spawn(|| assert!(kept.iter().map(|&gc| view[gc][0]).eq(expected())));
            }
            (0..8).for_each(|_| assert!(kept.iter().map(|&gc| heap[gc][0]).eq(expected())));
        });
        assert!(cfg!(miri) || heap.stats().heap_bytes > folded, "no page was unfolded");
    }
}

#[test]
fn a_view_refuses_what_is_borrowed_dead_or_of_another_type() {
    for mut heap in heaps() {
        let (holder, dead) = (heap.alloc_root(Cells::default()), heap.alloc_unrooted(1_u8));
        let unshared = heap.alloc_root(Cell::new(1_u8));
        heap.collect();
        assert_eq!(heap.view().try_get(holder.gc()).map(drop), Ok(()));
        heap.with_mut(holder.gc(), |_, heap| {
            heap.verify().unwrap();
            let view = heap.view();
            let fault = |gc: Gc<u8>| view.try_get(gc).unwrap_err().kind();
            assert_eq!(view.try_get(holder.gc()).err().unwrap().kind(), AccessErrorKind::Borrowed);
            assert_eq!(fault(dead), AccessErrorKind::Dead);
            assert_eq!(fault(Gc::from_bits(u64::MAX).unwrap()), AccessErrorKind::Dead);
            assert_eq!(
                fault(Gc::from_bits(unshared.gc().to_bits()).unwrap()),
                AccessErrorKind::WrongType
            );
        });
    }
}

#[test]
fn a_view_reads_trait_objects() {
    let heap = Heap::new();
    let shown = unsize!(heap.alloc_unrooted(7_u8) => dyn ToString + Sync);
    let view = heap.view();
    assert_eq!(on_threads(2, |_| view[shown].to_string()), ["7", "7"]);
}

#[test]
fn a_view_never_runs_a_conversion_that_could_read_a_value_that_is_not_sync() {
    fn count(cell: &Cell<u64>) -> &str {
        cell.set(cell.get() + 1);
        ""
    }
    let heap = Heap::new();
    let cell = heap.alloc_unrooted(Cell::new(0_u64));
    let text = gc_core::__unsize(cell, count, |_| unreachable!(), |_| unreachable!());
    assert_eq!(heap.view().try_get(text).unwrap_err().kind(), AccessErrorKind::WrongType);
    assert_eq!((&heap[text], heap[cell].get()), ("", 1));
}

#[test]
fn a_heap_that_has_been_viewed_is_moved_lent_from_and_dropped() {
    for mut heap in heaps() {
        heap.scope(|s| {
            let text = s.alloc(String::from("lent"));
            s.lend(text, |s, value| {
                assert_eq!(&s.view()[text], value);
                drop(std::mem::take(&mut **s));
                assert_eq!(value, "lent");
            });
        });
    }
}

#[test]
fn checking_follows_the_reads_of_a_view() {
    let mut heap = Heap::with_config(gc_core::Config::new().check_roots(true)).unwrap();
    let holder = heap.alloc_root(AtomicGc::default());
    heap[&holder].store(Some(heap.alloc_unrooted(7_u8)));
    heap.collect();
    let number = heap.view()[&holder].load().unwrap();
    assert_eq!(heap[number], 7);
    heap.collect();
    assert!(panic_message(|| heap.view()[number]).contains("forgotten root"));
}
