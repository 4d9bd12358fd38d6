//! An object in memory: a one-word header and a value.
//!
//! ```text
//! [padding] [header] [length, for a slice] [value ...] [padding]
//!           ^ the object's slot is here, or holds a forwarding word that points here
//! ```
//!
//! Only a type aligned to more than a word has padding before its header. No header is zero, so a
//! space whose padding is zero can be walked.
#![allow(unsafe_code)]

pub(crate) mod coercion;
mod contents;
mod descriptor;
mod gather;
mod header;
mod part;
mod size_class;
mod types;
mod with_slice;

use core::any::TypeId;
use core::mem::{MaybeUninit, transmute_copy};
use core::ptr::{self, NonNull};

pub(crate) use contents::{
    Contents, Gathered, Placeholder, RoomFor, Tailed, Text, Value, WeakTable, is_large,
};
pub(crate) use descriptor::{Descriptor, IsLive, Pruning, Selection, WeakEntries};
use descriptor::{Kind, Uninitialised, stored_len};
pub(crate) use gather::{Refused, check_len, gather, gather_asking};
pub(crate) use header::{Access, AtomicWord, Flags, Header, Location, TypeNumber, WORD, Word};
pub(crate) use part::{NewPart, Part};
pub(crate) use size_class::{CLASSES, ClassCounts, ClassSet, SMALLEST_CELL, SizeClass};
use types::TypeRow;
pub(crate) use types::{TypeRows, Types};
pub use with_slice::WithSlice;

use crate::error::AccessFault;
use crate::handle::Erased;
use crate::platform::hints;
use crate::proof::{ManyThreads, Stopped, Threads};
use crate::trace::{Mutability, Trace, Tracer};

/// An object that is neither moved nor dropped during `'a`, nor mutably borrowed unless its header
/// says so.
#[derive(Clone, Copy)]
pub(crate) struct Object<'a> {
    at: NonNull<AtomicWord>,
    /// The header as it was when the object was found.
    header: Header,
    row: &'a TypeRow,
}

// SAFETY: invariant 2: rows never change, so any thread may read them while their table lives.
unsafe impl Send for TypeRows {}

/// The address of a value, which may cross threads because nothing in this crate reads through it.
pub(crate) struct RawAddress<T: ?Sized>(pub(crate) *mut T);

// SAFETY: this crate never reads through the address. A user who does needs `unsafe`, and makes
// that promise.
unsafe impl<T: ?Sized> Send for RawAddress<T> {}
// SAFETY: as for `Send`, only a user's own promise allows a read through the address.
unsafe impl<T: ?Sized> Sync for RawAddress<T> {}

impl TypeRows {
    /// # Safety
    ///
    /// The copy has that row, and its table lives during `'a`.
    #[inline(always)]
    unsafe fn row<'a>(self, number: TypeNumber) -> &'a TypeRow {
        // SAFETY: the caller's promise.
        unsafe { &*self.first.add(number.row()) }
    }

    /// Whether `header` has the type `id`, and allows `access` without a barrier.
    ///
    /// # Safety
    ///
    /// The copy has the header's row, and its table lives.
    #[inline(always)]
    unsafe fn admits(self, header: Header, id: &'static TypeId, access: Access) -> bool {
        // SAFETY: the caller's promise. The offset is that of one of the row's ids.
        unsafe {
            let found = self.first.byte_add(header.id_offset(access)).cast::<&TypeId>();
            // Ids at one address are equal. The second read is volatile so that the first need not
            // keep its result in a register.
            ptr::eq(*found, id) || {
                core::hint::cold_path();
                found.read_volatile() == id
            }
        }
    }
}

impl<'a> Object<'a> {
    /// The object that `header` heads. `None` if another thread has added its type since `types`
    /// was copied.
    ///
    /// # Safety
    ///
    /// `header` was read from `at`, and the object is not moved, dropped or mutably borrowed during
    /// `'a`, except as [`Object`] allows. `types` are its heap's, and are up to date unless other
    /// threads may be running.
    #[inline(always)]
    pub(crate) unsafe fn new<T: Threads>(
        at: NonNull<AtomicWord>,
        header: Header,
        types: TypeRows,
        _: T,
    ) -> Option<Self> {
        let number = header.type_number();
        if T::MANY && !types.has(number) {
            return None;
        }
        // SAFETY: invariant 2: a header's number is a row of its heap's table.
        Some(Self { at, header, row: unsafe { types.row(number) } })
    }

