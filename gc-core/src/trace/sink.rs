//! What a tracer reports to, and the questions that it may ask. Marking, rooting a scope's result,
//! verifying and taking a snapshot are each a [`Sink`].

use core::ops::Range;

use crate::handle::{Handle, Index, ShortHandle};

/// No method may run user code. The defaults have everything traced, at once.
pub(crate) trait Sink {
    /// Takes edges that keep their targets alive.
    fn strong(&mut self, handles: &[Handle]);

    /// The object that `address` points into, unless it is free to move out of the bump space.
    fn object_at(&mut self, address: usize) -> Option<Handle>;

    /// The handle of the object that `short` names, unless the sink has no use for it.
    fn widen(&mut self, short: ShortHandle) -> Option<Handle>;

    /// What to do with the value of `key`. `map` is its weak map, if that is the object being traced.
    fn key_status(&mut self, _map: Option<Index>, _key: Handle) -> KeyStatus {
        KeyStatus::Live
    }

    /// Takes the edges of a value whose key was [`KeyStatus::Undecided`] on `condition`.
    fn conditional(&mut self, _condition: Handle, handles: &[Handle]) {
        self.strong(handles);
    }

    /// Whether it needs only those entries of a weak map that have changed since the last collection.
    /// `identity` is that of the entries, which can be swapped from one map to another.
    fn changes_suffice(&mut self, _map: Index, _identity: usize) -> bool {
        false
    }

    /// The items of a long slice of the object `owner` to trace now.
    fn part_of(&mut self, _owner: Index, slice: LongSlice) -> Range<usize> {
        0..slice.len
    }

    /// Whether the tracer may now go into a value that another thread's could reach too. If so, `leave_shared` follows.
    fn enter_shared(&mut self) -> bool {
        true
    }

    fn leave_shared(&mut self) {}

    /// Whether an earlier slice of this cycle has traced the target of an `Rc` at `address`.
    fn has_traced_shared(&mut self, _address: usize) -> bool {
        false
    }

    /// Hears that such a target has been traced, or that it may have changed since.
    fn set_traced_shared(&mut self, _address: usize, _traced: bool) {}
}

/// A [`Sink`]'s answer about a weak map's key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum KeyStatus {
    Live,
    /// The value's edges are wanted apart, under this condition.
    Undecided(Handle),
    /// The key is dead, or the sink will ask for the entry if it turns out to be alive.
    Skipped,
}

/// Names a slice for as long as its owner is not written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct LongSlice {
    pub(super) address: usize,
    pub(crate) len: usize,
    pub(crate) item_size: usize,
}
