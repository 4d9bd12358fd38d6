//! What one thread needs to allocate and to reach objects without asking the collector.
//!
//! Allocation takes the next bytes of the buffer and the lowest bit of the claim, writes the object
//! and its entry, and pushes the handle on the root stack. Access finds the entry through the
//! directory, compares its stamp and one flag, and compares the object's type.
//!
//! Invariants: the buffer, the runs and the claims are this mutator's alone. The collector takes
//! them back before it moves or frees young objects, and refreshes the directory whenever it could
//! have become invalid.
#![allow(unsafe_code)]

use std::cell::{Cell, RefCell};
use std::ptr::{self, NonNull};
use std::sync::Arc;

use crate::error::AllocErrorKind;
use crate::fallible::FallibleVec;
use crate::handle::{Handle, Index};
use crate::memory::{Span, hints};
use crate::object::{Contents, Object, WORD};
use crate::roots::HandleStack;
use crate::space::{CLASSES, CellRun, LARGEST_SMALL, Site, SizeClass};
use crate::table::{Chore, Claim, Directory, Entry, Flags, Meta, Place};
use crate::tally::Tally;

/// Outside bytes beyond this are reported to the collector at once.
const UNREPORTED_OUTSIDE: usize = 64 << 10;

/// Objects that were made together tend to be read together, but in an order that defeats the
/// processor's own prefetcher, and here each costs two misses. So an access starts loading the entry
/// and the object that lie about this many further on.
const LOOK_AHEAD: usize = 128;

/// The room that an object asks for.
#[derive(Clone, Copy)]
pub(crate) struct Need {
    pub(crate) footprint: usize,
    /// It may go in the bump space.
    pub(crate) movable: bool,
    /// What its entry starts with.
    flags: Flags,
}

impl Need {
    /// This runs user code, so it comes before any room is taken. `outside` is the contents' estimate.
    #[inline(always)]
    pub(crate) fn of<C: Contents>(contents: &C, outside: usize) -> Self {
        let footprint = contents.footprint();
        let flags = match C::NEEDS_DROP {
            true => Flags::DROP,
            false if outside == 0 && !C::holds_handles() => Flags::leaf(footprint),
            false => Flags::NONE,
        };
        let movable = footprint <= LARGEST_SMALL && !C::DESCRIPTOR.is_weak_table();
        Self { footprint, movable, flags: flags | Flags::OPEN }
    }
}

pub(crate) struct Mutator {
    cursor: Cell<NonNull<u8>>,
    buffer_end: Cell<usize>,
    /// The claim in use: its free entries, its first entry, and that entry's handle.
    free: Cell<u64>,
    entries: Cell<*const Entry>,
    first: Cell<Handle>,
    directory: Cell<Directory>,
    outside: Cell<usize>,
    /// The collector has work to do at the next safepoint.
    pub(crate) due: Cell<bool>,
    /// Some objects have been found dead, and still have entries.
    pub(crate) sweeping: Cell<bool>,
    /// The handles of every open scope.
    pub(crate) roots: HandleStack,
    /// The roots below this have been there since the last collection.
    pub(crate) watermark: usize,
    /// It was allocating when the last collection came.
    pub(crate) was_active: bool,
    /// A root or a remembered object could not be recorded.
    pub(crate) lost_roots: bool,
    pub(crate) lost_remembered: Cell<bool>,
    /// Old objects that the barrier has opened.
    pub(crate) remembered: HandleStack,
    stock: RefCell<Stock>,
    /// Only on a shared heap.
    pub(crate) chore: Option<Arc<Chore>>,
}

#[derive(Default)]
struct Stock {
    /// The claims to use next, last first.
    claims: Vec<Claim>,
    /// How many claims the last refill asked for.
    batch: usize,
    /// Empty, or one for each size class.
    runs: Vec<CellRun>,
    /// Not yet reported, counting the whole of the present buffer and claim.
    taken: Tally,
    /// On a shared heap, the groups that have been claims in use since the last collection.
    used_groups: Vec<usize>,
}

// SAFETY: its pointers lead into one heap, which decides for itself whether it may change thread.
unsafe impl Send for Mutator {}

impl Default for Mutator {
    fn default() -> Self {
        let empty = Span::default();
        Self {
            cursor: Cell::new(empty.start),
            buffer_end: Cell::new(empty.addresses().end),
            free: Cell::new(0),
            entries: Cell::new(ptr::null()),
            first: Cell::new(Handle::DANGLING),
            directory: Cell::default(),
            outside: Cell::new(0),
            due: Cell::new(false),
            sweeping: Cell::new(false),
            roots: HandleStack::default(),
            watermark: 0,
            was_active: false,
            lost_roots: false,
            lost_remembered: Cell::new(false),
            remembered: HandleStack::default(),
            stock: RefCell::default(),
            chore: None,
        }
    }
}

