//! The three things that a slot's first word can be, and the atomic that holds them.
//!
//! ```text
//!                   63      32 31    23 22    7 6      5     4 3      2      1       0
//! header           |   stamp   | flags  | type  | lent | armed | leaf | drop |       | 0 |
//! forwarding word  |              address of the header               | drop | block | 1 |
//! free word        |                                 zero                                |
//! ```
//!
//! Invariants: only a live object's header has a stamp, and a dead object's barriers are armed.
//! `DROP` is the same bit in a header and in a forwarding word, so a sweep need not follow the
//! forwarding word.
#![allow(unsafe_code)]

use core::ptr::{self, NonNull};

use crate::handle::Stamp;
#[cfg(not(target_pointer_width = "64"))]
use crate::platform::sync::atomic::AtomicU32;
use crate::platform::sync::atomic::{AtomicPtr, Ordering};
use crate::proof::Threads;

/// The size of a header. Every footprint is a multiple of it, and every object is aligned to it.
pub(crate) const WORD: usize = 8;

const FORWARDING: usize = 1;
/// In a forwarding word: the object is in the block space, and not in the bump space.
const IN_BLOCK: usize = 1 << 1;
/// A type's number is stored as its offset in the table of types, so access need only mask it.
pub(super) const TYPE_SHIFT: u32 = 7;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Flags(pub(super) u32);

impl Flags {
    pub(crate) const NONE: Self = Self(0);
    /// The object has a destructor.
    pub(crate) const DROP: Self = Self(1 << 2);
    /// The object can hold no handle and owns nothing: it is never traced, and has no barrier.
    pub(crate) const LEAF: Self = Self(1 << 3);
    /// Reading the object fires the barrier.
    pub(crate) const READ_ARMED: Self = Self(1 << 4);
    /// Borrowing the object mutably fires the barrier.
    pub(crate) const WRITE_ARMED: Self = Self(1 << 5);
    pub(crate) const ARMED: Self = Self(Self::READ_ARMED.0 | Self::WRITE_ARMED.0);
    /// A shared reference to the object lasts across collections, so it neither moves nor is
    /// borrowed mutably.
    pub(crate) const LENT: Self = Self(1 << 6);
    /// Weak map values may be waiting for this object to be marked.
    pub(crate) const KEY: Self = Self(1 << 23);
    /// The program knows the object's address, so it never moves again.
    pub(crate) const PINNED: Self = Self(1 << 24);
    /// A mutable reference to the object is out while the heap is in use. Both barriers are armed,
    /// and the slow path refuses the access.
    pub(crate) const BORROWED: Self = Self(1 << 25);
    /// The object is an interned string. Its write barrier is armed, and the slow path refuses the
    /// write.
    pub(crate) const INTERNED: Self = Self(1 << 26);
    /// If the object is young, a barrier log has it as the target of an announced store.
    pub(crate) const STORED: Self = Self(1 << 27);

    #[inline(always)]
    pub(crate) const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    Write,
}

impl Access {
    /// The flag that makes this access fire the barrier.
    #[inline(always)]
    pub(crate) const fn barrier(self) -> Flags {
        match self {
            Self::Read => Flags::READ_ARMED,
            Self::Write => Flags::WRITE_ARMED,
        }
    }

    /// The flags that each send this access to the slow path.
    #[inline(always)]
    const fn obstacles(self) -> Flags {
        match self {
            Self::Read => self.barrier(),
            Self::Write => self.barrier().and(Flags::LENT),
        }
    }
}

/// A position in one heap's table of types, kept as it lies in a header. Row zero, as in the free
/// word, is a type that no one can name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct TypeNumber(u32);

impl TypeNumber {
    /// The type of a filler, which is only a length and that many uninitialised bytes.
    pub(crate) const FILLER: Self = Self(0);

    pub(super) fn of_row(row: u16) -> Self {
        Self(u32::from(row) << TYPE_SHIFT)
    }

