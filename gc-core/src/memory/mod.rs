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
mod returning;

use alloc::vec::Vec;
use core::ops::Range;

pub(crate) use chunk::Chunk;
use chunk::{Allocation, Source};
pub(crate) use limit::{Limit, Urgency};
use region::{FRAME, REGION, Region};
use returning::{Fate, Returning};

use crate::error::AllocErrorKind;
use crate::fallible::FallibleVec;
use crate::platform::hints::{self, PageSize};

/// The size of a block, and of a chunk of the bump space, in all but small heaps.
pub(crate) const UNIT: usize = 32 << 10;
const SMALLEST_CHUNK: usize = if cfg!(loom) { 64 } else { 1 << 10 };
const CHUNK_ALIGN: usize = 16;
/// The most frames in a chunk that is cut from a region: enough for the table's largest page.
const MOST_FRAMES: usize = 32;
/// Less spare memory than this stays in a region that is in use, since the nursery will want it
/// again.
const LEAST_TO_BREAK_UP: usize = 1 << 20;
/// As much memory as the system takes back well within a short pause.
const PIECE: usize = 1 << 20;

pub(crate) struct Options {
    pub(crate) regions: bool,
    /// The pages to ask the system for, or `None` to give it no advice.
    pub(crate) pages: Option<PageSize>,
    /// No call may take long, so what is freed goes back a piece at a time.
    pub(crate) returns_in_pieces: bool,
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
    /// From this region on, no more frames can be discarded.
    discarded_from: usize,
    /// From this region on, none is empty.
    in_use_from: usize,
    /// Free units that are in no region.
    loose_units: Vec<Chunk>,
    /// It counts as spare until it has gone.
    returning: Returning,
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
            in_use_from: 0,
            loose_units: Vec::new(),
            returning: Returning::default(),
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
                self.return_ahead_of(len);
                self.make_room(len)?;
                let allocation = Allocation::new(len, CHUNK_ALIGN, self.options.pages)?;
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
            Source::Own(allocation) => {
                self.spare += chunk.span.len;
                self.free(allocation, chunk.span.len);
            }
            Source::Subchunk => unreachable!("a subchunk goes back with the whole"),
        }
    }

    /// Frees a spare allocation, of which `held` bytes count, now or a piece at a time.
    #[inline(never)]
    fn free(&mut self, allocation: Allocation, held: usize) {
        if !(self.options.returns_in_pieces && self.returning.add(allocation, held)) {
            self.note_released(held);
        }
    }

    /// Like `give`, for a chunk whose size will not be wanted again soon. It discards the pages
    /// first, since an allocator may keep them resident.
    pub(crate) fn give_for_good(&mut self, mut chunk: Chunk) {
        let len = chunk.len();
        if let Some(allocation) = chunk.allocation().filter(|_| len > UNIT) {
            allocation.discard(0..len);
        }
        self.give(chunk);
    }

    /// Returns the memory of a large chunk to the system, except around the `kept` addresses, which
    /// must be in order. The result is the bytes that no longer count as held. Pass it to
    /// `count_again` before giving the chunk back. Only a heap with no limit strands objects in
    /// chunks this large.
    pub(crate) fn discard_around(
        &mut self,
        chunk: &mut Chunk,
        kept: impl Iterator<Item = Range<usize>>,
    ) -> usize {
        let Range { start, end } = chunk.span.addresses();
        let is_worthwhile = hints::CAN_DISCARD && chunk.len() > UNIT;
        let Some(allocation) = chunk.allocation().filter(|_| is_worthwhile) else { return 0 };
        let (mut gap_start, mut discarded) = (0, 0);
        for object in kept.chain(core::iter::once(end..end)) {
            let gap = gap_start..object.start - start;
            gap_start = object.end - start;
            // The count assumes the worst alignment, so that it is the same in every run.
            let least = gap.len().saturating_sub(2 * hints::page_len());
            discarded += if allocation.discard(gap) { least } else { 0 };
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

    /// The memory that has been freed, and has yet to go back a piece at a time.
    #[inline]
    pub(crate) fn returning(&self) -> usize {
        self.returning.bytes()
    }

    /// Returns a piece of that memory to the system, and says whether there was any.
    pub(crate) fn return_piece(&mut self) -> bool {
        self.return_some(PIECE, Fate::Unwanted).is_some()
    }

    #[inline(never)]
    fn return_some(&mut self, most: usize, fate: Fate) -> Option<usize> {
        self.returning.release(most, fate).inspect(|&bytes| self.note_released(bytes))
    }

    /// Gives back at least as much as is about to be taken, so that the heap does not grow while
    /// memory waits to go. That takes far less time than filling the new chunk will.
    fn return_ahead_of(&mut self, len: usize) {
        let (mut owed, most) = (len, len.saturating_mul(2).max(PIECE));
        while owed > 0
            && let Some(returned) = self.return_some(most, Fate::Reused)
        {
            owed = owed.saturating_sub(returned);
        }
    }

    /// Takes one short step toward having no more than `keep` spare, and says whether there was one
    /// to take.
    pub(crate) fn trim_once(&mut self, keep: usize) -> bool {
        if self.return_piece() {
            return true;
        } else if self.spare <= keep {
            return false;
        }
        // The allocator would keep a freed unit resident.
        self.loose_units.last_mut().and_then(Chunk::allocation).map(|unit| unit.discard(0..UNIT));
        // Breaking up a region costs its huge pages, so that waits until far too much is spare.
        let may_break_up = self.spare / 2 > keep && self.spare > LEAST_TO_BREAK_UP;
        self.release_unit() || self.release_region(keep) || may_break_up && self.discard_frames()
    }

    /// Releases the unused capacity of the lists.
    pub(crate) fn shed_capacity(&mut self) {
        self.loose_units.shed_capacity();
        self.regions.shed_capacity();
    }

    fn release_unit(&mut self) -> bool {
        self.loose_units.pop().map(|_| self.note_released(UNIT)).is_some()
    }

    /// Frees the last region that is empty, unless that would leave less than `keep` spare.
    // It has two callers, and is slow anyway.
    #[inline(never)]
    fn release_region(&mut self, keep: usize) -> bool {
        let is_empty = |region: &Option<Region>| region.as_ref().is_some_and(Region::is_empty);
        let last = self.regions.iter().take(self.in_use_from).rposition(is_empty);
        self.in_use_from = last.map_or(0, |number| number + 1);
        let is_excess = |region: &mut Region| region.held() <= self.spare - keep;
        let Some(region) = last.and_then(|number| self.regions[number].take_if(is_excess)) else {
            return false;
        };
        while self.regions.pop_if(|region| region.is_none()).is_some() {}
        let held = region.held();
        self.free(region.into_allocation(), held);
        true
    }

    // It has two callers, and makes a system call.
    #[inline(never)]
    fn discard_frames(&mut self) -> bool {
        let regions = self.regions.iter_mut().take(self.discarded_from).enumerate().rev();
        let mut found = regions
            .filter(|_| hints::CAN_DISCARD)
            .filter_map(|(number, region)| Some((number, region.as_mut()?.discard_some()?)));
        let found = found.next();
        self.discarded_from = found.map_or(0, |(number, _)| number + 1);
        found.map(|(_, bytes)| self.note_released(bytes)).is_some()
    }

    fn note_released(&mut self, bytes: usize) {
        self.held -= bytes;
        self.spare -= bytes;
    }

    /// Gives up spare memory until `len` more fits below the limit.
    fn make_room(&mut self, len: usize) -> Result<(), AllocErrorKind> {
        while len > self.unheld() {
            self.release_some()?;
        }
        Ok(())
    }

    /// How much more the heap may hold.
    fn unheld(&self) -> usize {
        self.limit.nearer().bytes.saturating_sub(self.heap_bytes())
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
        let released = self.return_piece()
            || self.release_unit()
            || self.release_region(0)
            || self.discard_frames();
        released.then_some(()).ok_or(AllocErrorKind::HeapLimit)
    }

    /// Takes a chunk from the spare memory, or from a new region. The caller has checked that `len`
    /// more may be in use.
    fn take_spare(&mut self, len: usize) -> Option<Chunk> {
        if let Some(unit) = self.loose_units.pop_if(|_| len == UNIT) {
            self.spare -= UNIT;
            return Some(unit);
        }
        let count = frames_in(len)?;
        loop {
            let Some((number, frames)) = self.first_fit(count) else {
                self.add_region()?;
                continue;
            };
            let most = self.unheld();
            if let Some((span, regained)) = self.regions[number].as_mut()?.take(frames, most) {
                self.held += regained;
                self.spare = self.spare + regained - len;
                return Some(Chunk { span, source: Source::Region(number) });
            }
            // The frames had been discarded, and other spare memory must go in their place.
            self.release_some().ok()?;
        }
    }

    /// The first region that has `count` free frames in a row, and those frames.
    #[inline(never)]
    fn first_fit(&mut self, count: usize) -> Option<(usize, Range<usize>)> {
        let first = &mut self.first_fit[count - 1];
        loop {
            let number = *first as usize;
            if let Some(frames) = self.regions.get_mut(number)?.as_mut().and_then(|r| r.find(count))
            {
                return Some((number, frames));
            }
            *first += 1;
        }
    }

    fn note_free_frames(&mut self, region: usize) {
        self.discarded_from = self.discarded_from.max(region + 1);
        self.in_use_from = self.in_use_from.max(region + 1);
        self.first_fit.iter_mut().for_each(|first| *first = (region as u32).min(*first));
    }

    fn may_add_region(&self) -> bool {
        // A region in partial use cannot be turned into a large object, so regions stay well below
        // the limit.
        let fits = self.heap_bytes().saturating_add(REGION) <= self.limit.nearer().bytes / 4;
        self.options.regions && self.held >= REGION / 2 && fits
    }

    fn add_region(&mut self) -> Option<()> {
        let region = self.may_add_region().then(|| Region::new(self.options.pages))?;
        self.adopt(region.ok()?)
    }

    /// Whether a chunk of this size can be had without the allocator.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn has_spare(&mut self, len: usize) -> bool {
        let in_region = |count| self.first_fit(count);
        frames_in(len).and_then(in_region).is_some() || len == UNIT && !self.loose_units.is_empty()
    }

    /// If taking `len` would add a region: gives a function that makes one without the heap's lock.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn order_region(
        &mut self,
        len: usize,
    ) -> Option<impl FnOnce() -> Option<Region> + use<>> {
        let is_needed = frames_in(len).is_some() && !self.has_spare(len) && self.may_add_region();
        let pages = self.options.pages;
        is_needed.then_some(move || Region::resident(pages).ok())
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
