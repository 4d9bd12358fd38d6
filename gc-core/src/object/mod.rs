//! An object in memory: a one-word header and a value.
//!
//! ```text
//! [padding] [length, for a slice] [header] [value ...] [padding]
//!                                          ^ the table entry points here
//! ```
//!
//! The header points at the type's [`Descriptor`]. The low bits of a word tell a header from a
//! length and from a forwarding word, so a space whose padding is zero can be walked.
#![allow(unsafe_code)]

mod contents;
mod descriptor;
mod elements;
pub(crate) mod view;

use std::any::TypeId;
use std::marker::PhantomData;
use std::mem::{MaybeUninit, transmute_copy};
use std::ptr::{self, NonNull};
// Not loom's: a header is raw memory that is copied with its object.
use std::sync::atomic::{AtomicPtr, Ordering};

pub(crate) use contents::{Contents, RoomFor, Text, Value, WeakTable};
pub(crate) use descriptor::{Descriptor, IsLive, Prune};
use descriptor::{Kind, Unborn};
pub(crate) use elements::{Elements, Tray};

use crate::error::Denial;
use crate::handle::Erased;
use crate::trace::{Trace, Tracer};

/// Every footprint is a multiple of this, and every object starts on one.
pub(crate) const WORD: usize = 8;

const LENGTH_TAG: usize = 0b01;
const FORWARDED_TAG: usize = 0b10;
static_assertions::const_assert!(align_of::<Descriptor>() > (LENGTH_TAG | FORWARDED_TAG));

/// An object that is neither moved, dropped nor mutably borrowed during `'a`.
#[derive(Clone, Copy)]
pub(crate) struct Object<'a> {
    value: NonNull<u8>,
    descriptor: &'static Descriptor,
    valid: PhantomData<&'a ()>,
}

impl<'a> Object<'a> {
    /// # Safety
    ///
    /// `value` is the address of an object, which stays as the type requires. If not `shared`, no
    /// other thread is writing its header.
    #[inline(always)]
    pub(crate) unsafe fn at(value: NonNull<u8>, shared: bool) -> Self {
        // SAFETY: invariant 2: the word before a value is its header. `Acquire` pairs with
        // `give_birth`; the plain read lets the optimiser merge repeated accesses.
        let descriptor = unsafe {
            let header = header_of(value);
            &*if shared { AtomicPtr::from_ptr(header).load(Ordering::Acquire) } else { *header }
        };
        Self { value, descriptor, valid: PhantomData }
    }

    /// Builds an object, and gives the address of its value.
    ///
    /// # Safety
    ///
    /// `cell` is word-aligned, unused, and as long as the contents' footprint.
    #[inline(always)]
    pub(crate) unsafe fn create<C: Contents>(cell: NonNull<u8>, contents: C) -> NonNull<u8> {
        // SAFETY: the footprint covers the prefix, the worst padding and the value.
        unsafe {
            let value = value_in(cell, C::DESCRIPTOR);
            if C::DESCRIPTOR.kind == Kind::Slice {
                value.sub(2 * WORD).cast().write(contents.len() << 1 | LENGTH_TAG);
            }
            header_of(value).write(ptr::from_ref(C::DESCRIPTOR).cast_mut());
            contents.write(value);
            value
        }
    }

    /// The object whose footprint starts at `cell`.
    ///
    /// # Safety
    ///
    /// As for `at`, and the object's padding is zero.
    #[inline(always)]
    pub(crate) unsafe fn in_cell(mut cell: NonNull<u8>) -> Self {
        // SAFETY: only padding and a length come before the header.
        unsafe {
            loop {
                let word = cell.cast::<*const u8>().read().addr();
                cell = cell.add(WORD);
                if word != 0 && word & LENGTH_TAG == 0 {
                    return Self::at(cell, false);
                }
            }
        }
    }

