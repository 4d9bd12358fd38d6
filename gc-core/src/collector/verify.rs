//! Checks every invariant of the table, the spaces, the barrier and the colours.

use std::collections::HashSet;
use std::ops::Range;

use super::{Collector, Phase};
use crate::error::VerifyError;
use crate::handle::{Handle, Index};
use crate::mutator::Mutator;
use crate::object::{Object, WORD};
use crate::table::{Flags, GROUP_LEN, Group, Meta};
use crate::tally::Tally;
use crate::trace::{KeyStatus, Mutability, Seen, Sink, Tracer};

type Checked = Result<(), String>;

macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {
        if !$condition {
            return Err(format!($($message)+));
        }
    };
}

const BARRIER_CURE: &str = "Its `Trace::edge_mutability`, or a field's, promises too much: a type \
    with a cell must say `Cell`, and one that shares a cell must say `Outside`";

impl Collector {
    /// `mutators` are all the mutators, and no other thread is running.
    pub(crate) fn verify(&self, mutators: &[Mutator]) -> Result<(), VerifyError> {
        let checked = self.check_table(mutators).and_then(|()| self.check_spaces(mutators));
        checked.and_then(|()| self.check_edges(mutators)).map_err(VerifyError)
    }

    fn objects(&self) -> impl Iterator<Item = (Handle, Meta, Object<'_>)> {
        self.table.indices(Group::used).filter_map(|index| {
            let (entry, object) = self.table.entries.occupant(index)?;
            Some((Handle::new(index, entry.meta().stamp()), entry.meta(), object))
        })
    }

    fn check_table(&self, mutators: &[Mutator]) -> Checked {
        let young_groups: HashSet<usize> = self.table.young_groups.iter().copied().collect();
        let mut claimed = 0;
        for (number, group) in self.table.groups.iter().enumerate() {
            ensure!(group.young & group.old == 0, "group {number} has entries both young and old");
            ensure!(
                group.young == 0 || young_groups.contains(&number),
                "young group {number} is not listed"
            );
            let may_be_marked = match self.phase {
                Phase::Marking => group.old,
                Phase::Sweeping { next_group } if number >= next_group => group.old,
                _ => 0,
            };
            ensure!(group.marked & !may_be_marked == 0, "group {number} has stray marks");
            for index in (0..GROUP_LEN).map(|offset| Index::in_group(number, offset)) {
                let meta = self.table.entries.get(index).ok_or("an entry is out of bounds")?.meta();
                let (young, old) = (group.young & index.bit() != 0, group.old & index.bit() != 0);
                if meta.is_free() {
                    let closed = !meta.has(Flags::READABLE) && !meta.has(Flags::WRITABLE);
                    ensure!(closed && !old, "free entry {} is open or old", index.0);
                    claimed += usize::from(young);
                } else {
                    ensure!(young || old, "entry {} is in no generation", index.0);
                }
            }
        }
        let in_stock: usize = mutators.iter().map(|mutator| mutator.stock_counts().0).sum();
        ensure!(claimed == in_stock, "{claimed} entries are claimed, but mutators hold {in_stock}");
        Ok(())
    }

    fn check_spaces(&self, mutators: &[Mutator]) -> Checked {
        let mut chunks: Vec<Range<usize>> =
            self.spaces.bump.spans().map(|span| span.addresses()).collect();
        chunks.sort_unstable_by_key(|chunk| chunk.start);
        let (mut extents, mut live, mut cells) =
            (Vec::new(), Tally::default(), self.morgue.cells());
        for (handle, meta, object) in self.objects() {
            let extent = object.address() - WORD..object.address() + object.size();
            let home = match meta.place().block() {
                Some(block) => self.spaces.blocks.used_cell(block, object.address()),
                None => {
                    chunks[..chunks.partition_point(|c| c.start <= extent.start)].last().cloned()
                }
            };
            let is_inside =
                home.is_some_and(|home| home.start <= extent.start && extent.end <= home.end);
            ensure!(is_inside, "{handle} lies outside its space");
            ensure!(object.is_aligned(), "{handle} is not aligned");
            cells += usize::from(meta.place().block().is_some());
            if self.is_live(handle) {
                live += Tally { objects: 1, bytes: object.footprint(), outside: 0 };
            }
            extents.push(extent);
        }
        extents.sort_unstable_by_key(|extent| extent.start);
        ensure!(extents.is_sorted_by(|a, b| a.end <= b.start), "two objects overlap");
        cells += mutators.iter().map(|mutator| mutator.stock_counts().1).sum::<usize>();
        let used = self.spaces.blocks.check()?;
        ensure!(used == cells, "{used} cells are in use, but {cells} are accounted for");
        let stats = self.stats(mutators);
        let counted = (stats.live_objects, stats.live_bytes);
        ensure!(
            counted == (live.objects, live.bytes),
            "{counted:?} objects and bytes are counted, but {live:?} exist"
        );
        ensure!(stats.heap_bytes <= self.spaces.memory.limit(), "the heap is over its limit");
        Ok(())
    }

