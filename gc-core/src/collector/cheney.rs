//! Cheney's algorithm: to-space is its own queue of grey objects.
//!
//! ```text
//! | black: copied and traced | grey: copied | unused |
//!                            ^ scan         ^ free
//! ```
//!
//! The marker copies each object that it reaches to `free`, and `scan_copies` traces the object at `scan`
//! until the two meet. Only copies are traced, so no object is moved while its `Trace` is running.
#![allow(unsafe_code)]

use super::mark::{Marker, RUN, Scratch, Strategy};
use super::probe::Event;
use crate::handle::Index;
use crate::object::{Location, Object};
use crate::platform::hints;
use crate::space::Stranded;
use crate::span::Span;
use crate::table::{Slot, Slots};
use crate::tally::Tally;
use crate::trace::Tracer;

pub(crate) struct ToSpace {
    scan: Span,
    free: Span,
    /// The heap's own list, which the marker's borrow of the spaces would put out of reach.
    pub(crate) stranded: Stranded,
}

impl ToSpace {
    /// # Safety
    ///
    /// `span` is unused, and stays in the heap for as long as a slot points into it. The world is
    /// stopped until this value is dropped.
    pub(crate) unsafe fn new(span: Span, stranded: Stranded) -> Self {
        Self { scan: span, free: span, stranded }
    }

    pub(crate) fn unused(&self) -> usize {
        self.free.len
    }

    /// The object at the scan pointer, which moves past it.
    #[inline(always)]
    fn next_grey<'a>(&mut self, slots: &'a Slots) -> Option<Object<'a>> {
        self.has_grey().then(|| {
            // SAFETY: invariant 3: `copy` put an object with zeroed padding at `scan`, and moves no copy
            // again.
            let object = unsafe { Object::in_cell(self.scan.start, slots.types.rows()) };
            self.scan.split_off(object.footprint());
            object
        })
    }
}

impl Strategy for ToSpace {
    const COPIES: bool = true;

    #[inline(always)]
    fn copy(&mut self, index: Index, slot: Slot<'_>, object: Object<'_>) -> bool {
        if object.header().is_fixed() {
            self.stranded.note(index, object);
            return false;
        }
        let cell =
            self.free.split_off(object.footprint()).expect("to-space is as large as from-space");
        hints::unpoison(cell);
        // SAFETY: the cell is unused and of the object's footprint. Invariant 3: the world is stopped,
        // and the object is not being traced. Invariant 6: it is not lent.
        unsafe {
            if object.descriptor().is_padded() {
                cell.start.write_bytes(0, cell.len);
            }
            slot.move_object(object, cell.start, Location::Bump);
        }
        true
    }

    #[inline(always)]
    fn has_grey(&self) -> bool {
        self.scan.len > self.free.len
    }

    /// Cheney's loop. It takes a run of objects at a time, so that the cache misses of their targets
    /// overlap; the order of the copies is the same.
    #[inline(never)]
    fn scan_copies(marker: &mut Marker<'_, Self>, scratch: &mut Scratch) {
        let (mut run, mut found) = ([None; RUN], Tally::default());
        while marker.strategy.has_grey() {
            let mut len = 0;
            while len < marker.longest_run()
                && let Some(object) = marker.strategy.next_grey(marker.slots)
            {
                marker.marks.probe.note(Event::Scan { address: object.address() });
                run[len] = Some(object);
                len += 1;
            }
            let report = Tracer::run(marker, &mut scratch.batch, &mut scratch.seen, |tracer| {
                for object in run[..len].iter().flatten() {
                    let outside = object.trace(tracer);
                    found += Tally::of_object(object.footprint(), outside);
                }
            });
            marker.end_scan(report);
        }
        marker.marks.young.found += found;
    }
}