    #[inline(always)]
    pub(super) fn row(self) -> usize {
        self.0 as usize >> TYPE_SHIFT
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Header(u64);

impl Header {
    pub(crate) const FREE: Self = Self(0);
    const TYPE_MASK: u64 = (u16::MAX as u64) << TYPE_SHIFT;

    #[inline(always)]
    pub(crate) fn new(stamp: Stamp, number: TypeNumber, flags: Flags) -> Self {
        Self(u64::from(stamp.0) << 32 | u64::from(number.0) | u64::from(flags.0))
    }

    #[inline(always)]
    pub(crate) fn stamp(self) -> Stamp {
        Stamp((self.0 >> 32) as u32)
    }

    #[inline(always)]
    pub(crate) fn type_number(self) -> TypeNumber {
        TypeNumber((self.0 & Self::TYPE_MASK) as u32)
    }

    /// Where in the table of types to find the `TypeId` that `access` must match. See `TypeRow`.
    #[inline(always)]
    pub(super) fn id_offset(self, access: Access) -> usize {
        (self.0 & (Self::TYPE_MASK | u64::from(access.obstacles().0))) as usize
    }

    #[inline(always)]
    pub(crate) fn is_live(self) -> bool {
        self.stamp() != Stamp::FREE
    }

    #[inline(always)]
    pub(crate) fn flags(self) -> Flags {
        Flags((self.0 & !Self::TYPE_MASK) as u32)
    }

    #[inline(always)]
    pub(crate) fn has(self, flags: Flags) -> bool {
        self.0 as u32 & flags.0 == flags.0
    }

    #[inline(always)]
    pub(crate) fn changed(self, remove: Flags, add: Flags) -> Self {
        Self(self.0 & !u64::from(remove.0) | u64::from(add.0))
    }

    /// Whether the program may know the object's address, so that the object must not move.
    #[inline(always)]
    pub(crate) fn is_fixed(self) -> bool {
        self.0 as u32 & Flags::LENT.and(Flags::PINNED).0 != 0
    }

    #[inline(always)]
    pub(crate) fn retyped(self, number: TypeNumber) -> Self {
        Self(self.0 & !Self::TYPE_MASK | u64::from(number.0))
    }

    /// The header of this object once it is dead. No handle matches it, but it keeps the type,
    /// which says which destructor to run.
    #[inline(always)]
    pub(super) fn dead(self) -> Self {
        Self(self.0 & Self::TYPE_MASK | u64::from(Flags::ARMED.0))
    }
}

/// Where an object lies.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Location {
    /// In its own slot.
    Resident,
    Bump,
    Block,
}

/// A header, a forwarding word or the free word. The low half is a pointer, to keep its provenance.
/// On a 64-bit target it is the whole word.
#[derive(Clone, Copy)]
pub(crate) struct Word {
    low: *mut u8,
    #[cfg(not(target_pointer_width = "64"))]
    high: u32,
}

impl Word {
    pub(crate) const FREE: Self = Self::from_pointer(ptr::null_mut());

    #[inline(always)]
    const fn from_pointer(low: *mut u8) -> Self {
        Self {
            low,
            #[cfg(not(target_pointer_width = "64"))]
            high: 0,
        }
    }

    /// Leads to the object whose header is at `target`, and has these flags.
    #[inline(always)]
    pub(crate) fn forwarding(target: NonNull<AtomicWord>, to: Location, flags: Flags) -> Self {
        let space = if to == Location::Block { IN_BLOCK } else { 0 };
        let drop = (flags.0 & Flags::DROP.0) as usize;
        Self::from_pointer(target.as_ptr().cast::<u8>().wrapping_add(FORWARDING | space | drop))
    }

    #[inline(always)]
    pub(crate) fn is_forwarding(self) -> bool {
        self.low.addr() & FORWARDING != 0
    }

    /// Where a forwarding word leads.
    #[inline(always)]
    pub(crate) fn target(self) -> *mut AtomicWord {
        self.low.map_addr(|tagged| tagged & !(WORD - 1)).cast()
    }

    /// The word as a header, if it is not a forwarding word.
    #[inline(always)]
    pub(crate) fn header(self) -> Header {
        #[cfg(target_pointer_width = "64")]
        return Header(self.low.addr() as u64);
        #[cfg(not(target_pointer_width = "64"))]
        Header(u64::from(self.high) << 32 | self.low.addr() as u64)
    }

    /// Where the object of a slot that holds this word lies.
    #[inline(always)]
    pub(crate) fn location(self) -> Location {
        match self.low.addr() & (FORWARDING | IN_BLOCK) {
            FORWARDING => Location::Bump,
            tag if tag & FORWARDING == 0 => Location::Resident,
            _ => Location::Block,
        }
    }

    #[inline(always)]
    pub(crate) fn has_destructor(self) -> bool {
        self.low.addr() & Flags::DROP.0 as usize != 0
    }

    /// Whether the object of any of these slots' `words` has a destructor, or a cell in a block.
    #[inline(always)]
    pub(crate) fn any_needs_release(words: impl Iterator<Item = Self>) -> bool {
        // `fold` would not be inlined, and so would not know the caller's stride.
        let mut tags = 0;
        for word in words {
            tags |= word.low.addr();
        }
        tags & (IN_BLOCK | Flags::DROP.0 as usize) != 0
    }
}

impl From<Header> for Word {
    #[inline(always)]
    fn from(header: Header) -> Self {
        Self {
            low: ptr::without_provenance_mut(header.0 as usize),
            #[cfg(not(target_pointer_width = "64"))]
            high: (header.0 >> 32) as u32,
        }
    }
}

/// A [`Word`] in the heap. While threads run, it only goes from free to used, and then changes its
/// flags or its type, which are in `low`. Everything else happens with the world stopped.
#[repr(C, align(8))]
pub(crate) struct AtomicWord {
    low: AtomicPtr<u8>,
    #[cfg(not(target_pointer_width = "64"))]
    high: AtomicU32,
}

static_assertions::const_assert_eq!(size_of::<AtomicWord>(), WORD);

impl AtomicWord {
    #[inline(always)]
    pub(crate) fn new(word: Word) -> Self {
        Self {
            low: AtomicPtr::new(word.low),
            #[cfg(not(target_pointer_width = "64"))]
            high: AtomicU32::new(word.high),
        }
    }

