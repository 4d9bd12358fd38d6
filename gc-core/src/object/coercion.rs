//! Trait objects. A `Gc<dyn Trait>` is eight bytes like any other handle, and has no vtable. So the
//! functions that coerce a stored type to a trait are kept here, in one table for the process,
//! which only grows.
#![allow(unsafe_code)]

use alloc::boxed::Box;
use core::any::TypeId;
use core::hash::BuildHasher;
use core::mem::transmute;
use core::ptr::NonNull;

use super::Object;
use crate::handle::{Gc, HandleHash};
use crate::platform::IS_SMALL;
use crate::platform::sync::Once;

/// Turns a `Gc<T>` or a `Weak<T>` into one for a trait that `T` implements. It names the same
/// object.
///
/// [`downcast`](crate::GenericHeap::downcast) goes back.
///
/// ```
/// use gc_core::{Gc, Heap, unsize};
/// use std::fmt::Display;
///
/// Heap::new().scope(|s| {
///     let items: [Gc<dyn Display>; 2] =
///         [unsize!(s.alloc(1) => dyn Display), unsize!(s.alloc('x') => dyn Display)];
///     assert_eq!(format!("{}{}", &s[items[0]], &s[items[1]]), "1x");
/// });
/// ```
#[macro_export]
macro_rules! unsize {
    ($gc:expr => $target:ty) => {
        $crate::__Unsize::convert($gc, |gc| {
            let coerce = $crate::__coerce::<_, $target>;
            // SAFETY: each function only coerces its argument.
            unsafe { coerce(gc, |value| value, |value| value, |pointer| pointer) }
        })
    };
}

/// What [`unsize!`] takes.
#[doc(hidden)]
#[diagnostic::on_unimplemented(
    message = "`unsize!` cannot convert a `{Self}`",
    note = "it takes a `Gc<T>` or a `Weak<T>`"
)]
pub trait Unsize<T: ?Sized> {
    type As<U: ?Sized>;

    fn convert<U: ?Sized>(self, convert: impl FnOnce(Gc<T>) -> Gc<U>) -> Self::As<U>;
}

impl<T: ?Sized> Unsize<T> for Gc<T> {
    type As<U: ?Sized> = Gc<U>;

    #[inline]
    fn convert<U: ?Sized>(self, convert: impl FnOnce(Gc<T>) -> Gc<U>) -> Gc<U> {
        convert(self)
    }
}

/// What [`unsize!`] expands to.
///
/// # Safety
///
/// `shared` does not read the value. A view calls it on any thread, whether or not `T` is `Sync`.
#[doc(hidden)]
#[inline]
pub unsafe fn __coerce<T: 'static, U: ?Sized + 'static>(
    gc: Gc<T>,
    shared: fn(&T) -> &U,
    exclusive: fn(&mut T) -> &mut U,
    // Unlike references, raw pointers do not coerce through `Deref`, so this also rules that out.
    raw: fn(*const T) -> *const U,
) -> Gc<U> {
    register(gc, (shared, exclusive, raw), true)
}

/// Like `__coerce`, with any functions. It is safe whatever they do, since a view never calls them.
#[doc(hidden)]
#[inline]
pub fn __unsize<T: 'static, U: ?Sized + 'static>(
    gc: Gc<T>,
    shared: fn(&T) -> &U,
    exclusive: fn(&mut T) -> &mut U,
    raw: fn(*const T) -> *const U,
) -> Gc<U> {
    register(gc, (shared, exclusive, raw), false)
}

type Functions<T, U> = (fn(&T) -> &U, fn(&mut T) -> &mut U, fn(*const T) -> *const U);

