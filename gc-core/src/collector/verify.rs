//! Checks every invariant of the table, the spaces, the barrier and the colours.
//!
//! The functions are `#[inline]` so that they are compiled only for a program that calls `verify`.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::ops::Range;

use hashbrown::HashSet;

use super::{Barrier, Collector, Phase};
use crate::error::VerifyError;
use crate::handle::{Handle, Index, ShortHandle};
use crate::mutator::Mutator;
use crate::object::{Flags, Header, Location, Object};
use crate::platform::HAS_SMALL_SIZES;
use crate::sort;
use crate::space::BumpSpace;
use crate::table::{GROUP_LEN, GROUPS_PER_PAGE, Group, PageForm, PageKind};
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
    /// `mutators` are all the mutators, and no other thread is running. `bump` is the plan's bump
    /// space. If the heap `is_viewed`, other threads may be storing handles in its cells.
    #[inline]
    pub(crate) fn verify(
        &self,
        mutators: &[Mutator],
        bump: Option<&BumpSpace>,
        is_viewed: bool,
    ) -> Result<(), VerifyError> {
        let checked = self.check_bitmaps().and_then(|()| self.check_slots(mutators));
        let checked = checked.and_then(|()| self.check_spaces(mutators, bump));
        checked.and_then(|()| self.check_edges(mutators, is_viewed)).map_err(VerifyError)
    }

    #[inline]
    fn objects(&self) -> impl Iterator<Item = (Handle, Object<'_>)> {
        let table = &self.spaces.table;
        table.indices(Group::used).filter_map(|index| {
            let object = table.slots.object(index)?;
            Some((Handle::new(index, object.header().stamp()), object))
        })
    }

    #[inline]
    fn check_bitmaps(&self) -> Checked {
        let table = &self.spaces.table;
        let young_pages: HashSet<usize> = table.young_pages().iter().copied().collect();
        let queued: HashSet<usize> = self.drop_queue.groups.iter().copied().collect();
        for (number, group) in table.groups.iter().enumerate() {
            let (page, &Group { young, old, dying, .. }) = (number / GROUPS_PER_PAGE, group);
            ensure!(
                young & old | (young | old) & dying == 0,
                "group {number} has a slot in two states"
            );
            ensure!(young == 0 || young_pages.contains(&page), "young page {page} is not listed");
            ensure!(
                (dying != 0) == queued.contains(&number),
                "the drop queue is wrong about group {number}"
            );
            let may_be_marked = if self.phase().uses_marks_of(page) { old } else { 0 };
            ensure!(group.marked.get() & !may_be_marked == 0, "group {number} has stray marks");
            let has_page = table.slots.page(page).is_some();
            let is_folded = table.slots.page(page).is_some_and(|p| p.form() == PageForm::Folded);
            ensure!(!is_folded || young == 0, "folded page {page} has young slots");
            ensure!(has_page || young | old | dying == 0, "absent page {page} has slots in use");
        }
        Ok(())
    }

    /// Each slot is where the directory says, and holds what the bitmaps say.
    #[inline]
    fn check_slots(&self, mutators: &[Mutator]) -> Checked {
        let (table, mut claimed) = (&self.spaces.table, 0);
        for (number, group) in table.groups.iter().enumerate() {
            let Some(page) = table.slots.page(number / GROUPS_PER_PAGE) else { continue };
            for offset in 0..GROUP_LEN {
                // Checking the free slots would take much of a small test's time under Miri.
                if HAS_SMALL_SIZES && (group.used() | group.dying) & (1 << offset) == 0 {
                    continue;
                }
                let (index, slot) =
                    (Index::in_group(number, offset), page.group(number).slot(offset));
                let (at, word, has) = (index.0, slot.word(), |bits: u64| bits & index.bit() != 0);
                let listed = table.slots.get(index).map(|listed| listed.start());
                ensure!(listed == Some(slot.start()), "the directory does not lead to slot {at}");
                let has_serial =
                    table.slots.serials.rows().is_some_and(|rows| rows.get(index).is_some());
                ensure!(
                    !has_serial || table.slots.object(index).is_some(),
                    "weak references outlive the object of slot {at}"
                );
                if word.header() == Header::FREE {
                    ensure!(!has(group.old | group.dying), "free slot {at} is in use");
                    claimed += usize::from(has(group.young));
                    continue;
                }
                let is_thin = page.kind() == PageKind::Thin;
                ensure!(word.is_forwarding() || !is_thin, "thin slot {at} holds a header");
                let Some(object) = table.slots.object(index) else {
                    ensure!(has(group.dying), "slot {at} has a dead header, and is not dying");
                    continue;
                };
                ensure!(has(group.used()), "slot {at} is in no generation");
                let is_new = object.header().stamp() == table.stamp();
                ensure!(is_new || !has(group.young), "young slot {at} has an earlier stamp");
                let drops = object.header().has(Flags::DROP);
                ensure!(word.has_destructor() == drops, "slot {at} is wrong about its destructor");
                let fits = word.is_forwarding() || object.footprint() <= page.kind().stride();
                ensure!(fits, "the resident of slot {at} overflows it");
            }
        }
        let held: usize = mutators.iter().map(|mutator| mutator.cache.holdings().0).sum();
        ensure!(claimed == held, "{claimed} slots are claimed, but mutators hold {held}");
        Ok(())
    }

    #[inline]
    fn check_spaces(&self, mutators: &[Mutator], bump: Option<&BumpSpace>) -> Checked {
        let (table, blocks) = (&self.spaces.table, &self.spaces.blocks);
        blocks.check()?;
        let bump = bump.into_iter().chain([&self.drop_queue.nurseries]).flat_map(BumpSpace::spans);
        let bump = bump.chain(self.spaces.stranded.spans());
        let (chunks, cells) =
            (sorted(bump.map(|span| span.addresses())), sorted(blocks.used_cells()));
        let pages = (0..table.slots.page_count()).filter_map(|page| table.slots.page(page));
        let pages = sorted(pages.map(|page| page.addresses()));
        let (mut extents, mut live) = (Vec::new(), Tally::default());
        for (handle, object) in self.objects() {
            let extent = object.header_address()..object.address() + object.size();
            let homes = match table.slots.location(handle.index()) {
                Location::Resident => &pages,
                Location::Bump => &chunks,
                Location::Block => &cells,
            };
            let home = homes[..homes.partition_point(|home| home.start <= extent.start)].last();
            ensure!(
                home.is_some_and(|home| extent.end <= home.end),
                "{handle} lies outside its space"
            );
            ensure!(object.is_aligned(), "{handle} is not aligned");
            if self.is_live(handle) {
                live += Tally::of_object(object.footprint(), 0);
            }
            extents.push(extent);
        }
        ensure!(sorted(extents).is_sorted_by(|a, b| a.end <= b.start), "two objects overlap");
        let occupied = table.indices(|group| group.used() | group.dying);
        let owned =
            occupied.filter(|&index| table.slots.location(index) == Location::Block).count();
        let held: usize = mutators.iter().map(|mutator| mutator.cache.holdings().1).sum();
        let (used, known) = (cells.len(), owned + held);
        ensure!(used == known, "{used} cells are in use, but {known} are accounted for");
        let stats = self.stats(mutators, None);
        let counted = (stats.live_objects, stats.live_bytes);
        ensure!(
            counted == (live.objects, live.bytes),
            "{counted:?} objects and bytes are counted, but {live:?} exist"
        );
        ensure!(stats.heap_bytes <= self.spaces.memory.limit(), "the heap is over its limit");
        Ok(())
    }

    /// An old object that is not remembered points at nothing young but what was announced, and if
    /// black at nothing white.
    #[inline]
    fn check_edges(&self, mutators: &[Mutator], is_viewed: bool) -> Checked {
        let logs: Option<Vec<_>> = mutators.iter().map(|mutator| mutator.log.to_vec()).collect();
        let (Barrier::Used, Some(logs)) = (self.barrier, logs) else { return Ok(()) };
        let remembered: HashSet<&Handle> =
            logs.iter().flatten().chain(&self.remembered.0).collect();
        let grey: HashSet<Index> = self
            .marks
            .old
            .grey
            .iter()
            .copied()
            .chain(self.marks.old.long_slices.owners())
            .chain(self.marks.weak_maps.untraced.iter().map(|(map, _)| map.index()))
            .collect();
        let (mut batch, mut seen) = ([Handle::DANGLING; 64], Seen::default());
        for (handle, object) in self.objects() {
            let (index, header) = (handle.index(), object.header());
            if !self.spaces.table.is(index, |group| group.old)
                || !self.is_live(handle)
                || remembered.contains(&handle)
                || object.is_borrowed()
                || is_viewed && header.has(Flags::READ_ARMED)
            {
                continue;
            }
            let name = object.type_name();
            let is_armed = header.has(Flags::WRITE_ARMED) || header.has(Flags::LEAF);
            ensure!(is_armed, "old `{name}` {handle} is neither watched nor remembered");
            let is_black = self.phase() == Phase::Marking
                && self.spaces.table.is(index, |g| g.marked.get())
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
            let watched = header.has(Flags::LEAF)
                || report.mutability <= Mutability::Owned
                || report.mutability == Mutability::Cell && header.has(Flags::READ_ARMED);
            ensure!(
                watched,
                "a write could miss the barrier: old `{name}` {handle} has gained a cell. {BARRIER_CURE}"
            );
        }
        Ok(())
    }
}

