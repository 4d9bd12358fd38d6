//! Refilling a mutator's cache with slots and memory. None of this collects, or runs user code.

use super::Runtime;
use crate::error::{AllocErrorKind, Failure};
use crate::memory::{UNIT, Urgency};
use crate::mutator::{AllocRequest, Mutator, Reservation};
use crate::object::{Header, Location};
use crate::policy::pretenuring;
use crate::space::Spaces;
use crate::table::{GROUP_LEN, PageKind};

/// The most groups of slots that a mutator takes at once: about as many objects as a buffer holds.
const MOST_CLAIMS: usize = if cfg!(loom) { 1 } else { 32 };
/// On a shared heap, each refill fetches the runtime from another core's cache while the others wait. So a thread takes
/// up to this many times as much, but no more than this fraction of the heap.
const MOST_BATCHES: usize = 4;
const SHARE_OF_HEAP: usize = 64;
/// The most pages that one refill can claim.
#[cfg(not(target_os = "none"))]
pub(crate) const MOST_PAGES: usize = MOST_BATCHES * MOST_CLAIMS / crate::table::GROUPS_PER_PAGE;

/// Whether a claim may add a page to the table.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Pages {
    MayGrow,
    Existing,
}

impl Runtime {
    /// Room for one object, and more for the next ones.
    pub(crate) fn refill(
        &mut self,
        mutator: &Mutator,
        request: AllocRequest,
        urgency: Urgency,
    ) -> Result<Reservation, Failure> {
        self.collector.flush_counters(mutator);
        if !mutator.cache.find_slot(PageKind::Thin) {
            self.plan.review_placement(&self.collector);
            mutator.cache.set_pretenured(self.plan.pretenured());
        }
        // The contents' own buffers are not in the ledger until there is room for them too.
        let limit = &mut self.collector.spaces.memory.limit;
        limit.outside = limit.total.map_or(0, |_| limit.outside.saturating_add(request.outside));
        let reservation = self.take_with(urgency, |runtime| {
            runtime.collector.spaces.memory.make_room_outside(0)?;
            let header =
                mutator.learn_type(request.descriptor, &mut runtime.collector.spaces.table)?;
            runtime.reserve(mutator, request, header)
        });
        let reservation = reservation.map_err(|kind| self.failure(kind, urgency));
        if reservation.is_ok() {
            mutator.cache.add_owned(request.outside as i128);
        }
        // A large object may make a collection due all by itself.
        if request.class().is_none() || self.config.total_limit.is_some() {
            self.collector.flush_counters(mutator);
        }
        self.sync(mutator);
        reservation
    }

    /// The kind of sized page that the object should be born in, if any.
    fn wanted_page(&self, mutator: &Mutator, request: AllocRequest) -> Option<PageKind> {
        let limit = self.collector.spaces.memory.limit();
        let is_pretenured = request.class().is_some_and(|class| mutator.cache.is_pretenured(class));
        request.sized_page().filter(|&kind| is_pretenured && pretenuring::can_afford(kind, limit))
    }

    /// The same if a refill would have to add one, and no limit is near enough to have a say.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn missing_page(
        &mut self,
        mutator: &Mutator,
        request: AllocRequest,
    ) -> Option<PageKind> {
        let kind = self.wanted_page(mutator, request)?;
        let Spaces { table, memory, .. } = &mut self.collector.spaces;
        let is_roomy = memory.room() >= memory.limit.nearer().bytes / 2;
        (is_roomy && !mutator.cache.find_slot(kind) && table.lacks(kind)).then_some(kind)
    }

    /// Tries where the plan wants the object, and then anywhere that it fits.
    fn reserve(
        &mut self,
        mutator: &Mutator,
        request: AllocRequest,
        header: Header,
    ) -> Result<Reservation, AllocErrorKind> {
        let (sized, limit) = (request.sized_page(), self.collector.spaces.memory.limit());
        let wanted = self.wanted_page(mutator, request);
        if wanted.is_some() && self.plan.moves_old_objects() {
            self.collector.spaces.memory.limit.for_compaction = pretenuring::room_to_compact(limit);
        }
        let resident = |kind: Option<PageKind>, pages, runtime: &mut Self| {
            runtime.claim_slots(mutator, kind?, pages).ok()?;
            mutator.cache.reserve_from_cache(request)
        };
        if let Some(reservation) = resident(wanted, Pages::MayGrow, self) {
            return Ok(reservation);
        }
        self.reserve_forwarded(mutator, request, header)
            .or_else(|refusal| resident(sized, Pages::Existing, self).ok_or(refusal))
    }

    fn reserve_forwarded(
        &mut self,
        mutator: &Mutator,
        request: AllocRequest,
        header: Header,
    ) -> Result<Reservation, AllocErrorKind> {
        self.claim_slots(mutator, PageKind::Thin, Pages::MayGrow)?;
        let Spaces { blocks, memory, .. } = &mut self.collector.spaces;
        let reservation = match (request.class(), mutator.cache.reserve_from_cache(request)) {
            (_, Some(reservation)) => Some(reservation),
            (Some(class), None) => {
                let may_move = !mutator.cache.is_pretenured(class);
                match may_move.then(|| self.plan.take_buffer(request.footprint, memory)).flatten() {
                    Some(buffer) => mutator.cache.set_buffer(buffer),
                    None => mutator.cache.set_run(class, || blocks.take_run(class, memory))?,
                }
                mutator.cache.reserve_from_cache(request)
            }
            (None, None) => {
                let cell = blocks.take_cell(request.footprint, memory)?;
                mutator.cache.reserve_behind_slot(request, header, Location::Block, cell)
            }
        };
        Ok(reservation.expect("the mutator has just been refilled"))
    }

    /// How many groups of this kind a mutator may take at once.
    pub(crate) fn most_claims(&self, kind: PageKind) -> usize {
        let affordable = self.collector.spaces.memory.in_use() / SHARE_OF_HEAP / UNIT;
        let batches = if self.is_shared { affordable.clamp(1, MOST_BATCHES) } else { 1 };
        batches * (UNIT / (GROUP_LEN * kind.stride())).clamp(1, MOST_CLAIMS)
    }

    /// Gives the mutator a free slot of this kind, unless it may not grow the table and there is none.
    fn claim_slots(
        &mut self,
        mutator: &Mutator,
        kind: PageKind,
        pages: Pages,
    ) -> Result<(), AllocErrorKind> {
        if !mutator.cache.find_slot(kind) {
            let (most, is_alone) = (self.most_claims(kind), !self.is_shared);
            let Spaces { table, memory, .. } = &mut self.collector.spaces;
            mutator.cache.add_claims(kind, most, |most, claims| {
                table.claim(kind, most, claims)?;
                if !claims.is_empty() {
                    return Ok(());
                }
                let grown = match pages {
                    Pages::MayGrow => table.grow(kind, memory),
                    Pages::Existing => Err(AllocErrorKind::HeapLimit),
                };
                if grown.is_err() {
                    table.offer_every_free_slot();
                } else if kind == PageKind::Thin && is_alone {
                    #[allow(unsafe_code)]
                    // SAFETY: the only mutator has just run out of thin slots, and `refill` syncs it.
                    unsafe {
                        table.grow_flat(memory);
                    }
                }
                table.claim(kind, most, claims).and(grown)
            })?;
            mutator.cache.find_slot(kind);
        }
        Ok(())
    }
}
