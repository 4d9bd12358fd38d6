//! Programs that must not compile, each beside the errors that it must give.
//!
//! The errors are those of the workspace's `rust-version`. After a change to a case or to the
//! compiler, run with `TRYBUILD=overwrite` and read the difference.
#![cfg(not(any(miri, loom, gc_core_asan)))]

#[test]
fn misuse_is_a_compile_error() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
