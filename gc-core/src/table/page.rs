//! A page of the table: a fixed number of slots of one size.
//!
//! ```text
//! thin page    [forwarding word] [forwarding word] ...    the objects are in the spaces
//! sized page   [header | value ] [header | value ] ...    they are resident in their slots
//! folded page  [which slots] [forwarding word] ...        a thin page without its free slots
//! ```
//!
//! Invariant: each slot starts with a header, a forwarding word or the free word, from before the
//! page is published until it has been withdrawn. A page never changes its stride: a new one
//! replaces it.
#![allow(unsafe_code)]

use core::marker::PhantomData;
use core::ops::Range;
use core::ptr::NonNull;

use super::folded::Fold;
use crate::bits::{Bits, low_bits};
use crate::error::AllocErrorKind;
use crate::memory::{Chunk, Memory};
use crate::object::{AtomicWord, Header, SizeClass, WORD, Word};
use crate::platform::{HAS_SMALL_SIZES, hints};
use crate::proof::{ManyThreads, Threads};
use crate::span::Span;

/// The slots that one word of a bitmap covers.
pub(crate) const GROUP_LEN: usize = if cfg!(loom) { 2 } else { 64 };
/// The slots in a page. With 512, a thin page is one page of the system's, and the directory of a
/// million objects fits in 32 KiB.
pub(crate) const PAGE_LEN: usize = if cfg!(loom) {
    GROUP_LEN
} else if HAS_SMALL_SIZES {
    2 * GROUP_LEN
} else {
    512
};
pub(crate) const GROUPS_PER_PAGE: usize = PAGE_LEN / GROUP_LEN;
/// The largest resident object. A larger one spans so many cache lines that one more miss matters
/// little, and its page would be huge.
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
    pub(super) accesses_left: u32,
}

impl Page {
    /// A page of free slots.
    // It runs once for a page, and has several callers.
    #[inline(never)]
    pub(super) fn new(kind: PageKind, memory: &mut Memory) -> Result<Self, AllocErrorKind> {
        Ok(Self::in_chunk(kind, memory.take(kind.page_bytes())?))
    }

    /// A page of free slots, in memory that has been taken for it.
    pub(crate) fn in_chunk(kind: PageKind, mut chunk: Chunk) -> Self {
        assert_eq!(chunk.len(), kind.page_bytes());
        free_slots(&mut chunk, kind.stride());
        Self { chunk, kind, form: PageForm::Whole, accesses_left: 0 }
    }

    /// A thin page in a subchunk of the flat table, whose slots are free already.
    pub(super) fn in_flat_table(chunk: Chunk) -> Self {
        Self { chunk, kind: PageKind::Thin, form: PageForm::Whole, accesses_left: 0 }
    }

    /// A folded page whose slots are free.
    pub(super) fn folded(fold: Fold, memory: &mut Memory) -> Result<Self, AllocErrorKind> {
        let chunk = memory.take(size_of::<Fold>() + fold.len() * WORD)?;
        let start = chunk.span().start.cast::<Fold>();
        hints::unpoison(chunk.span());
        // SAFETY: the chunk is unused, aligned, and has room for these. This establishes invariant
        // 1 for it.
        unsafe {
            start.write(fold);
            let words = start.add(1).cast::<AtomicWord>();
            (0..fold.len()).for_each(|word| words.add(word).write(AtomicWord::new(Word::FREE)));
        }
        let accesses_left = fold.accesses_before_unfolding();
        Ok(Self { chunk, kind: PageKind::Thin, form: PageForm::Folded, accesses_left })
    }

    /// Copies the forwarding words of `old`, which this new page is about to replace. Returns false
    /// if the replacement would lose an object.
    #[inline(never)]
    pub(super) fn take_words_of(&mut self, old: &Self) -> bool {
        for group in 0..GROUPS_PER_PAGE {
            let (from, to) = (old.group(group), self.group(group));
            for offset in Bits(from.present) {
                let (word, slot) = (from.slot(offset).word(), to.slot(offset));
                if word.is_forwarding() && !slot.is_nowhere() {
                    // SAFETY: invariant 1: the word leads to a header, and only one of the two
                    // pages stays. Other threads may already be reading a slot of the flat table,
                    // so the store is atomic.
                    unsafe { slot.first_word().write(word, ManyThreads) };
                } else if word.header() != Header::FREE {
                    return false;
                }
            }
        }
        true
    }

    #[inline(always)]
    pub(crate) fn form(&self) -> PageForm {
        self.form
    }