impl Mutator {
    /// The entry at `index`. `shared` says whether other threads use the heap.
    #[inline(always)]
    pub(crate) fn entry(&self, index: Index, shared: bool) -> Option<&Entry> {
        // SAFETY: the directory is valid, and no caller keeps the entry across a call to the collector.
        unsafe { self.directory.get().entry(index, shared) }
    }

    /// The object that `handle` names, if `access` to it needs no barrier.
    #[inline(always)]
    pub(crate) fn object(&self, handle: Handle, access: Flags, shared: bool) -> Option<Object<'_>> {
        let entry = self.entry(handle.index(), shared)?;
        // SAFETY: invariant 3: objects move and die only while their heap, and so this mutator, is
        // mutably borrowed.
        unsafe {
            let value = entry.admit(handle.stamp(), access, shared)?;
            hints::prefetch(ptr::from_ref(entry).wrapping_add(LOOK_AHEAD));
            hints::prefetch(value.as_ptr().wrapping_add(LOOK_AHEAD * 3 * WORD));
            Some(Object::at(value, shared))
        }
    }

    /// Counts memory owned outside the heap, and says whether the collector should hear of it now.
    #[inline(always)]
    pub(crate) fn add_outside(&self, bytes: usize) -> bool {
        bytes != 0 && {
            self.outside.set(self.outside.get().saturating_add(bytes));
            self.has_much_outside()
        }
    }

    #[inline(always)]
    pub(crate) fn has_much_outside(&self) -> bool {
        self.outside.get() > UNREPORTED_OUTSIDE
    }

    /// Room in the buffer, if there is that and a free entry.
    #[inline(always)]
    pub(crate) fn bump(&self, need: Need) -> Option<Site> {
        let cell = self.cursor.get();
        if !need.movable || self.free.get() == 0 || self.buffer_left() < need.footprint {
            return None;
        }
        // SAFETY: it stays within the buffer.
        self.cursor.set(unsafe { cell.add(need.footprint) });
        Some(Site { cell, place: Place::BUMP })
    }

    /// Room in the buffer or in a run, if there is that and a free entry.
    #[inline]
    pub(crate) fn take_site(&self, need: Need) -> Option<Site> {
        if !self.find_entry() {
            return None;
        }
        self.bump(need).or_else(|| self.take_cell(need))
    }

    /// Room in a run, if there is that and the claim in use has a free entry.
    #[inline(always)]
    pub(crate) fn take_cell(&self, need: Need) -> Option<Site> {
        let mut stock = self.stock.try_borrow_mut().ok().filter(|_| self.free.get() != 0)?;
        let site = stock.runs.get_mut(SizeClass::of(need.footprint)?.number())?.take()?;
        stock.taken.bytes += need.footprint;
        Some(site)
    }

    /// Makes sure that the claim in use has a free entry, if any claim has.
    #[inline]
    pub(crate) fn find_entry(&self) -> bool {
        self.free.get() != 0 || {
            let mut stock = self.stock.borrow_mut();
            let Some(claim) = stock.claims.pop() else { return false };
            stock.taken.objects += claim.free.count_ones() as usize;
            if self.chore.is_some() {
                // The list only helps locality, so it need not be complete.
                let _ = stock.used_groups.try_push(claim.first.index().group());
            }
            // SAFETY: the directory is refreshed before a mutator with new claims runs, so it has that page.
            self.entries.set(unsafe { self.directory.get().pointer_to(claim.first.index()) });
            self.first.set(claim.first);
            self.free.set(claim.free);
            true
        }
    }

    /// Turns `contents` into an object.
    ///
    /// # Safety
    ///
    /// `site` was just given for these contents' `need`, along with a free entry, and no other code has
    /// used this mutator since.
    #[inline(always)]
    pub(crate) unsafe fn install<C: Contents>(
        &self,
        site: Site,
        need: Need,
        contents: C,
        shared: bool,
    ) -> Handle {
        let (free, first, entries) = (self.free.get(), self.first.get(), self.entries.get());

        // SAFETY: the caller's promise; the claim's bits are entries of one group, and ours alone.
        unsafe {
            std::hint::assert_unchecked(free != 0);
            let offset = free.trailing_zeros();
            self.free.set(free & (free - 1));
            let object = Object::create(site.cell, contents);
            let meta = Meta::new(first.stamp(), site.place, need.flags);
            (*entries.add(offset as usize)).publish(object, meta, shared);
            first.offset(offset)
        }
    }

    /// Closes a scope's part of the root stack.
    #[inline(always)]
    pub(crate) fn truncate_roots(&mut self, len: usize) {
        self.roots.get_mut().truncate(len);
        self.watermark = self.watermark.min(len);
    }

    #[inline(always)]
    fn buffer_left(&self) -> usize {
        self.buffer_end.get() - self.cursor.get().addr().get()
    }
}

