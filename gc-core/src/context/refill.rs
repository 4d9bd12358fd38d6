//! Refilling a mutator's cache with slots and memory. None of this collects, or runs user code.

use super::Runtime;
use crate::error::{AllocErrorKind, Failure};
use crate::memory::{UNIT, Urgency};
use crate::mutator::{AllocRequest, Mutator, grow_flat_table_alone};
use crate::object::Header;
use crate::plan;
use crate::space::Spaces;
use crate::table::{GROUP_LEN, PageKind};

/// The most groups of slots that a mutator claims at once: about as many objects as a buffer holds.
const MOST_CLAIMS: usize = if cfg!(loom) { 1 } else { 32 };
/// On a shared heap, each refill fetches the runtime from another core's cache while the others
/// wait. So a thread claims up to this many times as much, but no more than this fraction of the
/// heap.
const MOST_BATCHES: usize = 4;
const SHARE_OF_HEAP: usize = 64;
/// The most pages that one refill can claim.
#[cfg(not(target_os = "none"))]
pub(super) const MOST_PAGES: usize = MOST_BATCHES * MOST_CLAIMS / crate::table::GROUPS_PER_PAGE;

/// Whether a claim may add a page to the table.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pages {
    MayGrow,
    Existing,
}

impl Runtime {
    /// Refills the mutator's cache with room for this object and for later ones. It charges the
    /// object's outside bytes to the account, so the object must be made next.
    pub(super) fn refill(
        &mut self,
        mutator: &Mutator,
        request: AllocRequest,
        urgency: Urgency,
    ) -> Result<(), Failure> {
        self.flush_counters(mutator);
        if !mutator.cache.find_slot(PageKind::Thin) {
            self.plan
                .review_placement(self.pacer.nursery_capacity(&self.collector), &self.collector);
            mutator.cache.set_pretenured(self.plan.pretenured());
        }
        // The object's own buffers must fit in the total too. The next flush recomputes
        // `limit.outside` from the account.
        let limit = &mut self.collector.spaces_mut().memory.limit;
        limit.outside = limit.total.map_or(0, |_| limit.outside.saturating_add(request.outside));
        let refilled = self.take_with(urgency, &mut |runtime| {
            let Spaces { table, memory, .. } = runtime.collector.spaces_mut();
            memory.make_room_outside(0)?;
            let header = mutator.learn_type(request.descriptor, table)?;
            runtime.stock(mutator, request, header)
        });
        if refilled.is_ok() {
            self.collector.account().charge(request.outside);
        }
        // A large object may make a collection due all by itself.
        if request.class().is_none() || self.config.total_limit.is_some() {
            self.flush_counters(mutator);
        }
        self.sync(mutator);
        refilled
    }

    /// The kind of sized page that the object should be born in, if any.
    pub(super) fn wanted_page(&self, mutator: &Mutator, request: AllocRequest) -> Option<PageKind> {
        let limit = self.collector.memory().limit();
        let is_pretenured = request.class().is_some_and(|class| mutator.cache.is_pretenured(class));
        request.sized_page().filter(|&kind| is_pretenured && plan::can_afford(kind, limit))
    }

    /// Tries where the plan wants the object, and then anywhere that it fits.
    fn stock(
        &mut self,
        mutator: &Mutator,
        request: AllocRequest,
        header: Header,
    ) -> Result<(), AllocErrorKind> {
        let (sized, limit) = (request.sized_page(), self.collector.memory().limit());
        if let Some(kind) = self.wanted_page(mutator, request) {
            if self.plan.moves_old_objects() {
                self.collector.spaces_mut().memory.limit.for_compaction =
                    plan::room_to_compact(limit);
            }
            if self.claim_slots(mutator, kind, Pages::MayGrow).is_ok() {
                return Ok(());
            }
        }
        self.stock_forwarded(mutator, request, header).or_else(|refusal| {
            self.claim_slots(mutator, sized.ok_or(refusal)?, Pages::Existing).or(Err(refusal))
        })
    }

    /// Gives the mutator a thin slot, and memory in the bump space or the block space.
    fn stock_forwarded(
        &mut self,
        mutator: &Mutator,
        request: AllocRequest,
        header: Header,
    ) -> Result<(), AllocErrorKind> {
        self.claim_slots(mutator, PageKind::Thin, Pages::MayGrow)?;
        let (cache, capacity) = (&mutator.cache, self.pacer.nursery_capacity(&self.collector));
        let Spaces { blocks, memory, .. } = self.collector.spaces_mut();
        let Some(class) = request.class() else {
            cache.hold_large_room(request, header, blocks.take_cell(request.footprint, memory)?);
            return Ok(());
        };
        if request.sized_page().is_some_and(|kind| cache.find_slot(kind))
            || cache.has_memory_for(class, request.footprint)
        {
            return Ok(());
        }
        if !cache.is_pretenured(class)
            && let Some(buffer) = self.plan.take_buffer(request.footprint, capacity, memory)
        {
            cache.set_buffer(buffer);
            return Ok(());
        }
        cache.set_run(class, || blocks.take_run(class, memory))
    }

    /// How many groups of this kind a mutator may claim at once.
    pub(super) fn most_claims(&self, kind: PageKind) -> usize {
        let affordable = self.collector.memory().in_use() / SHARE_OF_HEAP / UNIT;
        let batches = if self.alone.is_some() { 1 } else { affordable.clamp(1, MOST_BATCHES) };
        batches * (UNIT / (GROUP_LEN * kind.stride())).clamp(1, MOST_CLAIMS)
    }

    /// Makes sure that the mutator has a free slot of this kind.
    fn claim_slots(
        &mut self,
        mutator: &Mutator,
        kind: PageKind,
        pages: Pages,
    ) -> Result<(), AllocErrorKind> {
        let cache = &mutator.cache;
        if cache.find_slot(kind) {
            return Ok(());
        }
        let batch = cache.next_batch(kind, self.most_claims(kind))?;
        let Spaces { table, memory, .. } = self.collector.spaces_mut();
        if !cache.claim(kind, batch, table)? {
            let grown = match pages {
                Pages::MayGrow => table.grow(kind, memory),
                Pages::Existing => Err(AllocErrorKind::HeapLimit),
            };
            if grown.is_err() {
                table.offer_every_free_slot();
            } else if let (PageKind::Thin, Some(alone), false) = (kind, self.alone, self.is_viewed)
            {
                grow_flat_table_alone(mutator, table, memory, alone);
            }
            if !cache.claim(kind, batch, table)? {
                return Err(grown.expect_err("a new page has free slots"));
            }
        }
        cache.find_slot(kind);
        Ok(())
    }
}
