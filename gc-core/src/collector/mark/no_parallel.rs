//! Stands in for `parallel` where there are no threads to start.

use core::convert::Infallible;

use super::{Marker, Pass, Scratch, Strategy};
use crate::collector::{Stopped, Team};
use crate::roots::{RootList, RootSet};
use crate::trace::Report;

pub(super) struct Leader<'a>(#[expect(dead_code, reason = "there is never one")] &'a Infallible);

impl Leader<'_> {
    pub(super) fn of(_: &mut Team, _: Pass) -> Option<Self> {
        None
    }
}

impl<C: Strategy> Marker<'_, C> {
    pub(super) fn shade_roots_with_help(
        &mut self,
        _: &mut RootList,
        _: &mut Stopped<'_>,
        _: RootSet,
        _: &mut Scratch,
    ) -> Report {
        unreachable!("there is no leader")
    }

    pub(super) fn drain_with_help(&mut self, _: &mut Scratch) -> bool {
        unreachable!("there is no leader")
    }
}
