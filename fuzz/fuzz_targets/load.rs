//! Loads any bytes as a saved graph, in JSON and in postcard.
//!
//! ```sh
//! export RUSTC_BOOTSTRAP=1 RUSTFLAGS="--cfg gc_core_asan"
//! mkdir -p fuzz/corpus/load
//! cargo fuzz run load fuzz/corpus/load gc-tests/tests/serial/samples
//! ```

#![no_main]

use gc_core::Plan;
use gc_tests::document::{Format, try_loading};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for format in Format::ALL {
        try_loading(format, Plan::ALL[bytes.len() % Plan::ALL.len()], bytes);
    }
});