    /// A free word that belongs to no heap, and is never written.
    pub(crate) fn nowhere() -> *mut Self {
        #[cfg(not(loom))]
        static NOWHERE: AtomicWord = AtomicWord {
            low: AtomicPtr::new(ptr::null_mut()),
            #[cfg(not(target_pointer_width = "64"))]
            high: AtomicU32::new(0),
        };
        #[cfg(loom)]
        loom::lazy_static! {
            static ref NOWHERE: AtomicWord = AtomicWord::new(Word::FREE);
        }
        let nowhere: &Self = &NOWHERE;
        ptr::from_ref(nowhere).cast_mut()
    }

    /// `Acquire` pairs with the release store in `write`: a thread that sees the word sees the
    /// object.
    #[inline(always)]
    pub(crate) fn load(&self) -> Word {
        let low = self.low.load(Ordering::Acquire);
        Word {
            low,
            #[cfg(not(target_pointer_width = "64"))]
            high: if low.is_null() { 0 } else { self.high.load(Ordering::Relaxed) },
        }
    }

    /// As `load`, but a plain load if no other thread can be writing the word.
    #[inline(always)]
    pub(crate) fn read<T: Threads>(&self, _: T) -> Word {
        if T::MANY || cfg!(loom) {
            return self.load();
        }
        // SAFETY: the proof's promise that no other thread is running. Each half of the atomic has
        // the layout of the plain type.
        unsafe {
            Word {
                low: ptr::from_ref(&self.low).cast::<*mut u8>().read(),
                #[cfg(not(target_pointer_width = "64"))]
                high: self.high.as_ptr().read(),
            }
        }
    }

    /// Publishes `word`, by a plain store if no other thread can be reading it.
    ///
    /// # Safety
    ///
    /// The word keeps invariants 1 and 2.
    #[inline(always)]
    pub(crate) unsafe fn write<T: Threads>(&self, word: Word, _: T) {
        if T::MANY || cfg!(loom) {
            #[cfg(not(target_pointer_width = "64"))]
            self.high.store(word.high, Ordering::Relaxed);
            self.low.store(word.low, Ordering::Release);
        } else {
            // SAFETY: the proof's promise that no other thread is running. All of an atomic may
            // change through a shared reference.
            unsafe { ptr::from_ref(self).cast_mut().write(Self::new(word)) };
        }
    }

    /// Changes the `low` field of a live header while other threads may do so too, and returns the
    /// earlier header.
    ///
    /// # Safety
    ///
    /// The word is a live header, and the change keeps invariant 2.
    #[inline]
    pub(crate) unsafe fn update(&self, change: impl Fn(Header) -> Header) -> Header {
        let mut word = self.load();
        loop {
            let changed = Word::from(change(word.header())).low;
            match self.low.compare_exchange(word.low, changed, Ordering::AcqRel, Ordering::Acquire)
            {
                Ok(_) => return word.header(),
                Err(present) => word.low = present,
            }
        }
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    const ALL: [Flags; 10] = [
        Flags::READ_ARMED,
        Flags::DROP,
        Flags::WRITE_ARMED,
        Flags::LEAF,
        Flags::KEY,
        Flags::PINNED,
        Flags::LENT,
        Flags::BORROWED,
        Flags::INTERNED,
        Flags::STORED,
    ];

    #[test]
    fn the_fields_of_a_header_do_not_overlap() {
        let bare = Header::new(Stamp(u32::MAX), TypeNumber::of_row(u16::MAX), Flags::NONE);
        assert!(ALL.iter().all(|&flag| !bare.has(flag)));
        for flag in ALL {
            let header = Header::new(Stamp::FREE, TypeNumber::of_row(0), flag);
            assert_eq!(ALL.iter().filter(|&&other| header.has(other)).count(), 1);
            assert!(!header.is_live() && header.type_number() == TypeNumber::of_row(0));
            assert_eq!(Word::from(bare.changed(Flags::NONE, flag)).location(), Location::Resident);
        }
    }

    #[test]
    fn a_forwarding_word_gives_back_its_target_and_its_tags() {
        let target = AtomicWord::new(Word::FREE);
        for (location, flags) in [(Location::Bump, Flags::DROP), (Location::Block, Flags::LEAF)] {
            let word = Word::forwarding(NonNull::from(&target), location, flags);
            assert!(word.is_forwarding() && ptr::eq(word.target(), &target));
            assert_eq!((word.location(), word.has_destructor()), (location, flags == Flags::DROP));
        }
    }
}
