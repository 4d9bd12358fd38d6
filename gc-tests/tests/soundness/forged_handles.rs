//! Invariants 1 and 2: no number gets past the table, and no type past the header.

use std::fmt::Debug;

use gc_core::{AccessErrorKind, Erased, Gc, Heap, WeakMap};

use crate::support::{on_each_heap, retyped};

/// Handles near `real`: free and claimed slots, the table's edges, the free stamp, and any one bit
/// flipped.
fn near_misses(real: Gc<String>) -> impl Iterator<Item = Gc<String>> {
    let stamp = real.to_bits() >> 32;
    let indices = (0..130).chain([2047, 2048, 4095, 4096, 1 << 31, u32::MAX.into()]);
    let bits = indices.flat_map(move |index| {
        [0, stamp - 1, stamp, stamp + 1, u32::MAX.into()].map(|stamp| stamp << 32 | index)
    });
    let flipped = (0..64).map(move |bit| real.to_bits() ^ 1 << bit);
    bits.chain(flipped).filter_map(Gc::from_bits).filter(move |&forged| forged != real)
}

#[test]
fn no_call_accepts_a_made_up_handle() {
    assert_eq!(Gc::<u8>::from_bits(0), None);
    on_each_heap(|heap| {
        let real = heap.alloc_unrooted(String::from("real"));
        for forged in near_misses(real) {
            assert!(heap.try_get(forged).is_err() && heap.try_get_mut(forged).is_err());
            assert!(heap.try_get_disjoint_mut(real, forged).is_err());
            assert!(heap.try_root(forged).is_err() && heap.try_pin(forged).is_err());
            assert!(heap.try_downgrade(forged).is_err() && !heap.contains(forged.erase()));
            assert!(heap.try_register_finalizer(forged).is_err());
            assert!(heap.scope(|s| s.try_keep(forged).is_err()));
        }
    });
}

#[test]
fn made_up_roots_and_keys_keep_nothing() {
    on_each_heap(|heap| {
        let map = heap.scope(|s| {
            let map = s.alloc_weak_map::<String, u8>();
            s.root(map)
        });
        let real = heap.alloc_unrooted(String::from("real"));
        let forged: Vec<_> = near_misses(real).filter(|&gc| gc != retyped(map.gc())).collect();
        forged.iter().for_each(|&key| _ = heap[&map].insert(key, 0));
        heap.collect_young_with(&forged);
        heap.collect_with(&forged);
        assert_eq!((heap.stats().live_objects, heap[&map].len()), (1, 0));
    });
}

#[test]
fn a_heap_with_no_table_yet_refuses_every_handle() {
    let real = Heap::new().alloc_unrooted(String::new());
    on_each_heap(|heap| {
        assert!(near_misses(real).all(|forged| !heap.contains(forged)));
        heap.collect_with(&near_misses(real).collect::<Vec<_>>());
    });
}

#[test]
#[cfg_attr(miri, ignore = "too many objects")]
fn a_handle_into_a_page_that_was_given_back_is_dead() {
    on_each_heap(|heap| {
        let all: Vec<_> = (0..10_000).map(|n| heap.alloc_unrooted(n)).collect();
        heap.collect_with(&all[9_999]);
        heap.collect_with(&all);
        assert_eq!(all.iter().filter(|&&gc| heap.try_get_mut(gc).is_ok()).count(), 1);
    });
}

fn assert_is_not<U: ?Sized + 'static>(heap: &mut Heap, gc: Gc<impl ?Sized>) {
    let wrong = retyped::<U>(gc);
    assert_eq!(heap.try_get(wrong).err().map(|e| e.kind()), Some(AccessErrorKind::WrongType));
    assert!(heap.try_get_mut(wrong).is_err() && heap.try_pin(wrong).is_err());
}

#[test]
fn types_of_one_layout_are_not_confused() {
    on_each_heap(|heap| {
        let (bytes, text) = (heap.alloc_slice_unrooted([0xFF_u8; 8]), heap.alloc_str_unrooted("é"));
        assert_is_not::<str>(heap, bytes);
        assert_is_not::<[bool]>(heap, bytes);
        assert_is_not::<[u8; 8]>(heap, bytes);
        assert_is_not::<[u8]>(heap, text);
        let word = heap.alloc_unrooted(1_usize);
        assert_is_not::<Box<u8>>(heap, word);
        assert_is_not::<[usize]>(heap, word);
        assert_is_not::<dyn Debug + Send>(heap, word);
        let unit = heap.alloc_unrooted(());
        assert_is_not::<std::convert::Infallible>(heap, unit);
    });
}

#[test]
fn a_type_is_not_confused_with_its_subtype() {
    on_each_heap(|heap| {
        let keeps_its_argument = heap.alloc_unrooted((|_| ()) as fn(&'static u8));
        assert_is_not::<fn(&u8)>(heap, keeps_its_argument);
        let takes_any = heap.alloc_unrooted((|_| ()) as fn(&u8));
        assert_is_not::<fn(&'static u8)>(heap, takes_any);
    });
}

#[test]
fn a_locked_weak_map_cannot_be_opened_as_a_plain_one() {
    on_each_heap(|heap| {
        let locked = heap.scope(|s| s.alloc_locked_weak_map::<u8, u8>());
        assert_is_not::<WeakMap<u8, u8>>(heap, locked);
    });
}

#[test]
fn one_object_cannot_be_borrowed_twice_under_two_types() {
    on_each_heap(|heap| {
        let number = heap.alloc_unrooted(1_u8);
        let viewed = gc_core::unsize!(number => dyn Debug);
        let refusal = Some(AccessErrorKind::SameObject);
        assert_eq!(heap.try_get_disjoint_mut(number, viewed).err().map(|e| e.kind()), refusal);
        let erased: Gc<Erased> = number.erase();
        assert_eq!(heap.try_get_disjoint_mut(erased, number).err().map(|e| e.kind()), refusal);
    });
}

#[test]
fn an_unfinished_object_cannot_be_read_even_after_it_has_moved() {
    on_each_heap(|heap| {
        let (text, pinned) = heap.scope(|s| {
            let mut pinned = None;
            let text = s.alloc_cyclic(|s, this: Gc<String>| {
                s.collect();
                pinned = Some(s.pin(this.erase()));
                assert_eq!(s.try_get_mut(this).unwrap_err().kind(), AccessErrorKind::Unfinished);
                assert!(!s.contains(gc_core::unsize!(this => dyn Debug)));
                "born".into()
            });
            (text, pinned.unwrap())
        });
        heap.collect();
        assert_eq!(heap[text], "born");
        assert!(std::ptr::addr_eq(pinned.as_ptr(), &heap[text]));
    });
}