    /// An old object that is not remembered points at nothing young, and if black at nothing white.
    fn check_edges(&self, mutators: &[Mutator]) -> Checked {
        if !self.config.has_barrier()
            || mutators.iter().any(|mutator| mutator.lost_remembered.get())
        {
            return Ok(());
        }
        let recorded = mutators.iter().flat_map(|mutator| mutator.remembered.to_vec());
        let remembered: HashSet<Handle> = recorded.chain(self.remembered.iter().copied()).collect();
        let grey: HashSet<Index> = self.marks.old.grey.iter().copied().collect();
        let (mut batch, mut seen) = ([Handle::DANGLING; 64], Seen::default());
        for (handle, meta, object) in self.objects() {
            let index = handle.index();
            if !self.table.is(index, |group| group.old)
                || !self.is_live(handle)
                || remembered.contains(&handle)
            {
                continue;
            }
            let name = object.type_name();
            let is_closed = !meta.has(Flags::WRITABLE) || meta.leaf_footprint().is_some();
            ensure!(is_closed, "old `{name}` {handle} is open, but not remembered");
            let is_black = self.phase == Phase::Marking
                && self.table.is(index, |g| g.marked)
                && !grey.contains(&index);
            let mut edges = EdgeCheck { collector: self, is_black, fault: None };
            let report = Tracer::run(&mut edges, &mut batch, &mut seen, |tracer| {
                object.trace(tracer);
            });
            if let Some((colour, target)) = edges.fault {
                return Err(format!(
                    "a write missed the barrier: old `{name}` {handle} is not remembered, but points at \
                     {colour} {target}. {BARRIER_CURE}"
                ));
            }
            let watched = meta.leaf_footprint().is_some()
                || report.mutability <= Mutability::Owned
                || report.mutability == Mutability::Cell && !meta.has(Flags::READABLE);
            ensure!(
                watched,
                "a write could miss the barrier: old `{name}` {handle} has gained a cell. {BARRIER_CURE}"
            );
        }
        Ok(())
    }
}

struct EdgeCheck<'a> {
    collector: &'a Collector,
    is_black: bool,
    fault: Option<(&'static str, Handle)>,
}

impl Sink for EdgeCheck<'_> {
    fn strong(&mut self, handles: &[Handle]) {
        let table = &self.collector.table;
        for &target in handles.iter().filter(|&&target| table.entries.resolve(target).is_some()) {
            if table.is(target.index(), |group| group.young) {
                self.fault = Some(("young", target));
            } else if self.is_black && table.is(target.index(), |group| !group.marked) {
                self.fault = Some(("white", target));
            }
        }
    }

    fn object_at(&mut self, _address: usize) -> Option<Handle> {
        None
    }

    /// A value may stay white until its key has been marked and woken.
    fn key_status(&mut self, key: Handle) -> KeyStatus {
        let Collector { table, marks, phase, .. } = self.collector;
        let pending = table.is(key.index(), |group| !group.marked) || !marks.woken.is_empty();
        if !self.collector.is_live(key) || *phase == Phase::Marking && pending {
            KeyStatus::Dead
        } else {
            KeyStatus::Live
        }
    }
}
