//! How a map is stored.
//!
//! ```text
//! Map { tags } ─> Part of entries                    a small map: lane n has entry n's tag
//! Map ─> Large ─> Spine ─> Parts of entries          in the order of insertion
//!              ─> Spine ─> Parts of buckets          from a hash to an entry's spot
//!              ─> Spine ─> Parts of buckets          their successors, while those are built
//! ```
//!
//! The spines and links are a vector's. An entry has a *number*, which is its place in the
//! row and falls when the row is compacted, and a *position*, which counts insertions and never
//! changes. A small map closes up at each removal. In a large one a removed entry stays until
//! [upkeep](super::upkeep) compacts the row.
//!
//! Invariants, none of which bears on memory safety:
//!
//! - Positions rise with numbers, outside the gap that a compaction has opened.
//! - The buckets have the spot of each live entry once, and no other spot.
//! - No user code runs between a change to the entries and the matching change to the buckets.
//!
//! The `Cell`s here change no edge, so they need no barrier.

use core::cell::Cell;
use core::mem;
use core::ops::Range;

use super::buckets::{Bucket, Shape};
use super::hash::{MapHasher, ShortHash};
use super::row::{Spine, Spot};
use super::tags::Tags;
use crate::collections::vec::link::{Link, Within};
use crate::collections::vec::parts::part_len;
use crate::handle::Gc;
use crate::mode::Exclusive;
use crate::proof::Container;
#[cfg(feature = "inspect")]
use crate::trace::Step;
use crate::trace::impls::{holds_handles_of, owns_only};
use crate::trace::{Mutability, Trace, Tracer};

pub(crate) struct Map<K, V> {
    pub(super) hasher: MapHasher,
    pub(super) next_position: Cell<u64>,
    pub(super) body: Body<K, V>,
}

pub(super) enum Body<K, V> {
    /// The link is dangling until the first insertion.
    Small {
        tags: Cell<Tags>,
        part: Link<[Entry<K, V>]>,
    },
    Large(Link<Large<K, V>>),
}

pub(super) struct Large<K, V> {
    pub(super) entries: Link<Spine<Entry<K, V>>>,
    pub(super) buckets: Link<Spine<Bucket>>,
    /// The number of live entries, which is never zero.
    pub(super) len: Cell<usize>,
    /// The number of entries, live or removed.
    pub(super) end: Cell<usize>,
    /// The insertions that are left before the buckets are replaced.
    pub(super) room: Cell<usize>,
    pub(super) shape: Shape,
    pub(super) upkeep: Cell<Upkeep>,
    /// Dangling, except during a rebuild.
    pub(super) new_buckets: Link<Spine<Bucket>>,
    /// The number of the entry that was last found by its position.
    pub(super) last_visited: Cell<usize>,
}

#[derive(Clone, Copy)]
pub(super) enum Upkeep {
    Idle,
    /// The entries before `kept` have been compacted. The *gap* from there to `next` is unused.
    Compacting {
        kept: usize,
        next: usize,
    },
    /// The first `made` parts of the new buckets exist. They have the live entries before `next`,
    /// and have been given `added` spots in all.
    Rebuilding {
        shape: Shape,
        made: usize,
        next: usize,
        added: usize,
    },
}

pub(super) enum Entry<K, V> {
    Live(Live<K, V>),
    /// The 2^`run` entries that start with this one have all been removed. See `removed.rs`.
    /// The unused entries at the end of a part are removed ones too.
    Removed {
        position: u64,
        run: Cell<u8>,
    },
}

pub(crate) struct Live<K, V> {
    /// Twice the position, plus one if the program gave the hash.
    history: u64,
    pub(super) hash: ShortHash,
    pub(super) key: K,
    pub(super) value: V,
}

/// The most entries that a small map holds.
pub(super) const fn small_len<K, V>() -> usize {
    if part_len::<Entry<K, V>>() < Tags::LANES { part_len::<Entry<K, V>>() } else { Tags::LANES }
}

