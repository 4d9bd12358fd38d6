//! Spreads a test's cases over several runs under Miri, which is too slow to run them all in one.

use std::{thread, vec};

use super::setting;

/// All of `cases`, or just one of them under Miri.
///
/// The test's name and the number in `GC_TURN` choose that case. So one run spreads the tests over
/// the cases, and a test with `n` cases has run them all after `n` consecutive values of `GC_TURN`.
/// Nested calls would move in step and miss some combinations, so pass them all to one call.
pub fn in_turn<T>(cases: impl IntoIterator<Item = T>) -> vec::IntoIter<T> {
    let mut cases = Vec::from_iter(cases);
    if cfg!(miri) {
        // The test harness names each test's thread after the test.
        let name: u64 = thread::current().name().unwrap_or_default().bytes().map(u64::from).sum();
        let turn = name.wrapping_add(setting("GC_TURN").unwrap_or(0));
        cases = vec![cases.swap_remove((turn % cases.len() as u64) as usize)];
    }
    cases.into_iter()
}
