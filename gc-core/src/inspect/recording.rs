//! Watching one real collection: the heap before it, and the events that the collector noted.

use std::fmt;

use super::snapshot::Id;
use super::{Snapshot, page};
use crate::collector::probe::Event;
use crate::collector::{Outcome, Program};
use crate::config::Plan;
use crate::context::Runtime;
use crate::pacing::Work;

/// The steps of one collection. It prints as one sentence a step.
///
/// The page and the text follow at most 200 objects, and say so when the heap has more.
///
/// ```
/// let mut heap = gc_core::Heap::new();
/// heap.alloc_unrooted('x');
/// let recording = heap.record_collection();
/// assert!(recording.to_string().contains("char #0 has no mark"));
/// assert!(recording.to_html().starts_with("<!doctype html>"));
/// ```
#[derive(Clone)]
pub struct Recording {
    pub(super) before: Snapshot,
    pub(super) events: Vec<Event>,
    pub(super) plan: Plan,
    /// Whether this was a young collection.
    pub(super) young: bool,
    /// Whether the collection was blocked, and so freed nothing.
    pub(super) blocked: bool,
    /// The objects that moved although the collection was blocked, with their new addresses.
    pub(super) rescued: Vec<(Id, usize)>,
}

impl Recording {
    pub(super) fn of(
        before: Snapshot,
        runtime: &mut Runtime,
        work: Work,
        program: &mut Program<'_>,
    ) -> Self {
        runtime.collector.probe().events = Some(Vec::new());
        let was_full = runtime.run(work, program) > Some(Outcome::Young);
        let mut events = runtime.collector.probe().events.take().unwrap_or_default();
        // Drops the events of an earlier collection's lazy sweep, which this one had to finish
        // first.
        let leftovers = events.iter().take_while(|event| matches!(event, Event::Swept { .. }));
        events.drain(..leftovers.count());

        let (plan, blocked) = (runtime.config.plan, runtime.collector.history().last_was_blocked());
        let moved = before.objects().filter(|_| blocked).filter_map(|object| {
            let address = runtime.collector.table().slots.resolve(object.node().handle)?.address();
            (address != object.node().address).then_some((object.id, address))
        });
        let young = matches!(work, Work::Young(_)) && !was_full;
        Self { rescued: moved.collect(), before, events, plan, young, blocked }
    }

    /// Gives the objects the labels that they have in `labelled`. Take and label that snapshot
    /// before the collection, while the garbage can still be read.
    ///
    /// ```
    /// let mut heap = gc_core::Heap::new();
    /// heap.alloc_str_unrooted("Fido");
    /// let mut names = heap.snapshot();
    /// names.label(&heap, str::to_owned);
    /// let recording = heap.record_collection().with_labels(&names);
    /// assert!(recording.to_string().contains("Fido has no mark"));
    /// ```
    #[must_use]
    pub fn with_labels(mut self, labelled: &Snapshot) -> Self {
        self.before.copy_labels(labelled);
        self
    }

    /// A web page that steps through the collection, forward and back. It is one file, and uses no
    /// network.
    #[must_use]
    pub fn to_html(&self) -> String {
        page::html(self)
    }
}

impl fmt::Display for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&page::log(self))
    }
}

impl fmt::Debug for Recording {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recording")
            .field("plan", &self.plan)
            .field("before", &self.before)
            .field("events", &self.events.len())
            .finish_non_exhaustive()
    }
}

static_assertions::assert_impl_all!(Recording: Send, Sync);
