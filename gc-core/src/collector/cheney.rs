//! To-space, with Cheney's two pointers.
//!
//! ```text
//! | black: copied and traced | grey: copied | unused |
//!                            ^ scan         ^ free
//! ```
//!
//! The marker copies each object that it reaches to `free`, and traces the object at `scan` until the
//! two meet. Only copies are traced, so no object is moved while its `Trace` is running.
#![allow(unsafe_code)]

use super::colours::Copier;
use crate::memory::{Span, hints};
use crate::object::Object;
use crate::table::{Entries, Entry};

pub(super) struct ToSpace {
    scan: Span,
    free: Span,
}

impl ToSpace {
    /// # Safety
    ///
    /// `span` is unused, and stays in the heap for as long as an entry points into it. The world is
    /// stopped until this value is dropped.
    pub(super) unsafe fn new(span: Span) -> Self {
        Self { scan: span, free: span }
    }

    pub(super) fn unused(&self) -> usize {
        self.free.len
    }
}

impl Copier for ToSpace {
    const COPIES: bool = true;

    #[inline(always)]
    fn copy(&mut self, entry: &Entry, object: Object<'_>) {
        let cell =
            self.free.split_off(object.footprint()).expect("to-space is as large as from-space");
        hints::unpoison(cell);
        // SAFETY: the cell is unused and of the object's footprint. Invariant 3: nothing refers to
        // the value, and the entry, which alone names it, is updated at once.
        unsafe {
            if object.is_padded() {
                cell.start.write_bytes(0, cell.len);
            }
            entry.publish(object.move_to(cell.start), entry.meta(), false);
        }
    }

    #[inline(always)]
    fn has_grey(&self) -> bool {
        self.scan.len > self.free.len
    }

    #[inline(always)]
    fn next_grey<'a>(&mut self, _: &'a Entries) -> Option<Object<'a>> {
        self.has_grey().then(|| {
            // SAFETY: `copy` put an object with zeroed padding at `scan`, and moves no copy again.
            let object = unsafe { Object::in_cell(self.scan.start) };
            self.scan.split_off(object.footprint());
            object
        })
    }
}
