//! Where a pass starts: from the roots, and in a young collection also from the old objects that
//! may point at young ones.

use core::mem;

use super::{BATCH, MainMarker, Marker, RUN, Scratch, Strategy};
use crate::collector::budget::Budget;
use crate::collector::probe::{Event, RootSource};
use crate::collector::{ExtraRoots, Program};
use crate::handle::{Handle, Index};
use crate::roots::{CHUNK_LEN, RootList, RootSet};
use crate::trace::{Report, Sink, Tracer};

/// A batch with more handles than this has no room for another chunk of a list of roots.
const NEARLY_FULL: usize = BATCH - CHUNK_LEN;

impl MainMarker<'_, '_> {
    /// Marks from the roots, and all that they reach.
    pub(in crate::collector) fn mark_roots(
        &mut self,
        list: &mut RootList,
        program: &mut Program<'_>,
        set: RootSet,
        scratch: &mut Scratch,
    ) {
        let report = self
            .with_team(|team, marker| team.shade_roots(marker, (list, set), program, scratch))
            .flatten()
            .unwrap_or_else(|| self.shade_roots(list, program, set, scratch, Self::drain_roots));
        self.count_rescan(report);
        self.drain(scratch, &mut Budget::unlimited());
    }

    /// Drains the mark stacks between two batches of roots, which keeps them short. A copying pass
    /// skips this, since its grey objects wait in to-space.
    fn drain_roots(&mut self, scratch: &mut Scratch) {
        if self.strategy.to_space.is_none() {
            self.drain(scratch, &mut Budget::unlimited());
        }
    }

    /// Marks the young targets of announced stores.
    pub(in crate::collector) fn mark_stored(
        &mut self,
        program: &mut Program<'_>,
        scratch: &mut Scratch,
    ) {
        for mutator in &mut *program.mutators {
            for batch in mutator.log.stored().chunks(BATCH) {
                self.shade_batch(RootSource::Extra, batch, scratch, Self::drain_roots);
            }
        }
    }
}

impl<'s, C: Strategy<'s>> Marker<'_, C> {
    /// Shades the roots, and returns the tracer's report on the extra roots. It calls `drain` after
    /// each full batch.
    pub(in crate::collector) fn shade_roots(
        &mut self,
        list: &mut RootList,
        program: &mut Program<'_>,
        set: RootSet,
        scratch: &mut Scratch,
        drain: fn(&mut Self, &mut Scratch),
    ) -> Report {
        self.shade_listed_roots(list, set, scratch, drain);
        for mutator in &mut *program.mutators {
            self.shade_listed_roots(mutator.listed.get_mut(), set, scratch, drain);
        }
        for mutator in &mut *program.mutators {
            self.marks.block(mutator.lost_roots);
            let roots = match set {
                RootSet::All => mutator.roots.all(),
                RootSet::New => mutator.roots.old_and_new().1,
            };
            for batch in roots.chunks(BATCH) {
                self.shade_batch(RootSource::Scope, batch, scratch, drain);
            }
            // Invariant 6: every pass that gets here marks every lent object, old or new, so that
            // safety rests on no barrier.
            self.marks.rescanned += mutator.loans.handles().len();
            mutator.loans.handles().for_each(|lent| self.shade(lent));
        }
        if set == RootSet::All {
            for batch in program.idle_roots.iter_mut().flat_map(|roots| roots.all().chunks(BATCH)) {
                self.shade_batch(RootSource::Scope, batch, scratch, drain);
            }
        }
        self.shade_extra_roots(program.extra, scratch)
    }

    pub(in crate::collector) fn shade_extra_roots(
        &mut self,
        extra: ExtraRoots<'_>,
        scratch: &mut Scratch,
    ) -> Report {
        self.marks.probe.note(Event::Roots(RootSource::Extra));
        Tracer::run(self, &mut scratch.batch, &mut scratch.seen, extra)
    }

    fn shade_listed_roots(
        &mut self,
        list: &mut RootList,
        set: RootSet,
        scratch: &mut Scratch,
        drain: fn(&mut Self, &mut Scratch),
    ) {
        let (mut handles, mut len, mut chunk) =
            ([Handle::DANGLING; BATCH], 0, list.first_chunk(set));
        while let Some(read) = list.read(chunk, &mut handles[len..]) {
            (len, chunk) = (len + read, chunk + 1);
            if len > NEARLY_FULL {
                self.shade_batch(RootSource::List, &handles[..mem::take(&mut len)], scratch, drain);
            }
        }
        if len > 0 {
            self.shade_batch(RootSource::List, &handles[..len], scratch, drain);
        }
    }

    fn shade_batch(
        &mut self,
        source: RootSource,
        batch: &[Handle],
        scratch: &mut Scratch,
        drain: fn(&mut Self, &mut Scratch),
    ) {
        self.marks.probe.note(Event::Roots(source));
        self.strong(batch);
        if batch.len() > NEARLY_FULL {
            drain(self, scratch);
        }
    }

    /// Traces old objects that may have gained edges.
    #[inline(never)]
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