/// How the collector stocks a mutator, and takes stock of it.
impl Mutator {
    pub(crate) fn set_directory(&self, directory: Directory) {
        self.directory.set(directory);
    }

    /// Replaces the buffer. What was left of the old one is wasted until the next collection.
    pub(crate) fn set_buffer(&self, buffer: Span) {
        let taken = &mut self.stock.borrow_mut().taken;
        taken.bytes = taken.bytes - self.buffer_left() + buffer.len;
        self.cursor.set(buffer.start);
        self.buffer_end.set(buffer.addresses().end);
    }

    /// Replaces the run of a class, which is empty, with the one that `take` gives.
    pub(crate) fn set_run(
        &self,
        class: SizeClass,
        take: impl FnOnce() -> Result<CellRun, AllocErrorKind>,
    ) -> Result<(), AllocErrorKind> {
        let runs = &mut self.stock.borrow_mut().runs;
        runs.try_reserve_exact(CLASSES - runs.len())?;
        runs.resize(CLASSES, CellRun::default());
        runs[class.number()] = take()?;
        Ok(())
    }

    /// Stocks claims from `next`, up to `most` and twice as many as last time. `next` is told
    /// whether its claim would be the first.
    pub(crate) fn add_claims(
        &self,
        most: usize,
        mut next: impl FnMut(bool) -> Result<Option<Claim>, AllocErrorKind>,
    ) -> Result<(), AllocErrorKind> {
        let Stock { claims, batch, .. } = &mut *self.stock.borrow_mut();
        *batch = (*batch * 2).clamp(1, most);
        claims.try_reserve(*batch)?;
        claims.extend(next(true)?);
        claims.extend((1..*batch).map_while(|_| next(false).ok().flatten()));
        claims.reverse();
        Ok(())
    }

    /// Tells the mutators of a shared heap apart.
    pub(crate) fn identity(&self) -> usize {
        self.chore.as_ref().map_or(0, |chore| Arc::as_ptr(chore).addr())
    }

    pub(crate) fn chore_and_used_groups(&mut self) -> (Option<&Chore>, &mut Vec<usize>) {
        (self.chore.as_deref(), &mut self.stock.get_mut().used_groups)
    }

    /// Stocks what `claim` gives for each group that was used, to be used in the same order.
    pub(crate) fn reclaim_used_groups(&mut self, claim: impl FnMut(usize) -> Option<Claim>) {
        let Stock { claims, used_groups, .. } = self.stock.get_mut();
        if claims.try_reserve(used_groups.len()).is_ok() {
            claims.extend(used_groups.drain(..).rev().filter_map(claim));
        }
    }

    /// Counts room that did not come through the buffer or a run.
    pub(crate) fn add_bytes(&self, bytes: usize) {
        self.stock.borrow_mut().taken.bytes += bytes;
    }

    /// What has been allocated since the last report.
    pub(crate) fn unreported(&self) -> Tally {
        let taken = self.stock.borrow().taken;
        Tally {
            objects: taken.objects - self.free.get().count_ones() as usize,
            bytes: taken.bytes - self.buffer_left(),
            outside: self.outside.get(),
        }
    }

    pub(crate) fn report(&self) -> Tally {
        let report = self.unreported();
        let taken = &mut self.stock.borrow_mut().taken;
        taken.objects -= report.objects;
        taken.bytes -= report.bytes;
        self.outside.set(0);
        report
    }

    /// The free entries and the free cells in stock.
    pub(crate) fn stock_counts(&self) -> (usize, usize) {
        let stock = self.stock.borrow();
        let entries = stock.claims.iter().map(|claim| claim.free).chain([self.free.get()]);
        let entries = entries.map(|free| free.count_ones() as usize).sum();
        (entries, stock.runs.iter().map(CellRun::remaining).sum())
    }

    /// Gives up the buffer, the claims and the runs.
    pub(crate) fn surrender(&mut self, mut claim: impl FnMut(Claim), run: impl FnMut(CellRun)) {
        self.was_active = self.first.get() != Handle::DANGLING;
        self.set_buffer(Span::default());
        let (stock, free) = (self.stock.get_mut(), self.free.replace(0));
        stock.taken.objects -= free.count_ones() as usize;
        claim(Claim { first: self.first.replace(Handle::DANGLING), free });
        stock.batch /= 4;
        stock.claims.drain(..).for_each(claim);
        stock.runs.drain(..).for_each(run);
    }
}
