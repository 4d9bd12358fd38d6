//! Values that are awkward to place or to copy: padding, pointers, alignment and extreme sizes.

use std::fmt::Debug;
use std::iter;

use gc_core::{AllocErrorKind, Config, Heap, Trace, Untraced};
use gc_tests::support::{Counter, KIB, scaled};

use crate::support::on_each_heap;

/// Puts `value` in objects and slices at several offsets, and reads it back after each kind of
/// move.
fn survives_every_move<T: Trace + Clone + PartialEq + Debug + 'static>(heap: &mut Heap, value: T) {
    let copies: Vec<_> = (0..3)
        .map(|len| {
            heap.alloc_str_unrooted(&"offset..".repeat(len));
            let slice = heap.alloc_slice_unrooted(iter::repeat_n(value.clone(), len));
            (heap.alloc_unrooted(value.clone()), slice)
        })
        .collect();
    let _pins = (heap.pin(copies[1].0), heap.pin(copies[1].1));
    for _ in 0..2 {
        heap.collect_young_with(&copies);
        for (len, &(one, many)) in copies.iter().enumerate() {
            assert!(std::ptr::from_ref(&heap[one]).is_aligned());
            assert!(heap[many].as_ptr().is_aligned() && heap[many].len() == len);
            assert!(heap[many].iter().chain([&heap[one]]).all(|copy| *copy == value));
        }
    }
}

#[test]
fn every_alignment_survives_with_and_without_a_size() {
    macro_rules! aligned_to {
        ($heap:ident: $($align:literal)+) => {$({
            #[derive(Trace, Clone, PartialEq, Debug)]
            #[repr(align($align))]
            struct Aligned<T>(T);

            survives_every_move($heap, Aligned(()));
            survives_every_move($heap, Aligned(7_u8));
            survives_every_move($heap, Aligned(String::from("owned")));
        })+};
    }
    on_each_heap(|heap| {
        aligned_to!(heap: 16 64 128 4096 8192 32768);
    });
}

#[test]
fn an_empty_slice_may_be_aligned_beyond_a_huge_page() {
    #[derive(Trace)]
    #[repr(align(4194304))]
    struct Vast;

    let attack = |heap: &mut Heap| {
        let slice = heap.alloc_slice_unrooted(Vec::<Vast>::new());
        heap.collect_with(&slice);
        assert!(heap[slice].as_ptr().is_aligned());
    };
    // A stack frame that could hold an item is aligned as the item is.
    let roomy = std::thread::Builder::new().stack_size(256 << 20);
    roomy.spawn(move || on_each_heap(attack)).unwrap().join().unwrap();
}

#[test]
fn padding_and_unaligned_pointers_are_copied_untouched() {
    #[derive(Clone, Copy, PartialEq, Debug)]
    #[repr(C, packed)]
    struct Askew(u8, &'static str);

    on_each_heap(|heap| {
        survives_every_move(heap, (1_u8, 2_u64, 3_u16));
        survives_every_move(heap, None::<[u64; 5]>);
        survives_every_move(heap, Untraced(Askew(1, "provenance")));
    });
}

#[test]
fn values_that_look_like_headers_do_not_derail_a_scan() {
    on_each_heap(|heap| {
        for word in [0, 1, 2, 3, usize::MAX] {
            survives_every_move(heap, [word; 3]);
        }
    });
}

#[test]
fn objects_of_every_size_keep_their_bytes() {
    let lengths = (0..300)
        .chain((300..20 * KIB).step_by(97))
        .chain(8 * KIB - 40..8 * KIB + 40)
        .chain(32 * KIB - 30..32 * KIB + 2);
    let lengths: Vec<_> = lengths.take(scaled(1000)).collect();
    let bytes = |len: usize| (0..len).map(move |at| (at ^ len) as u8);
    on_each_heap(|heap| {
        let mut kept = Vec::new();
        for _ in 0..3 {
            kept.extend(lengths.iter().map(|&len| (len, heap.alloc_slice_unrooted(bytes(len)))));
            kept = kept.into_iter().step_by(2).collect();
            heap.collect_young_with(&kept);
            heap.collect_with(&kept);
            heap.verify().unwrap();
            assert!(kept.iter().all(|&(len, gc)| heap[gc].iter().copied().eq(bytes(len))));
        }
    });
}

#[test]
fn a_length_that_would_not_fit_its_word_is_refused() {
    on_each_heap(|heap| {
        let units = heap.try_alloc_slice_unrooted(iter::repeat_n((), isize::MAX as usize + 1));
        assert_eq!(units.unwrap_err().kind(), AllocErrorKind::TooLarge);
        // The size in bytes wraps round to eight.
        let words = heap.try_alloc_slice_unrooted(iter::repeat_n(0_u64, usize::MAX / 8 + 2));
        assert_eq!(words.unwrap_err().kind(), AllocErrorKind::TooLarge);
    });
}

#[test]
fn a_slice_holds_what_its_iterator_gave_and_not_what_it_promised() {
    struct Promising<I>(usize, I);

    impl<I: Iterator> Iterator for Promising<I> {
        type Item = I::Item;

        fn next(&mut self) -> Option<I::Item> {
            self.1.next()
        }

        fn size_hint(&self) -> (usize, Option<usize>) {
            (self.0, Some(self.0))
        }
    }

    on_each_heap(|heap| {
        let drops = Counter::default();
        for promised in [0, 4, 6, 5000] {
            let slice =
                heap.alloc_slice_unrooted(Promising(promised, (0..5).map(|_| drops.on_drop())));
            assert_eq!(heap[slice].len(), 5);
        }
        heap.collect();
        assert_eq!(drops.get(), 20);
    });
}

#[test]
fn a_slice_of_unknown_length_is_stored_or_handed_back_whole() {
    let mut full = Heap::with_config(Config::new().max_heap_bytes(16 << 10)).unwrap();
    while full.try_alloc_unrooted(0).is_ok() {}
    let roomy = Heap::new();
    for len in 0..30 {
        let texts = || (0..len).map(|n: usize| n.to_string()).filter(|_| true);
        assert!(texts().eq(roomy[roomy.alloc_slice_unrooted(texts())].iter().cloned()));
        assert!(texts().eq(full.try_alloc_slice_unrooted(texts()).unwrap_err().into_inner()));
    }
    full.collect();
    assert_eq!(full.verify(), Ok(()));
}
