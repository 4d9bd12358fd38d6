//! The things that can become objects, so that one allocation path serves them all.

use std::marker::PhantomData;
use std::mem::needs_drop;
use std::ptr::NonNull;

use super::{Descriptor, Prune};
use crate::error::{AllocError, AllocErrorKind, Failure};
use crate::trace::{Trace, Tracer};

/// A slice's length shares its word with a tag.
const MAX_LEN: usize = isize::MAX as usize;

/// # Safety
///
/// `write` initialises exactly what `DESCRIPTOR` and `len` describe.
pub(crate) unsafe trait Contents: Sized {
    type Target: ?Sized;
    const DESCRIPTOR: &'static Descriptor;
    const NEEDS_DROP: bool;

    #[inline(always)]
    fn len(&self) -> usize {
        1
    }

    #[inline(always)]
    fn footprint(&self) -> usize {
        Self::DESCRIPTOR.footprint(self.len())
    }

    /// Reports the handles that must survive a collection on the way in.
    fn trace(&self, _tracer: &mut Tracer<'_>) {}

    #[inline(always)]
    fn outside_bytes(&self) -> usize {
        0
    }

    /// Runs no user code.
    ///
    /// # Safety
    ///
    /// `at` is unused memory of the right size and alignment.
    unsafe fn write(self, at: NonNull<u8>);
}

pub(crate) struct Value<T>(pub(crate) T);

// SAFETY: writes one `T`.
unsafe impl<T: Trace + 'static> Contents for Value<T> {
    type Target = T;
    const DESCRIPTOR: &'static Descriptor = &Descriptor::value::<T>();
    const NEEDS_DROP: bool = needs_drop::<T>();

    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(&self.0);
    }

    #[inline(always)]
    fn outside_bytes(&self) -> usize {
        self.0.outside_bytes()
    }

    #[inline(always)]
    unsafe fn write(self, at: NonNull<u8>) {
        // SAFETY: the caller's promise.
        unsafe { at.cast().write(self.0) }
    }
}

/// An empty weak map.
pub(crate) struct WeakTable<T>(pub(crate) T);

// SAFETY: writes one `T`.
unsafe impl<T: Prune> Contents for WeakTable<T> {
    type Target = T;
    const DESCRIPTOR: &'static Descriptor = &Descriptor::weak_table::<T>();
    const NEEDS_DROP: bool = true;

    unsafe fn write(self, at: NonNull<u8>) {
        // SAFETY: the caller's promise.
        unsafe { at.cast().write(self.0) }
    }
}

/// Room for a `T` that [`Object::give_birth`](super::Object::give_birth) fills later.
pub(crate) struct RoomFor<T>(pub(crate) PhantomData<T>);

// SAFETY: an unborn object has no value to initialise.
unsafe impl<T: 'static> Contents for RoomFor<T> {
    type Target = T;
    const DESCRIPTOR: &'static Descriptor = &Descriptor::unborn::<T>();
    const NEEDS_DROP: bool = needs_drop::<T>();

    unsafe fn write(self, _at: NonNull<u8>) {}
}

pub(crate) struct Text<'a>(pub(crate) &'a str);

// SAFETY: writes `len` bytes of UTF-8.
unsafe impl Contents for Text<'_> {
    type Target = str;
    const DESCRIPTOR: &'static Descriptor = &Descriptor::text();
    const NEEDS_DROP: bool = false;

    #[inline(always)]
    fn len(&self) -> usize {
        self.0.len()
    }

    #[inline(always)]
    unsafe fn write(self, at: NonNull<u8>) {
        // SAFETY: the caller's promise; unused memory cannot overlap a `str`.
        unsafe { at.as_ptr().copy_from_nonoverlapping(self.0.as_ptr(), self.0.len()) }
    }
}

/// The items of a slice, gathered first so that an iterator that lies, panics or uses the heap never
/// meets a half-built object.
pub(crate) struct Elements<T>(Vec<T>);

impl<T> Elements<T> {
    /// Gives up, with the items so far, once they could not fit in `limit` bytes.
    #[inline]
    pub(crate) fn gather(
        mut items: impl Iterator<Item = T>,
        limit: usize,
    ) -> Result<Self, AllocError<Vec<T>>> {
        let make_room = |gathered: &mut Vec<T>, more: usize| {
            let len = gathered.len().saturating_add(more);
            match len.saturating_mul(size_of::<T>()) {
                bytes if bytes.max(len) > MAX_LEN => Err(AllocErrorKind::TooLarge),
                bytes if bytes > limit => Err(AllocErrorKind::HeapLimit),
                _ => Ok(gathered.try_reserve(more)?),
            }
        };
        let mut gathered = Vec::new();
        let promised = items.size_hint().0;
        if let Err(kind) = make_room(&mut gathered, promised) {
            return Err(Failure::from(kind).holding(gathered));
        }
        gathered.extend(items.by_ref().take(promised));
        if gathered.len() == promised {
            for item in items {
                let room = make_room(&mut gathered, 1);
                if room != Err(AllocErrorKind::OutOfMemory) || gathered.len() < gathered.capacity()
                {
                    gathered.push(item);
                }
                if let Err(kind) = room {
                    return Err(Failure::from(kind).holding(gathered));
                }
            }
        }
        Ok(Self(gathered))
    }

    pub(crate) fn into_vec(self) -> Vec<T> {
        self.0
    }
}

// SAFETY: moves `len` elements, and `gather` has checked that the length fits its word.
unsafe impl<T: Trace + 'static> Contents for Elements<T> {
    type Target = [T];
    const DESCRIPTOR: &'static Descriptor = &Descriptor::slice::<T>();
    const NEEDS_DROP: bool = needs_drop::<T>();

    #[inline(always)]
    fn len(&self) -> usize {
        self.0.len()
    }

    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_all(&self.0);
    }

    #[inline(always)]
    fn outside_bytes(&self) -> usize {
        self.0.as_slice().outside_bytes()
    }

    #[inline(always)]
    unsafe fn write(mut self, at: NonNull<u8>) {
        // SAFETY: the caller's promise; the vector forgets the elements that have moved out.
        unsafe {
            at.cast::<T>().as_ptr().copy_from_nonoverlapping(self.0.as_ptr(), self.0.len());
            self.0.set_len(0);
        }
    }
}
