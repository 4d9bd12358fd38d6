//! Allocating a large value does not copy it many times over on the stack.
//!
//! An unoptimised build needs the most, so run this with `--profile dev` too after changing a call
//! on the way.
#![allow(clippy::result_large_err, reason = "a refusal hands a large object back")]

use std::thread;

use gc_core::{Gc, Heap, Trace};
use gc_tests::support::{KIB, MIB, heaps_with};

const LEN: usize = 64 * KIB;

type Allocate = fn(&mut Heap) -> Option<Gc<[u8; LEN]>>;

/// An overflow ends the process. Stress makes each call that may collect do so.
#[test]
fn a_value_of_64_kib_is_allocated_on_a_stack_of_512_kib() {
    let calls: [Allocate; 6] = [
        |heap| Some(heap.scope(|s| s.alloc([7; LEN]))),
        |heap| heap.scope(|s| s.try_alloc([7; LEN]).as_ref().ok().copied()),
        |heap| Some(heap.alloc_unrooted([7; LEN])),
        |heap| heap.try_alloc_unrooted([7; LEN]).as_ref().ok().copied(),
        |heap| Some(heap.alloc_root([7; LEN]).gc()),
        |heap| heap.try_alloc_root([7; LEN]).as_ref().ok().map(|root| root.gc()),
    ];
    let run = move || {
        for mut heap in heaps_with(|config| config.stress(true)) {
            for call in calls {
                let made = call(&mut heap).unwrap();
                assert!(heap[made].iter().all(|&byte| byte == 7));
            }
        }
    };
    thread::Builder::new().stack_size(512 * KIB).spawn(run).unwrap().join().unwrap();
}

/// An array's iterator holds the whole array.
#[test]
fn a_slice_is_made_from_an_array_of_64_kib_on_a_stack_of_1_mib() {
    fn assert_whole<T: Trace + PartialEq + 'static, const N: usize>(items: fn() -> [T; N]) {
        let is_whole = |heap: &Heap, made: Gc<[T]>| heap[made] == items();
        for mut heap in heaps_with(|config| config.stress(true)) {
            let made = heap.scope(|s| s.alloc_slice(items()));
            assert!(is_whole(&heap, made));
            let unrooted = |heap: &Heap| heap.alloc_slice_unrooted(items());
            assert!(is_whole(&heap, unrooted(&heap)));
        }
    }
    let run = || {
        assert_whole(|| [7_u8; LEN]);
        assert_whole(|| [[7_u8; LEN]]);
    };
    thread::Builder::new().stack_size(MIB).spawn(run).unwrap().join().unwrap();
}
