//! How much is allocated between young collections.
//!
//! A small young generation stays in the processor's cache. A large one gives objects more time to
//! die. So it is as small as it can be while only a modest share of it survives.

use super::MIB;
use super::growth::{FILES, is_tight};
use crate::collector::{Collector, Survival};
use crate::platform::{HAS_SMALL_SIZES, IS_SMALL};
use crate::tally::Tally;

/// Half of a typical core's own cache, or a small part of a microcontroller's memory.
pub(super) const SMALLEST: usize = if IS_SMALL || HAS_SMALL_SIZES { 4 << 10 } else { MIB / 2 };
/// With several threads the young generation is larger, up to this size, since stopping them costs
/// more than the lost cache.
const MOST_FOR_THREADS: usize = 16 * MIB;
/// Bytes to allocate for each handle that a young collection must read again, which bounds the
/// share of the time that rescanning takes.
const PER_RESCAN: usize = 16;
/// The size aims at this multiple of what survives. At a lower survival rate, staying in the cache
/// is worth more than the marking that a larger size would save.
const PER_SURVIVOR: usize = 3;
/// Under a limit, the young generation takes at most this fraction, which leaves room to promote
/// it.
const SHARE_OF_LIMIT: usize = 8;
/// While rescans are dear, a collection near the limit waits until the room that is left is this
/// fraction of the young generation.
const SHARE_KEPT_FREE: usize = 7;
/// The floor under a pause target, below which a collection's fixed costs dominate.
pub(super) const SMALLEST_IN_TIME: usize =
    if IS_SMALL || HAS_SMALL_SIZES { SMALLEST / 2 } else { 32 << 10 };

pub(super) struct YoungSize {
    /// The weight at which a young collection is due, and the least that it could be.
    size: usize,
    floor: usize,
    limit: usize,
}

impl YoungSize {
    pub(super) fn new(limit: usize) -> Self {
        let size = within_limit(SMALLEST, limit);
        Self { size, floor: size, limit }
    }

    pub(super) fn get(&self) -> usize {
        self.size
    }

    /// Whether a young generation of this `weight` is due a collection.
    pub(super) fn is_full(&self, weight: usize, collector: &Collector) -> bool {
        let young = collector.young();
        // When the limit is what keeps rescans frequent, they get most of the room and not half.
        let share = if self.floor > self.limit / 2 { SHARE_KEPT_FREE } else { 1 };
        let (bytes, outside) = (young.inside() / share, young.outside / share);
        weight >= self.size
            || young.files >= FILES
            || is_tight(collector, Tally { bytes, outside, ..Tally::default() })
    }

    pub(super) fn beyond_floor(&self, young: Tally) -> usize {
        young.weight().saturating_sub(self.floor)
    }

    /// Sets the size from what a collection found. It grows to at most `allowance` above its floor.
    pub(super) fn resize(&mut self, survival: &Survival, allowance: usize) {
        self.floor = floor(survival.rescanned, survival.threads, self.limit);
        let (allocated, survived) = (survival.allocated.weight(), survival.survived.weight());
        let size = next_size(self.size, allocated, survived, allowance.saturating_add(self.floor));
        self.size = within_limit(size, self.limit).max(self.floor);
    }

    pub(super) fn reset(&mut self) {
        self.size = self.floor;
    }

    pub(super) fn shrink_to(&mut self, most: usize) {
        self.size = self.size.min(most);
    }

    /// Keeps the size within what `fits` in a pause, unless the rescans take longer anyway.
    pub(super) fn fit_pause(&mut self, fits: usize, survival: &Survival) {
        self.shrink_to(fits.max(for_rescans(survival.rescanned)));
    }
}

/// The size below which the fixed costs of a young collection would dominate. Rescans may raise it
/// beyond the nursery's share of the limit, since the objects that do not fit can be pretenured.
fn floor(rescanned: usize, threads: usize, limit: usize) -> usize {
    let for_threads =
        if threads > 1 { MOST_FOR_THREADS.min(2 * SMALLEST * threads) } else { SMALLEST };
    within_limit(for_threads, limit).max(for_rescans(rescanned).min(limit))
}

fn for_rescans(rescanned: usize) -> usize {
    rescanned.saturating_mul(PER_RESCAN)
}

