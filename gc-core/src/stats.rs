//! What a heap holds, and what its collector has done.

use core::fmt;
use core::time::Duration;

use crate::blocked::BlockCause;

/// A heap's figures at one moment. `Display` gives a short report.
///
/// ```
/// use gc_core::Heap;
///
/// let mut heap = Heap::new();
/// let kept = heap.scope(|s| {
///     s.alloc("garbage");
///     let kept = s.alloc("kept");
///     s.root(kept)
/// });
/// heap.collect();
/// assert_eq!(heap.stats().live_objects, 1);
/// println!("{}", heap.stats());
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Objects allocated and not yet found dead. Exact after a full collection.
    pub live_objects: usize,
    /// The size of the live objects, with their headers.
    pub live_bytes: usize,
    /// The memory that the heap holds: its spaces, its table, and the room to copy.
    pub heap_bytes: usize,
    /// What the live objects own elsewhere, by
    /// [`Trace::outside_bytes`](crate::Trace::outside_bytes). It follows allocation and
    /// [`try_update`](crate::GenericHeap::try_update), and each full collection corrects it.
    pub outside_bytes: usize,
    /// The memory of the collector's own lists: roots, weak references, finalizers, interned
    /// strings and work lists. It includes the stack that a collection maps to trace the longest
    /// chain of boxes, `Rc`s or references.
    pub bookkeeping_bytes: usize,
    /// Collections that finished, young and full.
    pub collections: usize,
    /// Collections of the young objects only.
    pub young_collections: usize,
    /// Collections of the whole heap, in one pause or incrementally.
    pub full_collections: usize,
    /// Collections that freed nothing, because they could not see every edge.
    pub blocked_collections: usize,
    /// Why the latest blocked collection was blocked.
    pub last_blocked_by: Option<BlockCause>,
    /// Old objects that every young collection rescans. See
    /// [`Mutability::Outside`](crate::Mutability::Outside).
    pub always_remembered: usize,
    /// Whether an incremental collection has begun and not yet finished.
    pub cycle_in_progress: bool,
    /// How long the collector has kept the program waiting.
    pub pauses: Pauses,
}

impl Stats {
    /// The heap, what its objects own, and the collector's lists: what
    /// [`max_total_bytes`](crate::Config::max_total_bytes) bounds.
    ///
    /// ```
    /// let heap = gc_core::Heap::new();
    /// heap.alloc_unrooted(vec![0_u8; 1000]);
    /// let stats = heap.stats();
    /// assert_eq!(stats.outside_bytes, 1000);
    /// assert_eq!(stats.total_bytes(), stats.heap_bytes + 1000 + stats.bookkeeping_bytes);
    /// ```
    #[must_use]
    pub fn total_bytes(&self) -> usize {
        self.heap_bytes.saturating_add(self.outside_bytes).saturating_add(self.bookkeeping_bytes)
    }
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { live_objects, young_collections: young, full_collections: full, .. } = self;
        let (live, heap) = (Size(self.live_bytes), Size(self.heap_bytes));
        write!(f, "{live_objects} objects, {live} in a heap of {heap}")?;
        if self.outside_bytes > 0 {
            write!(f, ", and {} outside it", Size(self.outside_bytes))?;
        }
        write!(f, "\n{young} young and {full} full collections")?;
        if self.blocked_collections > 0 {
            write!(f, ", {} blocked", self.blocked_collections)?;
        }
        if let Some(cause) = self.last_blocked_by {
            write!(f, " ({cause})")?;
        }
        let pauses = &self.pauses;
        write!(
            f,
            "\n{} pauses, {:.1?} in all, longest {:.1?}",
            pauses.count, pauses.total, pauses.longest
        )
    }
}

struct Size(usize);

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            bytes @ ..0x400 => write!(f, "{bytes} bytes"),
            bytes @ ..0x10_0000 => write!(f, "{:.1} KiB", bytes as f64 / 1024.0),
            bytes => write!(f, "{:.1} MiB", bytes as f64 / 1_048_576.0),
        }
    }
}

/// Four buckets to each doubling, from 256 ns to half an hour.
const BUCKETS: usize = 128;
const BUCKET_UNIT_NANOS: u64 = 256;

