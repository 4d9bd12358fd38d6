//! Iterating over a vector's items.

use core::slice;

use super::link::Link;
use super::parts::{Parts, Vector, part_len};
use crate::context::Context;
use crate::error::{AccessError, OrPanic};
use crate::handle::Gc;
use crate::object::Part;

/// An iterator over a vector's items. It does not use the links' cached addresses, so it suits any
/// kind of heap.
pub(crate) struct Items<'h, T> {
    context: &'h Context,
    /// The parts between those of `front` and `back`.
    parts: slice::Iter<'h, Link<Part<T>>>,
    front: slice::Iter<'h, T>,
    back: slice::Iter<'h, T>,
    len: usize,
}

impl<'h, T: 'static> Items<'h, T> {
    #[track_caller]
    pub(crate) fn of(gc: Gc<Vector<T>>, context: &'h Context) -> Result<Self, AccessError> {
        let vector = context.get(gc)?;
        let len = vector.len.get();
        let parts = match vector.parts() {
            Parts::Many(spine) => context.get(spine)?,
            Parts::One(only) => slice::from_ref(only),
        };
        let parts = parts[..len.div_ceil(part_len::<T>())].iter();
        Ok(Self { context, parts, front: [].iter(), back: [].iter(), len })
    }

    fn open(&self, part: &Link<Part<T>>) -> slice::Iter<'h, T> {
        self.context.get(part.gc()).or_panic().as_slice().iter()
    }
}

impl<'h, T: 'static> Iterator for Items<'h, T> {
    type Item = &'h T;

    #[inline]
    fn next(&mut self) -> Option<&'h T> {
        self.len = self.len.checked_sub(1)?;
        if self.front.len() == 0 {
            let Some(part) = self.parts.next() else { return self.back.next() };
            self.front = self.open(part);
        }
        self.front.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len, Some(self.len))
    }
}

impl<T: 'static> DoubleEndedIterator for Items<'_, T> {
    #[inline]
    fn next_back(&mut self) -> Option<Self::Item> {
        self.len = self.len.checked_sub(1)?;
        if self.back.len() == 0 {
            let Some(part) = self.parts.next_back() else { return self.front.next_back() };
            self.back = self.open(part);
        }
        self.back.next_back()
    }
}

impl<T: 'static> ExactSizeIterator for Items<'_, T> {}

impl<T> Clone for Items<'_, T> {
    fn clone(&self) -> Self {
        Self {
            parts: self.parts.clone(),
            front: self.front.clone(),
            back: self.back.clone(),
            ..*self
        }
    }
}
