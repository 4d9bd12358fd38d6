//! Feeds any bytes to the Lox scanner and compiler, which must give code or say what is wrong.
//!
//! ```sh
//! export RUSTC_BOOTSTRAP=1 RUSTFLAGS="--cfg gc_core_asan"
//! mkdir -p fuzz/corpus/lox_front_end
//! cargo fuzz run lox_front_end fuzz/corpus/lox_front_end gc-tests/tests/lox/programs
//! ```

#![no_main]

use gc_core::Heap;
use gc_tests::lox::{self, Error};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut heap = Heap::new();
    match lox::decode(bytes).and_then(|source| lox::check(&heap, &source)) {
        Ok(()) => {}
        Err(error @ Error::Compile(_)) => assert!(error.to_string().starts_with("[line ")),
        Err(error) => panic!("not a static error: {error}"),
    }
    heap.verify().unwrap();
    heap.collect();
    assert_eq!(heap.stats().live_objects, 0);
});
