//! Estimates of the memory behind a pointer, in a time that does not grow with the data.
//!
//! A collection is judged by its first few items, and only the first few pointers of a chain are
//! followed, which also ends the walk on a cycle of `Rc`s.

use std::cell::Cell;

use crate::trace::Trace;

const SAMPLED_ITEMS: usize = 4;
const FOLLOWED_POINTERS: u8 = 4;

thread_local! {
    /// How many pointers the estimate that this thread is making has followed.
    static DEPTH: Cell<u8> = const { Cell::new(0) };
}

/// Puts the depth back, even if a hand-written estimate panics.
struct RestoreDepth(u8);

impl Drop for RestoreDepth {
    #[inline]
    fn drop(&mut self) {
        DEPTH.set(self.0);
    }
}

#[inline]
fn behind_pointer(estimate: impl FnOnce() -> usize) -> usize {
    let depth = RestoreDepth(DEPTH.get());
    if depth.0 >= FOLLOWED_POINTERS {
        return 0;
    }
    DEPTH.set(depth.0 + 1);
    estimate()
}

/// The bytes of an allocation that holds `target`, and of what `target` owns.
#[inline]
pub(super) fn boxed<T: Trace + ?Sized>(target: &T) -> usize {
    size_of_val(target).saturating_add(behind_pointer(|| target.outside_bytes()))
}

/// The bytes of a buffer with room for `capacity` items, and of what the items own.
#[inline]
pub(super) fn buffer<'a, T: Trace + 'a>(
    capacity: usize,
    items: impl Iterator<Item = &'a T>,
) -> usize {
    capacity.saturating_mul(size_of::<T>()).saturating_add(behind_pointer(|| owned_by(items)))
}

/// What `items` own. Those past the sample count as its smallest, so that one big item at the front
/// is not multiplied by the length.
#[inline]
pub(super) fn owned_by<'a, T: Trace + 'a>(items: impl Iterator<Item = &'a T>) -> usize {
    let unsampled = items.size_hint().0.saturating_sub(SAMPLED_ITEMS);
    let (mut sum, mut smallest) = (0_usize, usize::MAX);
    for bytes in items.take(SAMPLED_ITEMS).map(T::outside_bytes) {
        sum = sum.saturating_add(bytes);
        smallest = smallest.min(bytes);
    }
    sum.saturating_add(smallest.min(sum).saturating_mul(unsampled))
}
