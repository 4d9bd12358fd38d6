//! The pages, the types and the serial numbers of one heap: all that it takes to get from an index
//! to an object.
//!
//! Invariants: the directory names exactly the pages that are here and whole. A page that the flat
//! table covers is thin, and lies in the flat table if it is whole.
#![allow(unsafe_code)]

use alloc::vec::Vec;

use super::Claim;
#[cfg(not(target_os = "none"))]
use super::Table;
use super::directory::{Directory, DirectoryRef, FlatRef};
use super::flat::Flat;
use super::page::{GROUPS_PER_PAGE, GroupSlots, Page, PageForm, PageKind, Slot};
use super::serials::Serials;
use crate::error::AllocErrorKind;
use crate::fallible::{FallibleVec, list_bytes};
use crate::handle::{Handle, Index, ShortHandle};
use crate::memory::Memory;
use crate::object::{Header, Location, Object, Types};
use crate::proof::{ManyThreads, OneThread, Stopped};

/// The pages of a table. Pages are removed, and objects move and die, only while the world is
/// stopped.
#[derive(Default)]
pub(crate) struct Slots {
    directory: Directory,
    flat: Flat,
    pages: Vec<Option<Page>>,
    pub(crate) types: Types,
    pub(crate) serials: Serials,
}

impl Slots {
    #[inline]
    pub(crate) fn directory(&self) -> DirectoryRef {
        self.directory.copy()
    }

