//! Handles: an index into a heap's table and the stamp that the slot's object must carry.
//!
//! A handle is a plain number, and a program can make one from any bits. So every use of a handle
//! checks it first.

use core::any::type_name;
use core::cmp::Ordering;
use core::fmt;
use core::hash::{BuildHasherDefault, Hash, Hasher};
use core::marker::PhantomData;
use core::num::NonZeroU64;

use ref_cast::{RefCastCustom, ref_cast_custom};

use crate::platform::ambient::ambient;

/// A position in the handle table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Index(pub(crate) u32);

/// Tells apart the objects that use one index in turn, and those of different heaps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stamp(pub(crate) u32);

impl Stamp {
    /// Carried by free slots, and never by an object.
    pub(crate) const FREE: Self = Self(0);
    /// A heap takes this many stamps at a time from the process's supply. So a stamp modulo `BATCH`
    /// depends only on that heap's own collections.
    pub(crate) const BATCH: u32 = 1 << 8;
}

/// A [`Gc`] without its type: the stamp in the high half, the index in the low half.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub(crate) struct Handle(NonZeroU64);

impl Handle {
    /// Names no object, since its stamp is [`Stamp::FREE`].
    pub(crate) const DANGLING: Self = Self(NonZeroU64::MIN);

    #[inline]
    pub(crate) fn new(index: Index, stamp: Stamp) -> Self {
        Self::from_bits(u64::from(stamp.0) << 32 | u64::from(index.0)).unwrap_or(Self::DANGLING)
    }

    #[inline]
    pub(crate) fn from_bits(bits: u64) -> Option<Self> {
        NonZeroU64::new(bits).map(Self)
    }

    #[inline]
    pub(crate) fn to_bits(self) -> u64 {
        self.0.get()
    }

    #[inline]
    fn shortened(self) -> ShortHandle {
        let stamp = self.stamp().0 % ShortHandle::STAMPS + 1;
        ShortHandle(u64::from(stamp) << u32::BITS | u64::from(self.index().0))
    }

    /// The handle `offset` slots further on. It adds by a bitwise OR, so `offset` must have no bit
    /// in common with the index.
    #[inline]
    pub(crate) fn offset(self, offset: usize) -> Self {
        Self(self.0 | offset as u64)
    }

    #[inline]
    pub(crate) fn index(self) -> Index {
        Index(self.0.get() as u32)
    }

    #[inline]
    pub(crate) fn stamp(self) -> Stamp {
        Stamp((self.0.get() >> 32) as u32)
    }
}

/// A handle whose stamp has been reduced to 16 bits, to fit in a NaN. It comes from the program,
/// and so may be any number.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct ShortHandle(pub(crate) u64);

impl ShortHandle {
    /// How many stamps a short handle tells apart. The modulus is odd so that every bit of the
    /// stamp affects the result.
    const STAMPS: u32 = u16::MAX as u32;

    #[inline]
    pub(crate) fn index(self) -> Index {
        Index(self.0 as u32)
    }

    /// The full handle, given the `stamp` of the object now in the slot. `None` if the slot is
    /// free, or if that stamp does not reduce to this short handle's.
    #[inline]
    pub(crate) fn widen(self, stamp: Stamp) -> Option<Handle> {
        Some(Handle::new(self.index(), stamp))
            .filter(|whole| stamp != Stamp::FREE && whole.shortened() == self)
    }
}

/// Orders by index, then by stamp. Of two objects that used one slot, the later has the higher
/// stamp.
impl Ord for Handle {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.to_bits().rotate_left(u32::BITS).cmp(&other.to_bits().rotate_left(u32::BITS))
    }
}

impl PartialOrd for Handle {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// Leaves out the stamp's high bits, which depend on other heaps, so that hashes repeat from run to
/// run.
impl Hash for Handle {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.to_bits() % (u64::from(Stamp::BATCH) << u32::BITS));
    }
}

/// A quick hash for handles and indices, which the heap chooses and an attacker does not.
pub(crate) type HandleHash = BuildHasherDefault<HandleHasher>;

#[derive(Default)]
pub(crate) struct HandleHasher(u64);

impl Hasher for HandleHasher {
    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    #[inline]
    fn write_u32(&mut self, word: u32) {
        self.write_u64(word.into());
    }

    #[inline]
    fn write_usize(&mut self, word: usize) {
        self.write_u64(word as u64);
    }

    #[inline]
    fn write_u64(&mut self, word: u64) {
        // Folding a wide product by 2⁶⁴/φ spreads both the index and the stamp over every bit.
        let product = u128::from(self.0 ^ word) * 0x9E37_79B9_7F4A_7C15;
        self.0 = (product >> 64) as u64 ^ product as u64;
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0
    }
}

/// A handle to a `T` in a heap.
///
/// It is a number: copy it, compare it, hash it and send it anywhere. Reading the object needs the
/// heap, as in `heap[gc]`. A `Gc` alone does not keep its object alive; a scope, a
/// [`Root`](crate::Root) or another live object does. Once the object is gone, every access through
/// the handle is an [`AccessError`](crate::AccessError).
///
/// Equality, order and hash are those of the object's identity, and do not change when it moves.
/// Order and hash do not depend on what other heaps have done, so they repeat from run to run if
/// the program does.
///
/// ```
/// use gc_core::Heap;
///
/// let mut heap = Heap::new();
/// heap.scope(|s| {
///     let (a, b) = (s.alloc(7), s.alloc(7));
///     assert_ne!(a, b);
///     assert_eq!(s[a], s[b]);
/// });
/// ```
#[derive(RefCastCustom)]
#[repr(transparent)]
pub struct Gc<T: ?Sized> {
    handle: Handle,
    // Invariant, so that subtyping cannot change `T`; `Send + Sync`, because it holds no `T`.
    target: PhantomData<fn(&T) -> &T>,
}

