//! What foreign code may do with a pinned object's address.
#![allow(unsafe_code)]

use gc_core::unsize;
use gc_tests::support::{churn, heaps};

trait Count {
    fn add(&mut self, amount: u32) -> u32;
}

impl Count for u32 {
    fn add(&mut self, amount: u32) -> u32 {
        *self += amount;
        *self
    }
}

#[test]
fn the_address_of_a_trait_object_can_be_written_after_a_write_through_the_heap() {
    for mut heap in heaps() {
        let count = unsize!(heap.alloc_unrooted(0_u32) => dyn Count);
        let pinned = heap.pin(count);
        for round in 0..3 {
            assert_eq!(heap[count].add(1), 11 * round + 1);
            // SAFETY: the promise that `as_mut_ptr` needs: the pin and the heap exist, and no
            // reference to the object does.
            assert_eq!(unsafe { (*pinned.as_mut_ptr()).add(10) }, 11 * round + 11);
            churn(&mut heap, 100);
            heap.collect();
        }
    }
}
