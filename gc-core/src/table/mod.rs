//! The handle table: a slot for each object, and bitmaps of which are young, old and marked.
//!
//! Slots come in groups of 64, and each group has a word for each of those facts. So a collection
//! tests an edge, and finds the dead, without touching an object.
//!
//! Invariants: a slot in use is exactly one of young, old and dying. A free slot is none of them,
//! unless a mutator has claimed it, which makes it young. Every page with a young slot is in
//! `young_pages`.

mod directory;
mod flat;
mod folded;
mod page;
mod serials;
mod slots;
mod stamps;

use alloc::vec::Vec;

use core::ops::Range;
use core::ptr::NonNull;

pub(crate) use directory::{DirectoryRef, FlatRef};
use folded::Fold;
pub(crate) use page::{
    GROUP_LEN, GROUPS_PER_PAGE, GroupSlots, LARGEST_PAGE, PAGE_LEN, Page, PageForm, PageKind, Slot,
};
#[cfg(not(target_os = "none"))]
pub(crate) use serials::SerialRows;
#[cfg(not(target_os = "none"))]
pub(crate) use slots::SharedTable;
pub(crate) use slots::Slots;
pub(crate) use stamps::Serial;
use stamps::Stamps;

use crate::bits::{BitQueue, Bits, low_bits};
use crate::error::{AllocErrorKind, Origin};
use crate::fallible::{FallibleVec, list_bytes};
use crate::handle::{Handle, Index, Stamp};
use crate::memory::Memory;
use crate::platform::HAS_SMALL_SIZES;
use crate::platform::sync::RelaxedU64;
use crate::proof::Stopped;

/// Tests use a small table, so that it can fill.
const MAX_PAGES: usize = if cfg!(test) { 32 } else { u32::MAX as usize / PAGE_LEN };
static_assertions::const_assert!(MAX_PAGES as u64 * PAGE_LEN as u64 <= 1 << u32::BITS);
/// The flat table grows to 1 MiB. That holds the slots of a nursery and of several times as many
/// survivors, and is little to copy in a pause or to keep in a heap that has shrunk.
const MOST_FLAT_PAGES: usize = if cfg!(test) || HAS_SMALL_SIZES { 4 } else { 256 };
/// Under a limit, the flat table takes at most this fraction.
const FLAT_SHARE_OF_LIMIT: usize = 16;
/// A group with fewer free slots is not worth a trip off the allocation fast path, while there is
/// memory for a new page.
const WORTH_CLAIMING: u32 = GROUP_LEN.div_ceil(8) as u32;

/// The bitmaps of one group of slots. The type has no extra alignment, so that the allocator can
/// grow a long list of groups without copying it.
#[derive(Default)]
pub(crate) struct Group {
    pub(crate) young: u64,
    pub(crate) old: u64,
    /// The marks of young slots belong to a young collection, and those of old slots to a full one.
    /// So both collections can be in progress together.
    pub(crate) marked: RelaxedU64,
    /// Dead objects that wait for their destructors.
    pub(crate) dying: u64,
}

impl Group {
    /// The slots that have not been found dead and swept.
    #[inline]
    pub(crate) fn used(&self) -> u64 {
        self.young | self.old
    }

    #[inline(always)]
    pub(crate) fn mark(&self, index: Index) {
        self.marked.set(self.marked.get() | index.bit());
    }

    /// Like `mark`, while other markers run. Says whether this marker set the bit.
    #[inline(always)]
    pub(crate) fn try_mark_racing(&self, index: Index) -> bool {
        self.marked.try_set_bit(index.offset())
    }

    #[inline]
    fn free(&self) -> u64 {
        !(self.used() | self.dying) & low_bits(GROUP_LEN)
    }
}

impl Index {
    #[inline(always)]
    pub(crate) fn in_group(group: usize, offset: usize) -> Self {
        Self((group * GROUP_LEN + offset) as u32)
    }

    /// The indices of the slots of `group` that `selected` has a bit for.
    #[inline(always)]
    pub(crate) fn each(group: usize, selected: u64) -> impl Iterator<Item = Self> {
        Bits(selected).map(move |offset| Self::in_group(group, offset))
    }