impl<K, V> Map<K, V> {
    #[inline]
    pub(super) fn empty(hasher: MapHasher) -> Self {
        Self { hasher, next_position: Cell::new(0), body: Body::empty() }
    }

    #[inline(always)]
    pub(super) fn take_position(&self) -> u64 {
        self.next_position.replace(self.next_position.get() + 1)
    }
}

impl<K, V> Body<K, V> {
    #[inline]
    pub(super) fn empty() -> Self {
        Self::Small { tags: Cell::default(), part: Link::none() }
    }

    #[inline(always)]
    fn only_part(&self) -> Option<&Link<[Entry<K, V>]>> {
        if let Self::Small { part, .. } = self { Some(part) } else { None }
    }

    #[inline(always)]
    pub(super) fn large(&self) -> Option<&Link<Large<K, V>>> {
        if let Self::Large(large) = self { Some(large) } else { None }
    }
}

impl<K, V> Large<K, V> {
    /// The body for `len` entries, none of them removed, whose spots are in `buckets`.
    pub(super) fn new(
        entries: Gc<Spine<Entry<K, V>>>,
        len: usize,
        buckets: Gc<Spine<Bucket>>,
        shape: Shape,
    ) -> Self {
        Self {
            entries: Link::to(entries),
            buckets: Link::to(buckets),
            len: Cell::new(len),
            end: Cell::new(len),
            room: Cell::new(shape.capacity() - len),
            shape,
            upkeep: Cell::new(Upkeep::Idle),
            new_buckets: Link::none(),
            last_visited: Cell::new(0),
        }
    }

    /// The numbers that a compaction has emptied. The range is empty if there are none.
    #[inline]
    pub(super) fn gap(&self) -> Range<usize> {
        match self.upkeep.get() {
            Upkeep::Compacting { kept, next } => kept..next,
            Upkeep::Idle | Upkeep::Rebuilding { .. } => 0..0,
        }
    }
}

impl<K, V> Default for Entry<K, V> {
    #[inline]
    fn default() -> Self {
        Self::Removed { position: 0, run: Cell::new(0) }
    }
}

impl<K, V> Entry<K, V> {
    #[inline(always)]
    pub(super) fn live(&self) -> Option<&Live<K, V>> {
        if let Self::Live(live) = self { Some(live) } else { None }
    }

    /// Fills an unused entry, which has nothing to drop.
    #[inline(always)]
    pub(super) fn fill(&mut self, live: Live<K, V>) {
        debug_assert!(self.live().is_none());
        mem::forget(mem::replace(self, Self::Live(live)));
    }

    /// The entry at a spot that a search has just given.
    #[inline(always)]
    pub(super) fn found(&mut self) -> &mut Live<K, V> {
        if let Self::Live(live) = self { live } else { unreachable!("the entry was found") }
    }

    #[inline]
    pub(super) fn position(&self) -> u64 {
        match *self {
            Self::Live(ref live) => live.position(),
            Self::Removed { position, .. } => position,
        }
    }
}

impl<K, V> Live<K, V> {
    #[inline(always)]
    pub(super) fn new(position: u64, hash: ShortHash, is_given: bool, key: K, value: V) -> Self {
        Self { history: position << 1 | u64::from(is_given), hash, key, value }
    }

    #[inline(always)]
    pub(super) fn position(&self) -> u64 {
        self.history >> 1
    }

    /// Whether the hash came from the program, and so cannot be worked out from the key.
    #[cfg(feature = "serde")]
    pub(super) fn hash_is_given(&self) -> bool {
        self.history & 1 == 1
    }
}

pub(super) type PartLink<'h, K, V, M> = Within<'h, Link<[Entry<K, V>]>, M>;

/// A map's body, with the means to follow its links.
pub(super) enum View<'h, K, V, M: Exclusive> {
    Small(&'h Cell<Tags>, PartLink<'h, K, V, M>),
    Large(Within<'h, Large<K, V>, M>),
}

