//! The pages, the types and the serial numbers of one heap: all that it takes to get from an index to an object.
//!
//! Invariant: the directory names exactly the pages that are here and whole.

use alloc::vec::Vec;

use super::directory::{Directory, DirectoryRef};
use super::page::{GROUPS_PER_PAGE, GroupSlots, Page, PageForm};
use super::serials::Serials;
use super::slot::Slot;
use crate::error::AllocErrorKind;
use crate::fallible::{FallibleVec, list_bytes};
use crate::handle::{Handle, Index, ShortHandle};
use crate::memory::Memory;
use crate::object::{Header, Location, Object, Types};

/// Pages go, and objects move and die, only while the world is stopped.
#[derive(Default)]
pub(crate) struct Slots {
    directory: Directory,
    pages: Vec<Option<Page>>,
    pub(crate) types: Types,
    pub(crate) serials: Serials,
}

impl Slots {
    #[inline]
    pub(crate) fn directory(&self) -> DirectoryRef {
        self.directory.copy()
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: Index) -> Option<Slot<'_>> {
        // SAFETY: invariant 1: the directory is the present one, and changes only through `&mut self`.
        let slot = unsafe { self.directory().slot(index, false) }?;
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

    /// The object in a slot of this heap, if its header passes `test`, which passes only live ones.
    #[inline(always)]
    fn object_if<'a>(
        &'a self,
        slot: Slot<'a>,
        test: impl FnOnce(Header) -> bool,
    ) -> Option<Object<'a>> {
        // SAFETY: invariant 2: the types are the present ones. Invariant 3: whoever holds the collector
        // has borrowed the heap, so no `&mut` to the value exists.
        unsafe {
            let (at, header) = slot.follow(true, || {});
            if test(header) { Object::new(at, header, self.types.rows(), false) } else { None }
        }
    }

    /// The object at `index`, unless the slot is free or the object awaits its destructor.
    #[inline(always)]
    pub(crate) fn object(&self, index: Index) -> Option<Object<'_>> {
        self.object_if(self.get(index)?, Header::is_live)
    }

    /// The object that `handle` names, if it has not been swept.
    #[inline(always)]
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

    #[inline(always)]
    pub(crate) fn location(&self, index: Index) -> Location {
        self.get(index).map_or(Location::Resident, |slot| slot.word().location())
    }

    /// The slot at `index` and its object, if that is in `location`. Otherwise the object is not touched.
    #[inline(always)]
    pub(crate) fn object_in(
        &self,
        location: Location,
        index: Index,
    ) -> Option<(Slot<'_>, Object<'_>)> {
        let slot = self.get(index).filter(|slot| slot.word().location() == location)?;
        Some((slot, self.object_if(slot, Header::is_live)?))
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

    /// Makes sure that adding this page takes no memory. Copies of the directory may then be out of date.
    pub(super) fn reserve_page(&mut self, number: usize) -> Result<(), AllocErrorKind> {
        self.pages.try_reserve(1)?;
        Ok(self.directory.reserve(number)?)
    }

    /// Adds a reserved page where one is absent, or at the end. Copies of the directory may lack it.
    pub(super) fn add_page(&mut self, number: usize, page: Page) {
        if number == self.pages.len() {
            self.pages.push(None);
        }
        self.directory.set(number, Some(&page));
        self.pages[number] = Some(page);
    }

    /// Puts the new page `fresh` in the place of one that has no residents, and says whether it did. Unless
    /// that one is folded, the world is stopped, and every copy of the directory must then be refreshed.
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
        memory.give(fresh.into_chunk());
        replaced.is_some()
    }

    pub(super) fn list_bytes(&self) -> usize {
        self.directory.bytes() + list_bytes(&self.pages) + self.serials.bytes()
    }

    pub(super) fn shed_capacity(&mut self) {
        self.pages.shed_capacity();
        self.serials.shed_capacity();
    }

    /// Gives up a page whose slots are all free, with the world stopped. Every copy of the directory
    /// must be refreshed before the world resumes.
    pub(super) fn remove_page(&mut self, number: usize, memory: &mut Memory) {
        if let Some(page) = self.pages[number].take() {
            self.directory.set(number, None);
            memory.give(page.into_chunk());
        }
    }

    /// Forgets the last page if it is absent, and says whether it was.
    pub(super) fn pop_absent_page(&mut self) -> bool {
        self.pages.pop_if(|page| page.is_none()).is_some()
    }
}
