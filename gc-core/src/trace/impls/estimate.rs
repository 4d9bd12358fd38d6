//! Estimates of what a value owns outside the heap.
//!
//! An exact estimate weighs every item of a collection, if the items have destructors. That takes
//! no longer than it took to build the collection, but is too slow to do again and again. So a
//! *rough* estimate weighs only the first few items. A *thorough* one, on which a limit relies,
//! weighs every item that can own anything. All follow only a few pointers of a chain, which bounds
//! the stack and ends the walk on a cycle of `Rc`s.

use core::mem::needs_drop;

use crate::platform::IS_SMALL;
use crate::platform::local::{Counter, counter};
use crate::trace::Trace;

const SAMPLED_ITEMS: usize = 4;
const USUAL_DEPTH: usize = 4;
const THOROUGH_DEPTH: usize = if IS_SMALL { 8 } else { 32 };
/// What a file or a socket counts as: about what the system's buffers for it take.
pub(crate) const FILE_BYTES: usize = 64 << 10;

/// How many pointers the estimate that this thread is making has followed.
const DEPTH: Counter = counter!();
/// How many calls of `roughly`, and of `thoroughly`, this thread is inside.
const ROUGHNESS: Counter = counter!();
const THOROUGHNESS: Counter = counter!();
/// How many files and sockets this thread's estimates have met.
pub(super) const FILES: Counter = counter!();
/// How many items this thread's exact estimates have weighed.
const ITEMS: Counter = counter!();

/// How many held `RefCell`s and locks this thread's estimates have had to skip.
const HELD_CELLS: Counter = counter!();

/// A number that changes whenever an estimate on this thread has to skip a held `RefCell` or lock.
#[inline]
pub(crate) fn held_cells() -> usize {
    HELD_CELLS.get()
}

/// Runs `work`, and also returns the number of items that its exact estimates weighed, which
/// measures their cost.
#[inline]
pub(crate) fn counting_items<R>(work: impl FnOnce() -> R) -> (R, usize) {
    ITEMS.during(work)
}

/// Has the estimates in `work` follow longer chains and weigh more items, unless they are rough.
#[inline]
pub(crate) fn thoroughly<R>(work: impl FnOnce() -> R) -> R {
    THOROUGHNESS.raised(work)
}

/// Makes every estimate in `work` a rough one.
#[inline]
pub(crate) fn roughly<R>(work: impl FnOnce() -> R) -> R {
    ROUGHNESS.raised(work)
}

/// Runs `work`, and also returns the number of files and sockets that its estimates met. The system
/// runs out of those long before it runs out of memory.
#[inline]
pub(crate) fn counting_files<R>(work: impl FnOnce() -> R) -> (R, usize) {
    FILES.during(work)
}

/// The outside bytes of the content of a `RefCell` or a lock. `content` is `None` if that was held.
#[inline]
pub(super) fn in_cell<T: Trace>(content: Option<&T>) -> usize {
    content.map_or_else(
        || {
            HELD_CELLS.add(1);
            0
        },
        T::outside_bytes,
    )
}

#[inline]
fn behind_pointer(estimate: impl FnOnce() -> usize) -> usize {
    let depth = DEPTH.get();
    if depth < USUAL_DEPTH
        || depth < THOROUGH_DEPTH && THOROUGHNESS.get() > 0 && ROUGHNESS.get() == 0
    {
        DEPTH.raised(estimate)
    } else {
        0
    }
}

/// The bytes of an allocation that holds `target`, and of what `target` owns.
#[inline]
pub(super) fn boxed<T: Trace + ?Sized>(target: &T) -> usize {
    size_of_val(target).saturating_add(behind_pointer(|| target.outside_bytes()))
}

/// One owner's share of a shared `target`, so that a buffer that many objects hold is not counted
/// in full by each.
#[inline]
pub(super) fn shared<T: Trace + ?Sized>(target: &T, owners: usize) -> usize {
    if owners <= 1 { boxed(target) } else { all_shares(target) / owners }
}

/// What the owners of a shared `target` weigh together.
#[inline]
pub(crate) fn all_shares<T: Trace + ?Sized>(target: &T) -> usize {
    let (bytes, files) = counting_files(|| roughly(|| boxed(target)));
    // Files and sockets in a shared target are not counted: every owner would count them, and the
    // death of one owner closes none.
    FILES.subtract(files);
    bytes
}

/// The bytes of a buffer with room for `capacity` items, and of what the items own.
#[inline]
pub(crate) fn buffer<'a, T: Trace + 'a>(
    capacity: usize,
    items: impl Iterator<Item = &'a T>,
) -> usize {
    capacity.saturating_mul(size_of::<T>()).saturating_add(behind_pointer(|| owned_by(items)))
}

/// The outside bytes of `items`. If only a sample is weighed, each item beyond it counts as the
/// second smallest in the sample, so that neither one large item nor one empty item is multiplied
/// by the length.
#[inline]
pub(super) fn owned_by<'a, T: Trace + 'a>(items: impl Iterator<Item = &'a T>) -> usize {
    if !T::__may_own() {
        return 0;
    }
    if ROUGHNESS.get() == 0 && (needs_drop::<T>() || THOROUGHNESS.get() > 0) {
        ITEMS.add(items.size_hint().0);
        return items.map(T::outside_bytes).fold(0, usize::saturating_add);
    }
    let unsampled = items.size_hint().0.saturating_sub(SAMPLED_ITEMS);
    let (mut sum, mut smallest, mut second) = (0_usize, usize::MAX, usize::MAX);
    for bytes in items.take(SAMPLED_ITEMS).map(T::outside_bytes) {
        sum = sum.saturating_add(bytes);
        (smallest, second) = (smallest.min(bytes), second.min(smallest.max(bytes)));
    }
    sum.saturating_add(second.min(sum).saturating_mul(unsampled))
}
