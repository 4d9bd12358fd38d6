//! The process-wide counters that tell objects apart.

use crate::handle::Stamp;
use crate::platform::sync::Sequence;

/// This crate's own tests and fuzzer use few stamps, so that they wrap. The setting has a private
/// name, since `cargo fuzz` sets `fuzzing` for every dependency of a user's program.
const HAS_FEW: bool = cfg!(any(test, gc_core_few_stamps));

static BATCHES: Sequence = Sequence::new();

/// The first stamp of a batch that no heap has used lately. It is never the free stamp.
pub(super) fn first_stamp() -> Stamp {
    loop {
        let number = BATCHES.next() as u32;
        let first = if HAS_FEW { number % Stamp::BATCH } else { number.wrapping_mul(Stamp::BATCH) };
        if Stamp(first) != Stamp::FREE {
            return Stamp(first);
        }
    }
}

/// The stamp that follows `stamp`, which always differs from it.
pub(super) fn stamp_after(stamp: Stamp) -> Stamp {
    if !HAS_FEW && stamp.0 % Stamp::BATCH < Stamp::BATCH - 1 {
        return Stamp(stamp.0 + 1);
    }
    Some(first_stamp()).filter(|&next| next != stamp).unwrap_or_else(|| stamp_after(stamp))
}

/// Identifies a weakly referenced object for good: 64 bits do not wrap.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Serial(u64);

impl Serial {
    /// `None` for zero, which is the default and which no object has.
    #[inline]
    pub(super) fn new(bits: u64) -> Option<Self> {
        (bits != 0).then_some(Self(bits))
    }

    pub(super) fn to_bits(self) -> u64 {
        self.0
    }
}

pub(super) fn next_serial() -> Serial {
    static NEXT: Sequence = Sequence::new();
    Serial(NEXT.next())
}
