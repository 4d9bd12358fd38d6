//! The two ways from an index to its slot: straight into the flat table, or through the directory,
//! which has each page's address and stride.
//!
//! Invariant: while other threads run, a page is only ever added, so they read it without a lock.
//! Growing the table copies the directory and no page.
#![allow(unsafe_code)]

use alloc::collections::TryReserveError;
use alloc::vec::Vec;
use core::hint::cold_path;
use core::mem;
use core::ptr::{self, NonNull};

use super::page::{PAGE_LEN, Page, Slot};
use crate::fallible::list_bytes;
use crate::handle::Index;
use crate::object::{AtomicWord, Header, Location};
use crate::platform::hints;
use crate::platform::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};
use crate::proof::Threads;

/// How far ahead an access prefetches: as much as a core can stream during one miss.
const BYTES_AHEAD: usize = 2048;
/// How many slots ahead an access prefetches among the objects of the block space: about as many
/// misses as a core can have in flight. Those objects lie in the order of their slots and may be
/// large, so a distance in bytes would seldom land on a header.
const SLOTS_AHEAD: usize = 32;

/// A copy of the flat table's address and length. It is valid until the flat table is resized.
#[derive(Clone, Copy)]
pub(crate) struct FlatRef {
    pub(super) first: NonNull<AtomicWord>,
    pub(super) len: usize,
}

impl Default for FlatRef {
    fn default() -> Self {
        Self { first: NonNull::dangling(), len: 0 }
    }
}

impl FlatRef {
    /// The header that the slot at `index` points at, if the slot is here and in use.
    ///
    /// # Safety
    ///
    /// The copy is valid.
    #[inline(always)]
    pub(crate) unsafe fn target(
        self,
        index: Index,
        threads: impl Threads,
    ) -> Option<NonNull<AtomicWord>> {
        let index = index.0 as usize;
        if index >= self.len {
            cold_path();
            return None;
        }
        // SAFETY: invariant 1: the slot is in bounds, and a forwarding word points at a header.
        unsafe {
            let word = self.first.add(index).as_ref().read(threads);
            if !word.is_forwarding() {
                cold_path();
                return None;
            }
            Some(NonNull::new_unchecked(word.target()))
        }
    }
}

// SAFETY: a `FlatRef` is only an address and a length. Each method that reads through it takes its
// caller's promise that the copy is valid.
unsafe impl Send for FlatRef {}
// SAFETY: a `DirectoryRef` too is read only on its caller's promise that the copy is valid.
unsafe impl Send for DirectoryRef {}

/// One page's entry in the directory. An absent page has a stride of zero, so that every index
/// leads to one free word.
#[repr(C)]
struct Row {
    /// Where the slot of index zero would be, so that any of the page's indices can be added to it.
    origin: AtomicPtr<AtomicWord>,
    stride: AtomicUsize,
}

impl Row {
    fn new(origin: *mut AtomicWord, stride: usize) -> Self {
        Self { origin: AtomicPtr::new(origin), stride: AtomicUsize::new(stride) }
    }
}

/// A copy of the directory's address and length. It is valid until the table next gives up a page.
/// Pages that were added since the copy was made may be missing from it.
#[derive(Clone, Copy, Default)]
pub(crate) struct DirectoryRef {
    rows: *const Row,
    len: usize,
}

/// A row as it was read.
#[derive(Clone, Copy)]
struct PageRef {
    origin: *mut AtomicWord,
    stride: usize,
}

impl PageRef {
    /// # Safety
    ///
    /// `index` is in this page, which stays in the table during `'a`.
    #[inline(always)]
    unsafe fn slot<'a>(self, index: usize) -> Slot<'a> {
        // SAFETY: the caller's promise. Invariant 1: every page has `PAGE_LEN` slots.
        unsafe { Slot::at(self.origin.wrapping_byte_add(index.wrapping_mul(self.stride))) }
    }
}

impl DirectoryRef {
    /// # Safety
    ///
    /// The copy stays valid during `'a`.
    #[inline(always)]
    pub(crate) unsafe fn slot<'a>(self, index: Index, threads: impl Threads) -> Option<Slot<'a>> {
        let index = index.0 as usize;
        // SAFETY: the caller's promise.
        unsafe { Some(self.page_of(index, threads)?.slot(index)) }
    }

