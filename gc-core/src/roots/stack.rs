//! The roots of one mutator's open scopes: a stack of handles that grows through `&self`.
//!
//! Invariants: `limit` is at most the capacity. The roots below `watermark` have all been there
//! since the last collection.
#![allow(unsafe_code)]

use alloc::collections::TryReserveError;
use alloc::vec::Vec;
use core::cell::{Cell, UnsafeCell};
use core::ops::Range;

use crate::fallible::{FallibleVec, list_bytes};
use crate::handle::Handle;
use crate::trace::FewHandles;

/// The stack could not grow.
pub(crate) struct OutOfMemory;

#[derive(Default)]
pub(crate) struct RootStack {
    handles: UnsafeCell<Vec<Handle>>,
    /// The height at which allocation leaves its fast path. It is zero when the collector wants a
    /// safepoint, so that one comparison checks both for that and for a full stack.
    limit: Cell<usize>,
    watermark: usize,
    /// The number of new roots at the last call of `count_new`.
    counted: Cell<usize>,
}

impl RootStack {
    /// Lends the list to `use_list`, which must run no user code and must not lower the capacity.
    #[inline(always)]
    fn with<R>(&self, use_list: impl FnOnce(&mut Vec<Handle>) -> R) -> R {
        // SAFETY: the type is not `Sync`, and no caller below re-enters or lets the borrow escape.
        use_list(unsafe { &mut *self.handles.get() })
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.with(|list| list.len())
    }

    #[inline(always)]
    pub(crate) fn is_below_limit(&self) -> bool {
        self.len() < self.limit.get()
    }

    #[inline(always)]
    pub(crate) fn has_room(&self) -> bool {
        self.with(|list| list.len() < list.capacity())
    }

    /// With `interrupt`, sends every rooted allocation to the slow path. Without it, only one that
    /// finds the stack full goes there.
    #[inline]
    pub(crate) fn set_interrupt(&self, interrupt: bool) {
        self.limit.set(if interrupt { 0 } else { self.with(|list| list.capacity()) });
    }

    #[inline]
    pub(crate) fn make_room(&self) -> Result<(), TryReserveError> {
        self.with(|list| list.try_reserve(1))
    }

    /// # Safety
    ///
    /// The stack's length must be below its capacity.
    #[inline(always)]
    pub(crate) unsafe fn push_unchecked(&self, handle: Handle) {
        self.with(|list| {
            let len = list.len();
            // SAFETY: the caller's promise.
            unsafe {
                list.as_mut_ptr().add(len).write(handle);
                list.set_len(len + 1);
            }
        });
    }

    /// Pushes unless the stack is at its limit, and says whether it did.
    #[inline(always)]
    pub(crate) fn push_if_below_limit(&self, handle: Handle) -> bool {
        let is_below = self.is_below_limit();
        if is_below {
            // SAFETY: the module's invariant: the limit is at most the capacity.
            unsafe { self.push_unchecked(handle) };
        }
        is_below
    }

    /// Pushes unless the stack is full, and says whether it did.
    #[inline(always)]
    pub(crate) fn push_if_room(&self, handle: Handle) -> bool {
        let has_room = self.with(|list| list.len() < list.capacity());
        if has_room {
            // SAFETY: the length is below the capacity, as checked above.
            unsafe { self.push_unchecked(handle) };
        }
        has_room
    }

    #[inline(always)]
    pub(crate) fn push(&self, handle: Handle) {
        if !self.push_if_room(handle) {
            self.grow_and_push(handle);
        }
    }

    #[cold]
    #[inline(never)]
    fn grow_and_push(&self, handle: Handle) {
        self.with(|list| list.push(handle));
    }

    #[inline(always)]
    pub(crate) fn try_push(&self, handle: Handle) -> Result<(), OutOfMemory> {
        if self.push_if_room(handle) { Ok(()) } else { self.try_grow_and_push(handle) }
    }

    #[cold]
    #[inline(never)]
    fn try_grow_and_push(&self, handle: Handle) -> Result<(), OutOfMemory> {
        self.with(|list| list.try_push(handle)).map_err(|_| OutOfMemory)
    }

    /// Pops the roots of a scope that is ending.
    #[inline(always)]
    pub(crate) fn truncate(&mut self, len: usize) {
        self.handles.get_mut().truncate(len);
        if len < self.watermark {
            core::hint::cold_path();
            self.watermark = len;
        }
    }

    /// Replaces the roots from `first` on with `few`, and returns whether it did. It leaves the
    /// rare cases to `truncate` and `push`, so that this fast path makes no calls.
    #[inline(always)]
    pub(crate) fn replace_from(&mut self, first: usize, few: FewHandles) -> bool {
        let handles = self.handles.get_mut();
        // `first` is beyond the end only if the scope's heap has been swapped.
        if first > handles.len() || first < self.watermark {
            return false;
        }
        let (start, capacity, mut len) = (handles.as_mut_ptr(), handles.capacity(), first);
        let fits = few.all(
            #[inline(always)]
            |handle| {
                if len >= capacity {
                    return false;
                }
                // SAFETY: `len` is below the capacity, as checked above.
                unsafe { start.add(len).write(handle) };
                len += 1;
                true
            },
        );
        if fits {
            // SAFETY: the roots below `first` were already initialised, and the others have just
            // been written.
            unsafe { handles.set_len(len) };
        }
        fits
    }

    /// Removes some roots, and keeps those above them.
    pub(crate) fn remove(&mut self, roots: Range<usize>) {
        if !roots.is_empty() {
            self.watermark = self.watermark.min(roots.start);
            self.handles.get_mut().drain(roots);
        }
    }

    pub(crate) fn all(&mut self) -> &[Handle] {
        self.handles.get_mut()
    }

    /// The roots that have been there since the last collection, and those that are new.
    pub(crate) fn old_and_new(&mut self) -> (&[Handle], &[Handle]) {
        self.handles.get_mut().split_at(self.watermark)
    }

    /// The number of new roots when this was last called, and their number now.
    pub(crate) fn count_new(&self) -> (usize, usize) {
        let now = self.len() - self.watermark;
        (self.counted.replace(now), now)
    }

    /// Makes every root old, once a collection has seen it.
    pub(crate) fn age(&mut self) {
        self.watermark = self.len();
        self.counted.set(0);
    }

    pub(crate) fn bytes(&self) -> usize {
        self.with(|list| list_bytes(list))
    }

    /// Shrinks the stack's buffer, and returns the bytes freed.
    pub(crate) fn shed_capacity(&mut self) -> usize {
        self.limit.set(0);
        let handles = self.handles.get_mut();
        let before = handles.capacity();
        handles.shed_capacity();
        (before - handles.capacity()) * size_of::<Handle>()
    }

    #[cfg(feature = "inspect")]
    pub(crate) fn to_vec(&self) -> Vec<Handle> {
        self.with(|list| list.clone())
    }
}
