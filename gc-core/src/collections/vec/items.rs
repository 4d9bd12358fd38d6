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

    fn nth(&mut self, skipped: usize) -> Option<&'h T> {
        if let Some(beyond) = skipped.checked_sub(self.front.len()) {
            // Every part but the last is full.
            let whole = (beyond / part_len::<T>()).min(self.parts.len().saturating_sub(1));
            let passed = self.front.len() + whole * part_len::<T>();
            (self.front, self.parts) = ([].iter(), self.parts.as_slice()[whole..].iter());
            self.len = self.len.saturating_sub(passed);
            (passed..skipped).try_for_each(|_| self.next().map(drop))?;
        } else {
            self.front = self.front.as_slice()[skipped..].iter();
            self.len = self.len.saturating_sub(skipped);
        }
        self.next()
    }

    fn last(mut self) -> Option<&'h T> {
        self.next_back()
    }

    fn count(self) -> usize {
        self.len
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

    fn nth_back(&mut self, skipped: usize) -> Option<Self::Item> {
        let end = self.len.saturating_sub(skipped);
        // The parts that lie wholly beyond the wanted item are not opened.
        let needed = end.saturating_sub(self.front.len()).div_ceil(part_len::<T>());
        if needed < self.parts.len() {
            (self.parts, self.back) = (self.parts.as_slice()[..needed].iter(), [].iter());
            self.len = self.front.len() + needed * part_len::<T>();
        }
        (end..self.len).for_each(|_| _ = self.next_back());
        self.next_back()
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
