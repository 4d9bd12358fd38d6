//! A hash map in shards, so that no call rehashes or frees more than one of them.
//!
//! It uses linear hashing: as the map grows, each shard in turn is split in two. A split
//! moves entries only into a new last shard. So a walk through the shards in order misses no entry,
//! however the map grows meanwhile, unless shards are merged.

use alloc::vec::Vec;
use core::hash::{BuildHasher, Hash};
use core::iter::{Chain, Flatten, FusedIterator};
use core::{mem, slice};

use hashbrown::{HashMap, hash_map};

use crate::fallible::{FallibleVec, shed_map_capacity};
use crate::handle::HandleHash;
use crate::linear_hashing::{bucket_of, parent_of};
use crate::platform::HAS_SMALL_SIZES;

/// The average length of a shard. One that is about to be split has twice as many entries, which
/// just fit in a table of 512.
pub(super) const SHARD_LEN: usize = if HAS_SMALL_SIZES { 4 } else { 200 };

type Shard<K, V> = HashMap<K, V, HandleHash>;

pub(super) struct Sharded<K, V> {
    /// A small map has only this shard, and so costs what a plain one does.
    first: Shard<K, V>,
    rest: Vec<Shard<K, V>>,
    len: usize,
}

impl<K, V> Default for Sharded<K, V> {
    fn default() -> Self {
        Self { first: Shard::default(), rest: Vec::new(), len: 0 }
    }
}

impl<K, V> Sharded<K, V> {
    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn shard_count(&self) -> usize {
        self.rest.len() + 1
    }

    pub(super) fn shard(&self, number: usize) -> Option<&Shard<K, V>> {
        if number == 0 { Some(&self.first) } else { self.rest.get(number - 1) }
    }

    fn shard_mut(&mut self, number: usize) -> &mut Shard<K, V> {
        if number == 0 { &mut self.first } else { &mut self.rest[number - 1] }
    }

    pub(super) fn capacity(&self) -> usize {
        self.first.capacity() + self.rest.iter().map(Shard::capacity).sum::<usize>()
    }

    pub(super) fn iter(&self) -> Iter<'_, K, V> {
        Iter { entries: self.first.iter().chain(self.rest.iter().flatten()), left: self.len }
    }

    /// Removes the last shard, or empties the only one. Other keys can no longer be found, so this
    /// is for a map that is being taken apart.
    pub(super) fn pop_shard(&mut self) -> Option<Shard<K, V>> {
        let only = || (self.first.capacity() > 0).then(|| mem::take(&mut self.first));
        let shard = self.rest.pop().or_else(only)?;
        self.len -= shard.len();
        Some(shard)
    }
}

impl<K: Hash + Eq, V> Sharded<K, V> {
    #[inline]
    fn shard_of(&self, key: &K) -> usize {
        if self.rest.is_empty() { 0 } else { shard_among(self.shard_count(), key) }
    }

    #[inline]
    pub(super) fn get(&self, key: &K) -> Option<(&K, &V)> {
        self.shard(self.shard_of(key))?.get_key_value(key)
    }

    #[inline]
    pub(super) fn get_mut(&mut self, key: &K) -> Option<&mut V> {
        self.shard_mut(self.shard_of(key)).get_mut(key)
    }

    #[inline]
    pub(super) fn insert(&mut self, key: K, value: V) -> Option<V> {
        let old = self.shard_mut(self.shard_of(&key)).insert(key, value);
        self.len += usize::from(old.is_none());
        if self.len > self.shard_count() * SHARD_LEN {
            // Without memory for a split, the shards just get longer.
            _ = self.split();
        }
        old
    }

    #[inline]
    pub(super) fn remove(&mut self, key: &K) -> Option<V> {
        let old = self.shard_mut(self.shard_of(key)).remove(key);
        self.len -= usize::from(old.is_some());
        old
    }

    /// Removes the entries of one shard that pass `test`, and gives each value to `take`. The map
    /// is whole whenever `take` is called.
    pub(super) fn extract_from(
        &mut self,
        number: usize,
        mut test: impl FnMut(&K, &V) -> bool,
        mut take: impl FnMut(V),
    ) {
        let shard = if number == 0 { &mut self.first } else { &mut self.rest[number - 1] };
        for (_, value) in shard.extract_if(|key, value| test(key, value)) {
            self.len -= 1;
            take(value);
        }
        shed_map_capacity(shard);
    }

