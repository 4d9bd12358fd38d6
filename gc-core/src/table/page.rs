//! A page of the table: a fixed number of slots of one size.
//!
//! ```text
//! thin page    [forwarding word] [forwarding word] ...    the objects are in the spaces
//! sized page   [header | value ] [header | value ] ...    they are resident in their slots
//! folded page  [which slots] [forwarding word] ...        a thin page without its free slots
//! ```
//!
//! Invariant: each slot starts with a header, a forwarding word or the free word, from before the page
//! is published until it has been withdrawn. A page never changes its stride: a new one replaces it.

use core::ops::Range;

use super::folded::Fold;
use super::slot::Slot;
use crate::bits::{Bits, low_bits};
use crate::error::AllocErrorKind;
use crate::memory::{Chunk, Memory};
use crate::object::{AtomicWord, Header, Location, SizeClass, WORD, Word};
use crate::platform::hints;
use crate::span::Span;

/// The slots that one word of a bitmap covers.
pub(crate) const GROUP_LEN: usize = if cfg!(loom) { 2 } else { 64 };
/// A thin page is then one page of the system's, and the directory of a million objects fits in 32 KiB.
pub(crate) const PAGE_LEN: usize = if cfg!(loom) { GROUP_LEN } else { 512 };
pub(crate) const GROUPS_PER_PAGE: usize = PAGE_LEN / GROUP_LEN;
/// A larger object spans so many cache lines that one more matters little, and its page would be huge.
const LARGEST_STRIDE: usize = 256;
const LARGEST_RESIDENT: SizeClass = SizeClass::of(LARGEST_STRIDE).unwrap();
pub(crate) const LARGEST_PAGE: usize = PAGE_LEN * LARGEST_STRIDE;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PageKind {
    Thin,
    Sized(SizeClass),
}

impl PageKind {
    pub(crate) const COUNT: usize = Self::Sized(LARGEST_RESIDENT).number() + 1;

    /// The kind in which objects of `class` can be resident, if there is one.
    #[inline(always)]
    pub(crate) fn holding(class: SizeClass) -> Option<Self> {
        (class.number() <= LARGEST_RESIDENT.number()).then_some(Self::Sized(class))
    }

    #[inline(always)]
    pub(crate) const fn number(self) -> usize {
        match self {
            Self::Thin => 0,
            Self::Sized(class) => class.number() + 1,
        }
    }

    #[inline(always)]
    pub(crate) fn stride(self) -> usize {
        match self {
            Self::Thin => WORD,
            Self::Sized(class) => class.cell_len(),
        }
    }

