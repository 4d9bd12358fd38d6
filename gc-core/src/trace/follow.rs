//! How the tracer goes through boxes, collections, locks, `Rc`s and references.
//!
//! A hand-written `Trace` may visit temporaries, whose addresses are then reused. So the tracer
//! tracks an *anchor*: the range of memory that it knows to belong to the object being traced.
//! Following a pointer that lies in the anchor makes its target the new anchor. Only anchored
//! values are ever recognised later by their addresses.

use core::{mem, ptr};

use super::seen::{AcrossIncrements, Borrowed, Place, WeakPointer};
use super::sink::{Entries, KeyStatus, LongSlice, Verdict};
use super::tracer::Anchor;
use super::{Mutability, Trace, Tracer, estimate};
use crate::blocked::BlockCause;
use crate::handle::{Handle, Index};
use crate::platform::{HAS_SMALL_SIZES, stack};

/// A slice of at least this many bytes is worth marking a range of its items at a time, one range
/// in each increment.
pub(crate) const LONG_SLICE: usize = if HAS_SMALL_SIZES { 512 } else { 16 << 10 };
/// An `Rc` with fewer elements costs less to trace again than to remember.
const WORTH_REMEMBERING: usize = 32;

impl Tracer<'_> {
    /// Runs `walk`, which may recurse as deeply as the data is nested.
    #[inline(always)]
    pub(super) fn descend(&mut self, walk: impl FnOnce(&mut Self)) {
        if stack::pointer() >= self.stack_floor {
            walk(self);
        } else {
            let mut walk = Some(walk);
            self.walk_deeper(&mut |tracer| walk.take().into_iter().for_each(|w| w(tracer)));
        }
    }

    #[cold]
    #[inline(never)]
    fn walk_deeper(&mut self, walk: &mut dyn FnMut(&mut Self)) {
        let outer = self.stack_floor;
        let had_stack = self.seen.extra_stack().descend(&mut |floor| {
            self.stack_floor = floor;
            walk(self);
        });
        self.stack_floor = outer;
        if !had_stack {
            self.block(BlockCause::TooDeep);
        }
    }

    /// Runs `walk` over `target`. If `lasts` says that the target is no temporary, it is the anchor
    /// during the walk.
    #[inline(always)]
    fn within<T: ?Sized>(&mut self, target: &T, lasts: bool, walk: impl FnOnce(&mut Self)) {
        let outer = self.anchor;
        if lasts {
            self.anchor = Anchor::of(target);
        }
        self.descend(walk);
        self.anchor = outer;
    }

    /// Visits the target of a pointer that is its only owner, such as a `Box`.
    #[inline]
    pub(crate) fn visit_owned<T: Trace + ?Sized>(&mut self, owner: &impl Sized, target: &T) {
        if target.edge_mutability() != Mutability::NoHandles {
            self.count_elements(1);
            self.within(target, self.anchor.holds(owner), |tracer| tracer.visit_field(target));
        }
    }

    /// Visits a copy of a `Cell`'s content. The copy counts as anchored if the `Cell` is, since the
    /// references in it are the same.
    #[inline]
    pub(crate) fn visit_copy<T: Trace + Copy>(&mut self, cell: &impl Sized, copy: &T) {
        // A long slice is recognised by its address, and the copy's address is temporary. So a copy
        // that could hold one is not anchored.
        let lasts = size_of::<T>() < LONG_SLICE && self.anchor.holds(cell);
        let outer =
            mem::replace(&mut self.anchor, if lasts { Anchor::of(copy) } else { Anchor::NONE });
        self.visit_field(copy);
        self.anchor = outer;
    }

    /// Visits the items of the collection `owner`.
    #[inline]
    pub(crate) fn visit_items<'i, T: Trace + 'i>(
        &mut self,
        owner: &impl Sized,
        items: impl Iterator<Item = &'i T>,
    ) {
        if T::holds_handles() {
            let (outer, lasts) = (self.anchor, self.anchor.holds(owner));
            self.count_elements(items.size_hint().0);
            self.descend(|tracer| {
                items.for_each(|item| {
                    tracer.anchor = if lasts { Anchor::of(item) } else { outer };
                    tracer.visit_field(item);
                });
            });
            self.anchor = outer;
        }
    }

    /// Like `visit_items`, for a collection whose items are a slice. A long one may be traced a
    /// range of its items at a time.
    #[inline]
    pub(crate) fn visit_slice<O: ?Sized, T: Trace>(&mut self, owner: &O, items: &[T]) {
        if !T::holds_handles() {
            return;
        }
        let lasts = self.anchor.holds(owner);
        if lasts && size_of_val(items) >= LONG_SLICE {
            self.visit_long_slice(items);
        } else {
            self.count_elements(items.len());
            self.within(items, lasts, |tracer| {
                items.iter().for_each(|item| tracer.visit_field(item))
            });
        }
    }

    #[inline(never)]
    fn visit_long_slice<T: Trace>(&mut self, items: &[T]) {
        let (address, len) = (items.as_ptr().addr(), items.len());
        let slice = LongSlice { address, len, item_size: size_of::<T>() };
        let range =
            self.own_object().map_or(items, |owner| &items[self.sink.range_to_trace(owner, slice)]);
        self.count_elements(range.len());
        self.seen.indivisible_depth += 1;
        self.within(range, true, |tracer| range.iter().for_each(|item| tracer.visit_field(item)));
        self.seen.indivisible_depth -= 1;
    }

    /// The object being traced, if it alone owns the current value and that value need not be
    /// traced all at once.
    fn own_object(&self) -> Option<Index> {
        (self.seen.indivisible_depth == 0 && !self.seen.is_behind_reference())
            .then_some(self.object)
    }

    /// Visits a lock's `content`, which is `None` if the lock could not be taken. That blocks the
    /// collection, unless this tracer holds the lock itself: a cycle has then led back to content
    /// that is already being traced.
    #[inline]
    pub(crate) fn visit_lock<L, T: Trace>(&mut self, lock: &L, content: Option<&T>) {
        let lock = (ptr::from_ref(lock).addr(), size_of::<L>());
        match content {
            Some(content) => {
                self.seen.enter_lock(lock);
                self.visit_field(content);
                self.seen.leave_lock();
            }
            None if self.seen.holds(lock) => {}
            None => self.report_locked(),
        }
    }

    /// Visits the target of the `Rc` or `Arc` `pointer`, at most once in a pass. `owners` is its
    /// strong count. `downgrade` makes a `Weak`, which the tracer holds so that the target's
    /// address cannot be reused during the pass.
    #[inline]
    pub(crate) fn visit_counted<T: Trace + ?Sized, W: WeakPointer>(
        &mut self,
        pointer: &impl Sized,
        target: &T,
        owners: usize,
        downgrade: impl FnOnce() -> W,
    ) {
        if target.edge_mutability() == Mutability::NoHandles {
            return;
        }
        let (address, lasts) = (ptr::from_ref(target).addr(), self.anchor.holds(pointer));
        if self.seen.across_increments == AcrossIncrements::Corrected {
            self.sink.set_traced_shared(address, false);
        }
        // A target with one owner needs no record: any reachable cycle of `Rc`s has a member with
        // two owners, and the walk stops there.
        if owners == 1 {
            self.visit_aliased(target, lasts);
            return;
        }
        let is_remembered = self.seen.across_increments == AcrossIncrements::Consulted
            && lasts
            && !self.seen.is_behind_reference();
        if is_remembered && self.sink.has_traced_shared(address) {
            return;
        }
        if let Some(known) = self.seen.counted_before(address, self.condition) {
            return self.note(known);
        } else if !self.sink.enter_shared() {
            return self.report_locked();
        }
        self.seen.enter_counted(address, self.condition, downgrade);
        let before = self.report.elements;
        let found = self.visit_aliased(target, lasts);
        let elements = self.report.elements.saturating_sub(before);
        let is_large = elements >= WORTH_REMEMBERING;
        let bytes = || if is_large { estimate::all_shares(target) } else { 0 };
        self.seen.leave_counted(address, found, elements, bytes);
        self.sink.leave_shared();
        if is_remembered && is_large {
            self.sink.set_traced_shared(address, true);
        }
    }

    /// Visits the target of the shared reference or guard `pointer`. It terminates on a cycle of
    /// references.
    #[inline]
    pub(crate) fn visit_borrowed<T: Trace + ?Sized>(&mut self, pointer: &impl Sized, target: &T) {
        if target.edge_mutability() == Mutability::NoHandles {
            return;
        } else if !self.sink.enter_shared() {
            return self.report_locked();
        }
        let code: fn(&mut Self, &T) = Self::visit_field::<T>;
        let (place, lasts) = (Place::of(target, code as usize), self.anchor.holds(pointer));
        match self.seen.enter_borrowed(place) {
            Borrowed::Follow(visit) => {
                // Even a temporary lasts until this call returns.
                let found = self.visit_aliased(target, true);
                self.seen.leave_borrowed(place, visit, found, lasts);
            }
            Borrowed::Known(known) => self.note(known),
            Borrowed::TooManyPaths => self.block(BlockCause::TooManyPaths),
        }
        self.sink.leave_shared();
    }

    /// Visits a value that has other owners. Interior mutability in it can be used without touching
    /// this object, so it counts as [`Mutability::Outside`].
    #[inline]
    fn visit_aliased<T: Trace + ?Sized>(&mut self, target: &T, lasts: bool) -> Mutability {
        self.count_elements(1);
        let found =
            self.mutability_of(|tracer| tracer.within(target, lasts, |t| t.visit_field(target)));
        let found = if found > Mutability::Owned { Mutability::Outside } else { found };
        self.note(found);
        found
    }

    /// Runs `walk`, and gives the mutability of what it visited.
    #[inline]
    pub(crate) fn mutability_of(&mut self, walk: impl FnOnce(&mut Self)) -> Mutability {
        let outer = mem::replace(&mut self.report.mutability, Mutability::Owned);
        walk(self);
        let found = self.report.mutability;
        self.note(outer);
        found
    }

    pub(crate) fn wants_every_key(&self) -> bool {
        self.sink.wants_every_key()
    }

    /// The object being traced, if it is the weak map `map`.
    fn own_map(&self, map: &impl Sized) -> Option<Index> {
        self.own_object().filter(|_| self.anchor.holds(map))
    }

    /// See [`Sink::entries_to_trace`](super::Sink::entries_to_trace).
    pub(crate) fn entries_to_trace(&mut self, map: &impl Sized, identity: usize) -> Entries {
        self.own_map(map).map_or(Entries::All, |own| self.sink.entries_to_trace(own, identity))
    }

    /// See [`Sink::verdict`](super::Sink::verdict).
    pub(crate) fn verdict_for(&mut self, map: &impl Sized) -> Option<Verdict> {
        self.own_map(map).and_then(|_| self.sink.verdict())
    }

    /// Whether a value that has been visited was traced whole, so that its mutability is known.
    pub(crate) fn traces_values_whole(&self) -> bool {
        self.seen.across_increments != AcrossIncrements::Consulted
    }

    /// Visits an entry of `map`, whose `value` counts only while `key` is alive.
    pub(crate) fn visit_ephemeron<V: Trace>(
        &mut self,
        map: &impl Sized,
        key: Handle,
        value: &V,
    ) -> KeyStatus {
        self.count_elements(1);
        let own = self.own_map(map);
        let status = self.sink.key_status(own, key);
        let condition = match status {
            KeyStatus::Skipped => return status,
            KeyStatus::Live => None,
            KeyStatus::Undecided(condition) => Some(condition),
        };
        self.seen.indivisible_depth += 1;
        if condition.is_none() {
            self.within(value, own.is_some(), |tracer| tracer.visit_field(value));
        } else {
            self.flush();
            let outer = mem::replace(&mut self.condition, condition);
            self.visit(value);
            self.flush();
            self.condition = outer;
        }
        self.seen.indivisible_depth -= 1;
        status
    }
}
