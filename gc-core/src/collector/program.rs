//! The stopped program, as a collection sees it.

use crate::mutator::Mutator;
#[cfg(not(target_os = "none"))]
use crate::object::Flags;
use crate::proof::Stopped;
use crate::roots::RootStack;
use crate::trace::Tracer;

/// Reports the roots that a caller holds outside any scope or `Root`.
pub(crate) type ExtraRoots<'a> = &'a dyn Fn(&mut Tracer<'_>);

pub(crate) const NO_ROOTS: ExtraRoots<'static> = &|_| {};

/// Every mutator of a heap, and the proof that none is running.
pub(crate) struct Program<'a> {
    pub(crate) mutators: &'a mut [Mutator],
    /// The scope roots of a shared heap's idle threads, which have no mutators. None is new.
    pub(crate) idle_roots: &'a mut [RootStack],
    pub(crate) extra: ExtraRoots<'a>,
    pub(crate) stopped: Stopped<'a>,
    /// The position of the collecting thread's mutator.
    pub(crate) own: usize,
    /// How many threads the pause holds up, the collecting one included.
    pub(crate) threads: usize,
}

impl Program<'_> {
    /// The collecting thread's mutator.
    pub(crate) fn own(&self) -> &Mutator {
        &self.mutators[self.own]
    }

    /// Runs `work` with every lent object flagged. The threads of a shared heap lend objects
    /// without touching their headers, so there the flags are set only during a pause.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn with_loans_flagged<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        struct Flagged<'s, 'a>(&'s mut Program<'a>);

        impl Drop for Flagged<'_, '_> {
            fn drop(&mut self) {
                self.0.change_flags_of_loans(Flags::LENT, Flags::NONE);
            }
        }

        self.change_flags_of_loans(Flags::NONE, Flags::LENT);
        work(Flagged(self).0)
    }

    #[cfg(not(target_os = "none"))]
    fn change_flags_of_loans(&mut self, remove: Flags, add: Flags) {
        for mutator in &mut *self.mutators {
            mutator.loans.change_flags(remove, add, self.stopped);
        }
    }
}
