//! Stands in for `parallel` where there are no threads to start.

use core::convert::Infallible;

use super::{Marker, Pass, RootSet, Scratch, Strategy};
use crate::collector::{Census, Stopped};
use crate::config::{Config, Sharing};
use crate::roots::RootLists;
use crate::trace::Report;

pub(crate) struct Team;

pub(super) type Leader<'a> = &'a Infallible;

impl Team {
    pub(in crate::collector) fn new(_: &Config, _: Sharing) -> Self {
        Self
    }

    pub(super) fn would_help(&self, _: Pass, _: &Census) -> bool {
        false
    }

    pub(super) fn leader(&mut self) -> Option<Leader<'_>> {
        None
    }
}

impl<C: Strategy> Marker<'_, C> {
    pub(super) fn shade_roots_with_help(
        &mut self,
        _: &RootLists,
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
