//! Cheney's algorithm, in which to-space is its own queue of grey objects.
//!
//! The marker copies each object that it reaches to the end of to-space, and `scan_copies` traces
//! the copies in order until it catches up. Only copies are traced, so no object is moved while its
//! `Trace` is running.

use super::mark::{Marker, RUN, Scratch, Strategy};
use super::probe::Event;
use crate::tally::Tally;
use crate::trace::Tracer;

impl<'s, C: Strategy<'s>> Marker<'_, C> {
    #[inline(always)]
    pub(super) fn has_grey_copies(&mut self) -> bool {
        self.strategy.to_space().is_some_and(|to_space| to_space.has_grey())
    }

    /// Cheney's loop. It scans a run of objects at a time, so that the cache misses of their
    /// targets overlap. That does not change the order of the copies.
    #[inline(never)]
    pub(super) fn scan_copies(&mut self, scratch: &mut Scratch) {
        let (mut run, mut found, longest) = ([None; RUN], Tally::default(), self.longest_run());
        while let Some(to_space) = self.strategy.to_space().filter(|to_space| to_space.has_grey()) {
            let mut len = 0;
            while len < longest
                && let Some(object) = to_space.next_grey(self.slots)
            {
                self.marks.probe.note(Event::Scan { address: object.address() });
                run[len] = Some(object);
                len += 1;
            }
            let report = Tracer::run(self, &mut scratch.batch, &mut scratch.seen, |tracer| {
                for object in run[..len].iter().flatten() {
                    let outside = object.trace(tracer);
                    found += Tally::of_object(object.footprint(), outside);
                }
            });
            self.end_scan(report);
        }
        self.marks.young.found += found;
    }
}