/// The size that follows `size`, when `survived` of `allocated` survived. It shrinks gradually,
/// since one collection may happen to fall between two bursts.
fn next_size(size: usize, allocated: usize, survived: usize, most: usize) -> usize {
    // A collection that came early says little about a full young generation. One that came halfway
    // must count, since in a heap that keeps doubling every full collection can fall there.
    if allocated < size / 4 {
        return size.min(most);
    }
    let expected = (size as f64 * survived as f64 / allocated.max(1) as f64) as usize;
    expected.saturating_mul(PER_SURVIVOR).max(size / 4 * 3).min(most)
}

/// The weight of the young objects that could be garbage. What an open scope has allocated is
/// certain to survive, and will mostly die when the scope ends. So it does not bring a collection
/// forward.
pub(super) fn unrooted_weight(collector: &Collector) -> usize {
    unrooted(collector.young(), collector.new_scope_roots())
}

fn unrooted(young: Tally, new_scope_roots: usize) -> usize {
    let rooted = new_scope_roots.min(young.objects) as f64 / young.objects.max(1) as f64;
    young.weight().saturating_sub((young.inside() as f64 * rooted) as usize)
}

pub(super) fn within_limit(size: usize, limit: usize) -> usize {
    size.min(limit / SHARE_OF_LIMIT)
}

/// Nepotism: the young bytes that old objects have lately kept alive. The old objects may be dead
/// themselves: one dead node of a linked queue leads to every node that was added after it.
#[derive(Clone, Copy, Default)]
pub(super) struct Nepotism(usize);

impl Nepotism {
    /// The figure after a young collection in which old objects kept `held` of `allocated` bytes
    /// alive. A small share is ordinary, and counts as none.
    pub(super) fn observed(held: usize, allocated: usize) -> Self {
        Self(if held >= allocated / PER_SURVIVOR { held } else { 0 })
    }

    /// A full collection cannot tell whether nepotism goes on, so the figure fades until a young
    /// collection measures it again.
    pub(super) fn after_full_collection(self) -> Self {
        Self(self.0 - self.0.div_ceil(16))
    }

    /// Whether marking `live` bytes of old objects costs much less than promoting what they would
    /// hold.
    pub(super) fn outweighs(self, live: usize) -> bool {
        self.0 / 2 > live.max(SMALLEST_IN_TIME / 2)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settled(survivors: impl Fn(usize) -> usize) -> usize {
        (0..100).fold(SMALLEST, |size, _| {
            next_size(size, size, survivors(size), 64 * MIB).max(SMALLEST)
        })
    }

    #[test]
    fn the_size_settles_where_a_modest_share_survives() {
        assert_eq!(settled(|size| size / 8), SMALLEST);
        assert_eq!(settled(|size| size.min(MIB)), PER_SURVIVOR * MIB);
        assert_eq!(settled(|size| size), 64 * MIB);
    }

    #[test]
    fn one_collection_with_no_survivors_does_not_undo_the_size() {
        assert!(next_size(16 * MIB, 16 * MIB, 0, 64 * MIB) >= 8 * MIB);
        assert_eq!(next_size(16 * MIB, 100, 100, 64 * MIB), 16 * MIB);
    }

    #[test]
    fn a_collection_that_comes_just_short_of_halfway_still_raises_the_size() {
        assert_eq!(next_size(16 * MIB, 7 * MIB, 7 * MIB, 32 * MIB), 32 * MIB);
    }

    #[test]
    fn what_open_scopes_hold_does_not_count() {
        let young = Tally { objects: 1000, bytes: 24_000, outside: 500, files: 0 };
        assert_eq!([0, 250, 5000].map(|roots| unrooted(young, roots)), [32_500, 24_500, 500]);
    }

    #[test]
    fn full_collections_stand_in_for_young_ones_only_beside_a_small_old_space_and_for_a_while() {
        let nepotism = Nepotism::observed(MIB, MIB);
        assert!(nepotism.outweighs(MIB / 4) && !nepotism.outweighs(MIB));
        assert!(!Nepotism::observed(MIB, 10 * MIB).outweighs(0));
        let later = core::iter::successors(Some(nepotism), |n| Some(n.after_full_collection()));
        assert!((30..100).contains(&later.take_while(|n| n.outweighs(0)).count()));
    }

    #[test]
    fn threads_and_rescans_raise_the_floor() {
        assert_eq!([1, 4, 1000].map(|n| floor(0, n, usize::MAX)), [SMALLEST, 4 * MIB, 16 * MIB]);
        assert_eq!((floor(MIB, 1, 32 * MIB), floor(0, 1, MIB)), (PER_RESCAN * MIB, MIB / 8));
    }
}
