//! Remembers the `Rc`s, `Arc`s and references that a pass has entered, so that it ends on a cycle of
//! them and traces a shared one once.
#![allow(unsafe_code)]

use std::collections::{HashMap, HashSet};
use std::{mem, rc, sync};

use super::Mutability;

/// Chains of references up to this deep are followed without being recorded.
const UNRECORDED_DEPTH: usize = 4;

/// A reference's target: its address, size and type, since a struct starts where its first field does.
type Place = (usize, usize, &'static str);

/// The `Weak` of an `Rc` or `Arc`. Dropping one never touches the value, only its allocation.
pub(crate) trait WeakPointer {}
impl<T: ?Sized> WeakPointer for rc::Weak<T> {}
impl<T: ?Sized> WeakPointer for sync::Weak<T> {}

/// Allocates nothing until a value with several owners turns up.
#[derive(Default)]
pub(crate) struct Seen {
    records: Option<Box<Records>>,
    borrow_depth: usize,
    /// The address and size of the outermost locks that the tracer is holding.
    held: Option<[(usize, usize); 2 * UNRECORDED_DEPTH]>,
    held_depth: usize,
}

#[derive(Default)]
struct Records {
    counted: HashMap<usize, (Mutability, Box<dyn WeakPointer>)>,
    borrowed: HashSet<Place>,
}

impl Seen {
    #[inline]
    pub(super) fn enter_lock(&mut self, lock: (usize, usize)) {
        if let Some(slot) = self.held.get_or_insert_default().get_mut(self.held_depth) {
            *slot = lock;
        }
        self.held_depth += 1;
    }

    #[inline]
    pub(super) fn leave_lock(&mut self) {
        self.held_depth = self.held_depth.saturating_sub(1);
    }

    pub(super) fn holds(&self, lock: (usize, usize)) -> bool {
        self.held.iter().flatten().take(self.held_depth).any(|&held| held == lock)
    }

    /// Whether any `Rc` or `Arc` with several owners has been entered.
    #[cfg(feature = "inspect")]
    pub(crate) fn met_shared_owner(&self) -> bool {
        self.records.as_ref().is_some_and(|records| !records.counted.is_empty())
    }

    /// Records a first visit, or gives what the earlier one found.
    pub(super) fn enter_counted<W: WeakPointer>(
        &mut self,
        address: usize,
        downgrade: impl FnOnce() -> W,
    ) -> Option<Mutability> {
        let counted = &mut self.records.get_or_insert_default().counted;
        if let Some((known, _)) = counted.get(&address) {
            return Some(*known);
        }
        let weak: Box<dyn WeakPointer + '_> = Box::new(downgrade());
        // SAFETY: only a lifetime changes. The box is only ever dropped, on this thread (`Seen` is
        // not `Send`), and std lets a `Weak` be dropped after the lifetimes in its target have ended.
        let weak =
            unsafe { mem::transmute::<Box<dyn WeakPointer + '_>, Box<dyn WeakPointer>>(weak) };
        // Meeting it again before it is left means a cycle, and a cycle was closed through a cell.
        counted.insert(address, (Mutability::Outside, weak));
        None
    }

    pub(super) fn leave_counted(&mut self, address: usize, mutability: Mutability) {
        if let Some(record) = self.records.as_mut().and_then(|r| r.counted.get_mut(&address)) {
            record.0 = mutability;
        }
    }

    /// Whether to follow a reference to `place`. If so, `leave_borrowed` must follow.
    #[inline]
    pub(super) fn enter_borrowed(&mut self, place: Place) -> bool {
        let follow = self.borrow_depth < UNRECORDED_DEPTH
            || self.records.get_or_insert_default().borrowed.insert(place);
        self.borrow_depth += usize::from(follow);
        follow
    }

    #[inline]
    pub(super) fn leave_borrowed(&mut self) {
        self.borrow_depth = self.borrow_depth.saturating_sub(1);
        if let (0, Some(records)) = (self.borrow_depth, &mut self.records) {
            records.borrowed.clear();
        }
    }
}

static_assertions::assert_not_impl_any!(Seen: Send);
