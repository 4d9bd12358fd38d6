//! Values that the tracer cannot look into: errors, wakers and raw pointers.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::string::{self, String};
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::error::Error;
use core::ffi::c_void;
use core::ptr::NonNull;
use core::sync::atomic::AtomicPtr;
use core::{array, char, fmt, str, task, time};

use super::{holds_no_handles, leaves, plain_shape};
use crate::trace::{Mutability, Trace, Tracer, Untraced};

// An error that carries an object should hold a `Root` of it.
leaves!(fmt::Error, str::Utf8Error, str::ParseBoolError, string::FromUtf8Error);
leaves!(char::ParseCharError, char::CharTryFromError, array::TryFromSliceError);
leaves!(task::Waker);

macro_rules! errors {
    ($($ty:ty),+) => {$(
        /// A `Gc` inside the error keeps nothing alive: give it a `Root`.
        impl Trace for $ty {
            holds_no_handles!(unsized);
        }

        plain_shape!([] $ty);
    )+};
}

errors!(dyn Error + '_, dyn Error + Send + '_, dyn Error + Send + Sync + '_);

leaves!(for[T: HandleFree + ?Sized] *const T);
leaves!(for[T: HandleFree + ?Sized] *mut T);
leaves!(for[T: HandleFree + ?Sized] NonNull<T>);
leaves!(for[T: HandleFree] AtomicPtr<T>);

/// A type that holds no [`Gc`](crate::Gc) that has to be kept alive.
///
/// The collector cannot read a channel's queue or follow a raw pointer. So a `Receiver<T>` or a
/// pointer to `T` is [`Trace`] only if `T` is `HandleFree`. The trait is safe: a wrong impl lets an
/// object die early.
///
/// ```
/// use gc_core::{HandleFree, Trace};
/// use std::sync::mpsc::Receiver;
///
/// enum Command {
///     Stop,
///     Say(String),
/// }
///
/// impl HandleFree for Command {}
///
/// #[derive(Trace)]
/// struct Worker {
///     commands: Receiver<Command>,
///     window: *mut std::ffi::c_void,
/// }
/// ```
#[diagnostic::on_unimplemented(
    message = "the collector cannot reach a `{Self}` in a channel or behind a raw pointer",
    label = "a `Gc` in there would keep nothing alive",
    note = "if it holds no `Gc`, write `impl HandleFree` for it or mark the field `#[trace(skip)]`",
    note = "through a channel, send a `Root` in place of a `Gc`",
    note = "behind a pointer, visit the handles yourself with `#[trace(with = path)]`"
)]
pub trait HandleFree {}

macro_rules! handle_free {
    ($($ty:ty),+) => { $(impl HandleFree for $ty {})+ };
}

handle_free!(u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize, f32, f64);
handle_free!((), bool, char, str, String, c_void, time::Duration);

macro_rules! containers {
    ($([$($part:ident $(: ?$sized:ident)?),+] $ty:ty;)+) => {$(
        impl<$($part: HandleFree $(+ ?$sized)?),+> HandleFree for $ty {}
    )+};
}

containers! {
    [T] [T];
    [T] Vec<T>;
    [T] VecDeque<T>;
    [T] Option<T>;
    [T, E] Result<T, E>;
    [A, B] (A, B);
    [A, B, C] (A, B, C);
    [T: ?Sized] &T;
    [T: ?Sized] *const T;
    [T: ?Sized] *mut T;
    [T: ?Sized] Box<T>;
    [T: ?Sized] Arc<T>;
}

impl<T: HandleFree, const N: usize> HandleFree for [T; N] {}

impl<T: ?Sized> HandleFree for Untraced<T> {}
