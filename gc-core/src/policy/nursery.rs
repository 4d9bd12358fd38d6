//! How much is allocated between young collections.
//!
//! A small young generation stays in the processor's cache. A large one gives objects more time to die.
//! So it is as small as it can be while only a modest share of it survives.

use core::time::Duration;

use super::MIB;
use crate::platform::IS_SMALL;
use crate::tally::Tally;

/// Half of a typical core's own cache, or a small part of a microcontroller's memory.
pub(crate) const SMALLEST: usize = if IS_SMALL { 4 << 10 } else { MIB / 2 };
/// Stopping other threads is worth more than a little of the cache, up to this size in all.
const MOST_FOR_THREADS: usize = 16 * MIB;
/// Bytes to allocate for each handle that a young collection must read again, which bounds the share of
/// the time that rescanning takes.
const PER_RESCAN: usize = 16;
/// The size aims at this multiple of what survives. Below that survival, the cache is worth more than
/// the marking that a larger size would save.
const PER_SURVIVOR: usize = 3;
/// Under a limit, the young generation takes at most this fraction, which leaves room to promote it.
const SHARE_OF_LIMIT: usize = 8;
/// The floor under a pause target, below which a collection's fixed costs dominate.
const SMALLEST_IN_TIME: usize = if IS_SMALL { SMALLEST / 2 } else { 32 << 10 };

/// The size below which the fixed costs of a young collection would weigh too much. Rescans may take it
/// beyond the nursery's share of the limit, since the rest can be born in place.
pub(crate) fn floor(rescanned: usize, threads: usize, limit: usize) -> usize {
    let for_threads =
        if threads > 1 { MOST_FOR_THREADS.min(2 * SMALLEST * threads) } else { SMALLEST };
    within_limit(for_threads, limit).max(for_rescans(rescanned).min(limit))
}

pub(crate) fn for_rescans(rescanned: usize) -> usize {
    rescanned.saturating_mul(PER_RESCAN)
}

/// The size that follows `size`, when `survived` of `allocated` survived. It shrinks gradually, since
/// one collection may happen to fall between two bursts.
pub(crate) fn next_size(size: usize, allocated: usize, survived: usize, most: usize) -> usize {
    // A collection that came early says little about a full young generation. One that came halfway must count: in a
    // heap that keeps doubling, that is where every full one falls once the size has missed a step.
    if allocated < size / 4 {
        return size.min(most);
    }
    let expected = (size as f64 * survived as f64 / allocated.max(1) as f64) as usize;
    expected.saturating_mul(PER_SURVIVOR).max(size / 4 * 3).min(most)
}

/// The part of the young generation that could be garbage. What an open scope has allocated is certain
/// to survive, and will mostly die when the scope ends. So it does not bring a collection forward.
pub(crate) fn unrooted(young: Tally, new_scope_roots: usize) -> usize {
    let rooted = new_scope_roots.min(young.objects) as f64 / young.objects.max(1) as f64;
    young.weight().saturating_sub((young.inside() as f64 * rooted) as usize)
}

pub(crate) fn within_limit(size: usize, limit: usize) -> usize {
    size.min(limit / SHARE_OF_LIMIT)
}

/// How much memory may be kept for stranded objects before loans start to move theirs: eight of the smallest
/// nurseries, which is a chunk for each of over a hundred long loans.
pub(crate) fn most_stranded(limit: usize) -> usize {
    within_limit(8 * SMALLEST, limit / 2)
}

/// How much the nursery may hold while a collection is overdue. Later objects are born in place.
pub(crate) fn capacity(size: usize, limit: usize) -> usize {
    within_limit(size.saturating_mul(2), limit)
}

/// How much old objects have lately kept alive in a young collection. They may be dead themselves: one dead
/// node of a linked queue leads to every node that was added after it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Nepotism(usize);

impl Nepotism {
    /// After a young collection in which they held `held` of `allocated` bytes. A small share is ordinary.
    pub(crate) fn observed(held: usize, allocated: usize) -> Self {
        Self(if held >= allocated / PER_SURVIVOR { held } else { 0 })
    }

    /// A full collection cannot tell whether it goes on, so it is forgotten until a young one looks again.
    pub(crate) fn after_full_collection(self) -> Self {
        Self(self.0 - self.0.div_ceil(16))
    }

    /// Whether marking `live` bytes of old objects costs much less than promoting what they would hold.
    pub(crate) fn outweighs(self, live: usize) -> bool {
        self.0 / 2 > live.max(SMALLEST_IN_TIME / 2)
    }
}

