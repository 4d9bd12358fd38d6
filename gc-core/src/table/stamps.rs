//! The process-wide counters that tell objects apart, and the stamps that a heap has had from them.

use core::ops::RangeInclusive;

use crate::error::Origin;
use crate::handle::Stamp;
use crate::platform::sync::Sequence;

/// This crate's own tests and fuzzer use few stamps, so that they wrap. The setting has a private
/// name, since `cargo fuzz` sets `fuzzing` for every dependency of a user's program.
const HAS_FEW: bool = cfg!(any(test, gc_core_few_stamps));

static BATCHES: Sequence = Sequence::new();

/// The first stamp of a batch that no heap has used lately. It is never the free stamp.
fn first_stamp() -> Stamp {
    loop {
        let number = BATCHES.next() as u32;
        let first = if HAS_FEW { number % Stamp::BATCH } else { number.wrapping_mul(Stamp::BATCH) };
        if Stamp(first) != Stamp::FREE {
            return Stamp(first);
        }
    }
}

/// The stamp that follows `stamp`, which always differs from it.
fn stamp_after(stamp: Stamp) -> Stamp {
    if !HAS_FEW && stamp.0 % Stamp::BATCH < Stamp::BATCH - 1 {
        return Stamp(stamp.0 + 1);
    }
    Some(first_stamp()).filter(|&next| next != stamp).unwrap_or_else(|| stamp_after(stamp))
}

/// The stamps that one heap has used, as runs of consecutive numbers. A run ends where another heap
/// has taken the next batch.
pub(super) struct Stamps {
    /// From the latest. An unused place has an empty run.
    runs: [RangeInclusive<u32>; 4],
    /// A range around the runs that no longer fit, and so around other heaps' stamps too.
    earlier: RangeInclusive<u32>,
}

impl Stamps {
    #[expect(clippy::reversed_empty_ranges, reason = "it is meant to be empty")]
    const NONE: RangeInclusive<u32> = u32::MAX..=0;

    pub(super) fn new() -> Self {
        let (Stamp(first), mut runs) = (first_stamp(), [Self::NONE; 4]);
        runs[0] = first..=first;
        Self { runs, earlier: Self::NONE }
    }

    #[inline]
    pub(super) fn current(&self) -> Stamp {
        Stamp(*self.runs[0].end())
    }

    pub(super) fn advance(&mut self) {
        self.advance_to(stamp_after(self.current()));
    }

    fn advance_to(&mut self, Stamp(next): Stamp) {
        if self.current().0.checked_add(1) == Some(next) {
            self.runs[0] = *self.runs[0].start()..=next;
            return;
        }
        let [a, b, c, oldest] = self.runs.clone();
        self.runs = [next..=next, a, b, c];
        self.earlier =
            *self.earlier.start().min(oldest.start())..=*self.earlier.end().max(oldest.end());
    }

    pub(super) fn origin(&self, Stamp(stamp): Stamp) -> Origin {
        if self.runs.iter().any(|run| run.contains(&stamp)) {
            Origin::ThisHeap
        } else if self.earlier.contains(&stamp) {
            Origin::Unknown
        } else {
            Origin::Elsewhere
        }
    }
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

    /// Changes a number into one that no object has, and back.
    pub(crate) fn disguised(self) -> Self {
        Self(!self.0)
    }

    pub(super) fn to_bits(self) -> u64 {
        self.0
    }
}

pub(super) fn next_serial() -> Serial {
    static NEXT: Sequence = Sequence::new();
    Serial(NEXT.next())
}

#[cfg(test)]
mod tests {
    use super::{Origin, Stamp, Stamps};

    #[test]
    fn a_stamp_among_the_runs_that_no_longer_fit_is_of_unknown_origin() {
        let mut stamps = Stamps::new();
        for next in [1000, 1001, 2000, 3000, 4000, 5000, 5001] {
            stamps.advance_to(Stamp(next));
        }
        let origins = [1001, 1002, 2000, 2001, 5001, 5002].map(|stamp| stamps.origin(Stamp(stamp)));
        let (own, other) = (Origin::ThisHeap, Origin::Elsewhere);
        assert_eq!(origins, [Origin::Unknown, other, own, other, own, other]);
    }
}