    /// Shrinks the table of a map that has only one shard, if most of it is unused.
    pub(super) fn shed_capacity(&mut self) {
        if self.rest.is_empty() {
            shed_map_capacity(&mut self.first);
        }
    }

    #[cold]
    #[inline(never)]
    fn split(&mut self) -> Option<()> {
        let (new, mut upper) = (self.shard_count(), Shard::default());
        self.rest.try_reserve(1).ok()?;
        let lower = self.shard_mut(parent_of(new));
        upper.try_reserve(lower.len()).ok()?;
        for (key, value) in lower.extract_if(|key, _| shard_among(new + 1, key) == new) {
            upper.insert(key, value);
        }
        self.rest.try_push(upper).ok()
    }

    /// Merges the last shard into another if the map has far more than it needs, and says whether
    /// it did.
    pub(super) fn merge(&mut self) -> bool {
        let last = self.rest.len();
        let Some(moving) = self.rest.last().filter(|_| self.len < last * SHARD_LEN / 2) else {
            return false;
        };
        let more = moving.len();
        if self.shard_mut(parent_of(last)).try_reserve(more).is_err() {
            return false;
        }
        for (key, value) in self.rest.pop().into_iter().flatten() {
            self.shard_mut(parent_of(last)).insert(key, value);
        }
        if self.rest.is_empty() {
            self.rest = Vec::new();
        }
        self.rest.shed_capacity();
        true
    }
}

/// The shard of `key`, when there are `count` shards.
#[inline]
fn shard_among(count: usize, key: &impl Hash) -> usize {
    // A shard's own table uses the lowest and the highest bits of the hash.
    bucket_of((HandleHash::default().hash_one(key) >> u32::BITS) as usize, count)
}

type Shards<'a, K, V> = Flatten<slice::Iter<'a, Shard<K, V>>>;

pub(super) struct Iter<'a, K, V> {
    entries: Chain<hash_map::Iter<'a, K, V>, Shards<'a, K, V>>,
    left: usize,
}

impl<'a, K, V> Iterator for Iter<'a, K, V> {
    type Item = (&'a K, &'a V);

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        self.entries.next().inspect(|_| self.left -= 1)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.left, Some(self.left))
    }
}

impl<K, V> FusedIterator for Iter<'_, K, V> {}

impl<K, V> Clone for Iter<'_, K, V> {
    fn clone(&self) -> Self {
        Self { entries: self.entries.clone(), left: self.left }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MANY: usize = 100 * SHARD_LEN;

    fn squares() -> Sharded<usize, usize> {
        let mut map = Sharded::default();
        assert!((0..MANY).all(|n| map.insert(n * 64, n * n).is_none()));
        map
    }

    #[test]
    fn every_key_is_found_and_no_shard_is_long() {
        let map = squares();
        assert!((0..MANY).all(|n| map.get(&(n * 64)).is_some_and(|(_, &value)| value == n * n)));
        assert_eq!((map.len(), map.iter().count(), map.shard_count()), (MANY, MANY, 100));
        assert!((0..100).all(|number| map.shard(number).unwrap().len() < 3 * SHARD_LEN));
    }

    #[test]
    fn a_walk_misses_no_entry_while_the_map_grows() {
        let (mut map, mut seen, mut fresh) = (squares(), 0, (1..).step_by(64));
        let (mut number, mut is_seen) = (0, alloc::vec![false; MANY]);
        while let Some(shard) = map.shard(number) {
            for key in shard.keys().filter(|&key| key % 64 == 0) {
                seen += usize::from(!mem::replace(&mut is_seen[key / 64], true));
            }
            fresh.by_ref().take(SHARD_LEN / 2).for_each(|key| _ = map.insert(key, 0));
            number += 1;
        }
        assert_eq!(seen, MANY);
    }

    #[test]
    fn merging_gives_back_the_room_of_removed_entries() {
        let mut map = squares();
        for number in 0..map.shard_count() {
            map.extract_from(number, |&key, _| key % (64 * 1000) != 0, drop);
        }
        while map.merge() {}
        assert_eq!((map.len(), map.shard_count()), (MANY / 1000, 1));
        assert!((0..MANY).step_by(1000).all(|n| map.remove(&(n * 64)) == Some(n * n)));
    }
}
