//! What can be wrong with a configuration. Each message names the setting, and says what to use.

use alloc::string::String;

use super::{Setting, Share};

/// A setting that no heap can honour. The message names it, and says what to use instead.
///
/// ```
/// use gc_core::{Config, Heap};
///
/// let error = Heap::with_config(Config::new().max_heap_bytes(0)).unwrap_err();
/// assert!(error.to_string().contains("max_heap_bytes"));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error(transparent)]
pub struct ConfigError(#[from] Problem);

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum Problem {
    #[error("{setting} is {bytes}, too small for a heap: use at least {smallest}")]
    LimitTooSmall { setting: Setting, bytes: usize, smallest: usize },
    #[error(
        "growth is {0:?}: use a finite share above zero, such as 0.5 to save memory or 2.0 to save time"
    )]
    BadGrowth(Share),
    #[error("pause_target is zero: use a longer one, such as 1 ms, or leave it unset")]
    ZeroPauseTarget,
    #[error(
        "pause_target cannot be honoured by Plan::SemiSpace, which copies everything in one pause: \
         use Plan::Generational or Plan::MarkSweep"
    )]
    SemiSpacePauseTarget,
    #[error(
        "pause_target cannot be honoured by a SharedHeap, which waits for every thread: \
         use a Heap or a SendHeap"
    )]
    SharedPauseTarget,
    #[error("marking_threads is 0, and it counts the thread that collects: use 1 or more")]
    NoMarkingThread,
    #[error(
        "marking_threads is {0}, but a Heap's values need not be Send, so no other thread may trace them: \
         use a SendHeap, or 1"
    )]
    LocalMarkingThreads(usize),
    #[error("{0} is {1:?}: use semi-space, mark-sweep or generational")]
    UnknownPlan(&'static str, String),
    #[error("{0} is {1:?}: use 1 or 0")]
    UnknownSwitch(&'static str, String),
}
