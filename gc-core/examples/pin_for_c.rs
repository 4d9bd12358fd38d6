//! Gives an object's address to C's `strtok`, which keeps it from one call to the next, and
//! collects between the calls.
//!
//! Run it with `cargo run --example pin_for_c`.

#![allow(unsafe_code, reason = "calling C is unsafe; pinning is not")]

use std::ffi::{CStr, c_char};
use std::ptr;

use gc_core::{Config, Heap, Plan};

unsafe extern "C" {
    fn strtok(text: *mut c_char, separators: *const c_char) -> *mut c_char;
}

fn split_in_c(plan: Plan) {
    let mut heap = Heap::with_config(Config::new().plan(plan)).expect("a valid configuration");
    let (pinned, neighbour) = heap.scope(|s| {
        let (text, neighbour) = (s.alloc(*b"pinned objects stay put\0"), s.alloc(0_u64));
        (s.pin(text), s.root(neighbour))
    });
    let neighbour_was_at = ptr::from_ref(&heap[&neighbour]);
    let mut neighbour_moved = false;

    let mut words = Vec::new();
    // Only the first call is given the address. The later ones go on from where C left off.
    let mut start = pinned.as_mut_ptr().cast::<c_char>();
    loop {
        // SAFETY: the text ends in a NUL. It stays at its address while `pinned` and `heap` live,
        // no Rust reference to it exists now, and no other thread calls `strtok`.
        let word = unsafe { strtok(start, c" ".as_ptr()) };
        if word.is_null() {
            break;
        }
        // SAFETY: `strtok` returned a string inside the pinned object, with a NUL at its end.
        words.push(unsafe { CStr::from_ptr(word) }.to_string_lossy().into_owned());
        start = ptr::null_mut();

        for garbage in 0..10_000_u64 {
            heap.alloc_unrooted(garbage);
        }
        heap.collect();
        neighbour_moved |= !ptr::eq(&heap[&neighbour], neighbour_was_at);
    }

    assert_eq!(words, ["pinned", "objects", "stay", "put"]);
    assert_eq!(&heap[&pinned], b"pinned\0objects\0stay\0put\0", "Rust sees what C wrote");
    assert!(ptr::eq(&heap[&pinned], pinned.as_ptr()));
    assert_eq!(neighbour_moved, plan != Plan::MarkSweep);
    println!(
        "{plan}: C read {words:?} at {:p} across {} collections; an unpinned neighbour {}.",
        pinned.as_ptr(),
        heap.stats().collections,
        if neighbour_moved { "moved" } else { "stayed too" },
    );

    // A `Pinned` is a root, so dropping it lets the object die.
    let text = pinned.gc();
    drop(pinned);
    heap.collect();
    assert!(!heap.contains(text));
}

fn main() {
    Plan::ALL.iter().copied().for_each(split_in_c);
}
