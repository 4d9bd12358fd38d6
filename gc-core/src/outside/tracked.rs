//! The records of objects that are slow to weigh, and so are weighed in full only now and then.
//!
//! The records are kept by page of the table, so that no step grows or frees more than one page's.

use alloc::vec::Vec;
use core::mem;

use super::Generation;
use crate::fallible::{FallibleVec, list_bytes};
use crate::handle::Handle;

#[derive(Clone, Copy)]
pub(crate) struct Tracked {
    /// The outside bytes that the account holds for the object.
    pub(crate) counted: usize,
    pub(crate) updates_left: usize,
}

struct Record {
    handle: Handle,
    tracked: Tracked,
    /// Promotion weighs the object afresh, which makes the record stale.
    generation: Generation,
}

/// One page's records, in order of index. A slot has at most one.
type Page = Vec<Record>;

#[derive(Default)]
pub(super) struct Records {
    current: Vec<Page>,
    /// The records from before the last full collection, which are waiting to be freed.
    outdated: Vec<Page>,
    /// The bytes in the pages of both lists.
    page_bytes: usize,
}

fn search(page: &Page, handle: Handle) -> Result<usize, usize> {
    page.binary_search_by_key(&handle.index().0, |record| record.handle.index().0)
}

impl Records {
    /// The record of an object, unless it was made in another generation than the object's `now`.
    #[inline]
    pub(super) fn get(&self, handle: Handle, now: impl FnOnce() -> Generation) -> Option<Tracked> {
        let page = self.current.get(handle.index().page())?;
        let record = &page[search(page, handle).ok()?];
        (record.handle == handle && record.generation == now()).then_some(record.tracked)
    }

    /// Stores a record, if there is memory for it.
    pub(super) fn insert(&mut self, handle: Handle, tracked: Tracked, generation: Generation) {
        let (record, number) = (Record { handle, tracked, generation }, handle.index().page());
        while self.current.len() <= number {
            let Ok(()) = self.current.try_push(Page::new()) else { return };
        }
        let page = &mut self.current[number];
        let before = list_bytes(page);
        match search(page, handle) {
            Ok(position) => page[position] = record,
            Err(position) if page.try_reserve(1).is_ok() => page.insert(position, record),
            Err(_) => {}
        }
        self.page_bytes += list_bytes(page) - before;
    }

    /// Forgets every record, and leaves their memory to `trim_once`.
    pub(super) fn outdate(&mut self) {
        // The cycle that outdated the earlier ones has freed them, unless it was cut short.
        while self.trim_once() {}
        mem::swap(&mut self.current, &mut self.outdated);
    }

    /// Frees the outdated records of one page, and says whether there were any.
    #[inline(never)]
    pub(super) fn trim_once(&mut self) -> bool {
        while let Some(page) = self.outdated.pop() {
            self.page_bytes -= list_bytes(&page);
            if !page.is_empty() {
                return true;
            }
        }
        self.outdated = Vec::new();
        false
    }

    pub(super) fn bytes(&self) -> usize {
        self.page_bytes + list_bytes(&self.current) + list_bytes(&self.outdated)
    }
}