    /// Writes all of an object but its header, and gives the place for that.
    ///
    /// # Safety
    ///
    /// `cell` is word-aligned, unused, and as long as the contents' footprint.
    #[inline(always)]
    pub(crate) unsafe fn write_body<C: Contents>(
        cell: NonNull<u8>,
        contents: C,
    ) -> NonNull<AtomicWord> {
        // SAFETY: the caller's promise: the footprint covers the worst padding, the prefix and the
        // value.
        unsafe {
            let at = header_in(cell, C::DESCRIPTOR);
            if C::DESCRIPTOR.kind == Kind::Slice {
                at.add(1).cast().write(contents.len());
            }
            contents.write(at.cast().add(C::DESCRIPTOR.prefix));
            at
        }
    }

    /// The object whose footprint starts at `cell`.
    ///
    /// # Safety
    ///
    /// As for `new`, and the object's padding is zero.
    #[inline(always)]
    pub(crate) unsafe fn in_cell(cell: NonNull<u8>, types: TypeRows, stopped: Stopped<'_>) -> Self {
        let mut at = cell.cast::<AtomicWord>();
        // SAFETY: the caller's promise: only zeros come before the header.
        unsafe {
            while at.cast::<*const u8>().read().is_null() {
                at = at.add(1);
            }
            let header = at.as_ref().read(stopped.one_thread()).header();
            Self { at, header, row: types.row(header.type_number()) }
        }
    }

    /// # Safety
    ///
    /// The guarantees of [`Object`] hold during `'b` too, and the heap lives that long.
    pub(crate) unsafe fn with_lifetime<'b>(self) -> Object<'b> {
        // SAFETY: invariant 2: a row stays where it is for as long as its heap.
        let row = unsafe { NonNull::from(self.row).as_ref() };
        Object { at: self.at, header: self.header, row }
    }

    #[inline(always)]
    pub(crate) fn header(self) -> Header {
        self.header
    }