/// Whether the young generation is made old without being marked, because nearly all of it has been surviving.
/// Under a pause target it cannot grow to match, so each object would be marked once more for nothing.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tenuring {
    /// The collections in a row that have found that, and the generations to tenure before the next.
    streak: usize,
    left: usize,
}

impl Tenuring {
    /// It bounds the garbage that is promoted when the program changes its habits.
    const MOST_IN_A_ROW: usize = 15;

    pub(crate) fn applies(self, young: Tally) -> bool {
        self.left > 0 && young.descriptors == 0
    }

    pub(crate) fn after_marking(self, allocated: Tally, survived: Tally) -> Self {
        if allocated.inside() < SMALLEST_IN_TIME / 2 {
            return self;
        }
        let nearly_all = |part: fn(Tally) -> usize| part(survived) >= part(allocated) / 8 * 7;
        let streak = if nearly_all(Tally::inside) && nearly_all(Tally::weight) {
            self.streak + 1
        } else {
            0
        };
        Self {
            streak: streak.min(Self::MOST_IN_A_ROW + 1),
            left: streak.saturating_sub(1).min(Self::MOST_IN_A_ROW),
        }
    }

    pub(crate) fn after_tenure(self) -> Self {
        Self { left: self.left.saturating_sub(1), ..self }
    }
}

/// What a young collection costs for each byte that survives it.
#[derive(Clone, Copy)]
pub(crate) struct Cost {
    nanos_per_byte: f64,
}

impl Cost {
    /// A slow machine's, until there is a measurement. The first collections also fault their pages in.
    pub(crate) const ASSUMED: Self = Self { nanos_per_byte: 1.5 };
    /// Large leaves cost almost nothing for each byte, but the next survivors may be small.
    const LOWEST: f64 = 0.3;

    /// The estimate after a collection in which `survived` of `allocated` bytes survived.
    pub(crate) fn after(self, allocated: usize, survived: usize, took: Duration) -> Self {
        // With few survivors, the time is mostly fixed costs.
        if survived < (allocated / 4).max(SMALLEST_IN_TIME / 2) {
            return self;
        }
        // One stall of the machine must not shrink the nursery for long.
        let known = self.nanos_per_byte;
        let measured = (took.as_nanos() as f64 / survived as f64).clamp(Self::LOWEST, known * 4.0);
        Self { nanos_per_byte: (known * 3.0 + measured) / 4.0 }
    }

    pub(crate) fn max(self, other: Self) -> Self {
        Self { nanos_per_byte: self.nanos_per_byte.max(other.nanos_per_byte) }
    }

    /// The largest size that could be collected in `time` if all of it survived.
    pub(crate) fn size_for(self, time: Duration) -> usize {
        SMALLEST_IN_TIME.max((time.as_nanos() as f64 / self.nanos_per_byte) as usize)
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
        let young = Tally { objects: 1000, bytes: 24_000, outside: 500, descriptors: 0 };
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
    fn tenuring_lasts_longer_while_nearly_all_survives_and_ends_at_once() {
        let full = Tally { bytes: MIB, ..Tally::default() };
        let after =
            |n| (0..n).fold(Tenuring::default(), |so_far, _| so_far.after_marking(full, full));
        assert_eq!([1, 2, 5, 100].map(|n| after(n).left), [0, 1, 4, Tenuring::MOST_IN_A_ROW]);
        assert!(after(2).applies(full) && !after(2).after_tenure().applies(full));
        assert!(!after(100).after_marking(full, Tally { bytes: MIB / 2, ..full }).applies(full));
        assert!(!after(100).applies(Tally { descriptors: 1, ..full }));
    }

    #[test]
    fn threads_and_rescans_raise_the_floor() {
        assert_eq!([1, 4, 1000].map(|n| floor(0, n, usize::MAX)), [SMALLEST, 4 * MIB, 16 * MIB]);
        assert_eq!((floor(MIB, 1, 32 * MIB), floor(0, 1, MIB)), (PER_RESCAN * MIB, MIB / 8));
    }

    #[test]
    fn one_stall_at_most_halves_the_size_that_fits_a_pause() {
        let time = Duration::from_micros(500);
        let stalled = Cost::ASSUMED.after(MIB, MIB, Duration::from_secs(1));
        assert!(
            (Cost::ASSUMED.size_for(time) / 2..Cost::ASSUMED.size_for(time))
                .contains(&stalled.size_for(time))
        );
        assert_eq!(
            Cost::ASSUMED.after(MIB, 100, time).size_for(time),
            Cost::ASSUMED.size_for(time)
        );
    }
}