    #[inline]
    pub(crate) fn flat(&self) -> FlatRef {
        self.flat.copy()
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: Index) -> Option<Slot<'_>> {
        // SAFETY: invariant 1: the directory is the present one, and changes only through
        // `&mut self`. So its rows can be read as if no other thread were running.
        let slot = unsafe { self.directory().slot(index, OneThread::assume()) }?;
        if slot.is_nowhere() { self.get_unlisted(index) } else { Some(slot) }
    }

    #[cold]
    #[inline(never)]
    fn get_unlisted(&self, index: Index) -> Option<Slot<'_>> {
        Some(self.group(index.group())?.slot(index.offset()))
    }

    pub(super) fn page_mut(&mut self, number: usize) -> Option<&mut Page> {
        self.pages.get_mut(number)?.as_mut()
    }

    /// The object in a slot of this heap, if its header passes `test`. The test must pass only live
    /// headers.
    #[inline(always)]
    fn object_if<'a>(
        &'a self,
        slot: Slot<'a>,
        test: impl FnOnce(Header) -> bool,
    ) -> Option<Object<'a>> {
        let (at, header) = slot.follow(ManyThreads);
        if test(header) {
            // SAFETY: invariant 2: the types are the present ones, and change only through `&mut
            // self`. Invariant 3: whoever holds the collector has borrowed the heap, so no `&mut`
            // to the value exists.
            unsafe { Object::new(at, header, self.types.rows(), OneThread::assume()) }
        } else {
            None
        }
    }

    /// The object at `index`, unless the slot is free or the object awaits its destructor.
    #[inline(always)]
    pub(crate) fn object(&self, index: Index) -> Option<Object<'_>> {
        self.object_if(self.get(index)?, Header::is_live)
    }

    /// The object that `handle` names, if it has not been swept.
    #[inline]
    pub(crate) fn resolve(&self, handle: Handle) -> Option<Object<'_>> {
        self.resolve_in(self.get(handle.index())?, handle)
    }

    #[inline]
    pub(crate) fn widen(&self, short: ShortHandle) -> Option<Handle> {
        short.widen(self.object(short.index())?.header().stamp())
    }

    /// As `resolve`, given the handle's slot.
    #[inline(always)]
    pub(crate) fn resolve_in<'a>(&'a self, slot: Slot<'a>, handle: Handle) -> Option<Object<'a>> {
        self.object_if(slot, |header| header.stamp() == handle.stamp() && header.is_live())
    }

    #[inline]
    pub(crate) fn location(&self, index: Index) -> Location {
        self.get(index).map_or(Location::Resident, |slot| slot.word().location())
    }

    /// The slot at `index` and its object, if that is in `location`. Otherwise the object is not
    /// touched.
    #[inline(always)]
    pub(crate) fn object_in(
        &self,
        location: Location,
        index: Index,
    ) -> Option<(Slot<'_>, Object<'_>)> {
        let slot = self.get(index).filter(|slot| slot.word().location() == location)?;
        Some((slot, self.object_if(slot, Header::is_live)?))
    }

    /// [`object_in`](Self::object_in) as a call, for the loops that seldom run.
    #[inline(never)]
    pub(crate) fn look_up_in(
        &self,
        location: Location,
        index: Index,
    ) -> Option<(Slot<'_>, Object<'_>)> {
        self.object_in(location, index)
    }

    #[inline(always)]
    pub(crate) fn page(&self, number: usize) -> Option<&Page> {
        self.pages.get(number)?.as_ref()
    }

    #[inline(always)]
    pub(crate) fn group(&self, group: usize) -> Option<GroupSlots<'_>> {
        Some(self.page(group / GROUPS_PER_PAGE)?.group(group))
    }

    pub(crate) fn page_count(&self) -> usize {
        self.pages.len()
    }

    /// Makes sure that adding this page takes no memory. Copies of the directory may then be out of
    /// date.
    pub(super) fn reserve_page(&mut self, number: usize) -> Result<(), AllocErrorKind> {
        self.pages.try_reserve((number + 1).saturating_sub(self.pages.len()))?;
        Ok(self.directory.reserve(number)?)
    }

    /// A whole page of free slots, to become the page with this number.
    #[inline(never)]
    pub(super) fn new_page(
        &self,
        number: usize,
        kind: PageKind,
        memory: &mut Memory,
    ) -> Result<Page, AllocErrorKind> {
        let flat = self.flat.page_memory(number).filter(|_| kind == PageKind::Thin);
        flat.map_or_else(|| Page::new(kind, memory), |chunk| Ok(Page::in_flat_table(chunk)))
    }

    /// Adds a reserved page where one is absent, or beyond the end. Copies of the directory may
    /// lack it.
    pub(super) fn add_page(&mut self, number: usize, page: Page) {
        self.pages.resize_with(self.pages.len().max(number + 1), || None);
        self.directory.set(number, Some(&page));
        self.pages[number] = Some(page);
    }

    /// Replaces a page that has no residents with `fresh`, and says whether it did. Unless the old
    /// page is folded, the world must be stopped, and every copy of the directory must then be
    /// refreshed.
    pub(super) fn replace_page(
        &mut self,
        number: usize,
        mut fresh: Page,
        memory: &mut Memory,
    ) -> bool {
        let old = self.pages[number].as_mut().filter(|old| fresh.take_words_of(old));
        let replaced = old.map(|old| {
            self.directory.set(number, Some(&fresh).filter(|page| page.form() == PageForm::Whole));
            core::mem::swap(old, &mut fresh);
        });
        fresh.release(memory);
        replaced.is_some()
    }

    /// The number of pages that the flat table covers.
    pub(super) fn flat_pages(&self) -> usize {
        self.flat.pages()
    }

    /// How many of the pages that the flat table covers are whole, and so use its memory.
    pub(super) fn flat_pages_in_use(&self) -> usize {
        (0..self.flat.pages()).filter(|&number| self.is_whole(number)).count()
    }

    fn is_whole(&self, number: usize) -> bool {
        self.page(number).is_some_and(|page| page.form() == PageForm::Whole)
    }

    /// Makes the flat table cover this many pages, which are all thin or absent. Without memory for
    /// that, it changes nothing.
    ///
    /// # Safety
    ///
    /// No other thread is running, and no thin slot is claimed. Every copy of the directory and of
    /// the flat table is refreshed before it is used again.
    pub(crate) unsafe fn resize_flat(&mut self, pages: usize, memory: &mut Memory) {
        let Ok(flat) = Flat::new(pages, memory) else { return };
        let covered = pages.max(self.flat.pages());
        let mut homes: Vec<(usize, Page)> = Vec::new();
        let has_room = homes.try_reserve_exact(covered).is_ok()
            && (0..covered).filter(|&number| self.is_whole(number)).all(|number| {
                let own = || Page::new(PageKind::Thin, memory).ok();
                let home = flat.page_memory(number).map(Page::in_flat_table).or_else(own);
                home.map(|home| homes.push((number, home))).is_some()
            });
        for (number, mut home) in homes {
            if has_room && let Some(page) = &mut self.pages[number] {
                assert_eq!(page.kind(), PageKind::Thin, "the flat table covers only thin pages");
                // SAFETY: the caller's promise, and both pages are whole and thin.
                unsafe { page.move_into(&mut home) };
                self.directory.set(number, Some(page));
            }
            home.release(memory);
        }
        if has_room { core::mem::replace(&mut self.flat, flat) } else { flat }.release(memory);
    }

    pub(super) fn list_bytes(&self) -> usize {
        self.directory.bytes() + list_bytes(&self.pages) + self.serials.bytes()
    }

    pub(super) fn shed_capacity(&mut self) {
        self.pages.shed_capacity();
        self.serials.shed_capacity();
    }

    /// Gives up a page whose slots are all free. Every copy of the directory must be refreshed
    /// before the world resumes.
    pub(super) fn remove_page(&mut self, number: usize, memory: &mut Memory, _: Stopped<'_>) {
        if let Some(page) = self.pages[number].take() {
            self.directory.set(number, None);
            page.release(memory);
        }
    }

    /// Forgets the last page if it is absent, and says whether it was.
    pub(super) fn pop_absent_page(&mut self) -> bool {
        self.pages.pop_if(|page| page.is_none()).is_some()
    }
}

// SAFETY: the invariant of `mutator/cache.rs`: a claim is only the address of some slots, which
// belong to its holder alone.
unsafe impl Send for Claim {}

/// The table, as the threads that share a collection's work see it.
#[cfg(not(target_os = "none"))]
#[derive(Clone, Copy)]
pub(crate) struct SharedTable<'a>(&'a Table);

// SAFETY: invariant 3: the table is borrowed, so only its marks and its headers change. Invariant
// 5: `new` took the proof that the values are `Send`, and only the marker that marks an object
// first traces it.
#[cfg(not(target_os = "none"))]
unsafe impl Sync for SharedTable<'_> {}

#[cfg(not(target_os = "none"))]
impl<'a> SharedTable<'a> {
    pub(crate) fn new(table: &'a Table, _: crate::proof::HoldsSend) -> Self {
        Self(table)
    }

    #[inline]
    pub(crate) fn get(&self) -> &'a Table {
        self.0
    }
}
