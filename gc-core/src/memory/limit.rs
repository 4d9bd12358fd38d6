//! The limits on a heap's memory, and the room just below them that is kept for emergencies.
//!
//! Making room takes room: to promote the nursery's survivors, to compact, or to keep allocating
//! until a safepoint. So ordinary allocation is refused a little early, and a collection runs while
//! some room is left.

use crate::config::{Bound, Config, Setting};

/// The cushion is this fraction of the limit, up to a size that holds a page of the table and a
/// block.
const SHARE_FOR_CUSHION: usize = 256;
const LARGEST_CUSHION: usize = 64 << 10;

/// How much of the withheld room a request may take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Urgency {
    /// None of it, since a collection can run first.
    Ordinary,
    /// The cushion and the room to promote. This is for a collection, and for a request that cannot
    /// wait for one.
    Pressing,
    /// All of it, since compaction is about to free more.
    Compacting,
}

pub(crate) struct Limit {
    /// The limit on the heap alone. It is no more than `total`.
    pub(crate) bytes: usize,
    /// The limit on the heap and `outside` together.
    pub(crate) total: Option<usize>,
    /// The objects' outside bytes, plus the collector's lists. It is zero during a collection,
    /// which must be able to run however far they have grown.
    pub(crate) outside: usize,
    pub(crate) for_promotion: usize,
    pub(crate) for_compaction: usize,
}

impl Limit {
    pub(crate) fn new(config: &Config) -> Self {
        let (bytes, total) = (config.limit().bytes, config.total_limit);
        Self { bytes, total, outside: 0, for_promotion: 0, for_compaction: 0 }
    }

    /// The most that the heap may hold, and the setting that says so.
    #[inline]
    pub(crate) fn nearer(&self) -> Bound {
        match self.total.map(|total| total.saturating_sub(self.outside)) {
            Some(bytes) if bytes <= self.bytes => Bound { bytes, setting: Setting::Total },
            _ => Bound { bytes: self.bytes, setting: Setting::Heap },
        }
    }

    #[inline]
    fn withheld(&self, urgency: Urgency) -> usize {
        match urgency {
            Urgency::Ordinary => self.for_compaction + self.for_promotion,
            Urgency::Pressing => self.for_compaction,
            Urgency::Compacting => 0,
        }
    }

    /// The most that may be in use after a request of this urgency.
    #[inline(never)]
    pub(super) fn ceiling(&self, urgency: Urgency) -> usize {
        let cushion = if urgency == Urgency::Ordinary {
            LARGEST_CUSHION.min(self.bytes / SHARE_FOR_CUSHION)
        } else {
            0
        };
        self.nearer().bytes.saturating_sub(self.withheld(urgency) + cushion)
    }

    /// The room that the total limit leaves beside a heap of `heap_bytes`, or `None` if the limit
    /// has been passed. There is no cushion here: a buffer may be a few bytes, and each buffer that
    /// fell within a cushion would trigger a collection.
    #[inline]
    pub(crate) fn room_outside(&self, heap_bytes: usize, urgency: Urgency) -> Option<usize> {
        let Some(total) = self.total else { return Some(usize::MAX) };
        let room = total.checked_sub(self.outside)?.checked_sub(heap_bytes)?;
        Some(room.saturating_sub(self.withheld(urgency)))
    }
}
