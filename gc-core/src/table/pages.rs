//! The entries themselves: pages of them, found through a directory.
//!
//! A page never moves while other threads run, so readers take no lock. Growing the table copies only
//! the directory, and a page with no object on it can go back to the system wherever it lies.

use std::mem;
use std::ptr::{self, NonNull};
use std::slice;

use super::{Entry, GROUP_LEN, Meta, Place};
use crate::bits::{Bits, low_bits};
use crate::error::AllocErrorKind;
use crate::handle::{Handle, Index};
use crate::memory::{Chunk, Memory, UNIT, hints};
use crate::object::Object;
use crate::sync::atomic::{AtomicPtr, Ordering};
use crate::tally::ENTRY_BYTES;

pub(super) const PAGE_LEN: usize = if cfg!(loom) { GROUP_LEN } else { UNIT / ENTRY_BYTES };

/// Stands in for every page that is not there. Only entries in use are ever written.
fn absent_page() -> *mut Entry {
    #[cfg(not(loom))]
    static PAGE: [Entry; PAGE_LEN] = [const { Entry::free() }; PAGE_LEN];
    #[cfg(loom)]
    loom::lazy_static! {
        static ref PAGE: [Entry; PAGE_LEN] = std::array::from_fn(|_| Entry::free());
    }
    PAGE.as_ptr().cast_mut()
}

/// A slot holds its page's address less the page's first index, so adding an index gives the entry.
fn biased(page: *mut Entry, number: usize) -> *mut Entry {
    page.wrapping_sub(number * PAGE_LEN)
}

/// A thread's copy of the way to the entries. It stays valid until the table next gives up a page or
/// moves its first one; pages added meanwhile may be missing from it.
#[derive(Clone, Copy)]
pub(crate) struct Directory {
    slots: *const AtomicPtr<Entry>,
    /// Every index below this leads to an entry.
    len: usize,
}

impl Default for Directory {
    fn default() -> Self {
        Self { slots: ptr::null(), len: 0 }
    }
}

impl Directory {
    /// A pointer to the entry at `index`, good for the rest of its page too.
    ///
    /// # Safety
    ///
    /// The copy is valid, and covers `index`.
    #[inline(always)]
    pub(crate) unsafe fn pointer_to(self, index: Index) -> *const Entry {
        let index = index.0 as usize;
        // SAFETY: the caller's promise.
        unsafe { (*self.slots.add(index / PAGE_LEN)).load(Ordering::Acquire).wrapping_add(index) }
    }

    /// # Safety
    ///
    /// The copy stays valid during `'a`. If not `shared`, no other thread is using the table.
    #[inline(always)]
    pub(crate) unsafe fn entry<'a>(self, index: Index, shared: bool) -> Option<&'a Entry> {
        let index = index.0 as usize;
        if index >= self.len {
            return None;
        }
        // SAFETY: invariant 1: the bounds check. `Acquire` pairs with the store of a new page.
        unsafe {
            let slot = &*self.slots.add(index / PAGE_LEN);
            #[cfg(not(loom))]
            if !shared {
                return Some(&*(*slot.as_ptr()).wrapping_add(index));
            }
            let _ = shared;
            Some(&*slot.load(Ordering::Acquire).wrapping_add(index))
        }
    }
}

/// An object whose entry has been cleared. Its destructor has not run, and its memory is not free.
pub(crate) struct Remains {
    pub(crate) value: NonNull<u8>,
    pub(crate) meta: Meta,
}

/// Objects move and die only through `&mut Entries`, or through an `unsafe` call.
#[derive(Default)]
pub(crate) struct Entries {
    directory: Directory,
    slots: Vec<AtomicPtr<Entry>>,
    /// Earlier directories, which other threads may still be reading. Together they are smaller
    /// than the present one.
    outgrown: Vec<Vec<AtomicPtr<Entry>>>,
    pages: Vec<Option<Chunk>>,
}

impl Entries {
    #[inline]
    pub(crate) fn directory(&self) -> Directory {
        self.directory
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: Index) -> Option<&Entry> {
        // SAFETY: the directory is the present one, and pages go only through `&mut self`.
        unsafe { self.directory.entry(index, true) }
    }

    /// The entry of the object that `handle` names, if it has not been freed.
    #[inline(always)]
    pub(crate) fn resolve(&self, handle: Handle) -> Option<&Entry> {
        self.get(handle.index()).filter(|entry| entry.meta().matches(handle.stamp()))
    }

    /// The entry at `index` and its object, unless it is free.
    #[inline(always)]
    pub(crate) fn occupant(&self, index: Index) -> Option<(&Entry, Object<'_>)> {
        let entry = self.get(index).filter(|entry| !entry.meta().is_free())?;
        // SAFETY: invariant 1: an entry in use names an object. Invariant 3: whoever holds the
        // collector has borrowed the heap, so no `&mut` to the value exists.
        Some((entry, unsafe { Object::at(NonNull::new_unchecked(entry.address()), true) }))
    }

