//! Adding pages to a shared heap's table without holding its lock.
//!
//! Page faults, and a write to each slot of a new page, are most of what a refill costs where
//! objects live long. The thread counts as running throughout, so no collection finds the work half
//! done.

use std::array;

use super::Runtime;
use super::refill::MOST_PAGES;
use super::shared::Membership;
use super::world::Locked;
use crate::error::Failure;
use crate::memory::Urgency;
use crate::mutator::{AllocRequest, Mutator};
use crate::space::Spaces;
use crate::table::{GROUPS_PER_PAGE, Page, PageKind};

impl Runtime {
    /// The kind of page that a refill would have to add, when the heap is far from its limit.
    fn missing_page(&mut self, mutator: &Mutator, request: AllocRequest) -> Option<PageKind> {
        let kind = self.wanted_page(mutator, request)?;
        let Spaces { table, memory, .. } = self.collector.spaces_mut();
        let is_roomy = memory.room() >= memory.limit.nearer().bytes / 2;
        (is_roomy && !mutator.cache.find_slot(kind) && table.lacks(kind)).then_some(kind)
    }
}

impl Membership {
    /// Adds the pages that the refill needs, and then refills. Whatever fails at first, the refill
    /// tries again and reports.
    pub(super) fn refill(
        &self,
        mutator: &Mutator,
        request: AllocRequest,
        urgency: Urgency,
    ) -> Result<(), Failure> {
        let mut state = self.world.lock();
        if self.world.has_company()
            && let Some(kind) = state.runtime.missing_page(mutator, request)
        {
            state = self.add_pages(self.add_region(state, kind), kind);
        }
        state.runtime.refill(mutator, request, urgency)
    }

    /// Threads that each make their own region do not wait for the same huge page.
    fn add_region<'a>(&'a self, mut state: Locked<'a>, kind: PageKind) -> Locked<'a> {
        if let Some(make) =
            state.runtime.collector.spaces_mut().memory.order_region(kind.page_bytes())
        {
            drop(state);
            let region = make();
            state = self.world.lock();
            region.and_then(|region| state.runtime.collector.spaces_mut().memory.adopt(region));
        }
        state
    }

    /// Adds one page, and as many more as one refill can claim and the spare memory holds.
    fn add_pages<'a>(&'a self, mut state: Locked<'a>, kind: PageKind) -> Locked<'a> {
        let (wanted, len) = (state.runtime.most_claims(kind) / GROUPS_PER_PAGE, kind.page_bytes());
        let memory = &mut state.runtime.collector.spaces_mut().memory;
        let chunks: [_; MOST_PAGES] = array::from_fn(|taken| {
            let goes_on = taken == 0 || taken < wanted && memory.has_spare(len);
            goes_on.then(|| memory.take(len).ok())?
        });
        drop(state);
        let pages = chunks.map(|chunk| Some(Page::in_chunk(kind, chunk?)));
        state = self.world.lock();
        let Spaces { table, memory, .. } = state.runtime.collector.spaces_mut();
        pages.into_iter().flatten().for_each(|page| table.add(page, memory));
        state
    }
}
