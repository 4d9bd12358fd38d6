//! An amount of heap, as statistics and pacing count it.

use core::ops::{Add, AddAssign};

/// What a forwarded object costs in the table. Pacing counts it for every object.
const SLOT_BYTES: usize = 8;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Tally {
    pub(crate) objects: usize,
    pub(crate) bytes: usize,
    /// What the objects say that they own outside the heap. It may be any number at all.
    pub(crate) outside: usize,
    /// How many files and sockets the objects own.
    pub(crate) files: usize,
}

impl Tally {
    #[inline(always)]
    pub(crate) fn of_object(bytes: usize, outside: usize) -> Self {
        Self { objects: 1, bytes, outside, files: 0 }
    }

    pub(crate) fn outside(outside: usize, files: usize) -> Self {
        Self { objects: 0, bytes: 0, outside, files }
    }

    pub(crate) fn without_outside(self) -> Self {
        Self { outside: 0, ..self }
    }

    /// How much more this is than `earlier`.
    pub(crate) fn beyond(self, earlier: Self) -> Self {
        let bytes = self.inside().saturating_sub(earlier.inside());
        Self { bytes, outside: self.outside.saturating_sub(earlier.outside), ..Self::default() }
    }

    /// The memory taken inside the heap.
    #[inline]
    pub(crate) fn inside(self) -> usize {
        self.bytes + self.objects * SLOT_BYTES
    }

    /// The memory that would be freed if the objects died: inside the heap and outside it.
    #[inline]
    pub(crate) fn weight(self) -> usize {
        self.inside().saturating_add(self.outside)
    }
}

impl Add for Tally {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            objects: self.objects + other.objects,
            bytes: self.bytes + other.bytes,
            outside: self.outside.saturating_add(other.outside),
            files: self.files.saturating_add(other.files),
        }
    }
}

impl AddAssign for Tally {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}
