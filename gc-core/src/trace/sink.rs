//! What a tracer reports to, and the questions that it may ask. Marking, rooting a scope's result,
//! verifying and taking a snapshot are each a [`Sink`].

use core::ops::Range;
use core::sync::atomic::{AtomicU8, Ordering::Relaxed};

use triomphe::Arc;

use crate::handle::{Handle, Index, ShortHandle};

/// Receives a tracer's edges. No method may run user code. With the default methods, the tracer
/// traces everything, and all at once.
pub(crate) trait Sink {
    /// Takes edges that keep their targets alive.
    fn strong(&mut self, handles: &[Handle]);

    /// The object that `address` points into. An object in the bump space is found only if it is
    /// pinned.
    fn object_at(&mut self, address: usize) -> Option<Handle>;

    /// The handles that an ambiguous word may name: by its bits, which may be any number, and as an
    /// address.
    fn ambiguous(&mut self, word: u64) -> [Option<Handle>; 2] {
        [Handle::from_bits(word), usize::try_from(word).ok().and_then(|at| self.object_at(at))]
    }

    /// The handle of the object that `short` names, unless the sink has no use for it.
    fn widen(&mut self, short: ShortHandle) -> Option<Handle>;

    /// Whether to ask about the keys of a weak map whose values hold no handles.
    fn wants_every_key(&self) -> bool {
        false
    }

    /// What to do with the value of `key`. `map` is its weak map, if that is the object being
    /// traced.
    fn key_status(&mut self, _map: Option<Index>, _key: Handle) -> KeyStatus {
        KeyStatus::Live
    }

    /// Takes the edges of a value whose key was [`KeyStatus::Undecided`] on `condition`.
    fn conditional(&mut self, _condition: Handle, handles: &[Handle]) {
        self.strong(handles);
    }

    /// Which entries of a weak map the sink needs now. `identity` identifies the table of entries,
    /// which a program can swap from one map to another.
    fn entries_to_trace(&mut self, _map: Index, _identity: usize) -> Entries {
        Entries::All
    }

    /// The verdict of the incremental cycle that this sink marks for, if there is one.
    fn verdict(&mut self) -> Option<Verdict> {
        None
    }

    /// The range of a long slice's items to trace now. `owner` is the object that holds the slice.
    fn range_to_trace(&mut self, _owner: Index, slice: LongSlice) -> Range<usize> {
        0..slice.len
    }

    /// Whether the tracer may now enter a value that another thread's tracer could reach too. If
    /// so, the tracer calls `leave_shared` afterwards.
    fn enter_shared(&mut self) -> bool {
        true
    }

    fn leave_shared(&mut self) {}

    /// Whether an earlier increment of this cycle has traced the `Rc` target at `address`.
    fn has_traced_shared(&mut self, _address: usize) -> bool {
        false
    }

    /// Records that the `Rc` target at `address` has been traced, or that it may have changed
    /// since.
    fn set_traced_shared(&mut self, _address: usize, _traced: bool) {}

    /// Says that the edges until the matching `leave_step` lie behind `step`. Returns whether the
    /// sink wants to hear of the steps within it.
    #[cfg(feature = "inspect")]
    fn enter_step(&mut self, _step: super::Step) -> bool {
        false
    }

    #[cfg(feature = "inspect")]
    fn leave_step(&mut self) {}
}

/// A [`Sink`]'s answer about a weak map's key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum KeyStatus {
    Live,
    /// The key may yet be reached. The value's edges go to `conditional`, with this handle as the
    /// condition.
    Undecided(Handle),
    /// The key is dead, or the sink will ask for the entry if it turns out to be alive.
    Skipped,
}

/// Which of a weak map's entries to trace.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Entries {
    All,
    /// The entries that have changed since the last collection.
    Changed,
    /// The sink will ask for them later, a shard at a time.
    None,
}

/// Tells every weak map at once that a cycle has ended its marking, and so that each key which the
/// cycle has not reached is dead. A heap that marks in increments has one thread.
#[derive(Clone)]
pub(crate) struct Verdict(Arc<AtomicU8>);

impl Verdict {
    const PENDING: u8 = 0;
    const PROVISIONAL: u8 = 1;
    const GIVEN: u8 = 2;

    pub(crate) fn pending() -> Option<Self> {
        Arc::try_new(AtomicU8::new(Self::PENDING)).ok().map(Self)
    }

    /// Hides the entries of the keys that have not been reached, though some may be reached yet.
    pub(crate) fn give_provisionally(&self) {
        self.0.store(Self::PROVISIONAL, Relaxed);
    }

    pub(crate) fn withdraw(self) {
        self.0.store(Self::PENDING, Relaxed);
    }

    pub(crate) fn give(self) {
        self.0.store(Self::GIVEN, Relaxed);
    }

    pub(crate) fn hides(&self) -> bool {
        self.0.load(Relaxed) != Self::PENDING
    }

    pub(crate) fn is_given(&self) -> bool {
        self.0.load(Relaxed) == Self::GIVEN
    }
}

/// Identifies a long slice from one increment to the next, for as long as its owner is not written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct LongSlice {
    pub(super) address: usize,
    pub(crate) len: usize,
    pub(crate) item_size: usize,
}
