//! Where a heap's memory comes from, and the limit on it.
//!
//! The spaces and the table mostly ask for chunks of one size, the unit, so what one of them frees
//! another can reuse. A small heap takes small chunks straight from the allocator. A large one cuts
//! its units from regions, which the system can back with huge pages.
//!
//! Invariant: `held + reserved <= limit`.
#![allow(unsafe_code)]

mod chunk;
pub(crate) mod hints;

use chunk::{Allocation, Source};
pub(crate) use chunk::{Chunk, Span};

use crate::bits::BitQueue;
use crate::error::AllocErrorKind;

pub(crate) const UNIT: usize = 32 << 10;
const SMALLEST_CHUNK: usize = if cfg!(loom) { 64 } else { 1 << 10 };
const CHUNK_ALIGN: usize = 16;
const REGION: usize = UNIT * u128::BITS as usize;

struct Region {
    allocation: Allocation,
    free_units: u128,
}

pub(crate) struct Policy {
    pub(crate) limit: usize,
    pub(crate) regions: bool,
    pub(crate) huge_pages: bool,
    /// Freed memory is overwritten.
    pub(crate) scribbles: bool,
}

pub(crate) struct Memory {
    policy: Policy,
    /// Taken from the allocator, whether in use or spare.
    held: usize,
    /// The part of `held` that is in free units.
    spare: usize,
    /// Promised to the next copying collection.
    reserved: usize,
    regions: Vec<Option<Region>>,
    with_free_units: BitQueue,
    /// Free units that are in no region.
    loose_units: Vec<Chunk>,
}

impl Memory {
    pub(crate) fn new(policy: Policy) -> Self {
        Self {
            policy,
            held: 0,
            spare: 0,
            reserved: 0,

            regions: Vec::new(),
            with_free_units: BitQueue::default(),
            loose_units: Vec::new(),
        }
    }

    pub(crate) fn limit(&self) -> usize {
        self.policy.limit
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.held + self.reserved
    }

    /// What could still be handed out below the limit.
    #[inline]
    pub(crate) fn room(&self) -> usize {
        self.policy.limit - self.heap_bytes() + self.spare
    }

    #[inline]
    pub(crate) fn scribbles(&self) -> bool {
        self.policy.scribbles
    }

    /// How much a space should ask for at a time: little while the heap or its limit is small.
    #[inline]
    pub(crate) fn chunk_len(&self) -> usize {
        let wanted = if cfg!(loom) { 0 } else { (self.held / 8).min(self.policy.limit / 64) };
        wanted.clamp(SMALLEST_CHUNK, UNIT).next_power_of_two()
    }

    /// A chunk of exactly `len` bytes, which must not be zero.
    pub(crate) fn take(&mut self, len: usize) -> Result<Chunk, AllocErrorKind> {
        if len == UNIT
            && let Some(unit) = self.take_unit()
        {
            return Ok(unit);
        }
        self.make_room(len)?;
        let allocation = Allocation::new(len, CHUNK_ALIGN, self.policy.huge_pages)?;
        self.held += len;
        Ok(Chunk { span: allocation.span(), source: Source::Own(allocation), user: 0 })
    }

    /// Marks a chunk that no entry points into as unused.
    pub(crate) fn poison(&self, chunk: &Chunk) {
        // SAFETY: invariant 4: a space lets go of a chunk only when it holds no object or corpse.
        unsafe { hints::poison(chunk.span, self.policy.scribbles) };
    }

    /// Takes back a chunk that no entry points into.
    pub(crate) fn give(&mut self, chunk: Chunk) {
        self.poison(&chunk);
        match chunk.source {
            Source::Region(number) => {
                let region = self.regions[number].as_mut().expect("a unit keeps its region");
                let offset =
                    chunk.span.addresses().start - region.allocation.span().addresses().start;
                region.free_units |= 1 << (offset / UNIT);
                self.with_free_units.insert(number);
                self.spare += UNIT;
            }
            Source::Own(_) if chunk.len() == UNIT && self.loose_units.try_reserve(1).is_ok() => {
                self.loose_units.push(chunk);
                self.spare += UNIT;
            }
            Source::Own(_) => self.held -= chunk.len(),
        }
    }

    /// Sets aside `bytes` more for the next copying collection.
    pub(crate) fn reserve(&mut self, bytes: usize) -> Result<(), AllocErrorKind> {
        self.make_room(bytes)?;
        self.reserved += bytes;
        Ok(())
    }

    pub(crate) fn cancel_reserve(&mut self) {
        self.reserved = 0;
    }

    /// Returns spare memory to the system until at most `keep` is left, or none can go.
    pub(crate) fn trim(&mut self, keep: usize) {
        while self.trim_once(keep) {}
    }

    /// One step of `trim`. False if there was nothing to do.
    pub(crate) fn trim_once(&mut self, keep: usize) -> bool {
        let excess = self.spare.saturating_sub(keep);
        let is_empty =
            |slot: &Option<Region>| slot.as_ref().is_some_and(|r| r.free_units == u128::MAX);
        let released = if excess >= REGION
            && let Some(number) = self.regions.iter().rposition(is_empty)
        {
            self.regions[number] = None;
            self.with_free_units.remove(number);
            REGION
        } else if excess > 0 && self.loose_units.pop().is_some() {
            UNIT
        } else {
            return false;
        };
        self.held -= released;
        self.spare -= released;
        true
    }

    fn make_room(&mut self, len: usize) -> Result<(), AllocErrorKind> {
        while len > self.policy.limit - self.heap_bytes() {
            if !self.trim_once(0) {
                return Err(AllocErrorKind::HeapLimit);
            }
        }
        Ok(())
    }

    fn take_unit(&mut self) -> Option<Chunk> {
        let unit = self.loose_units.pop().or_else(|| {
            let number = self.with_free_units.lowest().or_else(|| self.add_region())?;
            let region = self.regions[number].as_mut()?;
            let offset = region.free_units.trailing_zeros() as usize * UNIT;
            region.free_units &= region.free_units - 1;
            if region.free_units == 0 {
                self.with_free_units.remove(number);
            }
            let span = region.allocation.span().part(offset, UNIT);
            Some(Chunk { span, source: Source::Region(number), user: 0 })
        })?;
        self.spare -= UNIT;
        Some(unit)
    }

    fn add_region(&mut self) -> Option<usize> {
        // A region in partial use cannot be turned into a large object, so regions stay well below
        // the limit.
        let fits = self.heap_bytes() + REGION <= self.policy.limit / 4;
        if !self.policy.regions || self.held < REGION / 2 || !fits {
            return None;
        }
        let number = self.regions.iter().position(Option::is_none).unwrap_or(self.regions.len());
        self.regions.try_reserve(1).and(self.with_free_units.reserve(number + 1)).ok()?;
        let allocation = Allocation::new(REGION, hints::HUGE_PAGE, self.policy.huge_pages).ok()?;
        if number == self.regions.len() {
            self.regions.push(None);
        }
        self.regions[number] = Some(Region { allocation, free_units: u128::MAX });
        self.with_free_units.insert(number);
        self.held += REGION;
        self.spare += REGION;
        Some(number)
    }
}
