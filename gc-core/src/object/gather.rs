//! Gathering the items of a slice in a vector, on their way into the heap.
//!
//! Gathering is for an iterator that does not know its length, and for an allocation that must
//! collect first, since only gathered items can be traced.

use alloc::vec::Vec;
use core::mem::needs_drop;

use super::{Gathered, Tailed};
use crate::config::Limits;
use crate::error::{AllocError, AllocErrorKind, Failure};
use crate::trace::{Trace, estimate};

/// No slice can be longer, in items or in bytes.
const MAX_LEN: usize = isize::MAX as usize;

/// The head of a slice that was refused, and the items that were taken from its iterator.
pub(crate) type Refused<S> = AllocError<(<S as Tailed>::Head, Vec<<S as Tailed>::Item>)>;

impl<S: Tailed + ?Sized> Gathered<S> {
    #[inline]
    pub(crate) fn from_iter(
        head: S::Head,
        items: impl Iterator<Item = S::Item>,
        limits: Limits,
    ) -> Result<Self, Refused<S>> {
        Self::with_head(head, gather(Vec::new(), items, limits))
    }

    #[inline]
    pub(crate) fn with_head(
        head: S::Head,
        items: Result<Vec<S::Item>, AllocError<Vec<S::Item>>>,
    ) -> Result<Self, Refused<S>> {
        match items {
            Ok(items) => Ok(Self { head, items }),
            Err(error) => Err(error.map(|items| (head, items))),
        }
    }
}

/// Adds `items` to those `gathered` so far. Once they could not fit in `limits`, it returns an
/// error that holds the items so far.
#[inline(never)]
pub(crate) fn gather<T: Trace>(
    mut gathered: Vec<T>,
    mut items: impl Iterator<Item = T>,
    limits: Limits,
) -> Result<Vec<T>, AllocError<Vec<T>>> {
    // Under a total, an item of no size counts as a byte, so that an endless iterator is stopped.
    let item_size = size_of::<T>().max(usize::from(limits.total.is_some()));
    let make_room = |gathered: &mut Vec<T>, more: usize, outside: usize| {
        let len = gathered.len().saturating_add(more);
        let bytes = len.saturating_mul(item_size);
        if bytes.max(len) > MAX_LEN {
            return Err(AllocErrorKind::TooLarge.into());
        }
        Failure::check_size(limits, bytes, outside)?;
        gathered.try_reserve(more).map_err(|_| Failure::from(AllocErrorKind::OutOfMemory))
    };
    let (before, promised) = (gathered.len(), items.size_hint().0);
    if let Err(failure) = make_room(&mut gathered, promised, 0) {
        return Err(failure.holding(gathered));
    }
    // Under a total limit, the items' outside memory is checked before more items are taken.
    let (weighs, mut outside) = (limits.must_weigh(needs_drop::<T>()), 0_usize);
    let unchecked = if weighs { 0 } else { promised };
    gathered.extend(items.by_ref().take(unchecked));
    if gathered.len() == before + unchecked {
        for item in items {
            if weighs {
                outside = outside.saturating_add(estimate::thoroughly(|| item.outside_bytes()));
            }
            let room = make_room(&mut gathered, 1, outside);
            if gathered.try_reserve(1).is_ok() {
                gathered.push(item);
            }
            if let Err(failure) = room {
                return Err(failure.holding(gathered));
            }
        }
    } else {
        // If the iterator's destructor panicked during the return, the items would never be
        // dropped.
        drop(items);
    }
    Ok(gathered)
}