    #[inline(always)]
    pub(crate) fn page(self) -> usize {
        self.0 as usize / PAGE_LEN
    }

    #[inline(always)]
    pub(crate) fn group(self) -> usize {
        self.0 as usize / GROUP_LEN
    }

    #[inline(always)]
    pub(crate) fn offset(self) -> usize {
        self.0 as usize % GROUP_LEN
    }

    #[inline(always)]
    pub(crate) fn bit(self) -> u64 {
        1 << self.offset()
    }
}

pub(crate) fn groups_of(page: usize) -> Range<usize> {
    page * GROUPS_PER_PAGE..(page + 1) * GROUPS_PER_PAGE
}

/// Free slots of one group, which one mutator alone may fill.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    pub(crate) free: u64,
    /// The group's first slot.
    pub(crate) start: NonNull<u8>,
    /// That slot's handle, with the stamp that the new objects get.
    pub(crate) first: Handle,
}

impl Claim {
    pub(crate) const NONE: Self =
        Self { free: 0, start: NonNull::dangling(), first: Handle::DANGLING };
}

pub(crate) struct Table {
    pub(crate) slots: Slots,
    pub(crate) groups: Vec<Group>,
    young_pages: Vec<usize>,
    /// The members of `young_pages`, as a set.
    is_young: BitQueue,
    /// For each kind of page that the table has had, the groups that are worth claiming.
    claimable: Vec<BitQueue>,
    absent_pages: BitQueue,
    folded_pages: BitQueue,
    /// The pages with lower numbers are all thin, so that the flat table can grow over them.
    first_sized_page: usize,
    /// How many pages the flat table must cover to include the newest thin page below
    /// `first_sized_page`.
    wanted_flat_pages: usize,
    stamps: Stamps,
    /// No slot has been freed since `offer_every_free_slot` last ran.
    offered_all: bool,
}

impl Table {
    /// `has_bump_space` says whether most new objects get thin slots. If not, the flat table stays
    /// small.
    pub(crate) fn new(has_bump_space: bool, limit: usize) -> Self {
        let affordable = limit / FLAT_SHARE_OF_LIMIT / PageKind::Thin.page_bytes();
        Self {
            first_sized_page: if has_bump_space { affordable.clamp(1, MOST_FLAT_PAGES) } else { 1 },
            wanted_flat_pages: 0,
            slots: Slots::default(),
            groups: Vec::new(),
            young_pages: Vec::new(),
            is_young: BitQueue::default(),
            claimable: Vec::new(),
            absent_pages: BitQueue::default(),
            folded_pages: BitQueue::default(),
            stamps: Stamps::new(),
            offered_all: false,
        }
    }

    /// The stamp of every young object.
    pub(crate) fn stamp(&self) -> Stamp {
        self.stamps.current()
    }

    /// Whether this table made `handle`.
    pub(crate) fn origin(&self, handle: Handle) -> Origin {
        self.stamps.origin(handle.stamp())
    }

    /// Changes the stamp for new objects. This must happen between finding an object dead and
    /// reusing its slot.
    pub(crate) fn advance_stamp(&mut self) {
        self.stamps.advance();
    }

    /// Adds the lowest groups of free slots of this kind to `claims`, until it has `most` or the
    /// table would have to grow.
    pub(crate) fn claim(
        &mut self,
        kind: PageKind,
        most: usize,
        claims: &mut Vec<Claim>,
    ) -> Result<(), AllocErrorKind> {
        let Some(claimable) = self.claimable.get_mut(kind.number()) else { return Ok(()) };
        while claims.len() < most
            && let Some(lowest) = claimable.lowest()
        {
            let number = lowest / GROUPS_PER_PAGE;
            if !self.is_young.contains(number) {
                self.young_pages.try_push(number)?;
                self.is_young.insert(number);
            }
            let page = self.slots.page(number).expect("a claimable group has a page");
            let first_group = groups_of(number).start;
            let taken = claimable.take_lowest_of(groups_of(number), most - claims.len());
            for group in Bits(taken).map(|offset| first_group + offset) {
                let free = self.groups[group].free();
                self.groups[group].young |= free;
                let first = Handle::new(Index::in_group(group, 0), self.stamps.current());
                claims.push(Claim { free, start: page.whole_group(group).start(), first });
            }
        }
        Ok(())
    }

