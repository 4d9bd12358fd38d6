//! A map's hashes, which are the same in every run and on every target.

use core::fmt;
use core::hash::{BuildHasher, Hash, Hasher};
use core::num::NonZeroU32;

/// The hasher of a [`GcMap`](crate::GcMap). It is its own [`BuildHasher`].
///
/// It is quick, and gives the same hashes in every run. A secret seed keeps a script from working
/// out beforehand which keys collide, but the hash is not cryptographic.
///
/// ```
/// use std::hash::BuildHasher;
///
/// use gc_core::MapHasher;
///
/// assert_eq!(MapHasher::default().hash_one("key"), MapHasher::with_seed(0).hash_one("key"));
/// assert_ne!(MapHasher::default().hash_one("key"), MapHasher::with_seed(7).hash_one("key"));
/// ```
#[derive(Clone, Copy, Default)]
pub struct MapHasher(pub(super) u64);

impl MapHasher {
    /// A hasher whose hashes depend on `seed`. See [`MapHasher`] for an example.
    #[inline]
    #[must_use]
    pub const fn with_seed(seed: u64) -> Self {
        Self(seed)
    }
}

impl BuildHasher for MapHasher {
    type Hasher = Self;

    #[inline]
    fn build_hasher(&self) -> Self {
        *self
    }
}

// Saved maps hold hashes that programs made with this, so its results must never change.
impl Hasher for MapHasher {
    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        let (words, rest) = bytes.as_chunks();
        words.iter().for_each(|&word| self.write_u64(u64::from_le_bytes(word)));
        // The last word starts from its length, so that trailing zeros count.
        let last = rest.iter().fold(rest.len() as u64 + 1, |word, &byte| word << 8 | byte as u64);
        self.write_u64(last);
    }

    #[inline]
    fn write_u8(&mut self, word: u8) {
        self.write_u64(word.into());
    }

    #[inline]
    fn write_u16(&mut self, word: u16) {
        self.write_u64(word.into());
    }

    #[inline]
    fn write_u32(&mut self, word: u32) {
        self.write_u64(word.into());
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        // Folding a wide product by 2⁶⁴/φ spreads each bit of the word over the whole hash.
        let product = u128::from(self.0 ^ word) * 0x9E37_79B9_7F4A_7C15;
        self.0 = (product >> 64) as u64 ^ product as u64;
    }

    #[inline]
    fn write_u128(&mut self, word: u128) {
        self.write_u64(word as u64);
        self.write_u64((word >> 64) as u64);
    }

    #[inline]
    fn write_usize(&mut self, word: usize) {
        self.write_u64(word as u64);
    }

    #[inline]
    fn write_isize(&mut self, word: isize) {
        self.write_u64(word as u64);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

/// It hides the seed.
impl fmt::Debug for MapHasher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("MapHasher").finish_non_exhaustive()
    }
}

/// What an entry keeps of its hash, so that upkeep never calls the user's `Hash`. The high bits
/// choose a bucket. The low byte is the *tag*, whose top bit is set.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct ShortHash(NonZeroU32);

impl ShortHash {
    #[inline(always)]
    pub(super) fn of(key: &(impl Hash + ?Sized), hasher: MapHasher) -> Self {
        Self::from_bits((hasher.hash_one(key) >> u32::BITS) as u32)
    }

    #[inline(always)]
    pub(super) fn from_bits(bits: u32) -> Self {
        Self(const { NonZeroU32::new(0x80).unwrap() } | bits)
    }

    #[inline(always)]
    pub(super) fn bits(self) -> u32 {
        self.0.get()
    }

    #[inline(always)]
    pub(super) fn tag(self) -> u8 {
        self.bits() as u8
    }
}