/// The distribution of a heap's pauses. They read as zero if there is no
/// [clock](crate::Config::clock).
///
/// ```
/// use gc_core::Heap;
///
/// let mut heap = Heap::new();
/// heap.collect();
/// let pauses = heap.stats().pauses;
/// assert_eq!(pauses.count(), 1);
/// assert_eq!(pauses.total(), pauses.last());
/// assert_eq!(pauses.buckets().map(|(_, count)| count).sum::<usize>(), 1);
/// assert!(pauses.quantile(0.99) <= pauses.longest());
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct Pauses {
    count: usize,
    total: Duration,
    longest: Duration,
    last: Duration,
    histogram: [usize; BUCKETS],
}

impl Pauses {
    /// The number of pauses. See [`Pauses`] for an example.
    #[must_use]
    pub fn count(&self) -> usize {
        self.count
    }

    /// The total time of all pauses. See [`Pauses`] for an example.
    #[must_use]
    pub fn total(&self) -> Duration {
        self.total
    }

    /// The longest pause, or zero if there has been none. See [`Pauses`] for an example.
    #[must_use]
    pub fn longest(&self) -> Duration {
        self.longest
    }

    /// The latest pause, or zero if there has been none. See [`Pauses`] for an example.
    #[must_use]
    pub fn last(&self) -> Duration {
        self.last
    }

    /// A time that this fraction of the pauses did not exceed, rounded up to the end of its bucket.
    /// A fraction outside 0 to 1 is clamped, and NaN counts as 0. See [`Pauses`] for an example.
    #[must_use]
    pub fn quantile(&self, fraction: f64) -> Duration {
        let rank = fraction * self.count as f64;
        let mut seen = 0;
        let bucket = self.buckets().find(|&(_, count)| {
            seen += count;
            seen as f64 >= rank || rank.is_nan()
        });
        bucket.map_or(self.longest, |(end, _)| end.min(self.longest))
    }

    /// The histogram, shortest first: the end of each bucket that is not empty, and its count.
    /// Above a microsecond, a bucket ends within a quarter of where it starts.
    /// See [`Pauses`] for an example.
    pub fn buckets(&self) -> impl Iterator<Item = (Duration, usize)> + '_ {
        let counts = self.histogram.iter().copied().enumerate();
        counts.filter(|&(_, count)| count > 0).map(|(bucket, count)| (bucket_end(bucket), count))
    }

    pub(crate) fn record(&mut self, pause: Duration) {
        self.count += 1;
        self.total = self.total.saturating_add(pause);
        self.longest = self.longest.max(pause);
        self.last = pause;
        self.histogram[bucket_of(pause)] += 1;
    }
}

fn bucket_of(pause: Duration) -> usize {
    let units = u64::try_from(pause.as_nanos()).unwrap_or(u64::MAX) / BUCKET_UNIT_NANOS;
    let shift = (units | 4).ilog2() - 2;
    (shift as usize * 4 + (units >> shift) as usize).min(BUCKETS - 1)
}

fn bucket_end(bucket: usize) -> Duration {
    let shift = (bucket / 4).saturating_sub(1);
    Duration::from_nanos((((bucket - shift * 4 + 1) as u64) << shift) * BUCKET_UNIT_NANOS)
}

impl Default for Pauses {
    fn default() -> Self {
        let zero = Duration::ZERO;
        Self { count: 0, total: zero, longest: zero, last: zero, histogram: [0; BUCKETS] }
    }
}

impl fmt::Debug for Pauses {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Pauses")
            .field("count", &self.count)
            .field("total", &self.total)
            .field("longest", &self.longest)
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pause_lies_just_below_the_end_of_its_bucket() {
        for nanos in (0..2000).map(|step| 1024 + step * step * step * 37) {
            let pause = Duration::from_nanos(nanos);
            let end = bucket_end(bucket_of(pause));
            assert!(pause < end && end <= pause * 5 / 4, "{pause:?} in a bucket ending at {end:?}");
        }
    }

    #[test]
    fn quantiles_follow_the_ranks() {
        let mut pauses = Pauses::default();
        (1..=100).for_each(|millis| pauses.record(Duration::from_millis(millis)));
        assert!((50..=63).contains(&pauses.quantile(0.5).as_millis()));
        assert_eq!(pauses.quantile(7.0), Duration::from_millis(100));
        assert_eq!(pauses.quantile(f64::NAN).as_millis(), 1);
    }
}
