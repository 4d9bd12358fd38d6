//! A map from an object's index to a number, which only grows and is then freed in pieces.
//!
//! It uses linear hashing with chains: there is a bucket for each entry, and each new entry splits
//! one bucket. Unlike a library's table, it lies in segments whose pages can be discarded before
//! they are freed. glibc would otherwise merge them all, and return them to the system in one long
//! call.

use alloc::collections::TryReserveError;
use core::mem;

use crate::handle::Index;
use crate::linear_hashing::{bucket_of, parent_of};
use crate::segmented::Segmented;

/// The end of a chain. No entry has this position, since each is for another object.
const NONE: u32 = u32::MAX;

struct Entry {
    key: Index,
    value: usize,
    next: u32,
    /// The first entry of the bucket with this entry's number.
    bucket: u32,
}

#[derive(Default)]
pub(super) struct ByIndex(Segmented<Entry>);

impl ByIndex {
    pub(super) fn bytes(&self) -> usize {
        self.0.bytes()
    }

    #[inline(never)]
    fn position_of(&self, key: Index) -> Option<usize> {
        let mut position = self.0.get(self.bucket_of(key))?.bucket as usize;
        loop {
            match self.0.get(position)? {
                entry if entry.key == key => return Some(position),
                entry => position = entry.next as usize,
            }
        }
    }

    pub(super) fn get_mut(&mut self, key: Index) -> Option<&mut usize> {
        self.position_of(key).map(|position| &mut self.at(position).value)
    }

    /// The value for `key`, which is set to `default` if there was none.
    #[inline(never)]
    pub(super) fn try_entry(
        &mut self,
        key: Index,
        default: usize,
    ) -> Result<&mut usize, TryReserveError> {
        let position = match self.position_of(key) {
            Some(known) => known,
            None => self.try_add(key, default)?,
        };
        Ok(&mut self.at(position).value)
    }

    fn try_add(&mut self, key: Index, value: usize) -> Result<usize, TryReserveError> {
        let new = self.0.len();
        self.0.try_push(Entry { key, value, next: NONE, bucket: NONE })?;
        // The new entry is put in its bucket along with those of the bucket that is split.
        self.at(new).next = mem::replace(&mut self.at(parent_of(new)).bucket, NONE);
        let mut position = new as u32;
        while let Some(entry) = self.0.get(position as usize) {
            let before = mem::replace(&mut self.at(self.bucket_of(entry.key)).bucket, position);
            position = mem::replace(&mut self.at(position as usize).next, before);
        }
        Ok(new)
    }

    /// Frees some entries, and says whether there were any. The rest can no longer be found.
    pub(super) fn release_some(&mut self) -> bool {
        self.0.release_segment()
    }

    fn at(&mut self, position: usize) -> &mut Entry {
        self.0.get_mut(position).expect("each bucket has an entry")
    }

    /// Neighbouring indices get neighbouring buckets, and those that lie a power of two apart get
    /// different ones. No choice of keys makes a chain longer than the slots over the entries.
    fn bucket_of(&self, key: Index) -> usize {
        let index = key.0 as usize;
        bucket_of(index ^ index >> 6 ^ index >> 13 ^ index >> 21, self.0.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MANY: u32 = if cfg!(miri) { 40 } else { 3000 };

    #[test]
    fn each_key_has_its_latest_value_and_no_chain_is_long() {
        for stride in [1, 3, 64, 512, 1 << 16] {
            let mut map = ByIndex::default();
            for n in 0..MANY {
                assert_eq!(map.get_mut(Index(n * stride)), None);
                assert_eq!(map.try_entry(Index(n * stride), 0), Ok(&mut 0));
                *map.try_entry(Index(n / 2 * stride), 1).unwrap() = n as usize / 2;
            }
            for n in 0..MANY {
                let expected = if n < MANY / 2 { n as usize } else { 0 };
                assert_eq!(map.get_mut(Index(n * stride)).copied(), Some(expected));
            }
            let chain = |first: &Entry| {
                let entry = |position| map.0.get(position as usize);
                core::iter::successors(entry(first.bucket), |at| entry(at.next)).count()
            };
            assert!(map.0.iter().map(chain).max() <= Some(8), "{stride}");
            assert_eq!(map.0.iter().map(chain).sum::<usize>(), MANY as usize);
        }
    }
}
