//! One entry of the table: an object's address, its stamp, and a few bits about it.

use std::ops::BitOr;
use std::ptr::{self, NonNull};

use crate::handle::Stamp;
use crate::object::WORD;
use crate::sync::atomic::{AtomicPtr, AtomicU64, Ordering};

/// The low bits of a [`Meta`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Flags(u64);

impl Flags {
    pub(crate) const NONE: Self = Self(0);
    /// `get` need not run the barrier. A free entry lacks it, so no handle can get through one.
    pub(crate) const READABLE: Self = Self(1);
    /// `get_mut` need not run the barrier.
    pub(crate) const WRITABLE: Self = Self(1 << 1);
    /// A young or remembered object: the next young collection looks at it anyway.
    pub(crate) const OPEN: Self = Self(Self::READABLE.0 | Self::WRITABLE.0);
    /// The object has a destructor.
    pub(crate) const DROP: Self = Self(1 << 2);
    /// The entry's serial number is valid, so weak references with that number upgrade.
    pub(crate) const WEAK: Self = Self(1 << 3);
    /// Weak map values may be waiting for this object to be marked.
    pub(crate) const KEY: Self = Self(1 << 4);
    /// Four bits that hold a small leaf's footprint in words, less one.
    const LEAF_SHIFT: u32 = 5;
    const LEAF_MASK: u64 = 0xF;
    const BITS: u32 = 9;

    /// For an object that can hold no handle and owns nothing. If it is small, the collector counts it
    /// from its entry alone: it is never traced, and its barrier is never armed.
    #[inline(always)]
    pub(crate) fn leaf(footprint: usize) -> Self {
        let words = (footprint / WORD).wrapping_sub(1) as u64;
        Self(if words <= Self::LEAF_MASK { words << Self::LEAF_SHIFT } else { 0 })
    }
}

impl BitOr for Flags {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// Which space an object is in: the bump space, or a numbered block.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Place(u32);

impl Place {
    pub(crate) const BUMP: Self = Self(0);
    pub(crate) const MAX_BLOCKS: usize = (u32::MAX >> Flags::BITS) as usize;

    #[inline]
    pub(crate) fn in_block(number: usize) -> Self {
        debug_assert!(number < Self::MAX_BLOCKS);
        Self(number as u32 + 1)
    }

    #[inline]
    pub(crate) fn block(self) -> Option<usize> {
        self.0.checked_sub(1).map(|number| number as usize)
    }
}

/// From high bits to low: the stamp, the place and the flags. All zero in a free entry.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Meta(u64);

impl Meta {
    const PLACE_MASK: u64 = (Place::MAX_BLOCKS as u64) << Flags::BITS;

    #[inline(always)]
    pub(crate) fn new(stamp: Stamp, place: Place, flags: Flags) -> Self {
        Self(u64::from(stamp.0) << 32 | u64::from(place.0) << Flags::BITS | flags.0)
    }

    #[inline(always)]
    pub(crate) fn stamp(self) -> Stamp {
        Stamp((self.0 >> 32) as u32)
    }

    #[inline(always)]
    pub(crate) fn is_free(self) -> bool {
        self.stamp() == Stamp::FREE
    }

    /// Whether the entry holds the object that a handle with this stamp names.
    #[inline(always)]
    pub(crate) fn matches(self, stamp: Stamp) -> bool {
        self.stamp() == stamp && !self.is_free()
    }

    #[inline(always)]
    pub(crate) fn place(self) -> Place {
        Place(self.0 as u32 >> Flags::BITS)
    }

    #[inline(always)]
    pub(crate) fn has(self, flags: Flags) -> bool {
        self.0 & flags.0 == flags.0
    }

    #[inline(always)]
    pub(crate) fn with(self, flags: Flags) -> Self {
        Self(self.0 | flags.0)
    }

    #[inline(always)]
    pub(crate) fn without(self, flags: Flags) -> Self {
        Self(self.0 & !flags.0)
    }

    #[inline(always)]
    pub(crate) fn placed(self, place: Place) -> Self {
        Self(self.0 & !Self::PLACE_MASK | u64::from(place.0) << Flags::BITS)
    }

    /// The object's footprint, if it is a small leaf.
    #[inline(always)]
    pub(crate) fn leaf_footprint(self) -> Option<usize> {
        let words = (self.0 >> Flags::LEAF_SHIFT & Flags::LEAF_MASK) as usize;
        (words != 0).then_some((words + 1) * WORD)
    }