    /// The header that the slot at `index` holds or leads to, and its address.
    ///
    /// Objects that were made together tend to be read together, but in an order that defeats the
    /// processor's own prefetcher. So this also prefetches an object that was made a little later.
    ///
    /// # Safety
    ///
    /// As for `slot`.
    #[inline(always)]
    pub(crate) unsafe fn header(
        self,
        index: Index,
        threads: impl Threads,
    ) -> Option<(NonNull<AtomicWord>, Header)> {
        let index = index.0 as usize;
        // SAFETY: the caller's promise. Both indices are in the same page. Invariant 1: a
        // forwarding word points at a header.
        unsafe {
            let page = self.page_of(index, threads)?;
            let slot = page.slot(index);
            let (here, word) = (slot.start().addr().get(), slot.first_word().read(threads));
            if !word.is_forwarding() {
                hints::prefetch(here.wrapping_add(BYTES_AHEAD));
                return Some((slot.start().cast(), word.header()));
            }
            // This keeps the path of a resident object free of jumps.
            cold_path();
            // Thin slots are smaller than objects, so they are prefetched half as far ahead.
            hints::prefetch(here.wrapping_add(BYTES_AHEAD / 2));
            let at = NonNull::new_unchecked(word.target());
            if word.location() == Location::Block {
                let later =
                    index / PAGE_LEN * PAGE_LEN + index.wrapping_add(SLOTS_AHEAD) % PAGE_LEN;
                hints::prefetch(page.slot(later).first_word().read(threads).target().addr());
            } else {
                hints::prefetch(at.addr().get().wrapping_add(BYTES_AHEAD));
            }
            Some((at, at.as_ref().read(threads).header()))
        }
    }

    /// # Safety
    ///
    /// As for `slot`.
    #[inline(always)]
    unsafe fn page_of<T: Threads>(self, index: usize, _: T) -> Option<PageRef> {
        if index / PAGE_LEN >= self.len {
            return None;
        }
        // SAFETY: invariant 1: the page's number is in bounds.
        unsafe {
            let row = &*self.rows.add(index / PAGE_LEN);
            let (origin, stride) = if T::MANY || cfg!(loom) {
                // `Acquire` pairs with `set`. While the stride is zero, the origin may be the
                // absent page's or the new page's.
                match row.stride.load(Ordering::Acquire) {
                    0 => return None,
                    stride => (row.origin.load(Ordering::Relaxed), stride),
                }
            } else {
                let origin = ptr::from_ref(&row.origin).cast::<*mut AtomicWord>();
                (origin.read(), ptr::from_ref(&row.stride).cast::<usize>().read())
            };
            Some(PageRef { origin, stride })
        }
    }
}

#[derive(Default)]
pub(super) struct Directory {
    copy: DirectoryRef,
    rows: Vec<Row>,
    /// Earlier directories, which other threads may still be reading. Together they are smaller
    /// than the present one.
    outgrown: Vec<Vec<Row>>,
}

impl Directory {
    #[inline(always)]
    pub(super) fn copy(&self) -> DirectoryRef {
        self.copy
    }

    pub(super) fn bytes(&self) -> usize {
        2 * list_bytes(&self.rows)
    }

    /// Makes sure that page `number` has a row.
    pub(super) fn reserve(&mut self, number: usize) -> Result<(), TryReserveError> {
        if number < self.rows.len() {
            return Ok(());
        }
        let (mut rows, len) = (Vec::new(), (number + 1).next_power_of_two());
        rows.try_reserve_exact(len)?;
        self.outgrown.try_reserve(1)?;
        rows.extend(self.rows.iter().map(|row| {
            Row::new(row.origin.load(Ordering::Relaxed), row.stride.load(Ordering::Relaxed))
        }));
        rows.resize_with(len, || Row::new(AtomicWord::nowhere(), 0));
        self.outgrown.push(mem::replace(&mut self.rows, rows));
        self.copy = DirectoryRef { rows: self.rows.as_ptr(), len };
        Ok(())
    }

    /// Publishes a page, or its absence. The world must be stopped, unless the page was absent
    /// until now.
    // It runs once for a page, and has several callers.
    #[inline(never)]
    pub(super) fn set(&mut self, number: usize, page: Option<&Page>) {
        let (origin, stride) = page.map_or((AtomicWord::nowhere(), 0), |page| {
            let stride = page.kind().stride();
            (page.first_slot().wrapping_byte_sub((number * PAGE_LEN).wrapping_mul(stride)), stride)
        });
        self.rows[number].origin.store(origin, Ordering::Relaxed);
        self.rows[number].stride.store(stride, Ordering::Release);
    }
}