#[inline]
fn register<T: 'static, U: ?Sized + 'static>(
    gc: Gc<T>,
    (shared, exclusive, raw): Functions<T, U>,
    only_coerces: bool,
) -> Gc<U> {
    const { assert!(is_wide::<U>(), "unsize! needs a trait object, such as `dyn Trait`") };
    let key = (TypeId::of::<T>(), TypeId::of::<U>());
    let mut link = bucket(key);
    loop {
        let coercion = link.get_or_init(|| {
            // SAFETY: invariant 2: the functions are only stored; their callers restore their
            // types.
            let (shared, exclusive, raw) = unsafe {
                (
                    transmute::<fn(&T) -> &U, fn()>(shared),
                    transmute::<fn(&mut T) -> &mut U, fn()>(exclusive),
                    transmute::<fn(*const T) -> *const U, fn()>(raw),
                )
            };
            Box::new(Coercion { key, shared, exclusive, raw, only_coerces, next: Once::new() })
        });
        if coercion.key == key {
            return Gc::from_handle(gc.handle());
        }
        link = &coercion.next;
    }
}

/// The stored type, and the type that it is seen as.
type Key = (TypeId, TypeId);
type Link = Once<Box<Coercion>>;

struct Coercion {
    key: Key,
    shared: fn(),
    exclusive: fn(),
    raw: fn(),
    #[cfg_attr(target_os = "none", expect(dead_code, reason = "only views read it"))]
    only_coerces: bool,
    next: Link,
}

const fn is_wide<U: ?Sized>() -> bool {
    size_of::<&U>() > size_of::<&u8>()
}

#[inline]
fn bucket(key: Key) -> &'static Link {
    const COUNT: usize = if IS_SMALL { 16 } else { 512 };
    static BUCKETS: [Link; COUNT] = [const { Once::new() }; COUNT];

    &BUCKETS[HandleHash::default().hash_one(key) as usize % COUNT]
}

#[inline]
fn find<U: ?Sized + 'static>(object: Object<'_>) -> Option<&'static Coercion> {
    if !is_wide::<U>() {
        return None;
    }
    let key = (*object.row.descriptor.type_id, TypeId::of::<U>());
    let mut coercion = bucket(key).get()?;
    while coercion.key != key {
        coercion = coercion.next.get()?;
    }
    Some(coercion)
}

/// Whether any thread may see `object` as a `U` by a coercion. Once that is so, it stays so.
#[cfg(not(target_os = "none"))]
pub(super) fn suits_any_thread<U: ?Sized + 'static>(object: Object<'_>) -> bool {
    find::<U>(object).is_some_and(|coercion| coercion.only_coerces)
}

/// # Safety
///
/// The value is not mutably borrowed during `'a`.
#[inline]
pub(super) unsafe fn get<'a, U: ?Sized + 'static>(object: Object<'a>) -> Option<&'a U> {
    let coercion = find::<U>(object)?;
    // SAFETY: invariant 2: the key says that the function takes this object's type, which is sized,
    // and gives a `U`. A reference to a sized type is passed as `NonNull` is.
    Some(unsafe { transmute::<fn(), fn(NonNull<u8>) -> &'a U>(coercion.shared)(object.value()) })
}

/// # Safety
///
/// Nothing else refers to the value during `'a`.
#[inline]
pub(super) unsafe fn get_mut<'a, U: ?Sized + 'static>(object: Object<'a>) -> Option<&'a mut U> {
    let coercion = find::<U>(object)?;
    // SAFETY: invariant 2, as in `get`. The caller promises exclusive access.
    Some(unsafe {
        transmute::<fn(), fn(NonNull<u8>) -> &'a mut U>(coercion.exclusive)(object.value())
    })
}

/// A raw pointer that is not derived from a reference, so that later writes leave it valid. The
/// function that makes it is the user's, so this crate must not read through it.
pub(super) fn get_raw<U: ?Sized + 'static>(object: Object<'_>) -> Option<*mut U> {
    let coercion = find::<U>(object)?;
    // SAFETY: invariant 2, as in `get`. A raw pointer to a sized type is passed as `NonNull` is.
    Some(unsafe { transmute::<fn(), fn(NonNull<u8>) -> *mut U>(coercion.raw)(object.value()) })
}
