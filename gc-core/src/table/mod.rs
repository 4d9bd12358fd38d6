//! The handle table: where each object is now, which generation it is in, and whether it is marked.
//!
//! Entries come in groups of 64, and each group has a word for each of those facts. So a collection
//! tests an edge without touching the entry, and finds the dead without touching their objects.
//!
//! Invariants: an entry in use is young or old, never both. A free entry is neither, unless a thread
//! has claimed it, which makes it young. Every group with a young entry is in `young_groups`.

#[allow(unsafe_code)]
mod entry;
#[allow(unsafe_code)]
mod pages;
mod stamps;
#[allow(unsafe_code)]
mod wipe;

use std::ops::Range;

pub(crate) use entry::{Entry, Flags, Meta, Place};
use pages::PAGE_LEN;
pub(crate) use pages::{Directory, Entries, Remains};
pub(crate) use stamps::Serial;
pub(crate) use wipe::Chore;

use crate::bits::{BitQueue, Bits, low_bits};
use crate::error::AllocErrorKind;
use crate::handle::{Handle, Index, Stamp};
use crate::memory::Memory;

pub(crate) const GROUP_LEN: usize = if cfg!(loom) { 2 } else { 64 };
pub(crate) const GROUPS_PER_PAGE: usize = PAGE_LEN / GROUP_LEN;
/// Tests use a small table, so that it can fill.
const MAX_PAGES: usize = if cfg!(test) { 8 } else { u32::MAX as usize / PAGE_LEN };
static_assertions::const_assert!(MAX_PAGES as u64 * PAGE_LEN as u64 <= 1 << u32::BITS);
/// A group with fewer free entries is not worth a trip off the allocation fast path.
const WORTH_CLAIMING: u32 = GROUP_LEN.div_ceil(8) as u32;

#[derive(Default)]
pub(crate) struct Group {
    pub(crate) young: u64,
    pub(crate) old: u64,
    /// Over young entries this belongs to a young collection, and over old ones to a full one, so
    /// the two can be in progress together.
    pub(crate) marked: u64,
    serials: Option<Box<[Serial; GROUP_LEN]>>,
}

impl Group {
    #[inline]
    pub(crate) fn used(&self) -> u64 {
        self.young | self.old
    }

    #[inline]
    fn free(&self) -> u64 {
        !self.used() & low_bits(GROUP_LEN)
    }
}

impl Index {
    #[inline(always)]
    pub(crate) fn in_group(group: usize, offset: usize) -> Self {
        Self((group * GROUP_LEN + offset) as u32)
    }

    #[inline(always)]
    pub(crate) fn group(self) -> usize {
        self.0 as usize / GROUP_LEN
    }

    #[inline(always)]
    pub(crate) fn bit(self) -> u64 {
        1 << (self.0 as usize % GROUP_LEN)
    }
}

/// Free entries of one group, which one thread alone may fill.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    /// The handle of the group's first entry, with the stamp that the new objects get.
    pub(crate) first: Handle,
    pub(crate) free: u64,
}

pub(crate) struct Table {
    pub(crate) entries: Entries,
    pub(crate) groups: Vec<Group>,
    pub(crate) young_groups: Vec<usize>,
    claimable: BitQueue,
    absent_pages: BitQueue,
    stamp: Stamp,
    smallest_page: usize,
}

impl Table {
    /// A `shared` table never has a short page, since growing one moves its entries.
    pub(crate) fn new(shared: bool) -> Self {
        Self {
            entries: Entries::default(),
            groups: Vec::new(),
            young_groups: Vec::new(),
            claimable: BitQueue::default(),
            absent_pages: BitQueue::default(),
            stamp: stamps::next_stamp(),
            smallest_page: if shared { PAGE_LEN } else { GROUP_LEN },
        }
    }

    /// Must come between finding an object dead and reusing its entry.
    pub(crate) fn advance_stamp(&mut self) {
        let previous = self.stamp;
        while self.stamp == previous {
            self.stamp = stamps::next_stamp();
        }
    }

    /// The lowest run of free entries, if there is one without growing.
    #[inline]
    pub(crate) fn claim(&mut self) -> Result<Option<Claim>, AllocErrorKind> {
        self.claimable.lowest().map_or(Ok(None), |number| self.claim_group(number))
    }

    /// The free entries of one group, if it has enough.
    #[inline]
    pub(crate) fn claim_group(&mut self, number: usize) -> Result<Option<Claim>, AllocErrorKind> {
        if !self.claimable.contains(number) {
            return Ok(None);
        }
        let group = &mut self.groups[number];
        if group.young == 0 {
            self.young_groups.try_reserve(1)?;
            self.young_groups.push(number);
        }
        self.claimable.remove(number);
        let free = group.free();
        group.young |= free;
        Ok(Some(Claim { first: Handle::new(Index::in_group(number, 0), self.stamp), free }))
    }

