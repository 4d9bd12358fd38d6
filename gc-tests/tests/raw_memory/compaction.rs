//! The table as it grows and shrinks, and the evacuation of sparse pages and blocks.

use std::iter;

use gc_core::Plan;
use gc_tests::support::{address, live_after_collect};

use crate::support::{
    FLAT_LEN, PAGE_LEN, addresses, assert_numbered, numbered, one_in, slot, under,
};

#[test]
fn the_flat_table_grows_until_the_directory_takes_over_and_then_shrinks() {
    // Every slot of a semi-space heap is thin, so the flat table can cover it.
    under(Plan::SemiSpace, |heap| {
        let all = numbered::<1>(heap, FLAT_LEN + PAGE_LEN);
        let last = all[all.len() - 1];
        assert!(slot(last) >= FLAT_LEN);
        assert_numbered(heap, 1, &all);
        heap[last] = [7];
        // The first collection leaves a to-space as large as all the objects were.
        (0..2).for_each(|_| heap.collect_with(&(all[0], last)));
        assert_eq!((heap[all[0]], heap[last]), ([0], [7]));
        assert!(one_in(50, &all[1..]).iter().all(|&dead| !heap.contains(dead)));
        assert!(heap.stats().heap_bytes < 8 * FLAT_LEN, "{}", heap.stats());
    });
}

#[test]
fn the_residents_of_a_sparse_page_are_evacuated() {
    under(Plan::Generational, |heap| {
        heap.collect_young_with(&numbered::<7>(heap, 20));
        let all = numbered::<7>(heap, PAGE_LEN);
        let kept = one_in(16, &all);
        let birthplaces = addresses(heap, &kept);
        heap.collect_young_with(&all);
        assert_eq!(addresses(heap, &kept), birthplaces);
        let peak = heap.stats().heap_bytes;
        heap.collect_with(&kept);
        assert!(iter::zip(addresses(heap, &kept), birthplaces).all(|(now, then)| now != then));
        assert!(heap.stats().heap_bytes < peak / 2, "{peak}: {}", heap.stats());
        assert_numbered(heap, 16, &kept);
    });
}

#[test]
fn a_sparse_block_is_evacuated_but_a_pinned_object_stays() {
    under(Plan::Generational, |heap| {
        let all = numbered::<40>(heap, 120);
        heap.collect_with(&all);
        let kept = one_in(10, &all);
        let (homes, peak) = (addresses(heap, &kept), heap.stats().heap_bytes);
        let pinned = heap.pin(kept[11]);
        heap.collect_with(&kept);
        assert_ne!(addresses(heap, &kept), homes);
        assert_eq!(address(heap, pinned.gc()), homes[11]);
        assert!(heap.stats().heap_bytes < peak / 2, "{peak}: {}", heap.stats());
        assert_numbered(heap, 10, &kept);
    });
}

#[test]
fn a_sparse_page_is_folded_and_then_unfolded_by_use() {
    under(Plan::SemiSpace, |heap| {
        let all = numbered::<1>(heap, FLAT_LEN + PAGE_LEN);
        let kept = one_in(32, &all);
        heap.collect_with(&kept);
        let folded = heap.stats().heap_bytes;
        assert_eq!((heap.contains(all[1]), heap.verify()), (false, Ok(())));
        (0..10).for_each(|_| assert_numbered(heap, 32, &kept));
        // Each of the five pages has a word for every slot again.
        assert!(heap.stats().heap_bytes >= folded + 8 * FLAT_LEN, "{folded}: {}", heap.stats());
    });
}

#[test]
fn a_folded_page_is_swept_and_then_unfolded_for_its_free_slots() {
    under(Plan::SemiSpace, |heap| {
        let all = numbered::<1>(heap, FLAT_LEN);
        heap.collect_with(&one_in(16, &all));
        let kept = one_in(32, &all);
        heap.collect_with(&kept);
        assert!(heap.stats().heap_bytes < 8 * FLAT_LEN, "{}", heap.stats());
        let fresh = numbered::<1>(heap, 2 * PAGE_LEN);
        assert!(fresh.iter().all(|&gc| slot(gc) < FLAT_LEN));
        assert_numbered(heap, 32, &kept);
        assert_numbered(heap, 1, &fresh);
        assert_eq!((heap.verify(), live_after_collect(heap)), (Ok(()), 0));
    });
}