    pub(crate) fn page_bytes(self) -> usize {
        PAGE_LEN * self.stride()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PageForm {
    Whole,
    Folded,
}

pub(crate) struct Page {
    chunk: Chunk,
    kind: PageKind,
    form: PageForm,
    /// For a folded page, how many more slow accesses it takes before it is unfolded.
    pub(super) patience: u32,
}

impl Page {
    /// A page of free slots.
    pub(super) fn new(kind: PageKind, memory: &mut Memory) -> Result<Self, AllocErrorKind> {
        Ok(Self::in_chunk(kind, memory.take(kind.page_bytes())?))
    }

    /// The same, in memory that has been taken for it.
    pub(crate) fn in_chunk(kind: PageKind, chunk: Chunk) -> Self {
        assert_eq!(chunk.len(), kind.page_bytes());
        // SAFETY: the chunk is unused.
        unsafe { free_slots(chunk.span(), kind.stride()) };
        Self { chunk, kind, form: PageForm::Whole, patience: 0 }
    }

    /// A thin page in a part of the flat table, whose slots are free already.
    pub(super) fn in_flat_table(part: Chunk) -> Self {
        Self { chunk: part, kind: PageKind::Thin, form: PageForm::Whole, patience: 0 }
    }

    /// A folded page whose slots are free.
    pub(super) fn folded(fold: Fold, memory: &mut Memory) -> Result<Self, AllocErrorKind> {
        let chunk = memory.take(size_of::<Fold>() + fold.len() * WORD)?;
        let start = chunk.span().start.cast::<Fold>();
        hints::unpoison(chunk.span());
        // SAFETY: the chunk is unused, aligned, and has room for these. This establishes invariant 1 for it.
        unsafe {
            start.write(fold);
            let words = start.add(1).cast::<AtomicWord>();
            (0..fold.len()).for_each(|word| words.add(word).write(AtomicWord::new(Word::FREE)));
        }
        Ok(Self { chunk, kind: PageKind::Thin, form: PageForm::Folded, patience: fold.patience() })
    }

    /// Fills this new page from the one that it is about to replace. False if that would lose an object.
    pub(super) fn take_words_of(&mut self, old: &Self) -> bool {
        let mut places = (0..GROUPS_PER_PAGE).flat_map(|group| {
            let (from, to) = (old.group(group), self.group(group));
            Bits(from.present).map(move |offset| (from.slot(offset).word(), to.slot(offset)))
        });
        places.all(|(word, slot)| {
            let is_copied = word.is_forwarding() && !slot.is_nowhere();
            if is_copied {
                // SAFETY: invariant 1: the word leads to a header, and only one of the two pages stays.
                // Other threads may already be reading a slot of the flat table, so the store is atomic.
                unsafe { slot.first_word().write(word, true) };
            }
            is_copied || word.header() == Header::FREE
        })
    }

    #[inline(always)]
    pub(crate) fn form(&self) -> PageForm {
        self.form
    }

    /// Gives up a page that has been withdrawn. If it lies in the flat table, the world is stopped.
    pub(super) fn release(self, memory: &mut Memory) {
        if self.chunk.is_part() {
            // SAFETY: invariant 3: no other thread is running. Invariant 1: no slot stays behind as a
            // second way to an object.
            unsafe { free_slots(self.chunk.span(), WORD) };
        } else {
            memory.give(self.chunk);
        }
    }

    /// Copies this whole thin page into the memory of `fresh`, and exchanges the two.
    ///
    /// # Safety
    ///
    /// `fresh` is a whole thin page too, and nothing is using the slots of either.
    pub(super) unsafe fn move_into(&mut self, fresh: &mut Self) {
        // SAFETY: the caller's promise: both pages have `PAGE_LEN` words.
        unsafe { fresh.first_slot().copy_from_nonoverlapping(self.first_slot(), PAGE_LEN) };
        core::mem::swap(self, fresh);
    }

    #[inline(always)]
    pub(crate) fn kind(&self) -> PageKind {
        self.kind
    }

    pub(crate) fn addresses(&self) -> Range<usize> {
        self.chunk.span().addresses()
    }

    #[inline(always)]
    pub(super) fn first_slot(&self) -> *mut AtomicWord {
        self.chunk.span().start.as_ptr().cast()
    }

    /// The slots of a group, which is numbered across the whole table.
    #[inline(always)]
    pub(crate) fn group(&self, group: usize) -> GroupSlots<'_> {
        if self.form == PageForm::Folded {
            return self.folded_group(group * GROUP_LEN % PAGE_LEN / GROUP_LEN);
        }
        GroupSlots {
            first: self.whole_group(group),
            stride: self.kind.stride(),
            present: low_bits(GROUP_LEN),
        }
    }

    /// The first slot of a group, in a page that is not folded.
    #[inline(always)]
    pub(super) fn whole_group(&self, group: usize) -> Slot<'_> {
        assert!(self.form == PageForm::Whole);
        // SAFETY: invariant 1: the slot is within the page.
        unsafe {
            Slot::at(self.first_slot().byte_add(group * GROUP_LEN % PAGE_LEN * self.kind.stride()))
        }
    }

    #[cold]
    fn folded_group(&self, group: usize) -> GroupSlots<'_> {
        let start = self.chunk.span().start.cast::<Fold>();
        // SAFETY: `folded` wrote the fold, and a word after it for each of its bits. A group with none is
        // never read.
        unsafe {
            let fold = start.as_ref();
            let first =
                Slot::at(start.add(1).cast::<AtomicWord>().add(fold.words_before(group)).as_ptr());
            GroupSlots { first, stride: WORD, present: fold.present[group] }
        }
    }
}

/// Writes the free word to the start of each `stride` of `span`, which establishes invariant 1 there.
///
/// # Safety
///
/// The heap owns `span`, which is aligned to a word, and nothing else is using it.
pub(super) unsafe fn free_slots(span: Span, stride: usize) {
    let free = |offset: usize| {
        // SAFETY: the caller's promise.
        unsafe {
            let start = span.start.add(offset);
            hints::unpoison(Span { start, len: WORD });
            start.cast().write(AtomicWord::new(Word::FREE));
        }
    };
    match stride {
        // With a constant stride, this is one `memset`.
        WORD => (0..span.len / WORD).for_each(|slot| free(slot * WORD)),
        _ => (0..span.len / stride).for_each(|slot| free(slot * stride)),
    }
}