    /// Takes back what is left of a claim.
    pub(crate) fn unclaim(&mut self, claim: Claim) {
        if claim.free != 0 {
            self.release(claim.first.index().group(), claim.free);
        }
    }

    /// Frees the entries of `group` that `dead` selects. `bury` gets each object that has a
    /// destructor or a cell.
    #[inline]
    pub(crate) fn free(&mut self, group: usize, dead: u64, bury: impl FnMut(Remains)) {
        if dead != 0 {
            self.entries.clear(group, dead, bury);
            self.release(group, dead);
        }
    }

    #[inline]
    fn release(&mut self, number: usize, entries: u64) {
        let group = &mut self.groups[number];
        group.young &= !entries;
        group.old &= !entries;
        if group.free().count_ones() >= WORTH_CLAIMING {
            self.claimable.insert(number);
        }
    }

    /// Adds free entries. Copies of the directory must be refreshed afterwards.
    pub(crate) fn grow(&mut self, memory: &mut Memory) -> Result<(), AllocErrorKind> {
        let first_len = self.entries.first_page_len();
        let (page, had, len) = if first_len < PAGE_LEN {
            (0, first_len, self.smallest_page.max(first_len * 2))
        } else {
            (self.absent_pages.lowest().unwrap_or(self.entries.page_count()), 0, PAGE_LEN)
        };
        if page >= MAX_PAGES {
            return Err(AllocErrorKind::TableFull);
        }
        let added = (page * PAGE_LEN + had) / GROUP_LEN..(page * PAGE_LEN + len) / GROUP_LEN;
        let group_count = self.groups.len().max(added.end);
        self.groups.try_reserve(group_count - self.groups.len())?;
        self.claimable.reserve(group_count)?;
        self.absent_pages.reserve(page + 1)?;
        self.entries.set_page(page, len, memory)?;
        self.absent_pages.remove(page);
        self.groups.resize_with(group_count, Group::default);
        added.for_each(|group| self.claimable.insert(group));
        Ok(())
    }

    fn groups_of(page: usize) -> Range<usize> {
        page * GROUPS_PER_PAGE..(page + 1) * GROUPS_PER_PAGE
    }

    /// Gives up the page if nothing uses it, with the world stopped. The first page stays.
    pub(crate) fn release_if_empty(&mut self, page: usize, memory: &mut Memory) {
        let is_empty = |groups: &[Group]| groups.iter().all(|group| group.used() == 0);
        if page > 0 && self.entries.has_page(page) && is_empty(&self.groups[Self::groups_of(page)])
        {
            for group in Self::groups_of(page) {
                self.groups[group] = Group::default();
                self.claimable.remove(group);
            }
            self.entries.remove_page(page, memory);
            self.absent_pages.insert(page);
        }
    }

    pub(crate) fn release_empty_pages(&mut self, memory: &mut Memory) {
        (0..self.entries.page_count()).for_each(|page| self.release_if_empty(page, memory));
        self.forget_absent_tail();
    }

    /// Shortens the table, so that the next sweep does not pay for its former size.
    pub(crate) fn forget_absent_tail(&mut self) {
        while self.entries.pop_absent_page() {
            let pages = self.entries.page_count();
            self.absent_pages.remove(pages);
            self.groups.truncate(pages * GROUPS_PER_PAGE);
        }
        self.young_groups.retain(|&group| group < self.groups.len());
    }

    /// Every index that `select` picks from its group.
    pub(crate) fn indices(&self, select: impl Fn(&Group) -> u64) -> impl Iterator<Item = Index> {
        let groups = self.groups.iter().enumerate();
        groups.flat_map(move |(number, group)| {
            Bits(select(group)).map(move |at| Index::in_group(number, at))
        })
    }

    /// Whether `select` picks `index` from its group.
    #[inline]
    pub(crate) fn is(&self, index: Index, select: impl Fn(&Group) -> u64) -> bool {
        self.groups.get(index.group()).is_some_and(|group| select(group) & index.bit() != 0)
    }

    /// The number that weak references to this object carry, if there are any.
    #[inline]
    pub(crate) fn serial(&self, handle: Handle) -> Option<Serial> {
        self.entries.resolve(handle).filter(|entry| entry.meta().has(Flags::WEAK))?;
        let index = handle.index();
        Some(self.groups[index.group()].serials.as_ref()?[index.0 as usize % GROUP_LEN])
    }

    /// The same, giving the object a number if it has none.
    pub(crate) fn assign_serial(&mut self, handle: Handle) -> Option<Serial> {
        self.serial(handle).or_else(|| {
            let (entry, index) = (self.entries.resolve(handle)?, handle.index());
            let serials = &mut self.groups[index.group()].serials;
            let serials = serials.get_or_insert_with(|| Box::new([Serial::default(); GROUP_LEN]));
            let serial = stamps::next_serial();
            serials[index.0 as usize % GROUP_LEN] = serial;
            entry.add_flags_racing(Flags::WEAK);
            Some(serial)
        })
    }
}
