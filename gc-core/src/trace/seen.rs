//! The `Rc`s, references and locks that a tracing pass has entered. Recording them lets the pass
//! terminate on a cycle, and trace a shared target only once.
//!
//! Invariant: a record is trusted only while its address still names the same value. For an `Rc`, a
//! `Weak` keeps the address from being reused. A reference's target may be a temporary, so its
//! record is trusted only while the reference is known to be alive.
#![allow(unsafe_code)]

use alloc::boxed::Box;
use alloc::vec::Vec;
use alloc::{rc, sync};
use core::mem::{self, ManuallyDrop};

use hashbrown::HashMap;

use super::Mutability;
use crate::handle::{Handle, HandleHash};
use crate::platform::stack::ExtraStack;

/// Chains of references up to this deep are followed without being recorded.
const UNRECORDED_DEPTH: usize = 4;
/// Locks up to this deep are recorded without allocating.
const INLINE_LOCKS: usize = 8;
/// A target that may be a temporary is traced again each time it is met. Real temporaries repeat
/// only at shallow depths, or only a few times. More than `MOST_DEEP_REPEATS` repeats below this
/// depth mean a graph with exponentially many paths, and block the collection.
const DEEP_REPEAT: usize = 8;
const MOST_DEEP_REPEATS: usize = 1 << 24;

/// A reference's target, and the function that traces it. Two visits to equal places report the
/// same handles.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Place {
    /// The address, and a wide pointer's length or vtable.
    pointer: [usize; 2],
    code: usize,
}

impl Place {
    #[inline]
    pub(super) fn of<T: ?Sized>(target: &T, code: usize) -> Self {
        let pointer = if size_of::<&T>() == size_of::<[*const (); 2]>() {
            // SAFETY: the sizes are equal, and both words of a wide pointer are initialised.
            unsafe { mem::transmute_copy::<&T, [*const (); 2]>(&target) }.map(<*const ()>::addr)
        } else {
            [core::ptr::from_ref(target).addr(), 0]
        };
        Self { pointer, code }
    }
}

/// The address and size of a lock. The size tells apart nested locks that start at one address.
pub(super) type Lock = (usize, usize);

/// The `Weak` of an `Rc` or `Arc`. Dropping one never touches the value, only its allocation.
pub(crate) trait WeakPointer {}
impl<T: ?Sized> WeakPointer for rc::Weak<T> {}
impl<T: ?Sized> WeakPointer for sync::Weak<T> {}

/// How a pass uses the sink's record of traced `Rc`s, which lasts from one increment to the next.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum AcrossIncrements {
    #[default]
    Unused,
    Consulted,
    /// For a young collection in the middle of a cycle, which erases the record of each `Rc` that
    /// it meets. It sees every `Rc` that has been changed or stored again, so no stale record
    /// remains.
    Corrected,
}

/// The records of one tracing pass. It allocates nothing until the pass meets a value with several
/// owners, or a deeply nested one.
#[derive(Default)]
pub(crate) struct Seen {
    /// Dropped by hand, so that the common case of `None` costs no call.
    records: ManuallyDrop<Option<Box<Records>>>,
    borrow_depth: usize,
    /// How many enclosing values must be traced all at once: shared `Rc`s, weak-map values and
    /// ranges of a long slice's items. A long slice inside one of them is not split into ranges.
    pub(super) indivisible_depth: usize,
    held: Option<[Lock; INLINE_LOCKS]>,
    held_depth: usize,
    pub(crate) across_increments: AcrossIncrements,
}

struct Counted {
    mutability: Mutability,
    /// The undecided weak-map key under which the target was traced, if any. A visit under another
    /// key, or under none, must trace the target again.
    condition: Option<Handle>,
    _address_keeper: Box<dyn WeakPointer>,
}

#[derive(Default)]
struct Records {
    counted: HashMap<usize, Counted, HandleHash>,
    /// The mutability found at each place, or `None` once the place may hold another value.
    borrowed: HashMap<Place, Option<Mutability>, HandleHash>,
    /// `trusted` has the places whose records still hold, in the order in which they were entered.
    /// `entered` has every place in `borrowed`.
    trusted: Vec<Place>,
    entered: Vec<Place>,
    repeat_depth: usize,
    deep_repeats: usize,
    more_held: Vec<Lock>,
    shared: SharedTargets,
    /// It is shared with the call that switches stacks, since the tracer is in use during that
    /// call.
    extra_stack: Option<rc::Rc<ExtraStack>>,
}