impl<'h, K: 'static, V: 'static, M: Exclusive> Within<'h, Map<K, V>, M> {
    /// The view, unless `open` cannot follow the link of a large map.
    #[inline(always)]
    pub(super) fn view_by(
        self,
        open: impl FnOnce(Within<'h, Link<Large<K, V>>, M>) -> Option<Within<'h, Large<K, V>, M>>,
    ) -> Option<View<'h, K, V, M>> {
        Some(match &self.get().body {
            Body::Small { tags, .. } => View::Small(tags, self.pick(|map| map.body.only_part())?),
            Body::Large(_) => View::Large(open(self.pick(|map| map.body.large())?)?),
        })
    }

    #[inline(always)]
    pub(super) fn view(self) -> View<'h, K, V, M> {
        self.view_by(|link| Some(link.follow(|link| link))).expect("a body has its link")
    }

    /// The part that has the entry at this spot, and the entry's offset there.
    #[inline]
    pub(super) fn locate(self, spot: Spot) -> (Gc<[Entry<K, V>]>, usize) {
        let part = match self.view() {
            View::Small(_, part) => part.get().gc(),
            View::Large(large) => large.entries().get()[spot.part::<Entry<K, V>>()].gc(),
        };
        (part, spot.offset::<Entry<K, V>>())
    }
}

impl<'h, K: 'static, V: 'static, M: Exclusive> Within<'h, Large<K, V>, M> {
    #[inline(always)]
    pub(super) fn entries(self) -> Within<'h, Spine<Entry<K, V>>, M> {
        self.follow(|large| &large.entries)
    }

    #[inline(always)]
    pub(super) fn buckets(self) -> Within<'h, Spine<Bucket>, M> {
        self.follow(|large| &large.buckets)
    }

    #[inline]
    pub(super) fn new_buckets(self) -> Within<'h, Spine<Bucket>, M> {
        self.follow(|large| &large.new_buckets)
    }

    /// The part that has the entry with this number, and the entry's offset there.
    #[inline]
    pub(super) fn locate(self, number: usize) -> (Gc<[Entry<K, V>]>, usize) {
        let each = part_len::<Entry<K, V>>();
        (self.entries().get()[number / each].gc(), number % each)
    }
}

impl<K, V> Container for Map<K, V> {
    type Items = (K, V);
}

impl<K, V> Container for Large<K, V> {
    type Items = (K, V);
}

impl<K, V> Container for Entry<K, V> {
    type Items = (K, V);
}

impl<K, V> Trace for Map<K, V> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        match &self.body {
            Body::Small { part, .. } => part.trace(tracer),
            Body::Large(large) => large.gc().trace(tracer),
        }
    }

    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }

    owns_only!();
}

impl<K, V> Trace for Large<K, V> {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        self.entries.gc().trace(tracer);
        self.buckets.gc().trace(tracer);
        self.new_buckets.gc().trace(tracer);
    }

    #[cfg(feature = "inspect")]
    fn __trace_named(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_step(Step::Field(".entries"), &self.entries.gc());
        tracer.visit_step(Step::Field(".buckets"), &self.buckets.gc());
        tracer.visit_step(Step::Field(".new_buckets"), &self.new_buckets.gc());
    }

    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }

    owns_only!();
}

impl<K: Trace, V: Trace> Trace for Entry<K, V> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        if let Self::Live(live) = self {
            tracer.visit_field(&live.key);
            tracer.visit_field(&live.value);
        }
    }

    #[cfg(feature = "inspect")]
    fn __trace_named(&self, tracer: &mut Tracer<'_>) {
        if let Self::Live(live) = self {
            tracer.visit_step(Step::Field(".key"), &live.key);
            tracer.visit_step(Step::Field(".value"), &live.value);
        }
    }

    holds_handles_of!(Owned: K, V);
    owns_only!(K, V);

    #[inline]
    fn outside_bytes(&self) -> usize {
        self.live()
            .map_or(0, |live| live.key.outside_bytes().saturating_add(live.value.outside_bytes()))
    }
}
