//! The roots of one mutator's open scopes: a stack of handles that grows through `&self`.
//!
//! Invariants: `limit` is at most the capacity. The roots below `watermark` have all been there
//! since the last collection.
#![allow(unsafe_code)]

use alloc::alloc::{Layout, realloc};
use alloc::collections::TryReserveError;
use alloc::vec::Vec;
use core::cell::{Cell, UnsafeCell};
use core::ops::Range;
use core::ptr::{self, NonNull};

use crate::fallible::list_bytes;
use crate::handle::Handle;
use crate::platform::hints;
use crate::span::Span;
use crate::trace::FewHandles;

const LEAST_GROWTH: usize = 4;
const SHARE_OF_TOTAL: usize = 64;
/// Few enough roots to search at every push.
const NEAR_TOP: usize = 64;
/// A stack with room for no more roots than this is not worth shrinking.
const KEPT_CAPACITY: usize = 1024;

#[derive(Default)]
pub(crate) struct RootStack {
    handles: UnsafeCell<Vec<Handle>>,
    /// The height at which a push leaves its fast path. It is zero when the collector wants a
    /// safepoint, or the heap is over its total limit. So one comparison checks for those, and for
    /// a full stack.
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

    /// With `interrupt`, sends every push to the slow path. Without it, only one that
    /// finds the stack full goes there.
    #[inline]
    pub(crate) fn set_interrupt(&self, interrupt: bool) {
        self.limit.set(if interrupt { 0 } else { self.with(|list| list.capacity()) });
    }

    /// How many places a full stack gains when it grows. It doubles, but under a `total` limit by
    /// no more than a small share of that, since it is counted only once it has grown.
    pub(crate) fn growth(&self, total: Option<usize>) -> usize {
        let most = total.unwrap_or(usize::MAX) / SHARE_OF_TOTAL / size_of::<Handle>();
        self.len().min(most).max(LEAST_GROWTH)
    }

    /// Makes room for one more root.
    #[inline]
    pub(crate) fn make_room(&self, total: Option<usize>) -> Result<(), TryReserveError> {
        let more = if self.has_room() { 0 } else { self.growth(total) };
        self.with(|list| list.try_reserve_exact(more))
    }

    /// The root at `position`, if the stack is that high.
    pub(crate) fn get(&self, position: usize) -> Option<Handle> {
        self.with(|list| list.get(position).copied())
    }

    /// Whether `handle` is among the few roots at the top.
    pub(crate) fn has_near_top(&self, handle: Handle) -> bool {
        self.with(|list| list[list.len().saturating_sub(NEAR_TOP)..].contains(&handle))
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
    #[inline]
    pub(crate) fn push_if_room(&self, handle: Handle) -> bool {
        let has_room = self.with(|list| list.len() < list.capacity());
        if has_room {
            // SAFETY: the length is below the capacity, as checked above.
            unsafe { self.push_unchecked(handle) };
        }
        has_room
    }

    /// Pushes without regard to any limit. It is for a root that is about to be popped again.
    pub(crate) fn push(&self, handle: Handle) {
        self.with(|list| list.push(handle));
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
        let (start, limit, mut len) = (handles.as_mut_ptr(), self.limit.get(), first);
        let fits = few.all(
            #[inline(always)]
            |handle| {
                if len >= limit {
                    return false;
                }
                // SAFETY: the module's invariant: the limit is at most the capacity.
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

    /// Replaces the root at `position`, which must be new.
    pub(crate) fn set(&self, position: usize, handle: Handle) {
        self.with(|list| list[position] = handle);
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

    /// Cuts up to `most` bytes off a buffer that is mostly unused, and says whether it did. The
    /// allocator as a rule shortens a buffer without copying it.
    pub(crate) fn shed_capacity(&mut self, most: usize) -> bool {
        self.limit.set(0);
        let handles = self.handles.get_mut();
        let (len, capacity) = (handles.len(), handles.capacity());
        let ample = KEPT_CAPACITY.max(len + len / 2);
        if capacity / 2 <= ample {
            return false;
        }
        let wanted = ample.max(capacity.saturating_sub(most / size_of::<Handle>()));
        let cut = &mut handles.spare_capacity_mut()[wanted - len..];
        // SAFETY: the list owns that memory, and has nothing in it.
        unsafe { hints::discard(Span { len: size_of_val(cut), start: NonNull::from(cut).cast() }) };
        // SAFETY: the vector's buffer came from the global allocator with this layout. If the call
        // succeeds, the new buffer has the first `len` roots and room for `wanted`, and the old
        // vector is overwritten without being dropped. If it fails, nothing has changed.
        unsafe {
            let layout = Layout::array::<Handle>(capacity).unwrap_unchecked();
            let start = realloc(handles.as_mut_ptr().cast(), layout, wanted * size_of::<Handle>());
            if !start.is_null() {
                ptr::write(handles, Vec::from_raw_parts(start.cast(), len, wanted));
            }
        }
        handles.capacity() < capacity
    }

    #[cfg(feature = "inspect")]
    pub(crate) fn to_vec(&self) -> Vec<Handle> {
        self.with(|list| list.clone())
    }
}
