//! What a load has taken that the heap cannot see yet, and when to ask whether that still fits.
//!
//! A few bytes of input can stand for a large value, or for any number of empty ones. The heap can
//! weigh a value only once it is whole, so `metered` reports its pieces here as they are read.

use std::cell::Cell;

use serde::de::Error;

use super::load;
use crate::config::Limits;
use crate::platform::stack::{self, ExtraStack};

/// The loader asks for room each time that it has taken this share of the total limit.
const SHARE_BETWEEN_ASKS: usize = 64;

/// What has been read that bears on whether every handle should have been.
#[derive(Default)]
pub(super) struct Seen {
    /// A type has passed over a value, as a struct does a field that it no longer has.
    pub(super) ignored_value: Cell<bool>,
    /// A type has taken a value of any shape, and may have passed over some of it unseen.
    pub(super) any_value: Cell<bool>,
    /// A type that wanted text or a field's name has been given what looks like a reference.
    pub(super) stray_reference: Cell<bool>,
}

impl Seen {
    pub(super) fn may_have_skipped(&self) -> bool {
        self.ignored_value.get() || self.any_value.get()
    }
}

pub(super) struct Meter {
    pub(super) limits: Limits,
    pub(super) seen: Seen,
    /// The estimated bytes of the root, and of the object that is being read.
    taken: Cell<usize>,
    /// The bytes of any kind that the load has taken since it last asked for room.
    unasked: Cell<usize>,
    /// The items of no size in the whole input so far. They take time, and perhaps no input.
    empty_items: Cell<usize>,
    /// The stack address below which a nested value is read on an extra stack. Some formats have no
    /// bound of their own on depth, so the total limit is the bound.
    floor: Cell<usize>,
    stack: ExtraStack,
}

impl Meter {
    pub(super) fn new(limits: Limits) -> Self {
        let [taken, unasked, empty_items] = [0; 3].map(Cell::new);
        let floor = Cell::new(if limits.total.is_some() { stack::floor() } else { 0 });
        let (seen, stack) = Default::default();
        Self { limits, seen, taken, unasked, empty_items, floor, stack }
    }

    /// All that the values being read take, with the stack that their depth has needed.
    pub(super) fn held(&self) -> usize {
        self.taken.get().saturating_add(self.stack.most_bytes())
    }

    pub(super) fn taken(&self) -> usize {
        self.taken.get()
    }

    /// Forgets what has been taken beyond `bytes`, once the heap has weighed it.
    pub(super) fn rewind_to(&self, bytes: usize) {
        self.taken.set(bytes);
    }

    /// Notes that the load takes about `bytes` more, and says whether it is time to ask for room.
    pub(super) fn is_due_after(&self, bytes: usize) -> bool {
        let Some(total) = self.limits.total else { return false };
        let unasked = self.unasked.get().saturating_add(bytes);
        let is_due = unasked > total / SHARE_BETWEEN_ASKS;
        self.unasked.set(if is_due { 0 } else { unasked });
        is_due
    }

    /// Counts `bytes` that the value being read is about to take.
    #[inline]
    pub(super) fn take<E: Error>(&self, bytes: usize) -> Result<(), E> {
        self.taken.set(self.taken.get().saturating_add(bytes));
        if self.is_due_after(bytes) { load::ask_for_room() } else { Ok(()) }
    }

    /// Counts `count` items of a collection, of `size` bytes each.
    #[inline]
    pub(super) fn take_items<E: Error>(&self, count: usize, size: usize) -> Result<(), E> {
        if size != 0 {
            return self.take(count.saturating_mul(size));
        }
        self.empty_items.set(self.empty_items.get().saturating_add(count));
        let limit = self.limits.inside;
        if self.empty_items.get() <= limit.bytes {
            return Ok(());
        }
        Err(load::fail(format!(
            "it has more items of no size than `{}` has bytes. Raise that, or check that the input \
             is not damaged",
            limit.setting
        )))
    }

    /// Runs `read`, which reads the inside of a value.
    #[inline]
    pub(super) fn nested<R, E: Error>(&self, read: impl FnOnce() -> Result<R, E>) -> Result<R, E> {
        if stack::pointer() >= self.floor.get() { read() } else { self.deeply_nested(read) }
    }

    #[cold]
    #[inline(never)]
    fn deeply_nested<R, E: Error>(&self, read: impl FnOnce() -> Result<R, E>) -> Result<R, E> {
        let (mut read, mut result) = (Some(read), None);
        let (floor, known) = (self.floor.get(), self.stack.most_bytes());
        let mut go_on = |next_floor| {
            self.floor.set(next_floor);
            let is_due = self.is_due_after(self.stack.most_bytes() - known);
            let room = if is_due { load::ask_for_room() } else { Ok(()) };
            result = read.take().map(|read| room.and_then(|()| read()));
        };
        // A target that cannot switch stacks goes on as any other use of serde would.
        if !self.stack.descend(&mut go_on) {
            go_on(0);
        }
        self.floor.set(floor);
        result.expect("the value has been read")
    }
}