    /// Releases a page that has been withdrawn. If it lies in the flat table, the world must be
    /// stopped.
    #[inline(never)]
    pub(super) fn release(mut self, memory: &mut Memory) {
        if self.chunk.is_subchunk() {
            // Invariant 1: no slot may stay behind as a second way to an object.
            free_slots(&mut self.chunk, WORD);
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
        // SAFETY: invariant 1: `folded` wrote the fold, and a word after it for each of its bits. A
        // group with no bits is never read.
        unsafe {
            let fold = start.as_ref();
            let first =
                Slot::at(start.add(1).cast::<AtomicWord>().add(fold.words_before(group)).as_ptr());
            GroupSlots { first, stride: WORD, present: fold.present[group] }
        }
    }
}

/// Writes the free word to the start of each `stride` of `chunk`, which establishes invariant 1
/// there.
#[inline(never)]
pub(super) fn free_slots(chunk: &mut Chunk, stride: usize) {
    let span = chunk.span();
    let free = |offset: usize| {
        // SAFETY: the offset is within the chunk, which is aligned to a word and is the caller's
        // alone. This establishes invariant 1 for the slot.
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
    /// The slots that the page stores. The others take no room, and are free.
    present: u64,
}

impl<'a> GroupSlots<'a> {
    #[inline(always)]
    pub(crate) fn slot(self, offset: usize) -> Slot<'a> {
        let first = self.first.start().as_ptr().cast::<AtomicWord>();
        let mut position = offset % GROUP_LEN;
        // SAFETY: invariant 1: the slot is within the group, or is the word that stands for absent
        // ones.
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

    /// The bytes from one slot to the next.
    #[inline(always)]
    pub(crate) fn stride(self) -> usize {
        self.stride
    }

    /// All the slots of the group, or `None` if it is in a folded page and lacks some.
    #[inline(always)]
    pub(crate) fn all(self) -> Option<impl Iterator<Item = Slot<'a>> + Clone> {
        let whole = Self { present: low_bits(GROUP_LEN), ..self };
        (self.present == whole.present)
            .then(|| (0..GROUP_LEN).map(move |offset| whole.slot(offset)))
    }

    /// This group, if its slots are thin, in a form that tells the optimiser that the stride is one
    /// word.
    #[inline(always)]
    pub(crate) fn if_thin(self) -> Option<Self> {
        (self.stride == WORD).then_some(Self { stride: WORD, ..self })
    }
}

/// A slot whose page stays in the table during `'a`.
#[derive(Clone, Copy)]
pub(crate) struct Slot<'a> {
    /// A raw pointer, since a resident object lies beyond the first word.
    at: NonNull<AtomicWord>,
    valid: PhantomData<&'a AtomicWord>,
}

impl<'a> Slot<'a> {
    /// # Safety
    ///
    /// `at` is a slot of a page that stays during `'a`, or the word that stands for absent pages.
    #[inline(always)]
    pub(super) unsafe fn at(at: *mut AtomicWord) -> Self {
        // SAFETY: the caller's promise.
        Self { at: unsafe { NonNull::new_unchecked(at) }, valid: PhantomData }
    }

    #[inline(always)]
    pub(crate) fn start(self) -> NonNull<u8> {
        self.at.cast()
    }

    #[inline(always)]
    pub(crate) fn first_word(self) -> &'a AtomicWord {
        // SAFETY: invariant 1: every slot starts with such a word.
        unsafe { self.at.as_ref() }
    }

    #[inline(always)]
    pub(crate) fn word(self) -> Word {
        self.first_word().load()
    }

    /// What follows the first word, up to `len` from the start.
    ///
    /// # Safety
    ///
    /// The slot is at least that long.
    #[inline(always)]
    pub(crate) unsafe fn body(self, len: usize) -> Span {
        // SAFETY: the caller's promise.
        Span { start: unsafe { self.start().add(WORD) }, len: len - WORD }
    }

    /// Whether this is the word that stands for the slots of absent pages.
    #[inline(always)]
    pub(super) fn is_nowhere(self) -> bool {
        self.at.as_ptr() == AtomicWord::nowhere()
    }

    /// Prefetches the object, if it is forwarded.
    #[inline(always)]
    pub(crate) fn prefetch_target(self) {
        let word = self.word();
        if word.is_forwarding() {
            hints::prefetch(word.target().addr());
        }
    }

    /// The header that the slot holds or leads to, and its address. A free slot gives the free
    /// word.
    #[inline(always)]
    pub(crate) fn follow(self, threads: impl Threads) -> (NonNull<AtomicWord>, Header) {
        let word = self.first_word().read(threads);
        if !word.is_forwarding() {
            return (self.at, word.header());
        }
        // SAFETY: invariant 1: a forwarding word points at a header.
        unsafe {
            let at = NonNull::new_unchecked(word.target());
            (at, at.as_ref().read(threads).header())
        }
    }
}
