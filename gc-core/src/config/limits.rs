//! The two limits on memory, in the form in which the allocator checks them.

use core::fmt;

use super::Config;

/// Which of the two limits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Setting {
    Heap,
    Total,
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Heap => "max_heap_bytes",
            Self::Total => "max_total_bytes",
        })
    }
}

/// A number of bytes, and the setting that it comes from.
#[derive(Clone, Copy)]
pub(crate) struct Bound {
    pub(crate) bytes: usize,
    pub(crate) setting: Setting,
}

/// Both limits of a heap.
#[derive(Clone, Copy)]
pub(crate) struct Limits {
    /// The bound on the heap's own memory: the lower of `max_heap_bytes` and `max_total_bytes`.
    pub(crate) inside: Bound,
    pub(crate) total: Option<usize>,
}

impl Limits {
    pub(crate) fn of(config: &Config) -> Self {
        Self { inside: config.limit(), total: config.total_limit }
    }

    /// Whether a new object's outside memory must be measured exactly before it is allocated.
    /// `may_own` says whether its type can own any.
    #[inline(always)]
    pub(crate) fn must_weigh(self, may_own: bool) -> bool {
        may_own && self.total.is_some()
    }

    /// The limit that an object of `inside` bytes, which owns `outside` more, would exceed even in
    /// an empty heap. Collecting cannot make room for such an object.
    #[inline]
    pub(crate) fn passed_by(self, inside: usize, outside: usize) -> Option<Setting> {
        if inside > self.inside.bytes {
            Some(self.inside.setting)
        } else {
            self.total
                .filter(|&total| inside.saturating_add(outside) > total)
                .map(|_| Setting::Total)
        }
    }
}
