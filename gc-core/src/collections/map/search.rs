//! Finding an entry, by its key or by its position.

use core::borrow::Borrow;
use core::cell::Cell;
use core::hash::Hash;

use super::buckets::{Bucket, Probe};
use super::hash::{MapHasher, ShortHash};
use super::layout::{Entry, Large, Live, Map, PartLink, View};
use super::removed;
use super::row::{Row, Spine, Spot};
use super::tags::Tags;
use crate::checks::Use;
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

/// An entry's spot, and the entry.
pub(super) type Found<'h, K, V> = Option<(Spot, &'h Live<K, V>)>;

/// What the fast path of a search has shown.
pub(super) enum Glance<'h, K, V, M: Exclusive> {
    Present(PartLink<'h, K, V, M>, Spot, &'h Live<K, V>),
    AbsentFromSmall(&'h Cell<Tags>, PartLink<'h, K, V, M>),
    AbsentFromLarge(Within<'h, Large<K, V>, M>, Probe<'h, Within<'h, Spine<Bucket>, M>>),
}

impl<'h, K: 'static, V: 'static, M: Exclusive> Within<'h, Map<K, V>, M> {
    /// Looks at the first entry that may have `hash`, through links whose addresses are known. It
    /// makes no call, and gives `None` if that does not settle the search.
    #[inline(always)]
    pub(super) fn glance(
        self,
        hash: ShortHash,
        is_wanted: impl FnOnce(&K) -> bool,
    ) -> Option<Glance<'h, K, V, M>> {
        let (part, spot) = match self.view_by(Within::known)? {
            View::Small(tags, part) => match tags.get().matching(hash, Tags::LANES).next() {
                Some(lane) => (part, Spot::default().plus(lane)),
                None => return Some(Glance::AbsentFromSmall(tags, part)),
            },
            View::Large(large) => {
                let buckets = large.pick(|large| Some(&large.buckets))?.known()?;
                let probe = Probe::known(buckets, hash)?;
                let Some(spot) = probe.first()? else {
                    return Some(Glance::AbsentFromLarge(large, probe));
                };
                (large.known_part(spot)?, spot)
            }
        };
        let live = part.known()?.get().get(spot.offset::<Entry<K, V>>())?.live()?;
        (live.hash == hash && is_wanted(&live.key)).then_some(Glance::Present(part, spot, live))
    }

    #[inline(always)]
    #[track_caller]
    pub(super) fn find(self, mut query: impl Query<K, M>) -> Found<'h, K, V> {
        let hash = query.hash(self.get().hasher);
        match self.glance(hash, |key| query.is_wanted(key, self.heap())) {
            Some(Glance::Present(_, spot, live)) => Some((spot, live)),
            Some(Glance::AbsentFromSmall(..) | Glance::AbsentFromLarge(..)) => None,
            None => self.search(hash, move |key| query.is_wanted(key, self.heap())),
        }
    }

    /// Looks at every entry that may have `hash`. Only those that do have it reach `is_wanted`.
    #[cold]
    #[inline(never)]
    #[track_caller]
    pub(super) fn search(
        self,
        hash: ShortHash,
        mut is_wanted: impl FnMut(&K) -> bool,
    ) -> Found<'h, K, V> {
        let mut check = |spot, entry: &'h Entry<K, V>| {
            let live = entry.live().filter(|live| live.hash == hash && is_wanted(&live.key))?;
            Some((spot, live))
        };
        let found = match self.view() {
            View::Small(tags, part) => tags.get().matching(hash, Tags::LANES).find_map(|lane| {
                check(Spot::default().plus(lane), &part.follow(|link| link).get()[lane])
            }),
            View::Large(large) => {
                let entries = large.entries();
                Probe::new(large.buckets(), hash).find(|spot| check(spot, entries.at(spot)))
            }
        };
        self.note_read(found)
    }

    /// Tells the watcher, if there is one, that it is the caller who reads the entry's part.
    #[inline(always)]
    #[track_caller]
    fn note_read(self, found: Found<'h, K, V>) -> Found<'h, K, V> {
        let context = &self.heap().context;
        if let Some((spot, _)) = found.filter(|_| context.settings.is_watched) {
            context.note(Use::Read, self.locate(spot).0.handle());
        }
        found
    }

    /// The first live entry whose position is at least `position`.
    #[track_caller]
    pub(super) fn find_from(self, position: u64) -> Found<'h, K, V> {
        let (number, entry) = match self.view() {
            View::Small(tags, _) if tags.get().len() == 0 => return None,
            View::Small(tags, part) => {
                let entries = &part.follow(|link| link).get()[..tags.get().len()];
                entries.iter().enumerate().find(|(_, entry)| entry.position() >= position)?
            }
            View::Large(large) => {
                let (end, gap) = (large.get().end.get(), large.get().gap());
                let number = removed::skip(large.entries(), large.number_from(position)..end, gap);
                large.get().last_visited.set(number);
                (number < end).then(|| (number, large.entries().item(number)))?
            }
        };
        self.note_read(entry.live().map(|live| (Spot::of::<Entry<K, V>>(number), live)))
    }
}

impl<'h, K: 'static, V: 'static, M: Exclusive> Within<'h, Large<K, V>, M> {
    /// The link to the part of `spot`, if the spine has one and its address is known.
    #[inline(always)]
    pub(super) fn known_part(self, spot: Spot) -> Option<PartLink<'h, K, V, M>> {
        let entries = self.pick(|large| Some(&large.entries))?.known()?;
        entries.pick(|spine| spine.get(spot.part::<Entry<K, V>>()))
    }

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
