//! A message store whose objects have many sizes, and whose allocation pattern changes as it runs.
//!
//! A message is a linked list, and each of its nodes points to a body: an array of one of twelve
//! sizes, from 16 bytes to 4 KiB. Each size is a type, so that every contestant allocates the same
//! objects from its own heap. No tuning suits every phase, and memory that one phase frees is of
//! the wrong sizes for the next.

use std::ops::Range;

use super::{Outcome, seeded_random};
use crate::scale::Scale;

/// Passes the name and the length in words of each size of body to the macro `$then`.
macro_rules! with_sizes {
    ($then:ident) => {
        $then! {
            B16 2, B24 3, B40 5, B64 8, B96 12, B160 20,
            B256 32, B400 50, B640 80, B1024 128, B2000 250, B4096 512
        }
    };
}
pub(crate) use with_sizes;

macro_rules! define_size {
    ($($size:ident $words:literal),*) => {
        /// The size of a body, named by its bytes.
        #[derive(Clone, Copy)]
        #[allow(missing_docs)]
        pub enum Size { $($size),* }

        const SIZES: &[Size] = &[$(Size::$size),*];
    };
}
with_sizes!(define_size);

// Ranges of `SIZES`.
const SMALL: Range<usize> = 0..5;
const MEDIUM: Range<usize> = 4..9;
const LARGE: Range<usize> = 8..12;
const ANY: Range<usize> = 0..12;

const MOST_PARTS: usize = 6;
const STORED: usize = 60_000;
const QUEUED: usize = 6_000;
const REQUESTS: usize = 400_000;
const PASSING_THROUGH: usize = 200_000;

/// What to allocate.
#[derive(Clone, Copy)]
pub struct Message<'a> {
    /// The value of every word of every body.
    pub stamp: u64,
    /// The sizes of the bodies. Each new body goes at the front of the list.
    pub sizes: &'a [Size],
}

/// A table of messages, all empty at first.
pub trait Store {
    /// Builds a message in `slot`, and lets the one that was there die.
    fn put(&mut self, slot: usize, message: Message<'_>);
    /// Sums the [digests](digest) of the bodies in `slot`.
    fn read(&self, slot: usize) -> u64;
    /// Builds a message, sums the digests of its bodies and lets it die.
    fn read_temporary(&mut self, message: Message<'_>) -> u64;
}

/// Reads both ends of a body.
#[inline]
pub fn digest(words: &[u64]) -> u64 {
    words.len() as u64 + words[0] + words[words.len() - 1]
}

/// Makes up messages.
struct Source {
    random: fastrand::Rng,
    stamp: u64,
    sizes: Vec<Size>,
}

impl Source {
    /// A random message. Each size is the lesser of two draws, so that small bodies are commoner,
    /// as they are in most programs.
    fn message(&mut self, among: Range<usize>) -> Message<'_> {
        let parts = self.random.usize(1..=MOST_PARTS);
        let mut draw = || self.random.usize(among.clone());
        self.sizes.clear();
        self.sizes.extend((0..parts).map(|_| SIZES[draw().min(draw())]));
        self.stamp += 1;
        Message { stamp: self.stamp, sizes: &self.sizes }
    }
}

/// The phases, each of which adds what it reads to the sum.
struct Program<S> {
    store: S,
    source: Source,
    sum: u64,
}

impl<S: Store> Program<S> {
    fn load(&mut self, slots: Range<usize>, sizes: Range<usize>) {
        slots.for_each(|slot| self.store.put(slot, self.source.message(sizes.clone())));
    }

    /// Each request builds a short-lived message and reads a stored one. One request in sixteen
    /// also replaces the stored one.
    fn serve(&mut self, requests: usize, slots: Range<usize>, stored_sizes: Range<usize>) {
        for request in 0..requests {
            let slot = self.source.random.usize(slots.clone());
            self.sum += self.store.read_temporary(self.source.message(ANY)) + self.store.read(slot);
            if request.is_multiple_of(16) {
                self.store.put(slot, self.source.message(stored_sizes.clone()));
            }
        }
    }

    /// Passes messages through a ring of slots, so that each dies in middle age.
    fn queue(&mut self, messages: usize, ring: Range<usize>) {
        for slot in ring.clone().cycle().take(messages) {
            self.sum += self.store.read(slot);
            self.store.put(slot, self.source.message(MEDIUM));
        }
        self.evict(ring);
    }

    fn evict(&mut self, slots: impl Iterator<Item = usize>) {
        for slot in slots {
            self.sum += self.store.read(slot);
            self.store.put(slot, Message { stamp: 0, sizes: &[] });
        }
    }
}

/// Loads 60,000 small messages and serves requests; runs a queue; drops nine messages in ten, loads
/// large ones and serves again; then goes back to small ones.
pub fn run<S: Store>(with_slots: impl FnOnce(usize) -> S, scale: Scale) -> Outcome {
    let (stored, requests) = (scale.count(STORED), scale.count(REQUESTS));
    let (all, tenth) = (0..stored, 0..stored.div_ceil(10));
    let ring = stored..stored + scale.count(QUEUED);
    let source = Source { random: seeded_random(), stamp: 0, sizes: Vec::new() };
    let mut program = Program { store: with_slots(ring.end), source, sum: 0 };
    Outcome::of(|| {
        program.load(all.clone(), SMALL);
        program.serve(requests, all.clone(), SMALL);
        program.queue(scale.count(PASSING_THROUGH), ring);

        // The survivors are scattered, so that little memory comes free in one piece.
        program.evict(all.clone().filter(|slot| !slot.is_multiple_of(10)));
        program.load(tenth.clone(), LARGE);
        program.serve(requests, tenth, LARGE);

        program.load(all.clone(), SMALL);
        program.sum + all.map(|slot| program.store.read(slot)).sum::<u64>()
    })
}
