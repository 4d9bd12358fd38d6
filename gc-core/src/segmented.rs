//! A list in segments, so that no call copies or frees more than one of them.

use alloc::collections::TryReserveError;
use alloc::vec::Vec;

use crate::fallible::FallibleVec;
use crate::platform::{HAS_SMALL_SIZES, hints};

pub(crate) const SEGMENT_LEN: usize = if HAS_SMALL_SIZES { 4 } else { 1024 };

/// Invariant: no segment is empty, and only the last is not full.
pub(crate) struct Segmented<T>(Vec<Vec<T>>);

impl<T> Default for Segmented<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> Segmented<T> {
    pub(crate) fn len(&self) -> usize {
        self.0.last().map_or(0, |last| (self.0.len() - 1) * SEGMENT_LEN + last.len())
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn bytes(&self) -> usize {
        self.len() * size_of::<T>()
    }

    pub(crate) fn get(&self, position: usize) -> Option<&T> {
        self.0.get(position / SEGMENT_LEN)?.get(position % SEGMENT_LEN)
    }

    pub(crate) fn get_mut(&mut self, position: usize) -> Option<&mut T> {
        self.0.get_mut(position / SEGMENT_LEN)?.get_mut(position % SEGMENT_LEN)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter().flatten()
    }

    pub(crate) fn last_mut(&mut self) -> Option<&mut T> {
        self.0.last_mut()?.last_mut()
    }

    #[inline(never)]
    pub(crate) fn try_push(&mut self, item: T) -> Result<(), TryReserveError> {
        if let Some(last) = self.0.last_mut().filter(|last| last.len() < SEGMENT_LEN) {
            return last.try_push(item);
        }
        let mut segment = Vec::new();
        segment.try_push(item)?;
        self.0.try_push(segment)
    }

    #[cfg(not(target_os = "none"))]
    pub(crate) fn try_extend(&mut self, other: &Self) -> Result<(), TryReserveError>
    where
        T: Copy,
    {
        other.iter().try_for_each(|&item| self.try_push(item))
    }

    #[inline(never)]
    pub(crate) fn pop(&mut self) -> Option<T> {
        let item = self.0.last_mut()?.pop();
        self.0.pop_if(|last| last.is_empty());
        item
    }

    /// Frees the last segment, and says whether there was one. Its pages go back to the system
    /// first, so that the allocator has few to return when it has merged many segments.
    pub(crate) fn release_segment(&mut self) -> bool {
        let Some(mut segment) = self.0.pop() else { return false };
        segment.clear();
        hints::discard_spare_capacity(&mut segment);
        true
    }
}

/// A first-in, first-out queue in segments.
pub(crate) struct Queue<T> {
    /// The oldest items, with the very oldest last.
    front: Vec<T>,
    back: Segmented<T>,
}

impl<T> Default for Queue<T> {
    fn default() -> Self {
        Self { front: Vec::new(), back: Segmented::default() }
    }
}

impl<T> Queue<T> {
    pub(crate) fn len(&self) -> usize {
        self.front.len() + self.back.len()
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&self.front[..]) + self.back.bytes()
    }

    pub(crate) fn try_push(&mut self, item: T) -> Result<(), TryReserveError> {
        self.back.try_push(item)
    }

    pub(crate) fn peek(&mut self) -> Option<&T> {
        if self.front.is_empty() && !self.back.is_empty() {
            self.front = self.back.0.remove(0);
            self.front.reverse();
        }
        self.front.last()
    }

    pub(crate) fn pop(&mut self) -> Option<T> {
        self.peek()?;
        let item = self.front.pop();
        if self.front.is_empty() && self.back.is_empty() {
            *self = Self::default();
        }
        item
    }
}

#[cfg(test)]
mod tests {
    use core::iter;

    use super::*;

    const MANY: usize = 2 * SEGMENT_LEN + 1;

    #[test]
    fn a_list_keeps_its_order_across_segments() {
        let mut list = Segmented::default();
        (0..MANY).for_each(|n| list.try_push(n).unwrap());
        assert!((0..MANY).all(|n| list.get(n) == Some(&n)) && list.get(MANY).is_none());
        assert_eq!(list.len(), MANY);
        assert!(iter::from_fn(|| list.pop()).eq((0..MANY).rev()) && list.is_empty());
    }

    #[test]
    fn a_queue_keeps_its_order_while_it_is_added_to() {
        let mut queue = Queue::default();
        (0..MANY).for_each(|n| queue.try_push(n).unwrap());
        for n in 0..MANY {
            assert_eq!(queue.pop(), Some(n));
            queue.try_push(MANY + n).unwrap();
        }
        assert!(iter::from_fn(|| queue.pop()).eq(MANY..2 * MANY));
        assert_eq!(queue.front.capacity() + queue.back.0.capacity(), 0);
    }
}
