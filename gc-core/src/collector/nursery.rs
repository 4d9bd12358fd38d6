//! How much is allocated between young collections.
//!
//! A small nursery stays in the processor's cache. A large one costs a cache miss for every line, and
//! pays only if much less survives it. So the nursery is small until a good share survives, then tries
//! a large size, and stays large or grows only while that helps. If no size helps, and
//! what is promoted dies soon after, the nursery is bypassed until objects die young again. Under a
//! pause target it is never larger than could be collected in time if everything survived.

use std::time::Duration;

use crate::config::Config;
use crate::tally::Tally;

pub(super) const MIB: usize = 1 << 20;
/// Half of a typical core's own cache.
const SMALL: usize = MIB / 2;
/// The large size starts at this, or at a sixteenth of the old space if that is more.
const FIRST_LARGE: usize = 4 * MIB;
/// It grows up to this, or to half of the old space.
const LARGE: usize = 16 * MIB;
const LARGEST: usize = 256 * MIB;
/// The floor under a pause target.
const TINY: usize = 32 << 10;
/// The fall in survival that pays for leaving the cache.
const WORTHWHILE_FALL: f64 = 0.15;
/// Above this survival, copying is wasted. Below the second, over a whole cycle, it is worth trying.
const BYPASS_ABOVE: f64 = 0.5;
const RESUME_BELOW: f64 = 0.3;
/// Survival is averaged over a round of this many collections.
const SMALL_ROUND: u32 = 8;
const LARGE_ROUND: u32 = 3;
/// Rounds at the large size before the small one is measured again.
const LARGE_STAY: u32 = 6;
/// The most rounds between two trials of the large size.
const MOST_PATIENCE: u32 = 256;
/// Bytes of nursery for each handle that a young collection must read again.
const PER_RESCAN: usize = 16;

#[derive(Clone, Copy)]
enum Size {
    /// `wait` more rounds must pass before the large size is tried again.
    Small {
        wait: u32,
    },
    Large {
        small_survival: f64,
        rounds: u32,
    },
    /// New objects go to the block space, and only full collections run.
    Bypassed,
}

pub(super) struct Nursery {
    bytes: usize,
    largest: usize,
    /// What a young collection may take.
    time: Option<Duration>,
    nanos_per_surviving_byte: f64,
    size: Size,
    large: usize,
    /// The collections of this round, and the sum of their survival rates.
    round: (u32, f64),
    patience: u32,
    /// The last full collection freed most of what the heap had gained, so the heap is not just growing.
    old_objects_die: bool,
}

impl Nursery {
    pub(super) fn new(config: &Config, time: Option<Duration>) -> Self {
        let mut nursery = Self {
            bytes: 0,
            largest: config.limit.map_or(LARGEST, |limit| LARGEST.min(limit / 8)),
            time,
            nanos_per_surviving_byte: 0.6,
            size: Size::Small { wait: 0 },
            large: FIRST_LARGE,
            round: (0, 0.0),
            patience: 1,
            old_objects_die: false,
        };
        nursery.resize(0, Tally::default(), 1);
        nursery
    }

    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    /// The most that the bump space may hold. What is allocated beyond it goes to the block space.
    pub(super) fn largest(&self) -> usize {
        self.largest
    }

    #[inline]
    pub(super) fn is_bypassed(&self) -> bool {
        matches!(self.size, Size::Bypassed)
    }

    /// A full collection has freed `freed`, of a heap that had grown by `gained` since the one before.
    pub(super) fn note_full_collection(&mut self, gained: usize, freed: usize) {
        self.old_objects_die = freed > gained / 2;
    }

    /// Starts again from the small size, since the program's habits may be about to change.
    pub(super) fn reset(&mut self) {
        (self.size, self.round, self.old_objects_die) = (Size::Small { wait: 0 }, (0, 0.0), false);
    }

    pub(super) fn note_survival(&mut self, allocated: Tally, survived: Tally) {
        // A collection that was asked for early says little about a full nursery.
        if allocated.weight() < self.bytes / 2 {
            return;
        }
        let (count, sum) = self.round;
        let survival = (survived.weight() as f64 / allocated.weight().max(1) as f64).min(1.0);
        let (count, sum) = (count + 1, sum + survival);
        let length = match self.size {
            Size::Small { .. } => SMALL_ROUND,
            Size::Large { .. } => LARGE_ROUND,
            Size::Bypassed => 1,
        };
        self.round = if count < length { (count, sum) } else { (0, 0.0) };
        if count >= length {
            self.size = self.next_size(sum / f64::from(count));
        }
    }

    fn next_size(&mut self, survival: f64) -> Size {
        let bypass = survival > BYPASS_ABOVE && self.old_objects_die && self.time.is_none();
        match self.size {
            Size::Bypassed if survival < RESUME_BELOW => Size::Small { wait: 0 },
            Size::Bypassed => Size::Bypassed,
            Size::Small { .. } if survival < WORTHWHILE_FALL => {
                self.patience = 1;
                Size::Small { wait: 0 }
            }
            Size::Small { wait: 0 } => Size::Large { small_survival: survival, rounds: LARGE_STAY },
            Size::Small { .. } if bypass => Size::Bypassed,
            Size::Small { wait } => Size::Small { wait: wait - 1 },
            Size::Large { small_survival, .. } if survival > small_survival - WORTHWHILE_FALL => {
                self.large = FIRST_LARGE;
                self.patience = MOST_PATIENCE.min(self.patience * 2);
                if bypass { Size::Bypassed } else { Size::Small { wait: self.patience } }
            }
            Size::Large { small_survival, rounds } => {
                self.patience = 1;
                if survival > WORTHWHILE_FALL * 1.5 {
                    self.large *= 2;
                } else if survival < WORTHWHILE_FALL / 4.0 {
                    self.large /= 2;
                }
                match rounds {
                    ..=1 => Size::Small { wait: 0 },
                    _ => Size::Large { small_survival, rounds: rounds - 1 },
                }
            }
        }
    }

    pub(super) fn note_time(&mut self, allocated: Tally, survived: Tally, took: Duration) {
        if survived.inside() >= (allocated.inside() / 4).max(TINY / 2) {
            // One stall of the machine must not shrink the nursery for long.
            let known = self.nanos_per_surviving_byte;
            let measured = (took.as_nanos() as f64 / survived.inside() as f64).min(known * 4.0);
            self.nanos_per_surviving_byte = (known * 3.0 + measured.max(0.3)) / 4.0;
        }
    }

    /// `rescanned` handles were read again by the last collection, and `threads` were allocating.
    pub(super) fn resize(&mut self, rescanned: usize, old: Tally, threads: usize) {
        let old = old.inside();
        self.large = self.large.clamp(FIRST_LARGE.max(old / 16), LARGE.max(old / 2));
        // Stopping other threads is worth more than a little of the cache.
        let small = if threads > 1 { LARGE.min(2 * SMALL * threads) } else { SMALL };
        let wanted = match self.size {
            Size::Small { .. } | Size::Bypassed => small,
            Size::Large { .. } => self.large.max(4 * small),
        };
        let in_time = self.time.map_or(usize::MAX, |time| {
            TINY.max((time.as_nanos() as f64 / self.nanos_per_surviving_byte) as usize)
        });
        self.bytes =
            wanted.min(in_time).max(rescanned.saturating_mul(PER_RESCAN)).min(self.largest);
    }
}
