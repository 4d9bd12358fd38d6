//! The process-wide counters that tell objects apart.

use crate::handle::Stamp;
use crate::platform::sync::Sequence;

/// This crate's own tests and fuzzer use few stamps, so that they wrap. The setting has a private name,
/// since `cargo fuzz` sets `fuzzing` for every dependency of a user's program.
const STAMPS: u64 = if cfg!(any(test, gc_core_few_stamps)) { 255 } else { u32::MAX as u64 };

/// A stamp that no heap has had lately. Never the free one.
pub(super) fn next_stamp() -> Stamp {
    static NEXT: Sequence = Sequence::new();
    Stamp((NEXT.next() % STAMPS + 1) as u32)
}

/// Identifies a weakly referenced object for good: 64 bits do not wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Serial(u64);

pub(super) fn next_serial() -> Serial {
    static NEXT: Sequence = Sequence::new();
    Serial(NEXT.next())
}
