//! Gathering the items of a slice in a vector, on their way into the heap.
//!
//! Gathering is for an iterator that does not know its length, and for an allocation that must
//! collect first, since only gathered items can be traced.
//!
//! The vector is outside the heap, and no account has it. So it stays within the limit by itself,
//! and where a collection could not lose the iterator's handles, it also asks for room as it grows.

use alloc::vec::Vec;
use core::mem::needs_drop;

use super::{Gathered, Tailed};
use crate::config::Limits;
use crate::error::{AllocError, AllocErrorKind, Failure};
use crate::trace::{Trace, estimate};

/// No slice can be longer, in items or in bytes.
const MAX_LEN: usize = isize::MAX as usize;

/// Items that take up to this share of the total limit are gathered without asking. So a slice
/// that only just fails to fit is handed back whole.
const SHARE_UNASKED: usize = 8;
/// After that, room is asked for each time that they have grown by this share.
const SHARE_BETWEEN_ASKS: usize = 64;

/// Checks that this many bytes more would fit in the total limit.
pub(crate) type Ask<'a> = &'a mut dyn FnMut(usize) -> Result<(), Failure>;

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

/// Refuses `len` items that own `outside` bytes, if they could not fit even in an empty heap.
pub(crate) fn check_len<T>(len: usize, outside: usize, limits: Limits) -> Result<(), Failure> {
    // Under a total, an item of no size counts as a byte, so that an endless iterator is stopped.
    let bytes = len.saturating_mul(size_of::<T>().max(usize::from(limits.total.is_some())));
    if bytes.max(len) > MAX_LEN {
        return Err(AllocErrorKind::TooLarge.into());
    }
    Failure::check_size(limits, bytes, outside)
}

/// Makes room for `more` items. Under a limit a long vector grows by a quarter, and not beyond the
/// limit, since it would waste up to half of its room if it doubled.
fn reserve<T>(gathered: &mut Vec<T>, more: usize, limits: Limits) -> Result<(), AllocErrorKind> {
    let (len, most) = (gathered.len(), limits.inside.bytes / size_of::<T>().max(1));
    if len < most / SHARE_BETWEEN_ASKS {
        gathered.try_reserve(more)?;
    } else if gathered.capacity() - len < more {
        gathered.try_reserve_exact(more.max((len / 4).min(most.saturating_sub(len))))?;
    }
    Ok(())
}

/// Adds `items` to those `gathered` so far. Once they could not fit in `limits`, it returns an
/// error that holds the items so far.
#[inline]
pub(crate) fn gather<T: Trace>(
    gathered: Vec<T>,
    items: impl Iterator<Item = T>,
    limits: Limits,
) -> Result<Vec<T>, AllocError<Vec<T>>> {
    gather_asking(gathered, items, limits, &mut |_| Ok(()))
}

/// Like `gather`, and also stops once `ask` refuses.
#[inline(never)]
pub(crate) fn gather_asking<T: Trace>(
    mut gathered: Vec<T>,
    mut items: impl Iterator<Item = T>,
    limits: Limits,
    ask: Ask<'_>,
) -> Result<Vec<T>, AllocError<Vec<T>>> {
    let unasked = limits.total.map_or(usize::MAX, |total| total / SHARE_UNASKED);
    let mut allowed = unasked;
    let mut make_room = |gathered: &mut Vec<T>, more: usize, outside: usize| {
        let len = gathered.len().saturating_add(more);
        check_len::<T>(len, outside, limits)?;
        let bytes = (len * size_of::<T>()).saturating_add(outside);
        if bytes > allowed {
            ask(bytes - unasked)?;
            allowed = bytes.saturating_add(unasked / (SHARE_BETWEEN_ASKS / SHARE_UNASKED));
        }
        Ok::<_, Failure>(reserve(gathered, more, limits)?)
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
            if gathered.try_reserve_exact(1).is_ok() {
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
