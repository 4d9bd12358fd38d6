//! One object with a head and any number of items.

use std::fmt::Debug;
use std::ptr;

use gc_core::{AccessErrorKind, AllocErrorKind, Gc, Heap, SendHeap, Trace, WithSlice};
use gc_tests::support::shared::{on_threads, shared_heaps};
use gc_tests::support::{
    Counter, KIB, MIB, Promising, heaps, heaps_with, limited_heaps, live_after_collect,
    plan_configs, pretenure, under_each_collection,
};

#[derive(Debug, Trace)]
struct Parent(Option<Gc<Frame>>);

type Frame = WithSlice<Parent, Option<Gc<usize>>>;

#[test]
fn edges_that_are_written_to_an_old_head_or_item_keep_their_targets() {
    under_each_collection(|heap, collect| {
        for len in [1, 100, 5000] {
            let frame = heap.root(heap.alloc_with_slice_unrooted(Parent(None), vec![None; len]));
            collect(heap);
            let parent: Gc<Frame> = heap.alloc_with_slice_unrooted(Parent(None), []);
            heap[&frame].head.0 = Some(parent);
            collect(heap);
            let number = heap.alloc_unrooted(len);
            heap[&frame].items[len - 1] = Some(number);
            collect(heap);
            assert_eq!((heap[parent].items.len(), heap[number]), (0, len));
            assert_eq!((heap[&frame].items.len(), live_after_collect(heap)), (len, 3));
        }
    });
}

#[test]
fn it_can_be_lent_and_is_not_taken_for_another_type() {
    for mut heap in heaps() {
        heap.scope(|s| {
            let made = s.alloc_with_slice((), [1_u8, 2]);
            s.lend(made, |s, value| {
                s.collect();
                assert_eq!(s.try_get_mut(made).unwrap_err().kind(), AccessErrorKind::Lent);
                assert_eq!(value.items, [1, 2]);
            });
            assert_eq!(s.downcast::<WithSlice<(), u8>>(made.erase()), Some(made));
            assert_eq!(s.downcast::<[u8]>(made.erase()), None);
        });
    }
}

#[test]
fn debug_prints_the_head_and_the_items_and_ends_on_a_cycle() {
    Heap::new().scope(|s| {
        let number = s.alloc(77_usize);
        let frame = s.alloc_with_slice(Parent(None), [Some(number), None]);
        s[frame].head.0 = Some(frame);
        let printed = format!("{:?}", s.debug(&frame).with::<Frame>().with::<usize>());
        assert_eq!(printed.matches("WithSlice { head: Parent(Some(").count(), 1, "{printed}");
        assert!(printed.contains("77), None] }"), "{printed}");
    });
}

/// Makes neighbours of several lengths, in place and by gathering, and checks them whenever they
/// may have moved.
fn assert_layout_holds<H, T>(heap: &mut Heap, head: H, item: T)
where
    H: Trace + Copy + PartialEq + Debug + 'static,
    T: Trace + Copy + PartialEq + Debug + 'static,
{
    let lengths = [0, 1, 2, 3, 7, 9, 33, 300];
    let make = |len| {
        let gathered = vec![item; len].into_iter().filter(|_| true);
        let in_place = heap.alloc_with_slice_unrooted(head, vec![item; len]);
        [in_place, heap.alloc_with_slice_unrooted(head, gathered)]
    };
    let all = lengths.map(make);
    for _ in 0..3 {
        for (pair, len) in all.iter().zip(lengths) {
            for value in pair.map(|gc| &heap[gc]) {
                assert!(ptr::from_ref(value).addr().is_multiple_of(align_of_val(value)));
                assert_eq!((value.head, &value.items), (head, &vec![item; len][..]));
            }
        }
        heap.collect_with(&all);
        heap.verify().unwrap();
    }
    let least: usize = all.as_flattened().iter().map(|&gc| 16 + size_of_val(&heap[gc])).sum();
    assert!(heap.stats().live_bytes >= least, "an object is smaller than its value");
}

