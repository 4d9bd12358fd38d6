//! Growing and shrinking the collector's own lists without aborting when memory runs out.

use std::collections::TryReserveError;

/// Lists that hold no more than this are not worth shrinking.
const KEPT_CAPACITY: usize = 1024;

pub(crate) trait FallibleVec<T> {
    fn try_push(&mut self, item: T) -> Result<(), TryReserveError>;

    /// Gives back the capacity that a burst left behind.
    fn shed_capacity(&mut self);
}

impl<T> FallibleVec<T> for Vec<T> {
    #[inline(always)]
    fn try_push(&mut self, item: T) -> Result<(), TryReserveError> {
        if self.len() == self.capacity() {
            return grow_and_push(self, item);
        }
        self.push(item);
        Ok(())
    }

    fn shed_capacity(&mut self) {
        let wanted = KEPT_CAPACITY.max(self.len() * 2);
        let mut smaller = Vec::new();
        if self.capacity() > wanted * 2 && smaller.try_reserve_exact(wanted).is_ok() {
            smaller.append(self);
            *self = smaller;
        }
    }
}

#[cold]
#[inline(never)]
fn grow_and_push<T>(list: &mut Vec<T>, item: T) -> Result<(), TryReserveError> {
    list.try_reserve(1)?;
    list.push(item);
    Ok(())
}
