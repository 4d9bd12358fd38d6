//! The part of a sweep that threads can share: writing the free word to the slots of dead objects.
//!
//! That is most of a sweep's time, and needs nothing but the slots. Destructors, cells and the bitmaps are left to
//! the sweep itself, on one thread.
//!
//! Invariant: that sweep follows in the same pause, over the same pages, and finds the same objects dead.
#![allow(unsafe_code)]

use alloc::vec::Vec;
use core::sync::atomic::{AtomicU8, Ordering};

use super::Collector;
use super::mark::{Generations, Pass};
use crate::fallible::FallibleVec;
use crate::table::{GROUPS_PER_PAGE, Table, groups_of};

/// A thread takes this many pages at a time: some microseconds of work.
const PAGES_AT_A_TIME: usize = if cfg!(loom) { 1 } else { 8 };

/// The groups of one page whose dead slots are free already, one bit each.
#[derive(Clone, Copy, Default)]
pub(super) struct Cleared(u8);

static_assertions::const_assert!(GROUPS_PER_PAGE <= u8::BITS as usize);

impl Cleared {
    #[cfg_attr(loom, expect(clippy::modulo_one, reason = "a page has one group there"))]
    fn bit(group: usize) -> u8 {
        1 << (group % GROUPS_PER_PAGE)
    }

    #[inline(always)]
    pub(super) fn contains(self, group: usize) -> bool {
        self.0 & Self::bit(group) != 0
    }
}

/// What has been cleared in each page of a sweep. It is empty if nothing has.
#[derive(Default)]
pub(super) struct Presweep(Vec<AtomicU8>);

impl Presweep {
    #[inline]
    pub(super) fn at(&self, position: usize) -> Cleared {
        Cleared(self.0.get(position).map_or(0, |cleared| cleared.load(Ordering::Relaxed)))
    }
}

struct Pages<'a> {
    table: &'a Table,
    /// The pages of a young sweep. A full one has them all.
    young: Option<&'a [usize]>,
    scribbles: bool,
}

// SAFETY: the table is borrowed, so nothing in it changes but the slots, and each page goes to one thread. No value
// is read or dropped.
unsafe impl Sync for Pages<'_> {}

impl Pages<'_> {
    fn len(&self) -> usize {
        self.young.map_or(self.table.slots.page_count(), <[usize]>::len)
    }

    fn number(&self, position: usize) -> usize {
        self.young.map_or(position, |young| young[position])
    }

    fn bytes(&self) -> usize {
        let pages =
            (0..self.len()).filter_map(|position| self.table.slots.page(self.number(position)));
        pages.map(|page| page.kind().page_bytes()).sum()
    }

    fn clear(&self, position: usize) -> Cleared {
        let number = self.number(position);
        let Some(page) = self.table.slots.page(number) else { return Cleared::default() };
        let generation = if self.young.is_some() { Generations::YOUNG } else { Generations::OLD };
        let cleared = groups_of(number).filter(|&group| {
            let dead = generation.white(&self.table.groups[group]);
            // SAFETY: invariant 3: the world is stopped, and marking is over. No page is listed twice.
            dead != 0 && unsafe { page.group(group).clear_if_plain(dead, self.scribbles) }
        });
        Cleared(cleared.map(Cleared::bit).sum())
    }
}

impl Collector {
    /// Clears what it can of the pages that `pass` is about to sweep, if that is worth sharing.
    pub(super) fn presweep(&mut self, pass: Pass) -> Presweep {
        let (table, scribbles) = (&self.spaces.table, self.spaces.memory.scribbles());
        let pages =
            Pages { table, young: (pass == Pass::Young).then(|| table.young_pages()), scribbles };
        let (len, mut cleared) = (pages.len(), Vec::<AtomicU8>::new());
        if self.team.would_help(pass, || pages.bytes()) && cleared.try_fill_to(len).is_ok() {
            self.team.for_each(len.div_ceil(PAGES_AT_A_TIME), &|part| {
                for position in (part * PAGES_AT_A_TIME..len).take(PAGES_AT_A_TIME) {
                    cleared[position].store(pages.clear(position).0, Ordering::Relaxed);
                }
            });
        }
        Presweep(cleared)
    }
}
