//! Drives the whole API against the model, under every plan and with hostile `Trace` and `Drop`.
//!
//! ```sh
//! export RUSTC_BOOTSTRAP=1
//! export RUSTFLAGS="--cfg gc_core_asan --cfg gc_core_few_stamps --cfg gc_core_eager_markers"
//! cargo fuzz run --no-trace-compares heap -- -max_len=1000 -len_control=0
//! ```
//!
//! A program has no magic numbers to find, so tracing comparisons only costs time.

#![no_main]

libfuzzer_sys::fuzz_target!(|program: &[u8]| {
    gc_tests::model::run(program);
});