fn sorted(ranges: impl IntoIterator<Item = Range<usize>>) -> Vec<Range<usize>> {
    let mut ranges: Vec<_> = ranges.into_iter().collect();
    sort::by_key(&mut ranges, |range| range.start);
    ranges
}

struct EdgeCheck<'a> {
    collector: &'a Collector,
    is_black: bool,
    fault: Option<(&'static str, Handle)>,
}

impl Sink for EdgeCheck<'_> {
    #[inline]
    fn strong(&mut self, handles: &[Handle]) {
        let table = &self.collector.spaces.table;
        for &target in handles {
            let Some(object) = table.slots.resolve(target) else { continue };
            if table.is(target.index(), |group| group.young) {
                self.fault = self
                    .fault
                    .or((!object.header().has(Flags::STORED)).then_some(("young", target)));
            } else if self.is_black && table.is(target.index(), |group| !group.marked.get()) {
                self.fault = Some(("white", target));
            }
        }
    }

    fn object_at(&mut self, _address: usize) -> Option<Handle> {
        None
    }

    #[inline]
    fn widen(&mut self, short: ShortHandle) -> Option<Handle> {
        self.collector.spaces.table.slots.widen(short)
    }

    /// A value may stay white until its key has been marked and woken.
    #[inline]
    fn key_status(&mut self, _map: Option<Index>, key: Handle) -> KeyStatus {
        let (table, marks) = (&self.collector.spaces.table, &self.collector.marks);
        let pending = table.is(key.index(), |group| !group.marked.get())
            || !marks.old.waiting.woken.is_empty();
        if !self.collector.is_live(key) || self.collector.phase() == Phase::Marking && pending {
            KeyStatus::Skipped
        } else {
            KeyStatus::Live
        }
    }
}
