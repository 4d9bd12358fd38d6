//! The limit on a heap's memory, and the room just below it that is kept for emergencies.
//!
//! Making room takes room: to promote the nursery's survivors, to compact, or to go on until a safepoint.
//! So ordinary allocation is refused a little early, and a collection comes while there is still some.

/// The cushion is this fraction of the limit, up to a size that holds a page of the table and a block.
const SHARE_FOR_CUSHION: usize = 256;
const LARGEST_CUSHION: usize = 64 << 10;

/// How much of the withheld room a request may take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Urgency {
    /// None: a collection can come first.
    Ordinary,
    /// The cushion and the room to promote. It is for a collection, and for what cannot wait for one.
    Pressing,
    /// All of it, since it is about to free more.
    Compacting,
}

pub(crate) struct Limit {
    pub(crate) bytes: usize,
    pub(crate) for_promotion: usize,
    pub(crate) for_compaction: usize,
}

impl Limit {
    pub(super) fn new(bytes: usize) -> Self {
        Self { bytes, for_promotion: 0, for_compaction: 0 }
    }

    /// The most that may be in use after such a request.
    #[inline]
    pub(super) fn ceiling(&self, urgency: Urgency) -> usize {
        let cushion = LARGEST_CUSHION.min(self.bytes / SHARE_FOR_CUSHION);
        self.bytes.saturating_sub(match urgency {
            Urgency::Ordinary => self.for_compaction + self.for_promotion + cushion,
            Urgency::Pressing => self.for_compaction,
            Urgency::Compacting => 0,
        })
    }
}
