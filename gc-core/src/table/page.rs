//! A page of the table: a fixed number of slots of one size.
//!
//! ```text
//! thin page    [forwarding word] [forwarding word] ...    the objects are in the spaces
//! sized page   [header | value ] [header | value ] ...    they are resident in their slots
//! ```
//!
//! Invariant: each slot starts with a header, a forwarding word or the free word, from before the page
//! is published until it has been withdrawn. A page never changes its stride: a new one replaces it.

use std::ops::Range;

use super::slot::Slot;
use crate::bits::{Bits, low_bits};
use crate::error::AllocErrorKind;
use crate::memory::{Chunk, Memory};
use crate::object::{AtomicWord, Location, SizeClass, WORD, Word};
use crate::platform::hints;
use crate::span::Span;

/// The slots that one word of a bitmap covers.
pub(crate) const GROUP_LEN: usize = if cfg!(loom) { 2 } else { 64 };
/// A thin page is then one page of the system's, and the directory of a million objects fits in 32 KiB.
pub(crate) const PAGE_LEN: usize = if cfg!(loom) { GROUP_LEN } else { 512 };
pub(crate) const GROUPS_PER_PAGE: usize = PAGE_LEN / GROUP_LEN;
/// A larger object spans so many cache lines that one more matters little, and its page would be huge.
const LARGEST_RESIDENT: SizeClass = SizeClass::of(256).unwrap();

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

pub(crate) struct Page {
    chunk: Chunk,
    kind: PageKind,
}

impl Page {
    /// A page of free slots.
    pub(super) fn new(kind: PageKind, memory: &mut Memory) -> Result<Self, AllocErrorKind> {
        let page = Self { chunk: memory.take(kind.page_bytes())?, kind };
        let (first, stride) = (page.chunk.span().start, kind.stride());
        let free = |offset: usize| {
            // SAFETY: the chunk is unused, aligned, and `PAGE_LEN` strides long. This establishes
            // invariant 1 for it.
            unsafe {
                let start = first.add(offset);
                hints::unpoison(Span { start, len: WORD });
                start.cast().write(AtomicWord::new(Word::FREE));
            }
        };
        match kind {
            // With a constant stride, this is one `memset`.
            PageKind::Thin => (0..PAGE_LEN).for_each(|slot| free(slot * WORD)),
            PageKind::Sized(_) => (0..PAGE_LEN).for_each(|slot| free(slot * stride)),
        }
        Ok(page)
    }

    pub(super) fn into_chunk(self) -> Chunk {
        self.chunk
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
        let (stride, first) = (self.kind.stride(), group * GROUP_LEN % PAGE_LEN);
        // SAFETY: invariant 1: the slot is within the page.
        let first = unsafe { Slot::at(self.first_slot().byte_add(first * stride)) };
        GroupSlots { first, stride }
    }
}

/// The slots of one group.
#[derive(Clone, Copy)]
pub(crate) struct GroupSlots<'a> {
    first: Slot<'a>,
    stride: usize,
}

impl<'a> GroupSlots<'a> {
    #[inline(always)]
    pub(crate) fn slot(self, offset: usize) -> Slot<'a> {
        let first = self.first.start().as_ptr().cast::<AtomicWord>();
        // SAFETY: invariant 1: the slot is within the group.
        unsafe { Slot::at(first.byte_add(offset % GROUP_LEN * self.stride)) }
    }

    /// Frees the slots that `dead` selects, but for those whose objects have destructors, which it gives
    /// back. `free_cell` gets the header's address of each freed object of the block space.
    ///
    /// # Safety
    ///
    /// The world is stopped, and nothing refers to the objects.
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
            let thin = Self { stride: WORD, ..self };
            let words = (0..GROUP_LEN).map(|offset| thin.slot(offset).first_word());
            if dead == low_bits(GROUP_LEN)
                && self.stride == WORD
                && !Word::any_needs_release(words.clone().map(|word| word.read(false)))
            {
                words.for_each(|word| word.write(Word::FREE, false));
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
                Location::Resident => {
                    let body = Span { start: slot.start().add(WORD), len: self.stride - WORD };
                    hints::poison(body, scribble);
                }
            }
        }
    }
}