    /// Whether [`claim`](Self::claim) would find nothing.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn lacks(&mut self, kind: PageKind) -> bool {
        self.claimable.get_mut(kind.number()).is_none_or(|claimable| claimable.lowest().is_none())
    }

    /// Takes back what is left of a claim.
    pub(crate) fn unclaim(&mut self, claim: Claim) {
        if claim.free != 0 {
            let number = claim.first.index().group();
            self.groups[number].young &= !claim.free;
            self.note_free_slots(number);
        }
    }

    /// Lets a group be claimed, if it has enough free slots.
    #[inline]
    pub(crate) fn note_free_slots(&mut self, group: usize) {
        self.offered_all = false;
        self.offer(group, WORTH_CLAIMING);
    }

    /// Lets every free slot be claimed, for a heap that cannot grow.
    pub(crate) fn offer_every_free_slot(&mut self) {
        if !core::mem::replace(&mut self.offered_all, true) {
            (0..self.groups.len()).for_each(|group| self.offer(group, 1));
        }
    }

    #[inline(never)]
    fn offer(&mut self, group: usize, least_free: u32) {
        // Counting bits is slow on the baseline x86-64, and most of a nursery's groups are wholly
        // free.
        let free = self.groups[group].free();
        if (free == low_bits(GROUP_LEN) || free.count_ones() >= least_free)
            && let Some(page) = self.slots.page(group / GROUPS_PER_PAGE)
            && page.form() == PageForm::Whole
        {
            self.claimable[page.kind().number()].insert(group);
        }
    }

    /// The pages in which slots have been claimed since the last collection.
    pub(crate) fn young_pages(&self) -> &[usize] {
        &self.young_pages
    }

    /// Empties the list of young pages. No slot may be young.
    pub(crate) fn forget_young_pages(&mut self) {
        self.young_pages.iter().for_each(|&page| self.is_young.remove(page));
        self.young_pages.clear();
    }

    /// Adds a page of free slots, or unfolds one. Copies of the directory must be refreshed
    /// afterwards.
    pub(crate) fn grow(
        &mut self,
        kind: PageKind,
        memory: &mut Memory,
    ) -> Result<(), AllocErrorKind> {
        // A full table should take no memory, and not be mistaken for a full heap.
        let page = self.make_room(kind)?;
        self.install(page, self.slots.new_page(page, kind, memory)?, memory);
        Ok(())
    }

    /// Adds a sized page that has been made already.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn add(&mut self, fresh: Page, memory: &mut Memory) {
        assert_ne!(fresh.kind(), PageKind::Thin, "a thin page may belong in the flat table");
        match self.make_room(fresh.kind()) {
            Ok(page) => self.install(page, fresh, memory),
            Err(_) => fresh.release(memory),
        }
    }

    /// `make_room` has given the number `page`.
    fn install(&mut self, page: usize, fresh: Page, memory: &mut Memory) {
        let kind = fresh.kind();
        if page < self.first_sized_page {
            self.wanted_flat_pages = self.wanted_flat_pages.max(page + 1);
        }
        if self.folded_pages.contains(page) {
            return self.replace(page, fresh, memory);
        }
        (self.slots.page_count()..page).for_each(|skipped| self.absent_pages.insert(skipped));
        self.slots.add_page(page, fresh);
        self.absent_pages.remove(page);
        self.groups.resize_with(self.groups.len().max(groups_of(page).end), Group::default);
        groups_of(page).for_each(|group| self.claimable[kind.number()].insert(group));
    }

    /// The number of the next page of this kind: a folded page's, else an absent one's, else a new
    /// one. A thin page takes a number that the flat table can cover, if there is any.
    #[inline(never)]
    fn next_page(&mut self, kind: PageKind) -> usize {
        let first_sized = self.first_sized_page;
        let mut vacant_in = |numbers: Range<usize>| {
            let sets = [&mut self.folded_pages, &mut self.absent_pages].into_iter();
            let vacant = sets.filter_map(|set| set.lowest_from(numbers.start));
            let new = self.slots.page_count().max(numbers.start);
            vacant.chain([new]).find(|number| numbers.contains(number))
        };
        let flat = (kind == PageKind::Thin).then(|| vacant_in(0..first_sized)).flatten();
        flat.or_else(|| vacant_in(first_sized..usize::MAX)).expect("a new number is in that range")
    }

    /// The length in pages that the flat table needs to cover the thin pages that have been added
    /// beyond its end. `None` if there are no such pages, or if memory is short.
    #[inline(never)]
    pub(crate) fn larger_flat_table(&mut self, memory: &Memory) -> Option<usize> {
        let wanted = core::mem::take(&mut self.wanted_flat_pages);
        let pages = wanted.next_power_of_two().min(self.first_sized_page);
        let is_affordable = memory.room() / 2 >= pages * PageKind::Thin.page_bytes();
        (wanted > self.slots.flat_pages() && is_affordable).then_some(pages)
    }

    /// The length in pages that the flat table should shrink to, if half of it or more is unused.
    pub(crate) fn smaller_flat_table(&self) -> Option<usize> {
        let (in_use, pages) = (self.slots.flat_pages_in_use(), self.slots.flat_pages());
        (in_use <= pages / 2 && pages > 0).then_some(in_use)
    }

    /// Makes room in every list for the next page, and gives its number.
    fn make_room(&mut self, kind: PageKind) -> Result<usize, AllocErrorKind> {
        let page = self.next_page(kind);
        if page >= MAX_PAGES {
            return Err(AllocErrorKind::TableFull);
        }
        self.groups.try_reserve(groups_of(page).end.saturating_sub(self.groups.len()))?;
        self.prepare_to_offer(page, kind)?;
        for set in [&mut self.absent_pages, &mut self.folded_pages, &mut self.is_young] {
            set.reserve(page + 1)?;
        }
        self.slots.reserve_page(page).map(|()| page)
    }

    // It runs once for a page, and has two callers.
    #[inline(never)]
    fn prepare_to_offer(&mut self, page: usize, kind: PageKind) -> Result<(), AllocErrorKind> {
        self.claimable.try_fill_to(kind.number() + 1)?;
        Ok(self.claimable[kind.number()].reserve(groups_of(page).end)?)
    }

    /// Counts an access that the directory could not serve, which may unfold the page. Copies of
    /// the directory must be refreshed afterwards.
    pub(crate) fn note_slow_access(&mut self, index: Index, memory: &mut Memory) {
        let page = self.slots.page_mut(index.page()).filter(|page| page.form() == PageForm::Folded);
        let Some(page) = page else { return };
        page.accesses_left = page.accesses_left.saturating_sub(1);
        // Near the limit, the room is worth more than the speed.
        if page.accesses_left == 0 && memory.room() >= memory.limit() / 8 {
            self.make_thin(index.page(), PageForm::Whole, memory);
        }
    }

    /// Replaces a page that has only old, forwarded objects with a thin one, if there is memory.
    pub(crate) fn thin_out(
        &mut self,
        page: usize,
        form: PageForm,
        memory: &mut Memory,
        _: Stopped<'_>,
    ) {
        self.make_thin(page, form, memory);
    }

    /// Replaces a page with a thin one of this `form`. The world must be stopped, unless the
    /// present page is folded: no mutator reads a folded page.
    fn make_thin(&mut self, page: usize, form: PageForm, memory: &mut Memory) {
        let present = core::array::from_fn(|group| self.groups[groups_of(page).start + group].old);
        let fresh = self.prepare_to_offer(page, PageKind::Thin).and_then(|()| match form {
            PageForm::Whole => self.slots.new_page(page, PageKind::Thin, memory),
            PageForm::Folded => Page::folded(Fold { present }, memory),
        });
        if let Ok(fresh) = fresh {
            self.replace(page, fresh, memory);
        }
    }

    /// Replaces a page with `fresh`. No slot of the page may be claimed.
    fn replace(&mut self, page: usize, fresh: Page, memory: &mut Memory) {
        let (old_kind, form) = (self.slots.page(page).map(Page::kind), fresh.form());
        if let Some(old_kind) = old_kind
            && self.slots.replace_page(page, fresh, memory)
        {
            match form {
                PageForm::Whole => self.folded_pages.remove(page),
                PageForm::Folded => self.folded_pages.insert(page),
            }
            for group in groups_of(page) {
                self.claimable[old_kind.number()].remove(group);
                self.note_free_slots(group);
            }
        }
    }

    /// Gives up the page if all its slots are free.
    #[inline]
    pub(crate) fn release_if_empty(
        &mut self,
        page: usize,
        memory: &mut Memory,
        stopped: Stopped<'_>,
    ) {
        let is_empty = |group: &Group| group.used() | group.dying == 0;
        if let Some(kind) = self.slots.page(page).map(|page| page.kind())
            && self.groups[groups_of(page)].iter().all(is_empty)
        {
            for group in groups_of(page) {
                self.groups[group] = Group::default();
                self.claimable[kind.number()].remove(group);
                self.slots.serials.shrink_row(group);
            }
            self.slots.remove_page(page, memory, stopped);
            self.folded_pages.remove(page);
            self.absent_pages.insert(page);
        }
    }

    /// Shortens the table, so that the next sweep does not pay for its former size.
    pub(crate) fn forget_absent_tail(&mut self) {
        while !self.is_young.contains(self.slots.page_count().wrapping_sub(1))
            && self.slots.pop_absent_page()
        {
            let pages = self.slots.page_count();
            self.absent_pages.remove(pages);
            self.groups.truncate(pages * GROUPS_PER_PAGE);
        }
    }

    /// The memory that the table takes beyond its pages.
    pub(crate) fn list_bytes(&self) -> usize {
        list_bytes(&self.groups) + list_bytes(&self.young_pages) + self.slots.list_bytes()
    }

    /// Releases the unused capacity of the table's lists.
    pub(crate) fn shed_capacity(&mut self) {
        self.groups.shed_capacity();
        self.slots.shed_capacity();
    }

    /// Every index that `select` picks from its group.
    pub(crate) fn indices(&self, select: fn(&Group) -> u64) -> Indices<'_> {
        let run = 0..self.groups.len();
        Indices { groups: &self.groups, select, run, pages: &[], left: Bits(0) }
    }

    /// The index of every young slot. It visits only the young pages.
    pub(crate) fn young_indices(&self) -> Indices<'_> {
        Indices { run: 0..0, pages: &self.young_pages, ..self.indices(|group| group.young) }
    }

    /// Whether `select` picks `index` from its group.
    #[inline]
    pub(crate) fn is(&self, index: Index, select: impl Fn(&Group) -> u64) -> bool {
        self.groups.get(index.group()).is_some_and(|group| select(group) & index.bit() != 0)
    }
}

/// See [`Table::indices`]. It is a named type so that the walk is compiled once.
pub(crate) struct Indices<'a> {
    groups: &'a [Group],
    select: fn(&Group) -> u64,
    /// The groups to visit next, and the pages to visit after those.
    run: Range<usize>,
    pages: &'a [usize],
    /// What is left of the group before `run`.
    left: Bits,
}

impl Iterator for Indices<'_> {
    type Item = Index;

    fn next(&mut self) -> Option<Index> {
        loop {
            if let Some(offset) = self.left.next() {
                return Some(Index::in_group(self.run.start - 1, offset));
            }
            match self.run.next() {
                Some(group) => self.left = Bits((self.select)(&self.groups[group])),
                None => self.run = groups_of(*self.pages.split_off_first()?),
            }
        }
    }
}
