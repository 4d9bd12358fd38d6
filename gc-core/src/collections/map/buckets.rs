//! The buckets of a large map, which lead from a hash to the spots of entries.
//!
//! A spot goes in the first bucket with a free lane, counting from its hash's *home*. Each full
//! bucket that it passes gets one of eight overflow bits, chosen by the hash. A search ends at the
//! first bucket that lacks its bit, so a removal only has to free a lane.
//!
//! Buckets hold no handles. They change through `Cell`s, and no collection scans them.

use core::cell::Cell;

use super::hash::ShortHash;
use super::row::{Row, Spine, Spot};
use super::tags::Tags;
use crate::collections::vec::link::Within;
use crate::collections::vec::parts::part_len;
use crate::mode::Exclusive;
use crate::proof::{Container, Permit, Threads};
use crate::trace::{Mutability, Trace, Tracer};

/// The last byte of a bucket's tags holds its overflow bits.
const LANES: usize = Tags::LANES - 1;
/// New buckets are made once they hold this many spots on average. About one spot in twenty is
/// then away from home, and the two spare lanes take what arrives until the new buckets are ready.
const LOAD: usize = 5;

#[derive(Clone, Default)]
pub(super) struct Bucket {
    /// As bytes, so that a bucket needs no padding.
    tags: Cell<[u8; Tags::LANES]>,
    spots: [Cell<Spot>; LANES],
}

impl Bucket {
    #[inline(always)]
    fn tags(&self) -> Tags {
        Tags(u64::from_le_bytes(self.tags.get()))
    }

    #[inline(always)]
    fn set_tags(&self, tags: Tags) {
        self.tags.set(tags.0.to_le_bytes());
    }

    /// The place of the overflow bit for `hash`, among the bits of the tags.
    #[inline(always)]
    fn overflow_bit(hash: ShortHash) -> u32 {
        (hash.bits() | (8 * LANES as u32)) % u64::BITS
    }

    /// Whether a spot with this hash may have gone on to the next bucket.
    #[inline(always)]
    fn has_overflowed(&self, hash: ShortHash) -> bool {
        self.tags().0 >> Self::overflow_bit(hash) & 1 == 1
    }

    /// Adds a spot, and says whether there was room.
    #[inline(always)]
    fn add(&self, hash: ShortHash, spot: Spot) -> bool {
        let Some(lane) = self.tags().first_free(LANES) else { return false };
        self.set_tags(self.tags().with(lane, hash));
        self.spots[lane].set(spot);
        true
    }

    pub(super) fn permit<P: Threads>(threads: P) -> Permit<Self, P> {
        Permit::<(), P>::for_any_heap(threads).container()
    }
}

impl Container for Bucket {
    type Items = ();
}

impl Trace for Bucket {
    fn trace(&self, _: &mut Tracer<'_>) {}

    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::NoHandles
    }

    #[inline]
    fn holds_handles() -> bool {
        false
    }

    crate::trace::impls::owns_only!();
}

/// The size of a row of buckets, whose parts are all alike.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) parts: usize,
    pub(super) each: usize,
}

impl Shape {
    /// Enough buckets for a map of `len` entries to double. A few are cheap to hold and dear to
    /// make, so up to one part they allow for twice that.
    pub(super) fn for_len(len: usize) -> Self {
        let (wanted, full) = ((2 * len).div_ceil(LOAD).max(2), part_len::<Bucket>());
        Self { parts: wanted.div_ceil(full), each: (2 * wanted).min(full) }
    }

    /// The insertions that such buckets take before they are replaced.
    pub(super) fn capacity(self) -> usize {
        self.parts * self.each * LOAD
    }

    /// Whether buckets for `len` entries would be much smaller.
    #[inline]
    pub(super) fn is_too_large_for(self, len: usize) -> bool {
        self.capacity() / 16 > len
    }
}

/// The buckets that may have spots with one hash.
#[derive(Clone, Copy)]
pub(super) struct Probe<'h, R> {
    row: R,
    hash: ShortHash,
    home: &'h Bucket,
}

/// Takes `fraction`, in units of 2⁻³², of `whole`. Returns the integer and the fraction left over.
#[inline(always)]
fn scale(fraction: u32, whole: usize) -> (usize, u32) {
    let product = u64::from(fraction) * whole as u64;
    ((product >> u32::BITS) as usize, product as u32)
}