/// A handle to an object of any type. Made by [`Gc::erase`], and undone by
/// [`downcast`](crate::GenericHeap::downcast).
///
/// ```
/// let heap = gc_core::Heap::new();
/// let mixed: [gc_core::AnyGc; 2] =
///     [heap.alloc_unrooted(7_u8).erase(), heap.alloc_str_unrooted("seven").erase()];
/// assert_eq!(mixed.map(|any| heap.downcast::<str>(any).is_some()), [false, true]);
/// ```
pub type AnyGc = Gc<Erased>;

/// What an [`AnyGc`] points at: an object of which nothing is known but that it is alive.
/// See [`AnyGc`] for an example.
#[derive(Debug)]
#[non_exhaustive]
pub struct Erased;

impl<T: ?Sized> Gc<T> {
    #[inline]
    pub(crate) fn from_handle(handle: Handle) -> Self {
        Self { handle, target: PhantomData }
    }

    #[ref_cast_custom]
    #[inline]
    pub(crate) fn from_handle_ref(handle: &Handle) -> &Self;

    #[inline]
    pub(crate) fn handle(self) -> Handle {
        self.handle
    }

    /// The handle as a number that is never zero, for C callbacks and untyped stacks.
    /// See [`from_bits`](Self::from_bits) for an example.
    ///
    /// **It uses all 64 bits**, so it does not fit in a NaN: see
    /// [`to_short_bits`](Self::to_short_bits). It differs from run to run, and means nothing in
    /// another process.
    #[inline]
    #[must_use]
    pub fn to_bits(self) -> u64 {
        self.handle.to_bits()
    }

    /// The handle with these bits, or `None` for zero. A made-up value, or the wrong `T`, fails on
    /// access.
    ///
    /// ```
    /// use gc_core::{Gc, Heap};
    ///
    /// Heap::new().scope(|s| {
    ///     let bits = s.alloc(7_u8).to_bits();
    ///     assert_eq!(s[Gc::<u8>::from_bits(bits).unwrap()], 7);
    ///     assert!(s.try_get(Gc::<bool>::from_bits(bits).unwrap()).is_err());
    /// });
    /// ```
    #[inline]
    #[must_use]
    pub fn from_bits(bits: u64) -> Option<Self> {
        Handle::from_bits(bits).map(Self::from_handle)
    }

    /// The handle as a number from 1 to 2⁴⁸ − 1, which fits in a NaN beside a tag.
    /// [`resolve_short_bits`](crate::GenericHeap::resolve_short_bits) turns the number back into a
    /// handle, and has an example. [`visit_short_bits`](crate::Tracer::visit_short_bits) traces it.
    ///
    /// An object always has the same number, which no other live object of its heap has. But the
    /// number has only 16 bits, not 32, to tell apart the objects that use one slot in turn. So
    /// about once in 65,000 times, the number of a dead object or of another heap's object is
    /// mistaken for the slot's present object, if that has the right type.
    #[inline]
    #[must_use]
    pub fn to_short_bits(self) -> u64 {
        self.handle.shortened().0
    }

    /// The same handle without its type. See [`downcast`](crate::GenericHeap::downcast).
    #[inline]
    #[must_use]
    pub fn erase(self) -> AnyGc {
        Gc::from_handle(self.handle)
    }
}

impl<T: ?Sized> Clone for Gc<T> {
    #[inline]
    fn clone(&self) -> Self {
        *self
    }
}

impl<T: ?Sized> Copy for Gc<T> {}

impl<T: ?Sized> PartialEq for Gc<T> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.handle == other.handle
    }
}

impl<T: ?Sized> Eq for Gc<T> {}

impl<T: ?Sized> PartialOrd for Gc<T> {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<T: ?Sized> Ord for Gc<T> {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.handle.cmp(&other.handle)
    }
}

impl<T: ?Sized> Hash for Gc<T> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.handle.hash(state);
    }
}

impl fmt::Display for Handle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "#{}.{}", self.index().0, self.stamp().0)
    }
}

/// Lets a handle's `Debug` print the object instead, during a call of `debug`.
pub(crate) trait Printer {
    /// Prints the object of `handle`. Returns `None` to have the handle itself printed.
    fn print(&self, handle: Handle, f: &mut fmt::Formatter<'_>) -> Option<fmt::Result>;
}

ambient!(pub(crate) mod printer: Printer);

/// Shows the handle. To see the object, use [`debug`](crate::GenericHeap::debug).
impl<T: ?Sized> fmt::Debug for Gc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        printer::with(|printer| printer?.print(self.handle, f))
            .unwrap_or_else(|| write!(f, "Gc<{}>({})", type_name::<T>(), self.handle))
    }
}

static_assertions::assert_eq_size!(
    Gc<u8>,
    Option<Gc<u8>>,
    Gc<str>,
    Option<Gc<dyn fmt::Debug>>,
    u64
);
static_assertions::assert_impl_all!(Gc<*mut u8>: Copy, Send, Sync, Unpin, Ord, Hash, fmt::Debug);
