//! The items of a slice, gathered on their way into the heap.
//!
//! This is for an iterator that does not know its length, and for an allocation that must collect first, since
//! only gathered items can be traced. A few fit on the stack; more go into a vector.

use alloc::vec::Vec;
use core::marker::PhantomData;
use core::mem::{self, MaybeUninit, needs_drop};
use core::ptr::{self, NonNull};

use crate::config::Limits;
use crate::error::{AllocError, AllocErrorKind, Failure};
use crate::trace::{Trace, estimate};

/// No slice can be longer, in items or in bytes.
const MAX_LEN: usize = isize::MAX as usize;

/// Room on the stack for a short slice.
#[repr(align(16))]
pub(crate) struct InlineBuffer(MaybeUninit<[u8; 256]>);

impl InlineBuffer {
    #[inline(always)]
    pub(crate) fn new() -> Self {
        Self(MaybeUninit::uninit())
    }

    const fn capacity<T>() -> usize {
        match size_of::<Self>().checked_div(size_of::<T>()) {
            Some(capacity) if align_of::<T>() <= align_of::<Self>() => capacity,
            _ => 0,
        }
    }
}

/// The items in an inline buffer, which it owns.
pub(crate) struct Few<'t, T> {
    first: NonNull<T>,
    len: usize,
    buffer: PhantomData<&'t mut InlineBuffer>,
}

impl<T> Few<'_, T> {
    #[inline(always)]
    fn as_ptr(&self) -> *mut [T] {
        ptr::slice_from_raw_parts_mut(self.first.as_ptr(), self.len)
    }

    /// Moves the items to the end of `list`, which has room for them.
    fn move_into(mut self, list: &mut Vec<T>) {
        // SAFETY: the first `len` places hold items, and each is read once: `self` is now empty.
        list.extend((0..mem::take(&mut self.len)).map(|at| unsafe { self.first.add(at).read() }));
    }
}

impl<T> Drop for Few<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: the first `len` places hold items.
        unsafe { self.as_ptr().drop_in_place() }
    }
}

pub(crate) enum Elements<'t, T> {
    Few(Few<'t, T>),
    Many(Vec<T>),
}

impl<'t, T> Elements<'t, T> {
    /// Gives up, with the items so far, once they could not fit in `limits`.
    #[inline(always)]
    pub(crate) fn gather(
        mut items: impl Iterator<Item = T>,
        buffer: &'t mut InlineBuffer,
        limits: Limits,
    ) -> Result<Self, AllocError<Vec<T>>>
    where
        T: Trace,
    {
        let capacity = const { InlineBuffer::capacity::<T>() };
        if capacity == 0 || items.size_hint().0 > capacity || limits.must_weigh(needs_drop::<T>()) {
            return gather_many(Vec::new(), items, limits).map(Self::Many);
        }
        let mut few =
            Few { first: NonNull::from(&mut buffer.0).cast(), len: 0, buffer: PhantomData };
        while let Some(item) = items.next() {
            if few.len == capacity {
                let so_far = Self::Few(few).into_vec();
                if so_far.is_empty() {
                    return Err(Failure::from(AllocErrorKind::OutOfMemory).holding(so_far));
                }
                return gather_many(so_far, core::iter::once(item).chain(items), limits)
                    .map(Self::Many);
            }
            // SAFETY: the buffer is aligned for `T`, and has room for `capacity` of them.
            unsafe { few.first.add(few.len).write(item) };
            few.len += 1;
        }
        // If the iterator's destructor panicked during the return, the items would never be dropped.
        drop(items);
        Ok(Self::Few(few))
    }

    #[inline(always)]
    pub(crate) fn as_slice(&self) -> &[T] {
        match self {
            // SAFETY: the first `len` places hold items.
            Self::Few(few) => unsafe { &*few.as_ptr() },
            Self::Many(items) => items,
        }
    }

    /// # Safety
    ///
    /// `at` is unused memory with room for the items.
    #[inline(always)]
    pub(super) unsafe fn move_to(mut self, at: NonNull<T>) {
        let items = self.as_slice();
        // SAFETY: the caller's promise; the source then forgets the items that have moved out.
        unsafe {
            at.as_ptr().copy_from_nonoverlapping(items.as_ptr(), items.len());
            match &mut self {
                Self::Few(few) => few.len = 0,
                Self::Many(items) => items.set_len(0),
            }
        }
    }

    /// If there is not even memory for a buffer's worth, those items are dropped.
    #[cold]
    pub(crate) fn into_vec(self) -> Vec<T> {
        match self {
            Self::Few(few) => {
                let mut items = Vec::new();
                if items.try_reserve_exact(few.len).is_ok() {
                    few.move_into(&mut items);
                }
                items
            }
            Self::Many(items) => items,
        }
    }
}

#[inline(never)]
pub(crate) fn gather_many<T: Trace>(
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
    // What the items own must be seen to fit before more of them are made.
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
        // As in `gather`, the iterator goes before the items become the result.
        drop(items);
    }
    Ok(gathered)
}
