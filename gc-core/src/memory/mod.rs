//! Where a heap's memory comes from, and the limit on it.
//!
//! A small heap takes small chunks straight from the allocator. A large heap cuts its chunks from
//! regions. The system can back a region with huge pages, and the frames that one space frees there
//! can be reused by another.
//!
//! Invariant: `held + reserved` is within the heap's own limit.

mod chunk;
mod limit;
mod region;

use alloc::vec::Vec;
use core::ops::Range;

pub(crate) use chunk::Chunk;
use chunk::{Allocation, Source};
pub(crate) use limit::{Limit, Urgency};
use region::{FRAME, REGION, Region};

use crate::error::AllocErrorKind;
use crate::platform::hints;

/// The size of a block, and of a chunk of the bump space, in all but small heaps.
pub(crate) const UNIT: usize = 32 << 10;
const SMALLEST_CHUNK: usize = if cfg!(loom) { 64 } else { 1 << 10 };
const CHUNK_ALIGN: usize = 16;
/// The most frames in a chunk that is cut from a region: enough for the table's largest page.
const MOST_FRAMES: usize = 32;
/// Less spare memory than this stays in a region that is in use, since the nursery will want it
/// again.
const LEAST_TO_BREAK_UP: usize = 1 << 20;

pub(crate) struct Options {
    pub(crate) regions: bool,
    pub(crate) huge_pages: bool,
    /// Freed memory is overwritten.
    pub(crate) scribbles: bool,
}

pub(crate) struct Memory {
    options: Options,
    pub(crate) limit: Limit,
    urgency: Urgency,
    /// The bytes taken from the allocator and not discarded, whether in use or spare.
    held: usize,
    /// The bytes of `held` that no chunk in use covers.
    spare: usize,
    /// The bytes set aside for the next copying collection.
    reserved: usize,
    regions: Vec<Option<Region>>,
    /// At index `n - 1`, the first region that may have a run of `n` free frames.
    first_fit: [u32; MOST_FRAMES],
    /// From this region on, every free frame has been discarded.
    discarded_from: usize,
    /// Free units that are in no region.
    loose_units: Vec<Chunk>,
    extent: Range<usize>,
}

impl Memory {
    pub(crate) fn new(limit: Limit, options: Options) -> Self {
        Self {
            options,
            limit,
            urgency: Urgency::Ordinary,
            held: 0,
            spare: 0,
            reserved: 0,
            regions: Vec::new(),
            first_fit: [0; MOST_FRAMES],
            discarded_from: 0,
            loose_units: Vec::new(),
            extent: 0..0,
        }
    }

    pub(crate) fn limit(&self) -> usize {
        self.limit.bytes
    }

    pub(crate) fn heap_bytes(&self) -> usize {
        self.held + self.reserved
    }

    /// What the spaces and the table have, and what is reserved.
    #[inline]
    pub(crate) fn in_use(&self) -> usize {
        self.heap_bytes() - self.spare
    }

    /// What ordinary allocation could still be given.
    #[inline]
    pub(crate) fn room(&self) -> usize {
        self.limit.ceiling(Urgency::Ordinary).saturating_sub(self.in_use())
    }

    /// What could still be given at the present urgency.
    #[inline]
    pub(crate) fn available(&self) -> usize {
        self.limit.ceiling(self.urgency).saturating_sub(self.in_use())
    }

    /// Whether growth that could not be refused has taken the heap over its total limit.
    #[inline]
    pub(crate) fn is_over_total(&self) -> bool {
        self.limit.room_outside(self.in_use(), Urgency::Compacting).is_none()
    }

    /// Sets the urgency of the requests that follow, and gives what it was.
    pub(crate) fn set_urgency(&mut self, urgency: Urgency) -> Urgency {
        core::mem::replace(&mut self.urgency, urgency)
    }

    #[inline]
    pub(crate) fn scribbles(&self) -> bool {
        self.options.scribbles
    }

    /// A range of addresses that covers every chunk that the heap has had. It rules out most
    /// ambiguous words that are not addresses.
    pub(crate) fn extent(&self) -> Range<usize> {
        self.extent.clone()
    }

    /// How much a space should ask for at a time: little while the heap, its limit or the room is
    /// small.
    #[inline]
    pub(crate) fn chunk_len(&self) -> usize {
        let most = (self.limit.bytes / 64).min(self.available() / 8);
        let wanted = if cfg!(loom) { 0 } else { (self.held / 8).min(most) };
        wanted.clamp(SMALLEST_CHUNK, UNIT).next_power_of_two()
    }

