//! Fixing an object's address, for a pin or for a loan, which may have to move it first.

use super::{Context, Runtime};
use crate::checks::Use;
use crate::collector::{NO_ROOTS, Program};
use crate::error::Failure;
use crate::handle::Handle;
use crate::memory::Urgency;
use crate::object::{Location, Object};
use crate::roots::{ENTRY_BYTES, Registration, RootKind};

impl Context {
    /// Moves a live object out of the bump space, if the plan cannot afford to strand it there. It
    /// collects only if there is no room.
    #[inline]
    #[track_caller]
    pub(super) fn prepare_loan(&mut self, handle: Handle) -> Result<(), Failure> {
        self.make_room_for_loan();
        if self.must_move_to_lend(handle) { self.move_to_lend(handle) } else { Ok(()) }
    }

    /// Whether an object that the fast path finds can be lent without moving, when a loan has been
    /// sent to its slow path.
    #[inline]
    pub(super) fn can_lend_as_found(&mut self, handle: Handle) -> bool {
        self.make_room_for_loan();
        !self.mutator.sweeping.get() && !self.must_move_to_lend(handle)
    }

    #[inline]
    fn make_room_for_loan(&mut self) {
        self.mutator.loans.make_room();
        self.mutator.review_loans();
    }

    #[inline]
    fn must_move_to_lend(&self, handle: Handle) -> bool {
        self.mutator.moves_before_lending.get() && self.mutator.may_be_in_bump_space(handle.index())
    }

    #[inline(never)]
    #[track_caller]
    fn move_to_lend(&mut self, handle: Handle) -> Result<(), Failure> {
        /// Takes the object off the root stack again, even if a collection panics.
        struct Unroot<'c>(&'c mut Context, usize);

        impl Drop for Unroot<'_> {
            fn drop(&mut self) {
                self.0.mutator.roots.truncate(self.1);
            }
        }

        let rooted = self.mutator.roots.len();
        self.mutator.roots.push(handle);
        let guard = Unroot(self, rooted);
        guard.0.stress_the_limit(NO_ROOTS);
        if guard.0.fix(handle, |_| {}).is_ok() {
            return Ok(());
        }
        guard.0.after_collecting(NO_ROOTS, &mut |runtime, program| runtime.fix(program, handle))
    }

    /// Roots a live object and pins it, after moving it out of the bump space if it is there.
    #[track_caller]
    pub(crate) fn pin(&mut self, handle: Handle) -> Result<Registration, Failure> {
        if self.with(|runtime| runtime.collector.roots().is_full()) {
            self.admit_outside(ENTRY_BYTES)?;
        }
        let root = self.with(|Runtime { collector, .. }| {
            collector.roots().reserve()?;
            collector.note_pin(handle);
            Ok::<_, Failure>(collector.roots().add(handle, RootKind::Pinned))
        })?;
        self.note(Use::Root, handle);
        self.fix(handle, |object| object.pin()).map(|()| root)
    }

    /// Moves a rooted object out of the bump space, if it is there, and calls `then` on the object
    /// before it can move again. This thread does not collect.
    #[track_caller]
    fn fix(&mut self, handle: Handle, then: fn(Object<'_>)) -> Result<(), Failure> {
        let finish = |runtime: &Runtime| {
            runtime.collector.table().slots.resolve(handle).into_iter().for_each(then)
        };
        let is_done = self.with(|runtime| {
            let location = runtime.collector.table().slots.location(handle.index());
            (location != Location::Bump).then(|| finish(runtime)).is_some()
        });
        if is_done {
            return Ok(());
        }
        let stopwatch =
            self.alone().is_none().then(|| self.with(|runtime| runtime.config.clock.start()));
        self.stop(NO_ROOTS, |runtime, program| {
            let fixed = runtime.fix(program, handle);
            if let Some(stopwatch) = stopwatch {
                // The other threads have been kept waiting, as by any pause.
                runtime.collector.record_pause(stopwatch.elapsed().unwrap_or_default());
            }
            fixed.map(|()| finish(runtime))
        })
    }
}

impl Runtime {
    /// Moves an object out of the bump space, unless it is lent or pinned there.
    fn fix(&mut self, program: &Program<'_>, handle: Handle) -> Result<(), Failure> {
        let fixed = self.take_with(Urgency::Pressing, &mut |runtime| {
            runtime.collector.spaces_mut().move_out_of_bump_space(handle.index(), program.stopped)
        });
        self.sync(program.own());
        fixed
    }
}