    /// Whether the object's death takes more than clearing its entry.
    #[inline(always)]
    pub(crate) fn leaves_remains(self) -> bool {
        self.0 & (Self::PLACE_MASK | Flags::DROP.0) != 0
    }
}

/// While threads run, an entry only goes from free to used, and gains flags. Everything else
/// happens with the world stopped.
///
/// The methods that take `shared` use plain loads when it is false, which lets the optimiser merge
/// repeated accesses to one object.
#[repr(C)]
pub(crate) struct Entry {
    object: AtomicPtr<u8>,
    meta: AtomicU64,
}

#[cfg(not(loom))]
static_assertions::const_assert_eq!(size_of::<Entry>(), crate::tally::ENTRY_BYTES);

impl Entry {
    #[cfg(not(loom))]
    pub(super) const fn free() -> Self {
        Self { object: AtomicPtr::new(ptr::null_mut()), meta: AtomicU64::new(0) }
    }

    #[cfg(loom)]
    pub(super) fn free() -> Self {
        Self { object: AtomicPtr::new(ptr::null_mut()), meta: AtomicU64::new(0) }
    }

    /// `Acquire` pairs with `publish`: whoever sees the stamp sees the object.
    #[inline(always)]
    pub(crate) fn meta(&self) -> Meta {
        Meta(self.meta.load(Ordering::Acquire))
    }

    /// The object's address, if `meta` has shown that there is one.
    #[inline(always)]
    pub(crate) fn address(&self) -> *mut u8 {
        self.object.load(Ordering::Relaxed)
    }

    /// The object's address, if the entry has this stamp and `access`, which is not empty.
    ///
    /// # Safety
    ///
    /// If not `shared`, no other thread is using the table.
    #[inline(always)]
    pub(crate) unsafe fn admit(
        &self,
        stamp: Stamp,
        access: Flags,
        shared: bool,
    ) -> Option<NonNull<u8>> {
        // SAFETY: the caller's promise. Invariant 1: an entry with any flag holds an object.
        unsafe {
            let meta = if shared { self.meta() } else { self.meta_unshared() };
            (meta.stamp() == stamp && meta.has(access)).then(|| {
                #[cfg(not(loom))]
                if !shared {
                    return NonNull::new_unchecked(*self.object.as_ptr());
                }
                NonNull::new_unchecked(self.address())
            })
        }
    }

    /// # Safety
    ///
    /// No other thread is writing the entry.
    #[inline(always)]
    pub(super) unsafe fn meta_unshared(&self) -> Meta {
        // SAFETY: the caller's promise.
        unsafe {
            #[cfg(not(loom))]
            return Meta(*self.meta.as_ptr());
            #[cfg(loom)]
            return Meta(self.meta.unsync_load());
        }
    }

    /// Makes the entry name the object at `object`.
    ///
    /// # Safety
    ///
    /// It is a whole object in `meta`'s place that no other entry names. The entry is the caller's to
    /// write: claimed and free, or the world is stopped. If not `shared`, no other thread reads it.
    #[inline(always)]
    pub(crate) unsafe fn publish(&self, object: NonNull<u8>, meta: Meta, shared: bool) {
        #[cfg(not(loom))]
        if !shared {
            // SAFETY: the caller's promise.
            unsafe { (*self.object.as_ptr(), *self.meta.as_ptr()) = (object.as_ptr(), meta.0) };
            return;
        }
        let _ = shared;
        self.object.store(object.as_ptr(), Ordering::Relaxed);
        self.meta.store(meta.0, Ordering::Release);
    }

    /// Changes the flags of an entry in use, where no other thread can be changing them.
    #[inline(always)]
    pub(crate) fn change_flags(&self, remove: Flags, add: Flags) {
        let meta = self.meta();
        let changed = meta.without(remove).with(add);
        if changed != meta && !meta.is_free() {
            self.meta.store(changed.0, Ordering::Relaxed);
        }
    }

    /// Adds flags to an entry in use while other threads run, and gives what it held before.
    #[inline]
    pub(crate) fn add_flags_racing(&self, flags: Flags) -> Meta {
        let meta = self.meta();
        if meta.is_free() { meta } else { Meta(self.meta.fetch_or(flags.0, Ordering::Relaxed)) }
    }

    /// Frees all the entries, unless any of their objects would leave remains.
    #[inline]
    pub(super) fn clear_if_no_remains(entries: &mut [Self]) -> bool {
        // SAFETY: the entries are exclusively borrowed.
        let all =
            Meta(entries.iter().fold(0, |all, entry| all | unsafe { entry.meta_unshared() }.0));
        if !all.leaves_remains() {
            entries.fill_with(Self::free);
        }
        !all.leaves_remains()
    }
}
