//! Objects that own a `String` and a `Vec`, so that each has a destructor and memory outside the
//! heap.

use std::iter::{RepeatN, repeat_n};

use super::{Outcome, seeded_random};
use crate::scale::Scale;

const LETTERS: &str = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
/// Seven records in eight go to this many slots at the front, and so die young.
const BUSY_SLOTS: usize = 64;

/// The numbers that go into a record.
pub type Values = RepeatN<u32>;

/// A table of optional records.
pub trait Records {
    /// Puts a new record in `slot`, and gives the [digest](super::digest) of the old one, or 0.
    fn replace(&mut self, slot: usize, name: &str, values: Values) -> u64;
}

/// Passes four million records through a table of 50,000 slots.
pub fn run<R: Records>(with_slots: impl FnOnce(usize) -> R, scale: Scale) -> Outcome {
    let slots = scale.count(50_000).max(BUSY_SLOTS);
    let mut table = with_slots(slots);
    let mut random = seeded_random();
    Outcome::of(|| {
        let replace = |serial: u32| {
            let slot = random.usize(..if serial.is_multiple_of(8) { slots } else { BUSY_SLOTS });
            let name = &LETTERS[..random.usize(8..=48)];
            table.replace(slot, name, repeat_n(serial, random.usize(1..=16)))
        };
        (0..scale.count(4_000_000) as u32).map(replace).sum()
    })
}