#[test]
fn heads_and_items_of_any_size_and_alignment_are_kept_whole() {
    #[derive(Clone, Copy, Debug, PartialEq, Trace)]
    #[repr(align(64))]
    struct Wide<T>(T);

    let with_residents = heaps().map(|mut heap| {
        pretenure(&mut heap);
        heap
    });
    for mut heap in heaps().chain(with_residents) {
        let heap = &mut heap;
        assert_layout_holds(heap, 1_u8, 2_u8);
        assert_layout_holds(heap, [1_u8; 3], 2_u32);
        assert_layout_holds(heap, u64::MAX, [2_u8; 3]);
        assert_layout_holds(heap, (), ());
        assert_layout_holds(heap, 1_u16, ());
        assert_layout_holds(heap, (), 2_u128);
        assert_layout_holds(heap, Wide(1_u8), 2_u8);
        assert_layout_holds(heap, Wide(()), 2_u128);
        assert_layout_holds(heap, 1_u8, Wide(2_u8));
        assert_layout_holds(heap, 1_u8, Wide(()));
    }
}

#[test]
fn the_head_and_each_item_are_dropped_once() {
    for mut heap in heaps() {
        let (heads, items) = (Counter::default(), Counter::default());
        let make_all = |heap: &Heap| {
            let probes = || (0..3).map(|_| items.on_drop());
            (
                heap.alloc_with_slice_unrooted(heads.on_drop(), [0_u8; 3]),
                heap.alloc_with_slice_unrooted(0_u8, probes()),
                heap.alloc_with_slice_unrooted(heads.on_drop(), probes()),
            )
        };
        let kept = make_all(&heap);
        make_all(&heap);
        heap.collect_with(&kept);
        assert_eq!((heads.get(), items.get()), (2, 6));
        drop(heap);
        assert_eq!((heads.get(), items.get()), (4, 12));
    }
}

#[test]
fn what_the_head_and_the_items_own_is_counted() {
    for mut heap in heaps().chain(heaps_with(|config| config.max_total_bytes(8 * MIB))) {
        let buffer = || vec![0_u8; 100 * KIB];
        heap.scope(|s| {
            s.alloc_with_slice(buffer(), [buffer(), buffer()]);
            assert_eq!(s.stats().outside_bytes, 300 * KIB);
            s.collect();
            assert_eq!(s.stats().outside_bytes, 300 * KIB);
        });
        heap.collect();
        assert_eq!(heap.stats().outside_bytes, 0);
    }
}

#[test]
fn an_error_at_the_limit_hands_back_the_head_and_every_item() {
    for mut heap in limited_heaps(256 * KIB) {
        heap.scope(|s| {
            while s.try_alloc([0_u64; 100]).is_ok() {}
            for (promised, is_rooted) in [(5000, true), (5000, false), (1, true), (5001, false)] {
                let (head, items) = (String::from("head"), Promising(promised, 0..5000_u64));
                let made = match is_rooted {
                    true => s.try_alloc_with_slice(head, items),
                    false => s.try_alloc_with_slice_unrooted(head, items),
                };
                let error = made.unwrap_err();
                assert_eq!(error.kind(), AllocErrorKind::HeapLimit);
                assert_eq!(error.into_inner(), ("head".into(), (0..5000).collect()));
            }
        });
        assert_eq!(live_after_collect(&mut heap), 0);
    }
}

#[test]
fn it_crosses_threads_on_the_heaps_that_do() {
    for config in plan_configs() {
        let mut heap = SendHeap::with_config(config).unwrap();
        let made = heap.alloc_with_slice_unrooted('h', [1, 2]);
        std::thread::scope(|threads| _ = threads.spawn(|| heap.collect_with(&made)));
        assert_eq!((heap[made].head, &heap[made].items), ('h', &[1, 2][..]));
    }
    for heap in shared_heaps() {
        let made = on_threads(2, |number| {
            heap.scope(|s| {
                let made = s.alloc_with_slice(number, 0..100);
                s.collect_young();
                s.root(made)
            })
        });
        for (number, made) in made.iter().enumerate() {
            heap.scope(|s| {
                assert!(s[made].head == number && s[made].items.iter().copied().eq(0..100))
            });
        }
    }
}
