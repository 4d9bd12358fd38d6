//! The two ways to run the marker: alone, or as one of several on different threads.
//!
//! The marker is compiled once for each strategy. Only a heap that has a [`Team`] refers to the
//! parallel one, so a program with only a `Heap` does not link it.

use super::{Marker, Pass, Scratch};
use crate::collector::Program;
use crate::handle::{Handle, Index};
use crate::roots::{RootList, RootSet};
use crate::space::ToSpace;
use crate::table::Group;
use crate::trace::Report;

/// What differs between marking alone and in parallel. The defaults are for marking alone.
pub(crate) trait Strategy<'s>: Sized {
    /// Other markers are running.
    const IS_PARALLEL: bool = false;

    /// Sets the mark of an object that was white, and says whether this marker is the one to scan
    /// it.
    #[inline(always)]
    fn try_mark(group: &Group, index: Index) -> bool {
        if Self::IS_PARALLEL {
            return group.try_mark_racing(index);
        }
        group.mark(index);
        true
    }

    /// Where objects of the bump space are copied as they are marked, under `SemiSpace`.
    #[inline(always)]
    fn to_space(&mut self) -> Option<&mut ToSpace<'s>> {
        None
    }

    /// See [`Sink::enter_shared`](crate::trace::Sink::enter_shared).
    fn enter_shared(&mut self) -> bool {
        true
    }

    fn leave_shared(&mut self) {}

    /// Hands these edges to another marker, and says whether it did.
    #[inline(always)]
    fn give_away(&mut self, _edges: &[Handle]) -> bool {
        false
    }
}

/// The strategy of the collecting thread's marker, while no other marker runs.
#[derive(Default)]
pub(crate) struct Alone<'a, 's> {
    pub(in crate::collector) to_space: Option<&'a mut ToSpace<'s>>,
    /// The threads that this marker may call on in this pass.
    pub(in crate::collector) team: Option<&'a mut (dyn Team + 'static)>,
}

impl<'s> Strategy<'s> for Alone<'_, 's> {
    #[inline(always)]
    fn to_space(&mut self) -> Option<&mut ToSpace<'s>> {
        self.to_space.as_deref_mut()
    }
}

pub(crate) type MainMarker<'a, 's> = Marker<'a, Alone<'a, 's>>;

/// The other threads that can help with a collection. `parallel` has the only implementation.
pub(crate) trait Team: Send {
    /// Prepares for a pass over about this many `bytes`, and says whether it is worth sharing.
    fn begin(&mut self, pass: Pass, bytes: usize) -> bool;

    /// Shades the roots in parallel, and returns the tracer's report on the extra roots. `None` if
    /// no other thread is available now.
    fn shade_roots(
        &mut self,
        marker: &mut MainMarker<'_, '_>,
        roots: (&mut RootList, RootSet),
        program: &mut Program<'_>,
        scratch: &mut Scratch,
    ) -> Option<Report>;

    /// Traces grey objects until there are none, and says whether it got that far.
    fn drain(&mut self, marker: &mut MainMarker<'_, '_>, scratch: &mut Scratch) -> bool;

    /// Tells the team that a shared heap has more than one thread, so a thread may join a
    /// collection late.
    #[cfg(not(target_os = "none"))]
    fn expect_latecomers(&mut self);
}
