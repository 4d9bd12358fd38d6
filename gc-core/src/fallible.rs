//! Growing and shrinking the collector's own lists without aborting when memory runs out.

use alloc::collections::TryReserveError;
use alloc::vec::Vec;
use core::hash::{BuildHasher, Hash};

use hashbrown::HashMap;

use crate::error::AllocErrorKind;
use crate::handle::HandleHash;
use crate::platform::hints;

/// A map from an index or an address to a number. Each type of map adds 2 KiB to a program, so the
/// collector uses this one wherever it can.
pub(crate) type WordMap = HashMap<usize, usize, HandleHash>;

/// Lists that hold no more than this are not worth shrinking.
const KEPT_CAPACITY: usize = 1024;

pub(crate) trait FallibleVec<T> {
    fn try_push(&mut self, item: T) -> Result<(), TryReserveError>;

    /// Adds all of `items`, or none.
    fn try_extend(&mut self, items: &[T]) -> Result<(), TryReserveError>
    where
        T: Copy;

    /// Grows a short list to `len` with default items, and reserves no spare capacity.
    fn try_fill_to(&mut self, len: usize) -> Result<(), TryReserveError>
    where
        T: Default;

    /// Shrinks a list whose capacity is far above its length, as it is after a burst of use.
    fn shed_capacity(&mut self) {
        self.shed_capacity_above(0);
    }

    /// Like `shed_capacity`, but keeps room for `expected` items.
    fn shed_capacity_above(&mut self, expected: usize);
}

impl<T> FallibleVec<T> for Vec<T> {
    #[inline(always)]
    fn try_push(&mut self, item: T) -> Result<(), TryReserveError> {
        // With a loop, the optimiser can see that `push` has room, and leaves out its code to grow.
        while self.len() == self.capacity() {
            grow(self)?;
        }
        self.push(item);
        Ok(())
    }

    fn try_extend(&mut self, items: &[T]) -> Result<(), TryReserveError>
    where
        T: Copy,
    {
        self.try_reserve(items.len()).map(|()| self.extend_from_slice(items))
    }

    fn try_fill_to(&mut self, len: usize) -> Result<(), TryReserveError>
    where
        T: Default,
    {
        if self.len() < len {
            self.try_reserve_exact(len - self.len())?;
        }
        // `resize_with` would be unrolled, into several hundred bytes for each type of item.
        while self.len() < len {
            self.try_push(T::default())?;
        }
        Ok(())
    }

    fn shed_capacity_above(&mut self, expected: usize) {
        let wanted = KEPT_CAPACITY.max(self.len() * 2).max(expected);
        let mut smaller = Vec::new();
        if self.capacity() > wanted * 2 && smaller.try_reserve_exact(wanted).is_ok() {
            smaller.append(self);
            hints::discard_spare_capacity(self);
            *self = smaller;
        }
    }
}

/// The bytes that a list's buffer takes.
#[inline]
pub(crate) fn list_bytes<T>(list: &Vec<T>) -> usize {
    list.capacity() * size_of::<T>()
}

/// Reserves room, so that the next insertion into `map` cannot allocate.
pub(crate) fn reserve_entry<K: Eq + Hash, V, S: BuildHasher>(
    map: &mut HashMap<K, V, S>,
) -> Result<(), AllocErrorKind> {
    map.try_reserve(1).map_err(|_| AllocErrorKind::OutOfMemory)
}

/// [`FallibleVec::shed_capacity`] for a map.
pub(crate) fn shed_map_capacity<K: Eq + Hash, V, S: BuildHasher + Default>(
    map: &mut HashMap<K, V, S>,
) {
    let (mut smaller, len) = (HashMap::default(), map.len());
    if map.capacity() / 8 > len.max(KEPT_CAPACITY / 16) && smaller.try_reserve(len * 2).is_ok() {
        map.drain().for_each(|(key, value)| _ = smaller.insert(key, value));
        *map = smaller;
    }
}

#[cold]
#[inline(never)]
fn grow<T>(list: &mut Vec<T>) -> Result<(), TryReserveError> {
    list.try_reserve(1)
}
