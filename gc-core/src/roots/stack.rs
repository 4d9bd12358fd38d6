//! A stack of handles that grows through `&self`, with no borrow flag on the allocation path.
#![allow(unsafe_code)]

use std::cell::UnsafeCell;
use std::collections::TryReserveError;

use crate::fallible::FallibleVec;
use crate::handle::Handle;

#[derive(Default)]
pub(crate) struct HandleStack(UnsafeCell<Vec<Handle>>);

impl HandleStack {
    /// `use_list` runs no user code.
    #[inline(always)]
    fn with<R>(&self, use_list: impl FnOnce(&mut Vec<Handle>) -> R) -> R {
        // SAFETY: the type is not `Sync`, and no caller below re-enters or lets the borrow escape.
        use_list(unsafe { &mut *self.0.get() })
    }

    #[inline(always)]
    pub(crate) fn len(&self) -> usize {
        self.with(|list| list.len())
    }

    #[inline(always)]
    pub(crate) fn has_room(&self) -> bool {
        self.with(|list| list.len() != list.capacity())
    }

    #[inline]
    pub(crate) fn make_room(&self) -> Result<(), TryReserveError> {
        self.with(|list| list.try_reserve(1))
    }

    /// # Safety
    ///
    /// There is room.
    #[inline(always)]
    pub(crate) unsafe fn push_unchecked(&self, handle: Handle) {
        self.with(|list| {
            let len = list.len();
            // SAFETY: the caller's promise.
            unsafe {
                list.as_mut_ptr().add(len).write(handle);
                list.set_len(len + 1);
            }
        });
    }

    #[inline]
    pub(crate) fn push(&self, handle: Handle) {
        self.with(|list| list.push(handle));
    }

    #[inline]
    pub(crate) fn try_push(&self, handle: Handle) -> Result<(), TryReserveError> {
        self.with(|list| list.try_push(handle))
    }

    pub(crate) fn to_vec(&self) -> Vec<Handle> {
        self.with(|list| list.clone())
    }

    #[inline(always)]
    pub(crate) fn get_mut(&mut self) -> &mut Vec<Handle> {
        self.0.get_mut()
    }
}
