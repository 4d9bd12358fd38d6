//! The threads that a collection may call on, and whether a piece of work is worth that.

use std::sync::Arc;

use super::mark::Pass;
use crate::config::{Config, Sharing};
use crate::threads::{Gang, Helpers};

/// Work on less memory than this is over before the others could get far.
const WORTH_SHARING: usize = 512 << 10;

/// Shares even the smallest work. It is for this crate's own tests, as stress mode is for a user's.
const IS_EAGER: bool = cfg!(any(loom, gc_core_eager_markers));

pub(crate) struct Team {
    /// Invariant 5: a heap whose values need not be `Send` has none.
    helpers: Option<Helpers>,
    pub(super) is_eager: bool,
    /// A pause that must be short cannot wait for a thread that the system has put aside.
    shares_young_collections: bool,
}

impl Team {
    pub(super) fn new(config: &Config, sharing: Sharing) -> Self {
        let has_volunteers = sharing == Sharing::Shared && config.marking_threads != Some(1);
        let helpers = match (sharing, config.markers()) {
            (Sharing::Local, _) | (Sharing::Sendable, 1) => None,
            (_, markers) => Some(Helpers::new(markers, has_volunteers)),
        };
        Self {
            helpers,
            is_eager: IS_EAGER || config.stress,
            shares_young_collections: config.pause_target.is_none(),
        }
    }

    pub(crate) fn gang(&self) -> Option<&Arc<Gang>> {
        self.helpers.as_ref().map(Helpers::gang)
    }

    pub(crate) fn helpers(&mut self) -> Option<&mut Helpers> {
        self.helpers.as_mut()
    }

    /// Whether work on so many `bytes` in this kind of pass is worth sharing, and there may be someone to share it with.
    #[inline]
    pub(super) fn would_help(&self, pass: Pass, bytes: impl FnOnce() -> usize) -> bool {
        let Some(helpers) = &self.helpers else { return false };
        (pass == Pass::Full || pass == Pass::Young && self.shares_young_collections)
            && helpers.may_become_available()
            && (self.is_eager || bytes() >= WORTH_SHARING)
    }

    /// Calls `work` once with each number below `count`, on any of the threads. It follows `would_help`.
    pub(super) fn for_each(&mut self, count: usize, work: &(dyn Fn(usize) + Sync)) {
        self.helpers().expect("they would help").for_each(count, work);
    }
}
