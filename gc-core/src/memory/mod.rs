//! Where a heap's memory comes from, and the limit on it.
//!
//! A small heap takes small chunks straight from the allocator. A large one cuts them from regions,
//! which the system can back with huge pages, and in which what one space frees another can reuse.
//!
//! Invariant: `held + reserved <= limit`.
#![allow(unsafe_code)]

mod chunk;
mod region;

use std::ops::Range;

pub(crate) use chunk::Chunk;
use chunk::{Allocation, Source};
use region::{FRAME, REGION, Region};

use crate::error::AllocErrorKind;
use crate::platform::hints;

/// The size of a block, and of a chunk of the bump space, in all but small heaps.
pub(crate) const UNIT: usize = 32 << 10;
const SMALLEST_CHUNK: usize = if cfg!(loom) { 64 } else { 1 << 10 };
const CHUNK_ALIGN: usize = 16;
/// The most frames in a chunk that is cut from a region: enough for the table's largest page.
const MOST_FRAMES: usize = 32;

pub(crate) struct Options {
    pub(crate) limit: usize,
    pub(crate) regions: bool,
    pub(crate) huge_pages: bool,
    /// Freed memory is overwritten.
    pub(crate) scribbles: bool,
}

pub(crate) struct Memory {
    options: Options,
    /// Taken from the allocator, whether in use or spare.
    held: usize,
    /// The part of `held` that no chunk in use covers.
    spare: usize,
    /// Promised to the next copying collection.
    reserved: usize,
    regions: Vec<Option<Region>>,
    /// For each number of frames, less one: no earlier region has such a run.
    first_fit: [u32; MOST_FRAMES],
    /// Free units that are in no region.
    loose_units: Vec<Chunk>,
    extent: Range<usize>,
}

impl Memory {
    pub(crate) fn new(options: Options) -> Self {
        Self {
            options,
            held: 0,
            spare: 0,
            reserved: 0,
            regions: Vec::new(),
            first_fit: [0; MOST_FRAMES],
            loose_units: Vec::new(),
            extent: 0..0,
        }
    }

    pub(crate) fn limit(&self) -> usize {
        self.options.limit
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.held + self.reserved
    }

    /// What could still be handed out below the limit.
    #[inline]
    pub(crate) fn room(&self) -> usize {
        self.options.limit - self.heap_bytes() + self.spare
    }

    #[inline]
    pub(crate) fn scribbles(&self) -> bool {
        self.options.scribbles
    }

    /// Covers every chunk that there has been, which rules out most words that are not addresses.
    pub(crate) fn extent(&self) -> Range<usize> {
        self.extent.clone()
    }

    /// How much a space should ask for at a time: little while the heap or its limit is small.
    #[inline]
    pub(crate) fn chunk_len(&self) -> usize {
        let wanted = if cfg!(loom) { 0 } else { (self.held / 8).min(self.options.limit / 64) };
        wanted.clamp(SMALLEST_CHUNK, UNIT).next_power_of_two()
    }

    /// A chunk of exactly `len` bytes, which must not be zero.
    pub(crate) fn take(&mut self, len: usize) -> Result<Chunk, AllocErrorKind> {
        let chunk = match self.take_spare(len) {
            Some(chunk) => chunk,
            None => {
                self.make_room(len)?;
                let allocation = Allocation::new(len, CHUNK_ALIGN, self.options.huge_pages)?;
                self.held += len;
                Chunk { span: allocation.span(), source: Source::Own(allocation) }
            }
        };
        let Range { start, end } = chunk.span.addresses();
        let known = if self.extent.is_empty() { start..end } else { self.extent() };
        // A value of no size may lie at the very end.
        self.extent = known.start.min(start)..known.end.max(end + 1);
        Ok(chunk)
    }

    /// Marks a chunk that no slot points into as unused.
    pub(crate) fn poison(&self, chunk: &Chunk) {
        // SAFETY: invariant 4: a space lets go of a chunk only when it holds no object, live or dead.
        unsafe { hints::poison(chunk.span, self.options.scribbles) };
    }

    /// Takes back a chunk that no slot points into.
    pub(crate) fn give(&mut self, chunk: Chunk) {
        self.poison(&chunk);
        match chunk.source {
            Source::Region(number) => {
                self.regions[number].as_mut().expect("a chunk keeps its region").give(chunk.span);
                self.note_free_frames(number);
                self.spare += chunk.len();
            }
            Source::Own(_) if chunk.len() == UNIT && self.loose_units.try_reserve(1).is_ok() => {
                self.loose_units.push(chunk);
                self.spare += UNIT;
            }
            Source::Own(_) => self.held -= chunk.len(),
        }
    }

    /// Sets aside `bytes` in all for the next copying collection.
    pub(crate) fn reserve(&mut self, bytes: usize) -> Result<(), AllocErrorKind> {
        self.make_room(bytes.saturating_sub(self.reserved))?;
        self.reserved = bytes;
        Ok(())
    }

    pub(crate) fn cancel_reserve(&mut self) {
        self.reserved = 0;
    }

    /// Returns some spare memory to the system, if more than `keep` is spare, and says whether it did.
    pub(crate) fn trim_once(&mut self, keep: usize) -> bool {
        let excess = self.spare.saturating_sub(keep);
        let is_empty = |region: &Option<Region>| region.as_ref().is_some_and(Region::is_empty);
        let released = if excess >= REGION
            && let Some(number) = self.regions.iter().rposition(is_empty)
        {
            self.regions[number] = None;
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
        while len > self.options.limit - self.heap_bytes() {
            if !self.trim_once(0) {
                return Err(AllocErrorKind::HeapLimit);
            }
        }
        Ok(())
    }

    fn take_spare(&mut self, len: usize) -> Option<Chunk> {
        let chunk = match self.loose_units.pop_if(|_| len == UNIT) {
            Some(unit) => unit,
            None if len.is_multiple_of(FRAME) && len / FRAME <= MOST_FRAMES => {
                let count = len / FRAME;
                self.take_frames(count)
                    .or_else(|| self.add_region().and(self.take_frames(count)))?
            }
            None => return None,
        };
        self.spare -= len;
        Some(chunk)
    }

    fn take_frames(&mut self, count: usize) -> Option<Chunk> {
        let first = &mut self.first_fit[count - 1];
        loop {
            let number = *first as usize;
            if let Some(span) = self.regions.get_mut(number)?.as_mut().and_then(|r| r.take(count)) {
                return Some(Chunk { span, source: Source::Region(number) });
            }
            *first += 1;
        }
    }

    fn note_free_frames(&mut self, region: usize) {
        self.first_fit.iter_mut().for_each(|first| *first = (region as u32).min(*first));
    }

    fn add_region(&mut self) -> Option<()> {
        // A region in partial use cannot be turned into a large object, so regions stay well below
        // the limit.
        let fits = self.heap_bytes() + REGION <= self.options.limit / 4;
        if !self.options.regions || self.held < REGION / 2 || !fits {
            return None;
        }
        let number = self.regions.iter().position(Option::is_none).unwrap_or(self.regions.len());
        self.regions.try_reserve(1).ok()?;
        let region = Region::new(self.options.huge_pages).ok()?;
        if number == self.regions.len() {
            self.regions.push(None);
        }
        self.regions[number] = Some(region);
        self.note_free_frames(number);
        self.held += REGION;
        self.spare += REGION;
        Some(())
    }
}