    #[inline(always)]
    pub(crate) fn descriptor(self) -> &'static Descriptor {
        self.row.descriptor
    }

    #[inline(always)]
    fn word(self) -> &'a AtomicWord {
        // SAFETY: invariant 3: the object stays where it is during `'a`. Its header is no part of
        // its value, so this aliases no reference that a user holds.
        unsafe { self.at.as_ref() }
    }

    #[inline(always)]
    fn value(self) -> NonNull<u8> {
        // SAFETY: invariant 2: the descriptor is this object's.
        unsafe { self.at.cast().add(self.descriptor().prefix) }
    }

    pub(crate) fn header_place(self) -> NonNull<AtomicWord> {
        self.at
    }

    #[inline(always)]
    pub(crate) fn header_address(self) -> usize {
        self.at.addr().get()
    }

    /// The address of the value.
    #[inline(always)]
    pub(crate) fn address(self) -> usize {
        self.value().addr().get()
    }

    pub(crate) fn type_name(self) -> &'static str {
        self.descriptor().name()
    }

    #[inline(always)]
    fn len(self) -> usize {
        match self.descriptor().kind {
            // SAFETY: invariant 2: the descriptor says that it is a slice.
            Kind::Slice => unsafe { stored_len(self.at.add(2).cast()) },
            Kind::Value | Kind::Uninitialised => 1,
        }
    }

    /// The bytes of the value alone.
    pub(crate) fn size(self) -> usize {
        self.descriptor().head + self.descriptor().size * self.len()
    }

    pub(crate) fn is_aligned(self) -> bool {
        self.address().is_multiple_of(self.descriptor().align)
    }

    #[inline(always)]
    pub(crate) fn footprint(self) -> usize {
        self.descriptor().footprint(self.len())
    }

    /// This object, unless it is a placeholder, whose memory is freed when it is replaced.
    pub(crate) fn lasting(self) -> Result<Self, AccessFault> {
        if self.row.is(TypeId::of::<Placeholder>()) {
            Err(AccessFault::Unfinished)
        } else {
            Ok(self)
        }
    }

    /// Whether `with_mut` has the value. Then nothing may trace it or weigh it.
    #[inline(always)]
    pub(crate) fn is_borrowed(self) -> bool {
        self.header.has(Flags::BORROWED)
    }

    /// Runs the value's `Trace`, and gives its outside bytes. Outside a pause, check `is_borrowed`
    /// first.
    #[inline(always)]
    pub(crate) fn trace(self, tracer: &mut Tracer<'_>) -> usize {
        debug_assert!(!self.is_borrowed());
        // SAFETY: invariant 2: the descriptor is this value's. Invariant 6: it is not mutably
        // borrowed.
        unsafe { (self.descriptor().trace)(self.value(), tracer) }
    }

    /// Like `trace`, and names the fields and items on the way to each handle.
    #[cfg(feature = "inspect")]
    pub(crate) fn trace_named(self, tracer: &mut Tracer<'_>) -> usize {
        debug_assert!(!self.is_borrowed());
        // SAFETY: invariants 2 and 6, as in `trace`.
        unsafe { (self.descriptor().trace_named)(self.value(), tracer) }
    }

    /// Runs only the value's [`Trace::outside_bytes`]. A value that is mutably borrowed weighs
    /// nothing.
    pub(crate) fn outside_bytes(self) -> usize {
        if self.is_borrowed() {
            return 0;
        }
        // SAFETY: invariant 2: the descriptor is this value's. Invariant 6: it is not mutably
        // borrowed.
        unsafe { (self.descriptor().outside_bytes)(self.value()) }
    }

    /// What the value itself says, apart from its fields. It must not be mutably borrowed.
    pub(crate) fn edge_mutability(self) -> Mutability {
        // SAFETY: invariants 2 and 6, as in `trace`.
        unsafe { (self.descriptor().edge_mutability)(self.value()) }
    }

    #[inline]
    pub(crate) fn interned_text(self) -> Option<&'a str> {
        // SAFETY: invariant 3: the object stays where it is during `'a`.
        unsafe { Self::interned_text_at(self.at, self.header) }
    }

    /// # Safety
    ///
    /// As for `new`.
    #[inline(always)]
    pub(crate) unsafe fn interned_text_at(
        at: NonNull<AtomicWord>,
        header: Header,
    ) -> Option<&'a str> {
        // SAFETY: invariant 2: only a live `str` has this flag, and then it is never mutably
        // borrowed.
        header.has(Flags::INTERNED).then(|| unsafe { value_after::<str>(at).as_ref() })
    }

    /// See [`WeakEntries::trace_some`].
    pub(crate) fn trace_some(
        self,
        which: Selection,
        tracer: &mut Tracer<'_>,
    ) -> Option<(usize, usize)> {
        // SAFETY: invariants 2 and 6, as in `trace`.
        let map = unsafe { self.descriptor().as_weak?(self.value()).as_ref() };
        tracer.anchor_at(map);
        map.trace_some(which, tracer)
    }

    /// Keeps compaction from ever moving the object. Other threads may be running.
    pub(crate) fn pin(self) {
        self.change_flags_racing(Flags::NONE, Flags::PINNED);
    }

    /// Whether compaction may move the object.
    pub(crate) fn is_movable(self) -> bool {
        !self.header.is_fixed() && !self.descriptor().is_weak_table()
    }

    /// Changes the flags of a live object, where no other thread can be using its header.
    #[inline(always)]
    pub(crate) fn change_flags(self, remove: Flags, add: Flags) {
        let header = self.word().load().header();
        let changed = header.changed(remove, add);
        if changed != header && header.is_live() {
            // SAFETY: invariant 2 rests on the type, which stays. Invariant 1 needs only a dead
            // header's flags.
            unsafe { self.word().write(changed.into(), ManyThreads) };
        }
    }

    /// Like `change_flags`, while other threads run. Returns the header that the object had.
    #[inline]
    pub(crate) fn change_flags_racing(self, remove: Flags, add: Flags) -> Header {
        // SAFETY: invariant 2 rests on the type, which stays as it is.
        unsafe { self.word().update(|header| header.changed(remove, add)) }
    }

    /// Puts the object beyond the reach of every handle.
    #[inline(always)]
    pub(crate) fn kill(self, _: Stopped<'_>) {
        // SAFETY: invariant 1: a dead header lets nothing through.
        unsafe { self.word().write(self.header.dead().into(), ManyThreads) };
    }

    /// The value that `header` heads, if it is exactly a `T` and `access` to it needs no barrier.
    /// This is the check that memory safety rests on. It passes no free word and no dead header.
    ///
    /// # Safety
    ///
    /// As for `new`.
    #[inline(always)]
    pub(crate) unsafe fn admit<T: ?Sized + 'static, P: Threads>(
        at: NonNull<AtomicWord>,
        header: Header,
        access: Access,
        types: TypeRows,
        _: P,
    ) -> Option<NonNull<T>> {
        // SAFETY: invariant 2: a header's number is a row of its heap's table, which names its
        // type.
        unsafe {
            let is_known = !P::MANY || types.has(header.type_number());
            (is_known && types.admits(header, descriptor::id_of::<T>(), access))
                .then(|| value_after(at))
        }
    }

    /// The value, if it is exactly a `T`, or if `T` is `Erased`.
    #[inline(always)]
    fn exactly<T: ?Sized + 'static>(self) -> Option<NonNull<T>> {
        // SAFETY: invariant 2: `Erased` has no size, and any other type is checked.
        unsafe {
            if TypeId::of::<T>() == TypeId::of::<Erased>() {
                Some(transmute_copy(&self.value()))
            } else {
                self.row.is(TypeId::of::<T>()).then(|| value_after(self.at))
            }
        }
    }

    /// The value as a `T`, which may be a trait object. Making a trait object makes a reference, so
    /// a value that is mutably borrowed is refused.
    #[inline]
    pub(crate) fn cast<T: ?Sized + 'static>(self) -> Result<NonNull<T>, AccessFault> {
        if self.is_borrowed() {
            return Err(AccessFault::Borrowed);
        }
        // SAFETY: invariant 6: the header has just shown that no `&mut` to the value is out.
        let coerced = || unsafe { coercion::get(self) }.map(NonNull::from);
        self.exactly().or_else(coerced).ok_or_else(|| self.mismatch())
    }

    /// Like `cast`, but returns a reference.
    pub(crate) fn cast_ref<T: ?Sized + 'static>(self) -> Result<&'a T, AccessFault> {
        // SAFETY: invariant 2: the type is checked. Invariant 3: the object stays during `'a`.
        self.cast().map(|value| unsafe { value.as_ref() })
    }

    /// Like `cast_ref`, for a thread other than the heap's. The stored type need not be `Sync`, so
    /// no code may read the value on the way to a `T`.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn cast_for_view<T: Sync + ?Sized + 'static>(self) -> Result<&'a T, AccessFault> {
        let is_allowed = self.exactly::<T>().is_some() || coercion::suits_any_thread::<T>(self);
        if is_allowed { self.cast_ref() } else { Err(self.mismatch()) }
    }

    /// Like `cast`, but returns a raw pointer that stays valid for writes. This crate must not read
    /// through it.
    pub(crate) fn cast_raw<T: ?Sized + 'static>(self) -> Result<*mut T, AccessFault> {
        let exact = self.exactly().map(NonNull::as_ptr);
        exact.or_else(|| coercion::get_raw(self)).ok_or_else(|| self.mismatch())
    }

    /// # Safety
    ///
    /// Nothing else refers to the value during `'a`.
    #[inline]
    pub(crate) unsafe fn cast_mut<T: ?Sized + 'static>(self) -> Result<&'a mut T, AccessFault> {
        // SAFETY: invariant 2: the type is checked. The caller promises exclusive access.
        unsafe {
            let exact = self.exactly().map(|mut value| value.as_mut());
            exact.or_else(|| coercion::get_mut(self)).ok_or_else(|| self.mismatch())
        }
    }

    #[cold]
    fn mismatch(self) -> AccessFault {
        match self.descriptor().kind {
            Kind::Uninitialised => AccessFault::Unfinished,
            Kind::Slice if self.header.type_number() == TypeNumber::FILLER => {
                AccessFault::Unfinished
            }
            Kind::Value if self.lasting().is_err() => AccessFault::Unfinished,
            Kind::Value | Kind::Slice => AccessFault::WrongType(self.type_name()),
        }
    }

    /// Fills the room that was made for a `T`, or hands the value back if this is not such room.
    ///
    /// # Safety
    ///
    /// `number` is `T`'s in this heap. No other thread is filling or moving this object.
    pub(crate) unsafe fn initialise<T: Trace + 'static>(
        self,
        value: T,
        number: TypeNumber,
    ) -> Result<(), T> {
        if !self.row.is(TypeId::of::<Uninitialised<T>>()) {
            return Err(value);
        }
        // SAFETY: invariant 2: the room has `T`'s layout, and no access can match it until the
        // header changes, which publishes the value.
        unsafe {
            self.value().cast().write(value);
            self.word().update(|header| header.retyped(number));
        }
        Ok(())
    }

    /// Copies the object into `cell`, and gives the copy's header.
    ///
    /// # Safety
    ///
    /// `cell` is as `write_body` requires. Nothing refers to the value, and the original is not
    /// used again.
    #[inline(always)]
    pub(crate) unsafe fn copy_to(self, cell: NonNull<u8>) -> NonNull<AtomicWord> {
        let bytes = self.footprint() - (self.descriptor().align - WORD);
        // SAFETY: the caller's promise: both footprints cover `bytes` from their header.
        unsafe {
            let copy = header_in(cell, self.descriptor());
            copy_words(self.at.cast(), copy.cast(), bytes);
            copy
        }
    }

    /// Prefetches the buffers that the value may own, which its destructor is about to free.
    #[inline]
    pub(crate) fn prefetch_buffers(self, _: Stopped<'_>) {
        /// A cache line of the value: room for two or three vectors.
        const MOST_BYTES: usize = 64;
        let first = self.value().cast::<usize>();
        for word in 0..self.size().min(MOST_BYTES) / size_of::<usize>() {
            // SAFETY: invariant 2: the word is within the value. Invariant 3: no other thread runs.
            unsafe { hints::prefetch_indirect(first.add(word).as_ptr()) };
        }
    }

    /// # Safety
    ///
    /// Nothing refers to the value, and nothing will use it again.
    #[inline]
    pub(crate) unsafe fn destroy(self) {
        if let Some(drop) = self.descriptor().drop {
            // SAFETY: invariant 2 and the caller's promise.
            unsafe { drop(self.value()) }
        }
    }

    /// See [`WeakEntries::prune`].
    ///
    /// # Safety
    ///
    /// Nothing else refers to the value.
    pub(crate) unsafe fn prune(self, which: Pruning<'_>) -> Option<usize> {
        // SAFETY: invariant 2 and the caller's promise.
        unsafe { self.descriptor().as_weak?(self.value()).as_mut() }.prune(which)
    }
}