    /// A chunk of exactly `len` bytes, which must not be zero.
    #[inline(never)]
    pub(crate) fn take(&mut self, len: usize) -> Result<Chunk, AllocErrorKind> {
        if len > self.available() {
            return Err(AllocErrorKind::HeapLimit);
        }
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
        chunk.poison(self.options.scribbles);
    }

    /// Takes back a chunk that no slot points into.
    #[inline(never)]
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
            Source::Subchunk => unreachable!("a subchunk goes back with the whole"),
        }
    }

    /// Like `give`, for a chunk whose size will not be wanted again soon. It discards the pages
    /// first, since an allocator may keep them resident.
    pub(crate) fn give_for_good(&mut self, chunk: Chunk) {
        if let Some(allocation) = chunk.allocation().filter(|_| chunk.len() > UNIT) {
            allocation.discard(0, chunk.len());
        }
        self.give(chunk);
    }

    /// Returns the memory of a large chunk to the system, except around the `kept` addresses, which
    /// must be in order. The result is the bytes that no longer count as held. Pass it to
    /// `count_again` before giving the chunk back. Only a heap with no limit strands objects in
    /// chunks this large.
    pub(crate) fn discard_around(
        &mut self,
        chunk: &Chunk,
        kept: impl Iterator<Item = Range<usize>>,
    ) -> usize {
        let is_worthwhile = hints::CAN_DISCARD && chunk.len() > UNIT;
        let Some(allocation) = chunk.allocation().filter(|_| is_worthwhile) else { return 0 };
        let Range { start, end } = chunk.span.addresses();
        let (mut gap_start, mut discarded) = (start, chunk.len());
        for object in kept.chain(core::iter::once(end..end)) {
            allocation.discard(gap_start - start, object.start - gap_start);
            gap_start = object.end;
            // The count assumes the worst alignment, so that it is the same in every run.
            discarded = discarded.saturating_sub(object.len() + 2 * FRAME);
        }
        self.held -= discarded;
        discarded
    }

    pub(crate) fn count_again(&mut self, discarded: usize) {
        self.held += discarded;
    }

    /// Sets aside `bytes` in all for the next copying collection.
    pub(crate) fn reserve(&mut self, bytes: usize) -> Result<(), AllocErrorKind> {
        let more = bytes.saturating_sub(self.reserved);
        if more > self.available() {
            return Err(AllocErrorKind::HeapLimit);
        }
        self.make_room(more)?;
        self.reserved = bytes;
        Ok(())
    }

    pub(crate) fn cancel_reserve(&mut self) {
        self.reserved = 0;
    }

    /// Returns some spare memory to the system, if more than `keep` is spare, and says whether it
    /// did.
    pub(crate) fn trim_once(&mut self, keep: usize) -> bool {
        if self.spare <= keep {
            return false;
        }
        // The allocator would keep a freed unit resident.
        self.loose_units.last().and_then(Chunk::allocation).inspect(|unit| unit.discard(0, UNIT));
        // Breaking up a region costs its huge pages, so that waits until far too much is spare.
        let may_break_up = self.spare / 2 > keep && self.spare > LEAST_TO_BREAK_UP;
        self.release_unit() || self.release_region(keep) || may_break_up && self.discard_frames()
    }

    fn release_unit(&mut self) -> bool {
        self.loose_units.pop().map(|_| self.note_released(UNIT)).is_some()
    }

    // It has two callers, and is slow anyway.
    #[inline(never)]
    fn release_region(&mut self, keep: usize) -> bool {
        let excess = self.spare - keep;
        let is_spare = |region: &mut Region| region.is_empty() && region.held() <= excess;
        let released = self.regions.iter_mut().rev().find_map(|region| region.take_if(is_spare));
        released.map(|region| self.note_released(region.held())).is_some()
    }

    // It has two callers, and makes a system call.
    #[inline(never)]
    fn discard_frames(&mut self) -> bool {
        let regions = self.regions.iter_mut().take(self.discarded_from).enumerate().rev();
        let mut found = regions
            .filter(|_| hints::CAN_DISCARD)
            .filter_map(|(number, region)| Some((number, region.as_mut()?.discard_some()?)));
        let Some((number, bytes)) = found.next() else { return false };
        self.discarded_from = number + 1;
        self.note_released(bytes);
        true
    }

    fn note_released(&mut self, bytes: usize) {
        self.held -= bytes;
        self.spare -= bytes;
    }

    /// Gives up spare memory until `len` more fits below the limit.
    fn make_room(&mut self, len: usize) -> Result<(), AllocErrorKind> {
        while len > self.limit.nearer().bytes.saturating_sub(self.heap_bytes()) {
            self.release_some()?;
        }
        Ok(())
    }

    /// Checks that `len` more outside the heap fits in the total, and gives up spare memory to that
    /// end.
    pub(crate) fn make_room_outside(&mut self, len: usize) -> Result<(), AllocErrorKind> {
        let fits = |memory: &Self, heap_bytes| {
            memory.limit.room_outside(heap_bytes, memory.urgency).is_some_and(|room| len <= room)
        };
        if !fits(self, self.in_use()) {
            return Err(AllocErrorKind::HeapLimit);
        }
        while !fits(self, self.heap_bytes()) {
            self.release_some()?;
        }
        Ok(())
    }

    #[inline(never)]
    fn release_some(&mut self) -> Result<(), AllocErrorKind> {
        let released = self.release_unit() || self.release_region(0) || self.discard_frames();
        released.then_some(()).ok_or(AllocErrorKind::HeapLimit)
    }

    /// Takes a chunk from the spare memory, or from a new region. The caller has checked that `len`
    /// more may be in use.
    fn take_spare(&mut self, len: usize) -> Option<Chunk> {
        let (chunk, regained) = match self.loose_units.pop_if(|_| len == UNIT) {
            Some(unit) => (unit, 0),
            None => {
                let count = frames_in(len)?;
                self.take_frames(count)
                    .or_else(|| self.add_region().and(self.take_frames(count)))?
            }
        };
        self.spare -= len - regained;
        // Where frames can be discarded at all, any spare frame can be, so this always finds the
        // room.
        let made = self.make_room(regained);
        debug_assert!(made.is_ok());
        self.held += regained;
        Some(chunk)
    }

    fn take_frames(&mut self, count: usize) -> Option<(Chunk, usize)> {
        let (number, (span, regained)) = self.first_fit(count, |region| region.take(count))?;
        Some((Chunk { span, source: Source::Region(number) }, regained))
    }

    /// The first region in which `find` finds a run of `count` frames, and what it gives.
    fn first_fit<T>(
        &mut self,
        count: usize,
        find: impl Fn(&mut Region) -> Option<T>,
    ) -> Option<(usize, T)> {
        let first = &mut self.first_fit[count - 1];
        loop {
            let number = *first as usize;
            if let Some(found) = self.regions.get_mut(number)?.as_mut().and_then(&find) {
                return Some((number, found));
            }
            *first += 1;
        }
    }

    fn note_free_frames(&mut self, region: usize) {
        self.discarded_from = self.discarded_from.max(region + 1);
        self.first_fit.iter_mut().for_each(|first| *first = (region as u32).min(*first));
    }

    fn may_add_region(&self) -> bool {
        // A region in partial use cannot be turned into a large object, so regions stay well below
        // the limit.
        let fits = self.heap_bytes().saturating_add(REGION) <= self.limit.nearer().bytes / 4;
        self.options.regions && self.held >= REGION / 2 && fits
    }

    fn add_region(&mut self) -> Option<()> {
        let region = self.may_add_region().then(|| Region::new(self.options.huge_pages))?;
        self.adopt(region.ok()?)
    }

    /// Whether a chunk of this size can be had without the allocator.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn has_spare(&mut self, len: usize) -> bool {
        let in_region = |count| self.first_fit(count, |region| region.find(count));
        frames_in(len).and_then(in_region).is_some() || len == UNIT && !self.loose_units.is_empty()
    }

    /// If taking `len` would add a region: gives a function that makes one without the heap's lock.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn order_region(
        &mut self,
        len: usize,
    ) -> Option<impl FnOnce() -> Option<Region> + use<>> {
        let is_needed = frames_in(len).is_some() && !self.has_spare(len) && self.may_add_region();
        let huge_pages = self.options.huge_pages;
        is_needed.then_some(move || Region::resident(huge_pages).ok())
    }

    /// Takes in a new region, if there is room for it.
    pub(crate) fn adopt(&mut self, region: Region) -> Option<()> {
        (self.may_add_region() && self.regions.try_reserve(1).is_ok()).then_some(())?;
        let number = self.regions.iter().position(Option::is_none).unwrap_or(self.regions.len());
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

/// The number of frames in a chunk of this size, if it can be cut from a region.
fn frames_in(len: usize) -> Option<usize> {
    (len.is_multiple_of(FRAME) && len / FRAME <= MOST_FRAMES).then_some(len / FRAME)
}