/// How much a pass traced behind `Rc`s with several owners. The next pass is likely to trace as
/// much again.
#[derive(Clone, Copy, Default)]
pub(crate) struct SharedTargets {
    pub(crate) elements: usize,
    /// The total outside bytes of the large shared targets.
    pub(crate) bytes: usize,
    pub(crate) heaviest: usize,
}

impl SharedTargets {
    /// Combines the figures of two tracers in one pass. It takes the maximum, since both are likely
    /// to have traced the same targets.
    pub(crate) fn merged(self, other: Self) -> Self {
        let (elements, bytes) = (self.elements.max(other.elements), self.bytes.max(other.bytes));
        Self { elements, bytes, heaviest: self.heaviest.max(other.heaviest) }
    }
}

/// What to do about a reference.
pub(super) enum Borrowed {
    /// Trace the target, and then call `leave_borrowed`.
    Follow(Visit),
    Known(Mutability),
    TooManyPaths,
}

pub(super) struct Visit {
    trusted_before: usize,
    is_repeat: bool,
}

/// The mutability of a target that is met again while it is still being traced. That means a cycle,
/// and only interior mutability behind a shared pointer can close one.
const IN_A_CYCLE: Mutability = Mutability::Outside;

impl Seen {
    pub(crate) fn new(across_increments: AcrossIncrements) -> Self {
        let mut seen = Self::default();
        seen.across_increments = across_increments;
        seen
    }

    fn records(&mut self) -> &mut Records {
        self.records.get_or_insert_default()
    }

    #[inline]
    pub(super) fn enter_lock(&mut self, lock: Lock) {
        match self.held.get_or_insert_default().get_mut(self.held_depth) {
            Some(slot) => *slot = lock,
            None => self.records().more_held.push(lock),
        }
        self.held_depth += 1;
    }

    #[inline]
    pub(super) fn leave_lock(&mut self) {
        if self.held_depth > INLINE_LOCKS {
            self.records().more_held.pop();
        }
        self.held_depth = self.held_depth.saturating_sub(1);
    }

    pub(super) fn holds(&self, lock: Lock) -> bool {
        let more = self.records.iter().flat_map(|records| records.more_held.iter().rev());
        self.held.iter().flatten().take(self.held_depth).chain(more).any(|&held| held == lock)
    }

    /// Whether any `Rc` or `Arc` with several owners has been entered.
    #[cfg(feature = "inspect")]
    pub(crate) fn met_shared_owner(&self) -> bool {
        self.records.as_ref().is_some_and(|records| !records.counted.is_empty())
    }

    /// The most extra stack that the pass has taken.
    pub(crate) fn stack_bytes(&self) -> usize {
        let stack = self.records.as_ref().and_then(|records| records.extra_stack.as_ref());
        stack.map_or(0, |stack| stack.most_bytes())
    }

    pub(crate) fn shared_targets(&self) -> SharedTargets {
        self.records.as_ref().map(|records| records.shared).unwrap_or_default()
    }

    /// The mutability that an earlier visit to `address` found, if that visit makes one under
    /// `condition` unnecessary.
    pub(super) fn counted_before(
        &self,
        address: usize,
        condition: Option<Handle>,
    ) -> Option<Mutability> {
        let known = self.records.as_ref()?.counted.get(&address)?;
        (known.condition.is_none() || known.condition == condition).then_some(known.mutability)
    }

