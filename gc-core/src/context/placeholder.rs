//! Objects whose handles are needed before their sizes are known.
//!
//! A placeholder is never resident, so its slot holds a forwarding word, which is later pointed at
//! the real object.

use super::{Context, Runtime};
use crate::checks::Use;
use crate::collector::{NO_ROOTS, Program};
use crate::error::{AllocError, AllocErrorKind, Failure};
use crate::handle::{Gc, Handle};
use crate::memory::Urgency;
use crate::mutator::AllocRequest;
use crate::object::{Contents, Placeholder, Value};
use crate::proof::{ManyThreads, Permit};
use crate::space::Spaces;
use crate::tally::Tally;
use crate::trace::estimate;

/// Replaces the placeholder with the contents, and returns how much larger they are.
type Replace = dyn FnMut(&mut Spaces, &Program<'_>) -> Result<usize, AllocErrorKind>;

/// The contents that will replace a placeholder. The placeholder and the handles in the contents
/// are rooted.
pub(crate) struct Replacement {
    at: Handle,
    footprint: usize,
    owned: Tally,
    replace: Box<Replace>,
    is_done: bool,
}

impl Replacement {
    pub(crate) fn new<C: Contents + 'static>(
        at: Handle,
        contents: C,
        permit: Permit<C::Target, ManyThreads>,
    ) -> Self {
        let (outside, files) =
            estimate::counting_files(|| estimate::thoroughly(|| contents.outside_bytes()));
        let (AllocRequest { footprint, flags, .. }, mut contents) =
            (AllocRequest::of(&contents, outside), Some(contents));
        let replace = move |spaces: &mut Spaces, program: &Program<'_>| {
            program.own().replace_placeholder(
                at,
                &mut contents,
                (flags, permit),
                spaces,
                program.stopped,
            )
        };
        Self {
            at,
            footprint,
            owned: Tally::outside(outside, files),
            replace: Box::new(replace),
            is_done: false,
        }
    }

    pub(crate) fn weight(&self) -> usize {
        self.footprint.saturating_add(self.owned.outside)
    }

    /// What the replacement takes while it waits, beside its contents.
    pub(crate) fn own_bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.replace)
    }

    /// Replaces the placeholder. A second call does nothing.
    fn apply(
        &mut self,
        runtime: &mut Runtime,
        program: &Program<'_>,
    ) -> Result<(), AllocErrorKind> {
        if self.is_done {
            return Ok(());
        }
        // Only a total limit needs the account to be up to date before each one.
        if runtime.config.total_limit.is_some() {
            runtime.flush_counters(program.own());
        }
        let spaces = runtime.collector.spaces_mut();
        spaces.memory.make_room_outside(self.weight())?;
        let growth = Tally { bytes: (self.replace)(spaces, program)?, ..self.owned };
        self.is_done = true;
        runtime.collector.note_replaced(self.at, growth, program.own());
        runtime.note(Use::Fill, self.at, runtime.call);
        runtime.pacer.count_toward_period(growth.weight());
        Ok(())
    }
}

impl Context {
    /// Makes a placeholder, and roots it in the innermost scope. It may collect.
    pub(crate) fn alloc_placeholder(&mut self) -> Result<Handle, AllocError> {
        let made = self.try_alloc(Value(Placeholder), Permit::for_any_heap(ManyThreads));
        made.map(Gc::handle).map_err(|error| error.map(drop))
    }

    /// Applies and removes every replacement in `all`, in one stop of the world if there is room.
    /// Contents that find no room are dropped after the stop, since that runs user code.
    pub(crate) fn replace_placeholders(
        &mut self,
        all: &mut Vec<Replacement>,
    ) -> Result<(), AllocError> {
        let mut apply_all = |runtime: &mut Runtime, program: &Program<'_>| -> Result<(), Failure> {
            runtime.flush_counters(program.own());
            let applied = all.iter_mut().try_for_each(|each| each.apply(runtime, program));
            runtime.flush_counters(program.own());
            runtime.sync(program.own());
            applied.map_err(|kind| runtime.failure(kind, Urgency::Ordinary))
        };
        let replaced =
            self.stop(NO_ROOTS, |runtime, program| apply_all(runtime, program)).or_else(|_| {
                self.after_collecting(NO_ROOTS, &mut |runtime, program| {
                    runtime.pressingly(|runtime| apply_all(runtime, program))
                })
            });
        all.clear();
        replaced.map_err(|failure| failure.holding(()))
    }
}
