//! A stable merge sort that survives any comparison, and needs only a bounded scratch buffer.
//!
//! It sorts a *block* of items by their positions, in the scratch buffer, and then puts the items
//! in that order. Runs that together are longer than a block are merged in place, by rotations.
//!
//! Items only ever change places by `swap`, and no loop's end depends on what the comparison says.
//! So if the comparison is no total order, fails or panics, the vector still has each item once.

use alloc::vec::Vec;
use core::mem;
use core::ops::{DerefMut, Range};

use super::GcVec;
use crate::config::Limits;
use crate::heap::GenericHeap;
use crate::mode::Exclusive;
use crate::trace::Trace;

/// The scratch buffer takes at most this share of the heap's limit.
const SHARE_OF_LIMIT: usize = 16;
/// A position in the block, and another for the run that is being merged.
const BYTES_PER_ITEM: usize = 2 * size_of::<u32>();

/// The bytes of scratch for sorting `len` items.
pub(super) fn scratch_bytes(len: usize, limits: Limits) -> usize {
    let affordable = limits.inside.bytes / SHARE_OF_LIMIT / BYTES_PER_ITEM;
    len.min(affordable).min(u32::MAX as usize) * BYTES_PER_ITEM
}

/// Says whether the item at the first index belongs before the item at the second.
pub(super) type IsLess<'a, H, E> = &'a mut dyn FnMut(&mut H, usize, usize) -> Result<bool, E>;

/// Sorts `vector`. `heap` is a heap or a scope, and is lent to `is_less`.
pub(super) fn sort<M: Exclusive, H: DerefMut<Target = GenericHeap<M>>, T: Trace + 'static, E>(
    vector: GcVec<T>,
    heap: &mut H,
    is_less: IsLess<'_, H, E>,
) -> Result<(), E> {
    let (len, mut scratch) = (vector.len(heap), Vec::new());
    let places = scratch_bytes(len, heap.context.settings.limits) / size_of::<u32>();
    // Without scratch the sort is only slower.
    if scratch.try_reserve_exact(places).is_ok() {
        scratch.resize(places, 0);
    }
    let block_len = scratch.len() / 2;
    let (order, spare) = scratch.split_at_mut(block_len);
    Sorter { vector, heap, is_less, order, spare }.sort(0..len)
}

struct Sorter<'a, H, T, E> {
    vector: GcVec<T>,
    heap: &'a mut H,
    is_less: IsLess<'a, H, E>,
    /// For each place in the block, where the item that belongs there is now. Both are counted from
    /// the block's start.
    order: &'a mut [u32],
    spare: &'a mut [u32],
}

impl<M: Exclusive, H: DerefMut<Target = GenericHeap<M>>, T: Trace + 'static, E>
    Sorter<'_, H, T, E>
{
    fn is_less(&mut self, a: usize, b: usize) -> Result<bool, E> {
        (self.is_less)(self.heap, a, b)
    }

    fn sort(&mut self, items: Range<usize>) -> Result<(), E> {
        let Range { start, end } = items;
        if items.len() < 2 {
            return Ok(());
        } else if items.len() <= self.order.len() {
            return self.reorder(items, |sorter| sorter.sort_order(start, 0..end - start));
        }
        let middle = start.midpoint(end);
        self.sort(start..middle)?;
        self.sort(middle..end)?;
        self.merge(start, middle, end)
    }

    /// Merges the sorted runs on either side of `middle`.
    fn merge(&mut self, start: usize, middle: usize, end: usize) -> Result<(), E> {
        if start == middle || middle == end || !self.is_less(middle, middle - 1)? {
            return Ok(());
        } else if end - start == 2 {
            self.reverse(start..end);
            return Ok(());
        } else if end - start <= self.order.len() {
            let (middle, len) = (middle - start, end - start);
            return self.reorder(start..end, |sorter| sorter.merge_order(start, 0..len, middle));
        }
        // The longer run is cut in half, and the other where the item at that cut belongs. The two
        // inner pieces then change places, which leaves two smaller merges.
        let (left, right) = if middle - start >= end - middle {
            let left = start.midpoint(middle);
            (left, self.search(middle..end, |sorter, index| sorter.is_less(index, left))?)
        } else {
            let right = middle.midpoint(end);
            (self.search(start..middle, |sorter, index| Ok(!sorter.is_less(right, index)?))?, right)
        };
        if left < middle && middle < right {
            for piece in [left..middle, middle..right, left..right] {
                self.reverse(piece);
            }
        }
        let seam = left + (right - middle);
        self.merge(start, left, seam)?;
        self.merge(seam, right, end)
    }

    /// The first index of a sorted run that is not `before`.
    fn search(
        &mut self,
        mut run: Range<usize>,
        before: impl Fn(&mut Self, usize) -> Result<bool, E>,
    ) -> Result<usize, E> {
        while !run.is_empty() {
            let middle = run.start.midpoint(run.end);
            run = if before(self, middle)? { middle + 1..run.end } else { run.start..middle };
        }
        Ok(run.start)
    }

    fn reverse(&mut self, items: Range<usize>) {
        for (a, b) in items.clone().zip(items.clone().rev()).take(items.len() / 2) {
            self.vector.swap(self.heap, a, b);
        }
    }

    /// Has `arrange` work out the order of a block, and then puts the items in that order.
    fn reorder(
        &mut self,
        block: Range<usize>,
        arrange: impl FnOnce(&mut Self) -> Result<(), E>,
    ) -> Result<(), E> {
        (0..block.len()).for_each(|place| self.order[place] = place as u32);
        arrange(self)?;
        for first in 0..block.len() {
            let mut here = first;
            while let source = mem::replace(&mut self.order[here], here as u32) as usize
                && source != first
                && source != here
            {
                self.vector.swap(self.heap, block.start + here, block.start + source);
                here = source;
            }
        }
        Ok(())
    }

    /// Sorts some `places` of the order of the block that begins at `base`.
    fn sort_order(&mut self, base: usize, places: Range<usize>) -> Result<(), E> {
        if places.len() < 2 {
            return Ok(());
        }
        let middle = places.start.midpoint(places.end);
        self.sort_order(base, places.start..middle)?;
        self.sort_order(base, middle..places.end)?;
        // One comparison finds long runs that are in order already.
        let [last, next] = [middle - 1, middle].map(|place| base + self.order[place] as usize);
        if places.len() > 8 && !self.is_less(next, last)? {
            return Ok(());
        }
        self.merge_order(base, places, middle)
    }

    fn merge_order(&mut self, base: usize, places: Range<usize>, middle: usize) -> Result<(), E> {
        let (mut left, mut right, mut place) = (places.start, middle, places.start);
        self.spare[left..middle].copy_from_slice(&self.order[left..middle]);
        while left < middle && right < places.end {
            let (a, b) = (self.spare[left], self.order[right]);
            let takes_right = self.is_less(base + b as usize, base + a as usize)?;
            self.order[place] = if takes_right { b } else { a };
            left += usize::from(!takes_right);
            right += usize::from(takes_right);
            place += 1;
        }
        self.order[place..right].copy_from_slice(&self.spare[left..middle]);
        Ok(())
    }
}
