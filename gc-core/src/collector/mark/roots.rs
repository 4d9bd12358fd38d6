//! Where a pass starts: the roots, and for a young one the old objects that may point at young ones.

use core::mem;

use super::{BATCH, Marker, RUN, Scratch, Strategy};
use crate::collector::budget::Budget;
use crate::collector::probe::{Event, RootSource};
use crate::collector::{ExtraRoots, Stopped};
use crate::handle::{Handle, Index};
use crate::roots::{CHUNK_LEN, RootList, RootSet};
use crate::trace::{Report, Sink, Tracer};

/// A batch with more handles than this has no room for another chunk of a list of roots.
const NEARLY_FULL: usize = BATCH - CHUNK_LEN;

impl<C: Strategy> Marker<'_, C> {
    /// Marks from the roots, and all that they reach.
    pub(in crate::collector) fn mark_roots(
        &mut self,
        list: &mut RootList,
        stopped: &mut Stopped<'_>,
        set: RootSet,
        scratch: &mut Scratch,
    ) {
        let report = if self.is_leader() {
            self.shade_roots_with_help(list, stopped, set, scratch)
        } else {
            self.shade_roots(list, stopped, set, scratch)
        };
        self.count_rescan(report);
        self.drain(scratch, &mut Budget::unlimited());
    }

    /// Gives the report on the extra ones.
    pub(super) fn shade_roots(
        &mut self,
        list: &mut RootList,
        stopped: &mut Stopped<'_>,
        set: RootSet,
        scratch: &mut Scratch,
    ) -> Report {
        self.mark_listed_roots(list, set, scratch);
        for mutator in &mut *stopped.mutators {
            self.mark_listed_roots(mutator.listed.get_mut(), set, scratch);
        }
        for mutator in &mut *stopped.mutators {
            self.marks.block(mutator.lost_roots);
            let roots = match set {
                RootSet::All => mutator.roots.all(),
                RootSet::New => mutator.roots.old_and_new().1,
            };
            for batch in roots.chunks(BATCH) {
                self.mark_batch_of_roots(RootSource::Scope, batch, scratch);
            }
            // Invariant 6: every pass marks all of these, so that safety rests on no barrier.
            self.marks.rescanned += mutator.loans.handles().len();
            mutator.loans.handles().for_each(|lent| self.shade(lent));
        }
        self.shade_extra_roots(stopped.extra, scratch)
    }

    pub(super) fn shade_extra_roots(
        &mut self,
        extra: ExtraRoots<'_>,
        scratch: &mut Scratch,
    ) -> Report {
        self.marks.probe.note(Event::Roots(RootSource::Extra));
        Tracer::run(self, &mut scratch.batch, &mut scratch.seen, extra)
    }

    fn mark_listed_roots(&mut self, list: &mut RootList, set: RootSet, scratch: &mut Scratch) {
        let (mut handles, mut len, mut chunk) =
            ([Handle::DANGLING; BATCH], 0, list.first_chunk(set));
        while let Some(read) = list.read(chunk, &mut handles[len..]) {
            (len, chunk) = (len + read, chunk + 1);
            if len > NEARLY_FULL {
                self.mark_batch_of_roots(
                    RootSource::List,
                    &handles[..mem::take(&mut len)],
                    scratch,
                );
            }
        }
        if len > 0 {
            self.mark_batch_of_roots(RootSource::List, &handles[..len], scratch);
        }
    }

    fn mark_batch_of_roots(&mut self, source: RootSource, batch: &[Handle], scratch: &mut Scratch) {
        self.marks.probe.note(Event::Roots(source));
        self.strong(batch);
        // This keeps the stacks short. A copying pass has none, and markers that share work need long ones.
        if !C::COPIES && !C::IS_PARALLEL && batch.len() > NEARLY_FULL {
            self.drain(scratch, &mut Budget::unlimited());
        }
    }

    /// Marks the young objects that old ones have gained edges to unseen.
    pub(in crate::collector) fn mark_stored(
        &mut self,
        stopped: &mut Stopped<'_>,
        scratch: &mut Scratch,
    ) {
        for batch in
            stopped.mutators.iter_mut().flat_map(|mutator| mutator.log.stored().chunks(BATCH))
        {
            self.mark_batch_of_roots(RootSource::Extra, batch, scratch);
        }
    }

    /// Traces old objects that may have gained edges.
    pub(in crate::collector) fn rescan_all(&mut self, objects: &[Handle], scratch: &mut Scratch) {
        let mut indices = [Index(0); RUN];
        for run in objects.chunks(self.longest_run()) {
            self.marks.probe.note(Event::Remembered(run[0].index()));
            indices.iter_mut().zip(run).for_each(|(index, object)| *index = object.index());
            let (found, report) = self.rescan(&indices[..run.len()], scratch);
            self.marks.rescanned_outside =
                self.marks.rescanned_outside.saturating_add(found.outside);
            self.count_rescan(report);
        }
    }

    fn count_rescan(&mut self, report: Report) {
        self.marks.block(report.blocked);
        self.marks.rescanned = self.marks.rescanned.saturating_add(report.elements);
    }
}
