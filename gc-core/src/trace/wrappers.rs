//! Field types for foreign values: `Untraced` hides a value from the tracer, and `OutsideBytes`
//! declares the memory that one owns.

use core::ops::{Deref, DerefMut};

use super::impls::{holds_no_handles, owning_leaf, owns_only, plain_shape};
use super::{Mutability, Trace, Tracer};

/// Makes any value [`Trace`] by declaring that it holds no handle.
///
/// Use it where `#[trace(skip)]` does not reach: inside a collection, or as a whole object. A
/// [`Gc`](crate::Gc) hidden in it does not keep its object alive, and the memory that it owns is
/// not counted; declare that with [`OutsideBytes`].
///
/// ```
/// use gc_core::{Heap, Untraced};
/// use std::io::{Cursor, Write};
///
/// Heap::new().scope(|s| {
///     let files = s.alloc(vec![Untraced(Cursor::new(Vec::new()))]);
///     s[files][0].write_all(b"hello").unwrap();
///     assert_eq!(s[files][0].position(), 5);
/// });
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[repr(transparent)]
pub struct Untraced<T: ?Sized>(pub T);

impl<T: ?Sized> Trace for Untraced<T> {
    holds_no_handles!();
    owns_only!();
}

plain_shape!([T: ?Sized] Untraced<T>);

impl<T: ?Sized> Deref for Untraced<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T: ?Sized> DerefMut for Untraced<T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

impl<T> From<T> for Untraced<T> {
    #[inline]
    fn from(value: T) -> Self {
        Self(value)
    }
}

/// A field that declares how many bytes its object owns where [`Trace::outside_bytes`] cannot see
/// them: in a C library, on a graphics card, or behind `#[trace(skip)]`.
///
/// Allocating the object brings the next collection forward by that much. For a scarce resource
/// that is not memory, such as an open file or socket, give the number of bytes that it is worth to
/// you.
///
/// ```
/// use gc_core::{OutsideBytes, Trace};
///
/// #[derive(Trace)]
/// struct Texture {
///     id: u32,
///     video_memory: OutsideBytes,
/// }
///
/// let texture = Texture { id: 1, video_memory: OutsideBytes(4 << 20) };
/// assert_eq!(texture.outside_bytes(), 4 << 20);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OutsideBytes(pub usize);

owning_leaf!(OutsideBytes, |self| self.0);