/// The bucket that is `steps` after the home of `hash`, until every bucket has had its turn.
#[cold]
#[inline(never)]
fn away<'h>(row: impl Row<'h, Bucket>, hash: ShortHash, steps: usize) -> Option<&'h Bucket> {
    let (part, rest) = scale(hash.bits(), row.parts());
    let buckets = row.part(part);
    let (each, offset) = (buckets.len(), scale(rest, buckets.len()).0 + steps);
    buckets.get(offset).or_else(|| {
        (steps < row.parts() * each)
            .then(|| &row.part((part + offset / each) % row.parts())[offset % each])
    })
}

impl<'h, M: Exclusive> Probe<'h, Within<'h, Spine<Bucket>, M>> {
    /// Like `new`, unless the address of the home's part is not known.
    #[inline(always)]
    pub(super) fn known(row: Within<'h, Spine<Bucket>, M>, hash: ShortHash) -> Option<Self> {
        let (part, rest) = scale(hash.bits(), row.parts());
        let buckets = row.pick(|spine| spine.get(part))?.known()?.get();
        Some(Self { row, hash, home: buckets.get(scale(rest, buckets.len()).0)? })
    }
}

impl<'h, R: Row<'h, Bucket>> Probe<'h, R> {
    #[inline(always)]
    pub(super) fn new(row: R, hash: ShortHash) -> Self {
        let (part, rest) = scale(hash.bits(), row.parts());
        let buckets = row.part(part);
        Self { row, hash, home: &buckets[scale(rest, buckets.len()).0] }
    }

    /// The first spot in the home that may have the hash. The outer `None` means that there is no
    /// such spot, and that other buckets may have one.
    #[inline(always)]
    pub(super) fn first(self) -> Option<Option<Spot>> {
        match self.home.tags().matching(self.hash, LANES).next() {
            Some(lane) => Some(Some(self.home.spots[lane].get())),
            None => (!self.home.has_overflowed(self.hash)).then_some(None),
        }
    }

    #[inline(always)]
    fn search<T>(self, mut accept: impl FnMut(&'h Bucket, usize) -> Option<T>) -> Option<T> {
        let (mut bucket, mut steps) = (self.home, 0);
        loop {
            for lane in bucket.tags().matching(self.hash, LANES) {
                if let Some(found) = accept(bucket, lane) {
                    return Some(found);
                }
            }
            if !bucket.has_overflowed(self.hash) {
                return None;
            }
            steps += 1;
            bucket = away(self.row, self.hash, steps)?;
        }
    }

    /// Offers `accept` each spot that may have the hash, until it takes one.
    #[inline(always)]
    pub(super) fn find<T>(self, mut accept: impl FnMut(Spot) -> Option<T>) -> Option<T> {
        self.search(|bucket, lane| accept(bucket.spots[lane].get()))
    }

    #[inline(always)]
    pub(super) fn add(self, spot: Spot) {
        if !self.home.add(self.hash, spot) {
            Self::add_away(self.row, self.hash, self.home, spot);
        }
    }

    #[cold]
    #[inline(never)]
    fn add_away(row: R, hash: ShortHash, mut full: &'h Bucket, spot: Spot) {
        for steps in 1.. {
            full.set_tags(Tags(full.tags().0 | 1 << Bucket::overflow_bit(hash)));
            full = away(row, hash, steps).expect("buckets are replaced before they are all full");
            if full.add(hash, spot) {
                return;
            }
        }
    }

    #[inline]
    fn lane_of(self, spot: Spot) -> (&'h Bucket, usize) {
        self.search(|bucket, lane| (bucket.spots[lane].get() == spot).then_some((bucket, lane)))
            .expect("each live entry is in a bucket")
    }

    #[inline]
    pub(super) fn replace(self, from: Spot, to: Spot) {
        let (bucket, lane) = self.lane_of(from);
        bucket.spots[lane].set(to);
    }

    /// Removes a spot, and says whether its lane is as good as new. It is not if the bucket has
    /// overflowed, since those bits lengthen searches until the buckets are replaced.
    #[inline]
    pub(super) fn remove(self, spot: Spot) -> bool {
        let (bucket, lane) = self.lane_of(spot);
        bucket.set_tags(bucket.tags().without(lane));
        bucket.tags.get()[LANES] == 0
    }
}