    /// The same, if the object is in `place`. Otherwise the object is not touched.
    #[inline(always)]
    pub(crate) fn occupant_in(&self, place: Place, index: Index) -> Option<(&Entry, Object<'_>)> {
        self.get(index)
            .filter(|entry| entry.meta().place() == place)
            .and_then(|_| self.occupant(index))
    }

    /// Clears the entries of `group` that `dead` selects, with the world stopped.
    #[inline]
    pub(super) fn clear(&mut self, group: usize, dead: u64, mut bury: impl FnMut(Remains)) {
        let first = group * GROUP_LEN;
        let Some(Some(page)) = self.pages.get(first / PAGE_LEN) else { return };
        let size = size_of::<Entry>();
        let span = page.span().part(first % PAGE_LEN * size, GROUP_LEN * size);
        // SAFETY: the span is a run of entries. Invariant 3: with the world stopped, nothing else
        // refers to them.
        let entries =
            unsafe { slice::from_raw_parts_mut(span.start.cast::<Entry>().as_ptr(), GROUP_LEN) };
        if dead == low_bits(GROUP_LEN) && Entry::clear_if_no_remains(entries) {
            return;
        }
        for offset in Bits(dead) {
            let entry = mem::replace(&mut entries[offset], Entry::free());
            // SAFETY: this copy is ours alone.
            let meta = unsafe { entry.meta_unshared() };
            if meta.leaves_remains()
                && let Some(value) = NonNull::new(entry.address())
            {
                bury(Remains { value, meta });
            }
        }
    }

    /// The number of entries on the first page, which starts short in a heap that one thread uses.
    pub(super) fn first_page_len(&self) -> usize {
        self.pages
            .first()
            .and_then(Option::as_ref)
            .map_or(0, |page| page.len() / size_of::<Entry>())
    }

    pub(super) fn page_count(&self) -> usize {
        self.pages.len()
    }

    pub(super) fn has_page(&self, number: usize) -> bool {
        matches!(self.pages.get(number), Some(Some(_)))
    }

    /// Makes page `number` `len` entries long. A short page's entries move to the new one, which
    /// invalidates every copy of the directory.
    pub(super) fn set_page(
        &mut self,
        number: usize,
        len: usize,
        memory: &mut Memory,
    ) -> Result<(), AllocErrorKind> {
        self.pages.try_reserve(1)?;
        if number >= self.slots.len() {
            self.grow_directory()?;
        }
        let chunk = memory.take(len * size_of::<Entry>())?;
        hints::unpoison(chunk.span());
        let page = chunk.span().start.cast::<Entry>();
        // SAFETY: the chunk is ours, aligned, and `len` entries long.
        (0..len).for_each(|offset| unsafe { page.add(offset).write(Entry::free()) });
        if number == self.pages.len() {
            self.pages.push(None);
        }
        if let Some(short) = self.pages[number].replace(chunk) {
            // SAFETY: the new page is the longer, and only one thread uses a table with a short page.
            unsafe { page.cast().copy_from_nonoverlapping(short.span().start, short.len()) };
            memory.give(short);
        }
        self.slots[number].store(biased(page.as_ptr(), number), Ordering::Release);
        self.directory.len = if len < PAGE_LEN { len } else { self.slots.len() * PAGE_LEN };
        Ok(())
    }

    /// Gives up a page whose entries are all free, with the world stopped.
    pub(super) fn remove_page(&mut self, number: usize, memory: &mut Memory) {
        if let Some(chunk) = self.pages[number].take() {
            self.slots[number].store(biased(absent_page(), number), Ordering::Release);
            memory.give(chunk);
        }
    }

    /// Forgets the last page if it is absent, and says whether it was.
    pub(super) fn pop_absent_page(&mut self) -> bool {
        self.pages.pop_if(|page| page.is_none()).is_some()
    }

    fn grow_directory(&mut self) -> Result<(), AllocErrorKind> {
        let len = (self.slots.len() * 2).max(1);
        let mut slots = Vec::new();
        slots.try_reserve_exact(len)?;
        self.outgrown.try_reserve(1)?;
        slots.extend((0..len).map(|number| {
            let known = self.slots.get(number).map(|slot| slot.load(Ordering::Relaxed));
            AtomicPtr::new(known.unwrap_or_else(|| biased(absent_page(), number)))
        }));
        self.outgrown.push(mem::replace(&mut self.slots, slots));
        self.directory.slots = self.slots.as_ptr();
        Ok(())
    }
}
