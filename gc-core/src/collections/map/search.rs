//! Finding an entry, by its key or by its position.

use core::borrow::Borrow;
use core::hash::Hash;

use super::buckets::Probe;
use super::hash::{MapHasher, ShortHash};
use super::layout::{Entry, Large, Live, Map, PartLink, View};
use super::removed;
use super::row::Row;
use super::tags::Tags;
use crate::collections::vec::link::Within;
use crate::heap::GenericHeap;
use crate::mode::Exclusive;

/// A way to tell which key is wanted.
pub(super) trait Query<K, M: Exclusive> {
    fn hash(&self, hasher: MapHasher) -> ShortHash;

    fn is_wanted(&mut self, key: &K, heap: &GenericHeap<M>) -> bool;
}

/// The key that equals this one.
pub(super) struct Equal<'q, Q: ?Sized>(pub(super) &'q Q);

impl<K: Borrow<Q>, Q: Hash + Eq + ?Sized, M: Exclusive> Query<K, M> for Equal<'_, Q> {
    #[inline(always)]
    fn hash(&self, hasher: MapHasher) -> ShortHash {
        ShortHash::of(self.0, hasher)
    }

    #[inline(always)]
    fn is_wanted(&mut self, key: &K, _: &GenericHeap<M>) -> bool {
        key.borrow() == self.0
    }
}

/// A key that was given this hash, and that the function accepts.
pub(super) struct Hashed<F>(pub(super) u64, pub(super) F);

impl<K, M: Exclusive, F: FnMut(&K, &GenericHeap<M>) -> bool> Query<K, M> for Hashed<F> {
    /// The hash is hashed again, since the program's may be as plain as an integer's own bits.
    #[inline(always)]
    fn hash(&self, hasher: MapHasher) -> ShortHash {
        ShortHash::of(&self.0, hasher)
    }

    #[inline(always)]
    fn is_wanted(&mut self, key: &K, heap: &GenericHeap<M>) -> bool {
        self.1(key, heap)
    }
}

/// An entry's number, and the entry.
pub(super) type Found<'h, K, V> = Option<(usize, &'h Live<K, V>)>;

#[inline(always)]
pub(super) fn check<'h, K, V>(
    (number, entry): (usize, &'h Entry<K, V>),
    hash: ShortHash,
    is_wanted: &mut impl FnMut(&K) -> bool,
) -> Found<'h, K, V> {
    entry.live().filter(|live| live.hash == hash && is_wanted(&live.key)).map(|live| (number, live))
}

#[inline(always)]
#[track_caller]
pub(super) fn in_small<'h, K: 'static, V: 'static, M: Exclusive>(
    tags: Tags,
    part: PartLink<'h, K, V, M>,
    hash: ShortHash,
    mut is_wanted: impl FnMut(&K) -> bool,
) -> Found<'h, K, V> {
    for lane in tags.matching(hash, Tags::LANES) {
        let entry = &part.follow(|link| link).get().as_slice()[lane];
        if let Some(found) = check((lane, entry), hash, &mut is_wanted) {
            return Some(found);
        }
    }
    None
}

impl<'h, K: 'static, V: 'static, M: Exclusive> Within<'h, Map<K, V>, M> {
    #[inline(always)]
    #[track_caller]
    pub(super) fn find(self, mut query: impl Query<K, M>) -> Found<'h, K, V> {
        let hash = query.hash(self.get().hasher);
        let mut is_wanted = |key: &K| query.is_wanted(key, self.heap());
        match self.view() {
            View::Small(tags, part) => in_small(tags.get(), part, hash, is_wanted),
            View::Large(large) => Probe::new(large.buckets(), hash).find(
                #[inline(always)]
                |number| check((number, large.entries().item(number)), hash, &mut is_wanted),
            ),
        }
    }

    /// The first live entry whose position is at least `position`.
    #[track_caller]
    pub(super) fn find_from(self, position: u64) -> Found<'h, K, V> {
        let (number, entry) = match self.view() {
            View::Small(tags, _) if tags.get().len() == 0 => return None,
            View::Small(_, part) => {
                let entries = part.follow(|link| link).get().as_slice();
                entries.iter().enumerate().find(|(_, entry)| entry.position() >= position)?
            }
            View::Large(large) => {
                let (end, gap) = (large.get().end.get(), large.get().gap());
                let number = removed::skip(large.entries(), large.number_from(position)..end, gap);
                large.get().last_visited.set(number);
                (number < end).then(|| (number, large.entries().item(number)))?
            }
        };
        entry.live().map(|live| (number, live))
    }
}

impl<K: 'static, V: 'static, M: Exclusive> Within<'_, Large<K, V>, M> {
    /// The number of the first entry, live or removed, whose position is at least `position`.
    fn number_from(self, position: u64) -> usize {
        let (large, entries) = (self.get(), self.entries());
        let (gap, end, last) = (large.gap(), large.end.get(), large.last_visited.get());
        let position_of = |number| entries.item(number).position();
        if position == 0 {
            return 0;
        }
        // A loop asks for the entry after the one that it has just had.
        if last < end && !gap.contains(&last) && position_of(last) == position - 1 {
            return last + 1;
        }
        let across_gap = |rank| if rank < gap.start { rank } else { rank + gap.len() };
        let (mut low, mut high) = (0, end - gap.len());
        while low < high {
            let middle = low.midpoint(high);
            if position_of(across_gap(middle)) < position {
                low = middle + 1;
            } else {
                high = middle;
            }
        }
        across_gap(low)
    }
}