    /// Records a first visit.
    pub(super) fn enter_counted<W: WeakPointer>(
        &mut self,
        address: usize,
        condition: Option<Handle>,
        downgrade: impl FnOnce() -> W,
    ) {
        let counted = &mut self.records().counted;
        let weak: Box<dyn WeakPointer + '_> = Box::new(downgrade());
        // SAFETY: only a lifetime changes. The box is only ever dropped, on this thread (`Seen` is
        // not `Send`), and std lets a `Weak` be dropped after the lifetimes in its target have
        // ended.
        let weak =
            unsafe { mem::transmute::<Box<dyn WeakPointer + '_>, Box<dyn WeakPointer>>(weak) };
        counted
            .insert(address, Counted { mutability: IN_A_CYCLE, condition, _address_keeper: weak });
        self.indivisible_depth += 1;
    }

    pub(super) fn leave_counted(
        &mut self,
        address: usize,
        found: Mutability,
        elements: usize,
        bytes: impl FnOnce() -> usize,
    ) {
        self.indivisible_depth = self.indivisible_depth.saturating_sub(1);
        let is_outermost = self.indivisible_depth == 0;
        let records = self.records();
        records.counted.entry(address).and_modify(|record| record.mutability = found);
        if is_outermost {
            let (shared, bytes) = (&mut records.shared, bytes());
            shared.elements = shared.elements.saturating_add(elements);
            shared.bytes = shared.bytes.saturating_add(bytes);
            shared.heaviest = shared.heaviest.max(bytes);
        }
    }

    pub(super) fn is_behind_reference(&self) -> bool {
        self.borrow_depth > 0
    }

    #[inline]
    pub(super) fn enter_borrowed(&mut self, place: Place) -> Borrowed {
        let trusted_before = self.records.as_ref().map_or(0, |records| records.trusted.len());
        let entered = if self.borrow_depth < UNRECORDED_DEPTH {
            Borrowed::Follow(Visit { trusted_before, is_repeat: false })
        } else {
            self.records().enter(place)
        };
        self.borrow_depth += usize::from(matches!(entered, Borrowed::Follow(_)));
        entered
    }

    /// Ends the visit to a reference's target. `lasts` says that the reference is no temporary, and
    /// so stays alive for the rest of the visit to the enclosing reference.
    #[inline]
    pub(super) fn leave_borrowed(
        &mut self,
        place: Place,
        visit: Visit,
        found: Mutability,
        lasts: bool,
    ) {
        self.borrow_depth = self.borrow_depth.saturating_sub(1);
        if let Some(records) = &mut *self.records {
            records.leave(place, visit, found, lasts, self.borrow_depth);
        }
    }

    pub(super) fn extra_stack(&mut self) -> rc::Rc<ExtraStack> {
        rc::Rc::clone(self.records().extra_stack.get_or_insert_default())
    }
}

impl Drop for Seen {
    #[inline(always)]
    fn drop(&mut self) {
        if let Some(records) = self.records.take() {
            core::hint::cold_path();
            drop(records);
        }
    }
}

impl Records {
    fn enter(&mut self, place: Place) -> Borrowed {
        let is_repeat = match self.borrowed.get(&place) {
            Some(&Some(known)) => return Borrowed::Known(known),
            _ if self.deep_repeats > MOST_DEEP_REPEATS => return Borrowed::TooManyPaths,
            expired => expired.is_some(),
        };
        if !is_repeat {
            self.entered.push(place);
        }
        self.repeat_depth += usize::from(is_repeat);
        self.deep_repeats += usize::from(is_repeat && self.repeat_depth > DEEP_REPEAT);
        self.borrowed.insert(place, Some(IN_A_CYCLE));
        self.trusted.push(place);
        Borrowed::Follow(Visit { trusted_before: self.trusted.len() - 1, is_repeat })
    }

    fn leave(&mut self, place: Place, visit: Visit, found: Mutability, lasts: bool, depth: usize) {
        self.repeat_depth = self.repeat_depth.saturating_sub(visit.is_repeat.into());
        if depth == 0 {
            self.entered.drain(..).for_each(|place| _ = self.borrowed.remove(&place));
            self.trusted.clear();
            self.deep_repeats = 0;
        } else if !lasts {
            let untrusted = self.trusted.drain(visit.trusted_before.min(self.trusted.len())..);
            untrusted.for_each(|place| _ = self.borrowed.insert(place, None));
        } else if depth >= UNRECORDED_DEPTH {
            self.borrowed.insert(place, Some(found));
        }
    }
}

static_assertions::assert_not_impl_any!(Seen: Send);
