//! What the tests of raw memory share.

use gc_core::{Gc, Heap, Plan};
use gc_tests::support::{KIB, address, heap_with, heaps};

/// The slots in a page of the table.
pub const PAGE_LEN: usize = 128;
/// The slots in the largest flat table.
pub const FLAT_LEN: usize = 4 * PAGE_LEN;
/// The bytes in a region.
pub const REGION: usize = 256 * KIB;

/// Runs `test` on each kind of heap, which must then verify.
pub fn on_each_heap(test: impl Fn(&mut Heap)) {
    for mut heap in heaps() {
        test(&mut heap);
        assert_eq!(heap.verify(), Ok(()));
    }
}

/// Runs `test` on a heap with `plan` and no pause target, which must then verify.
pub fn under(plan: Plan, test: impl FnOnce(&mut Heap)) {
    let mut heap = heap_with(plan);
    test(&mut heap);
    assert_eq!(heap.verify(), Ok(()));
}

/// Allocates `count` unrooted objects, each of which holds its position in every word.
pub fn numbered<const WORDS: usize>(heap: &Heap, count: usize) -> Vec<Gc<[usize; WORDS]>> {
    (0..count).map(|position| heap.alloc_unrooted([position; WORDS])).collect()
}

/// The first of `all` and every `step`th after it.
pub fn one_in<T: Copy>(step: usize, all: &[T]) -> Vec<T> {
    all.iter().copied().step_by(step).collect()
}

/// Checks that `kept` are one in `step` of the objects from [`numbered`], with their values intact.
#[track_caller]
pub fn assert_numbered<const WORDS: usize>(heap: &Heap, step: usize, kept: &[Gc<[usize; WORDS]>]) {
    for (position, &gc) in (0..).step_by(step).zip(kept) {
        assert_eq!(heap[gc], [position; WORDS]);
    }
}

pub fn addresses<T: ?Sized + 'static>(heap: &Heap, all: &[Gc<T>]) -> Vec<usize> {
    all.iter().map(|&gc| address(heap, gc)).collect()
}

/// The index of the object's slot in the table.
pub fn slot<T: ?Sized>(gc: Gc<T>) -> usize {
    gc.to_bits() as u32 as usize
}
