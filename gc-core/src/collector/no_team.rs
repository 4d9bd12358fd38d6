//! Stands in for `team` where there are no threads to start.

use super::mark::Pass;
use crate::config::{Config, Sharing};

pub(crate) struct Team;

impl Team {
    pub(super) fn new(_: &Config, _: Sharing) -> Self {
        Self
    }

    pub(super) fn would_help(&self, _: Pass, _: impl FnOnce() -> usize) -> bool {
        false
    }

    pub(super) fn for_each(&mut self, count: usize, work: &(dyn Fn(usize) + Sync)) {
        (0..count).for_each(work);
    }
}