/// # Safety
///
/// `header` heads a `T`.
#[inline(always)]
pub(crate) unsafe fn value_after<T: ?Sized>(header: NonNull<AtomicWord>) -> NonNull<T> {
    // SAFETY: invariant 2: `T` is a type that was stored: a sized one, whose pointer is thin, or a
    // slice, `WithSlice`, `str` or part, whose pointers all hold an address and a length.
    unsafe {
        if size_of::<NonNull<T>>() == size_of::<NonNull<u8>>() {
            transmute_copy(&header.add(1))
        } else {
            let first = header.add(2).cast::<u8>();
            transmute_copy(&NonNull::slice_from_raw_parts(first, stored_len(first)))
        }
    }
}

/// Where the header goes, so that the value is aligned.
///
/// # Safety
///
/// `cell` is word-aligned, and as long as a footprint of this descriptor.
#[inline(always)]
unsafe fn header_in(cell: NonNull<u8>, descriptor: &Descriptor) -> NonNull<AtomicWord> {
    let earliest = cell.addr().get() + descriptor.prefix;
    let padding = earliest.wrapping_neg() & (descriptor.align - 1) & !(WORD - 1);
    // SAFETY: the caller's promise: the footprint counts the worst padding.
    unsafe { cell.add(padding).cast() }
}

/// Copies the common small sizes inline, as two runs that may overlap. The copy is untyped, so
/// padding stays uninitialised and pointers keep their provenance.
///
/// # Safety
///
/// As for `ptr::copy_nonoverlapping`.
#[inline(always)]
unsafe fn copy_words(from: NonNull<u8>, to: NonNull<u8>, bytes: usize) {
    #[inline(always)]
    unsafe fn both_ends<const N: usize>(from: NonNull<u8>, to: NonNull<u8>, bytes: usize) {
        for at in [0, bytes - N] {
            // SAFETY: the caller's promise: `N <= bytes`, so both runs lie within its ranges.
            unsafe { to.add(at).cast().write(from.add(at).cast::<MaybeUninit<[u8; N]>>().read()) }
        }
    }
    // SAFETY: the caller's promise.
    unsafe {
        match bytes {
            16..=32 => both_ends::<16>(from, to, bytes),
            33..=64 => both_ends::<32>(from, to, bytes),
            _ => to.copy_from_nonoverlapping(from, bytes),
        }
    }
}
