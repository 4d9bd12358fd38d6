//! The ways to run the one marker: in place, copying as it goes, or beside other markers.

use super::{Marker, Scratch};
use crate::handle::{Handle, Index};
use crate::object::Object;
use crate::table::{Group, Slot};

/// The defaults are for a marker that is alone, and leaves every object where it is.
pub(crate) trait Strategy: Sized {
    /// Marking an object of the bump space moves it.
    const COPIES: bool = false;
    /// Other markers are running.
    const IS_PARALLEL: bool = false;

    /// Marks an object that was white, and says whether it is this marker's to scan.
    #[inline(always)]
    fn claim(group: &Group, index: Index) -> bool {
        if Self::IS_PARALLEL {
            return group.mark_racing(index);
        }
        group.mark(index);
        true
    }

    /// Moves the slot's object, which makes it grey. False if the object has to stay where it is.
    fn copy(&mut self, _index: Index, _slot: Slot<'_>, _object: Object<'_>) -> bool {
        false
    }

    /// Whether any copy is grey.
    #[inline(always)]
    fn has_grey(&self) -> bool {
        false
    }

    /// Traces copies until none is grey.
    fn scan_copies(_marker: &mut Marker<'_, Self>, _scratch: &mut Scratch) {}

    /// As for a [`Sink`](crate::trace::Sink).
    fn enter_shared(&mut self) -> bool {
        true
    }

    fn leave_shared(&mut self) {}

    /// Whether another marker will shade these.
    #[inline(always)]
    fn give_away(&mut self, _edges: &[Handle]) -> bool {
        false
    }
}

pub(crate) struct InPlace;

impl Strategy for InPlace {}
