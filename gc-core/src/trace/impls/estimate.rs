//! Estimates of what a value owns outside the heap.
//!
//! Every item of a collection is asked, if it has a destructor. That takes no longer than it took to build
//! the collection, but is too long to do again and again. So a *rough* estimate asks only the first few.
//! Only the first few pointers of a chain are followed, which also ends the walk on a cycle of `Rc`s.

use std::cell::Cell;
use std::mem::needs_drop;
use std::thread::LocalKey;

use crate::trace::Trace;

const SAMPLED_ITEMS: usize = 4;
const FOLLOWED_POINTERS: u8 = 4;
/// What a file or a socket counts as: about what the system's buffers for it take.
pub(crate) const DESCRIPTOR_BYTES: usize = 64 << 10;

thread_local! {
    /// How many pointers the estimate that this thread is making has followed.
    static DEPTH: Cell<u8> = const { Cell::new(0) };
    static IS_ROUGH: Cell<bool> = const { Cell::new(false) };
    /// How many files and sockets this thread's estimates have met. It wraps.
    static DESCRIPTORS: Cell<usize> = const { Cell::new(0) };
}

/// Puts a value back, even if a hand-written estimate panics.
struct Restore<T: Copy + 'static>(&'static LocalKey<Cell<T>>, T);

impl<T: Copy> Drop for Restore<T> {
    #[inline]
    fn drop(&mut self) {
        self.0.set(self.1);
    }
}

/// Makes every estimate in `work` a rough one.
#[inline]
pub(crate) fn roughly<R>(work: impl FnOnce() -> R) -> R {
    let _restore = Restore(&IS_ROUGH, IS_ROUGH.replace(true));
    work()
}

/// Also gives the number of files and sockets that the estimates in `work` met. The system runs out of
/// those long before it runs out of memory.
#[inline]
pub(crate) fn counting_descriptors<R>(work: impl FnOnce() -> R) -> (R, usize) {
    let before = DESCRIPTORS.get();
    (work(), DESCRIPTORS.get().wrapping_sub(before))
}

#[inline]
pub(super) fn descriptor() -> usize {
    DESCRIPTORS.set(DESCRIPTORS.get().wrapping_add(1));
    DESCRIPTOR_BYTES
}

#[inline]
fn behind_pointer(estimate: impl FnOnce() -> usize) -> usize {
    let depth = Restore(&DEPTH, DEPTH.get());
    if depth.1 >= FOLLOWED_POINTERS {
        return 0;
    }
    DEPTH.set(depth.1 + 1);
    estimate()
}

/// The bytes of an allocation that holds `target`, and of what `target` owns.
#[inline]
pub(super) fn boxed<T: Trace + ?Sized>(target: &T) -> usize {
    size_of_val(target).saturating_add(behind_pointer(|| target.outside_bytes()))
}

/// One owner's share of that, so that a buffer that many objects hold is not counted in full by each.
#[inline]
pub(super) fn shared<T: Trace + ?Sized>(target: &T, owners: usize) -> usize {
    if owners <= 1 { boxed(target) } else { all_shares(target) / owners }
}

/// What the owners of a shared `target` weigh together.
#[inline]
pub(crate) fn all_shares<T: Trace + ?Sized>(target: &T) -> usize {
    // Each owner asks, and the death of one closes nothing.
    let _uncounted = Restore(&DESCRIPTORS, DESCRIPTORS.get());
    roughly(|| boxed(target))
}

/// The bytes of a buffer with room for `capacity` items, and of what the items own.
#[inline]
pub(super) fn buffer<'a, T: Trace + 'a>(
    capacity: usize,
    items: impl Iterator<Item = &'a T>,
) -> usize {
    capacity.saturating_mul(size_of::<T>()).saturating_add(behind_pointer(|| owned_by(items)))
}

/// What `items` own. In a rough estimate, those past the sample count as its second smallest, so that
/// neither one big item at the front nor one empty one is multiplied by the length.
#[inline]
pub(super) fn owned_by<'a, T: Trace + 'a>(items: impl Iterator<Item = &'a T>) -> usize {
    if needs_drop::<T>() && !IS_ROUGH.get() {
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