    #[inline(always)]
    pub(crate) fn descriptor(self) -> &'static Descriptor {
        self.descriptor
    }

    #[inline(always)]
    pub(crate) fn address(self) -> usize {
        self.value.addr().get()
    }

    pub(crate) fn type_name(self) -> &'static str {
        (self.descriptor.name)()
    }

    #[inline(always)]
    fn len(self) -> usize {
        match self.descriptor.kind {
            // SAFETY: the descriptor says that it is a slice.
            Kind::Slice => unsafe { stored_len(self.value) },
            Kind::Value | Kind::Unborn => 1,
        }
    }

    /// The bytes of the value alone.
    pub(crate) fn size(self) -> usize {
        self.descriptor.size * self.len()
    }

    pub(crate) fn is_aligned(self) -> bool {
        self.address().is_multiple_of(self.descriptor.align)
    }

    #[inline(always)]
    pub(crate) fn is_padded(self) -> bool {
        self.descriptor.align > WORD
    }

    #[inline(always)]
    pub(crate) fn footprint(self) -> usize {
        self.descriptor.footprint(self.len())
    }

    /// Runs the value's `Trace`, and gives its outside bytes.
    #[inline(always)]
    pub(crate) fn trace(self, tracer: &mut Tracer<'_>) -> usize {
        // SAFETY: invariant 2: the descriptor is this value's, and the value may be shared for `'a`.
        unsafe { (self.descriptor.trace)(self.value, tracer) }
    }

    /// The value, if it is exactly a `T`. This is the check that memory safety rests on.
    #[inline(always)]
    pub(crate) fn exactly<T: ?Sized + 'static>(self) -> Option<NonNull<T>> {
        let wanted = TypeId::of::<T>();
        if wanted != self.descriptor.type_id && wanted != TypeId::of::<Erased>() {
            return None;
        }
        // SAFETY: `Erased` has no size, and any other `T` is a type that was stored: a sized one,
        // whose pointer is thin, or a slice or `str`, whose pointers all hold an address and a length.
        Some(unsafe {
            if size_of::<NonNull<T>>() == size_of::<NonNull<u8>>() {
                transmute_copy(&self.value)
            } else {
                transmute_copy(&NonNull::slice_from_raw_parts(self.value, stored_len(self.value)))
            }
        })
    }

    /// The value as a `T`, which may be a trait object.
    #[inline]
    pub(crate) fn cast<T: ?Sized + 'static>(self) -> Result<NonNull<T>, Denial> {
        let viewed = || view::get(self).map(NonNull::from);
        self.exactly().or_else(viewed).ok_or_else(|| self.mismatch())
    }

    /// # Safety
    ///
    /// Nothing else refers to the value during `'a`.
    #[inline]
    pub(crate) unsafe fn cast_mut<T: ?Sized + 'static>(self) -> Result<&'a mut T, Denial> {
        // SAFETY: the type is checked, and the caller has exclusive access.
        unsafe {
            let exact = self.exactly().map(|mut value| value.as_mut());
            exact.or_else(|| view::get_mut(self)).ok_or_else(|| self.mismatch())
        }
    }

    #[cold]
    fn mismatch(self) -> Denial {
        match self.descriptor.kind {
            Kind::Unborn => Denial::Unfinished,
            Kind::Value | Kind::Slice => Denial::WrongType(self.type_name()),
        }
    }

    /// Fills the room that was made for a `T`, or hands the value back if this is not such room.
    ///
    /// # Safety
    ///
    /// No other thread is filling or moving this object.
    pub(crate) unsafe fn give_birth<T: Trace + 'static>(self, value: T) -> Result<(), T> {
        if self.descriptor.type_id != TypeId::of::<Unborn<T>>() {
            return Err(value);
        }
        // SAFETY: the room has `T`'s layout, and no access can match it until the header changes.
        unsafe {
            self.value.cast().write(value);
            let born = ptr::from_ref(Value::<T>::DESCRIPTOR).cast_mut();
            AtomicPtr::from_ptr(header_of(self.value)).store(born, Ordering::Release);
        }
        Ok(())
    }

    /// Copies the object into `cell`, leaves a forwarding word over the old header, and gives the
    /// new address.
    ///
    /// # Safety
    ///
    /// `cell` is as `create` requires. Nothing refers to the value, and the old copy is not used again.
    #[inline(always)]
    pub(crate) unsafe fn move_to(self, cell: NonNull<u8>) -> NonNull<u8> {
        let Descriptor { prefix, align, .. } = *self.descriptor;
        let bytes = self.footprint() - (align - WORD);
        // SAFETY: both footprints cover `bytes` from the start of their prefix.
        unsafe {
            let moved = value_in(cell, self.descriptor);
            copy_words(self.value.sub(prefix), moved.sub(prefix), bytes);
            header_of(self.value).write(moved.as_ptr().map_addr(|at| at | FORWARDED_TAG).cast());
            moved
        }
    }

    /// # Safety
    ///
    /// Nothing refers to the value, and nothing will use it again.
    #[inline]
    pub(crate) unsafe fn destroy(self) {
        if let Some(drop) = self.descriptor.drop {
            // SAFETY: invariant 2 and the caller's promise.
            unsafe { drop(self.value) }
        }
    }

    /// Removes a weak map's entries whose keys are dead.
    ///
    /// # Safety
    ///
    /// Nothing else refers to the value.
    pub(crate) unsafe fn prune(self, is_live: IsLive<'_>) {
        if let Some(prune) = self.descriptor.prune {
            // SAFETY: invariant 2 and the caller's promise.
            unsafe { prune(self.value, is_live) }
        }
    }
}

#[inline(always)]
fn header_of(value: NonNull<u8>) -> *mut *mut Descriptor {
    value.as_ptr().wrapping_sub(WORD).cast()
}

/// # Safety
///
/// `value` is the address of a slice object.
#[inline(always)]
unsafe fn stored_len(value: NonNull<u8>) -> usize {
    // SAFETY: `create` wrote the length there.
    unsafe { value.sub(2 * WORD).cast::<usize>().read() >> 1 }
}

/// # Safety
///
/// `cell` is word-aligned, and as long as a footprint of this descriptor.
#[inline(always)]
unsafe fn value_in(cell: NonNull<u8>, descriptor: &Descriptor) -> NonNull<u8> {
    let earliest = cell.addr().get() + descriptor.prefix;
    let padding = earliest.wrapping_neg() & (descriptor.align - 1) & !(WORD - 1);
    // SAFETY: the footprint counts the worst padding.
    unsafe { cell.add(descriptor.prefix + padding) }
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
            // SAFETY: `N <= bytes`, so both runs lie within the caller's ranges.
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
