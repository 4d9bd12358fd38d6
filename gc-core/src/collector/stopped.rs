//! The program, as a collection sees it.

use crate::mutator::Mutator;
use crate::object::Header;
use crate::trace::Tracer;

/// Reports the roots that a caller holds outside any scope or `Root`.
pub(crate) type ExtraRoots<'a> = &'a dyn Fn(&mut Tracer<'_>);

pub(crate) const NO_ROOTS: ExtraRoots<'static> = &|_| {};

/// Every mutator of a heap. Whoever has this has stopped the world.
pub(crate) struct Stopped<'a> {
    pub(crate) mutators: &'a mut [Mutator],
    pub(crate) extra: ExtraRoots<'a>,
    /// Other threads are waiting for this pause.
    pub(crate) shared: bool,
    /// The position of the collecting thread's mutator.
    pub(crate) own: usize,
}

impl Stopped<'_> {
    /// Threads lend objects without touching their headers, so a pause sets the flags and clears them again.
    pub(crate) fn flag_shared_loans(&mut self, change: fn(Header) -> Header) {
        if self.shared {
            self.mutators.iter_mut().for_each(|mutator| mutator.loans.change_headers(change));
        }
    }
}