/// The slots of one group.
#[derive(Clone, Copy)]
pub(crate) struct GroupSlots<'a> {
    first: Slot<'a>,
    stride: usize,
    /// The others take no room, and are free.
    present: u64,
}

impl<'a> GroupSlots<'a> {
    #[inline(always)]
    pub(crate) fn slot(self, offset: usize) -> Slot<'a> {
        let first = self.first.start().as_ptr().cast::<AtomicWord>();
        let mut position = offset % GROUP_LEN;
        // SAFETY: invariant 1: the slot is within the group, or is the word that stands for absent ones.
        unsafe {
            if self.present != low_bits(GROUP_LEN) {
                core::hint::cold_path();
                if self.present & 1 << position == 0 {
                    return Slot::at(AtomicWord::nowhere());
                }
                position = (self.present & low_bits(position)).count_ones() as usize;
            }
            Slot::at(first.byte_add(position * self.stride))
        }
    }

    /// Frees the slots that `dead` selects if none of their objects has a destructor or a cell, and says whether it did.
    ///
    /// # Safety
    ///
    /// The world is stopped, and no other thread is using the slots. They are in use, and nothing refers to their objects.
    #[inline(always)]
    pub(crate) unsafe fn clear_if_plain(self, dead: u64, scribble: bool) -> bool {
        let whole = Self { present: low_bits(GROUP_LEN), ..self };
        // SAFETY: the caller's promise. A group whose slots are all in use has them all.
        unsafe {
            match (dead == low_bits(GROUP_LEN), self.stride) {
                // With a constant stride, the loops are vectorised.
                (true, WORD) => {
                    Self { stride: WORD, ..whole }.clear_each_if_plain(0..GROUP_LEN, scribble)
                }
                (true, _) => whole.clear_each_if_plain(0..GROUP_LEN, scribble),
                (false, _) => self.clear_each_if_plain(Bits(dead), scribble),
            }
        }
    }

    /// # Safety
    ///
    /// As for `clear_if_plain`.
    #[inline(always)]
    unsafe fn clear_each_if_plain(
        self,
        offsets: impl Iterator<Item = usize> + Clone,
        scribble: bool,
    ) -> bool {
        let slots = offsets.map(|offset| self.slot(offset));
        // SAFETY: the caller's promise. Invariant 4: there is nothing to drop or to free.
        unsafe {
            if Word::any_needs_release(slots.clone().map(|slot| slot.first_word().read(false))) {
                return false;
            }
            slots.clone().for_each(|slot| slot.first_word().write(Word::FREE, false));
            if self.stride > WORD && hints::poisons(scribble) {
                slots.for_each(|slot| hints::poison(slot.body(self.stride), scribble));
            }
        }
        true
    }

    /// Frees the slots that `dead` selects, but for those whose objects have destructors, which it gives
    /// back. `free_cell` gets the header's address of each freed object of the block space.
    ///
    /// # Safety
    ///
    /// As for `clear_if_plain`.
    #[inline(always)]
    pub(crate) unsafe fn clear(
        self,
        dead: u64,
        scribble: bool,
        mut free_cell: impl FnMut(usize),
    ) -> u64 {
        let mut with_destructors = 0;
        // SAFETY: the caller's promise. Invariant 4: a slot with a destructor to run is left alone.
        unsafe {
            if dead == low_bits(GROUP_LEN) && self.clear_if_plain(dead, scribble) {
                return 0;
            }
            for offset in Bits(dead) {
                if self.slot(offset).first_word().read(false).has_destructor() {
                    with_destructors |= 1 << offset;
                } else {
                    self.clear_one(offset, scribble, &mut free_cell);
                }
            }
        }
        with_destructors
    }

    /// Frees one slot, as `clear` does.
    ///
    /// # Safety
    ///
    /// As for `clear`, and the object's destructor has run.
    #[inline(always)]
    pub(crate) unsafe fn clear_one(
        self,
        offset: usize,
        scribble: bool,
        free_cell: impl FnOnce(usize),
    ) {
        let slot = self.slot(offset);
        // SAFETY: the caller's promise. Invariant 4: the slot is cleared before the memory is freed.
        unsafe {
            let word = slot.first_word().read(false);
            slot.first_word().write(Word::FREE, false);
            match word.location() {
                Location::Block => free_cell(word.target().addr()),
                Location::Bump => {}
                Location::Resident => hints::poison(slot.body(self.stride), scribble),
            }
        }
    }
}
