//! The program, as a collection sees it.

use crate::mutator::Mutator;
use crate::object::Flags;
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
    /// Runs `work` with every lent object flagged. The threads of a shared heap lend objects without touching
    /// their headers, so there the flags are set only meanwhile.
    pub(crate) fn with_loans_flagged<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        struct Flagged<'s, 'a>(&'s mut Stopped<'a>);

        impl Drop for Flagged<'_, '_> {
            fn drop(&mut self) {
                self.0.change_shared_loans(Flags::LENT, Flags::NONE);
            }
        }

        self.change_shared_loans(Flags::NONE, Flags::LENT);
        work(Flagged(self).0)
    }

    fn change_shared_loans(&mut self, remove: Flags, add: Flags) {
        if self.shared {
            self.mutators.iter_mut().for_each(|mutator| mutator.loans.change_flags(remove, add));
        }
    }
}
