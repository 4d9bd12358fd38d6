//! What `#[derive(Trace)]` expands to. None of it is part of the public API.
//!
//! A derived `holds_handles` cannot simply ask its fields: on a recursive type the calls would
//! never end, and a macro cannot see recursion through another type or an alias. So it asks
//! [`Shape`], which only this crate and the derive implement, and which gives up at a fixed depth.
//! The depth is a type, so no function calls itself and the answer folds to a constant.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::marker::PhantomData;

pub use crate::__if_inspect as if_inspect;
pub use crate::trace::FewHandles;
#[cfg(feature = "inspect")]
use crate::trace::Step;
use crate::trace::{Mutability, Trace, Tracer};

/// Keeps its input only if this crate has the `inspect` feature. A `cfg` in the derive's output
/// would test the features of the user's crate instead.
#[cfg(feature = "inspect")]
#[doc(hidden)]
#[macro_export]
macro_rules! __if_inspect {
    ($($input:tt)*) => { $($input)* };
}

#[cfg(not(feature = "inspect"))]
#[doc(hidden)]
#[macro_export]
macro_rules! __if_inspect {
    ($($input:tt)*) => {};
}

/// A type that can say at compile time whether it is plain data.
pub trait Shape {
    /// Whether no value of the type can hold a handle. It is false if showing that would take more
    /// than `Left` levels of derived types.
    fn is_plain<Left: Depth>() -> bool;
}

/// How many more derived types may be entered.
pub trait Depth {
    /// Whether the depth is zero.
    const SPENT: bool;
    /// The depth minus one.
    type Next: Depth;
}

/// The depth at which a question starts: six derived types, one inside the other.
pub type FullDepth = (((((((),),),),),),);

impl Depth for () {
    const SPENT: bool = true;
    type Next = ();
}

impl<Rest: Depth> Depth for (Rest,) {
    const SPENT: bool = false;
    type Next = Rest;
}

/// Asks about a type without requiring a bound on it. Where the bound of an inherent item does not
/// hold, the compiler picks the item of [`Fallback`].
pub struct Probe<T: ?Sized, Item: ?Sized = ()>(PhantomData<Item>, PhantomData<T>);

impl<T: Shape + ?Sized> Probe<T> {
    /// See [`Shape::is_plain`].
    #[inline]
    #[must_use]
    pub fn is_plain<Left: Depth>() -> bool {
        T::is_plain::<Left>()
    }
}

impl<T: Trace> Probe<T> {
    /// See [`Trace::holds_handles`].
    #[inline]
    #[must_use]
    pub fn holds_handles() -> bool {
        T::holds_handles()
    }

    /// Whether a `T` can own memory outside the heap.
    #[inline(always)]
    #[must_use]
    pub fn may_own() -> bool {
        T::__may_own()
    }
}

impl<T: Wraps<Item> + ?Sized, Item: ?Sized> Probe<T, Item> {
    /// `T` holds a handle only if `Item` does.
    pub const WRAPS: bool = true;
}

/// A container of `Item`s and nothing else.
pub trait Wraps<Item: ?Sized> {}
impl<T> Wraps<T> for Option<T> {}
impl<T> Wraps<T> for Vec<T> {}
impl<T: ?Sized> Wraps<T> for Box<T> {}

/// The conservative answers, which are right for any type.
pub trait Fallback {
    /// The type is not known to be a simple container.
    const WRAPS: bool = false;

    /// The type is not known to be plain data.
    #[inline]
    #[must_use]
    fn is_plain<Left: Depth>() -> bool {
        false
    }

    /// The type may be unsized, so its own `holds_handles` cannot be called.
    #[inline]
    #[must_use]
    fn holds_handles() -> bool {
        true
    }

    /// The type may be unsized, so it cannot be asked what it owns.
    #[inline(always)]
    #[must_use]
    fn may_own() -> bool {
        true
    }
}

impl<T: ?Sized, Item: ?Sized> Fallback for Probe<T, Item> {}

/// Everything that is done with a field, in one trait, so that a missing `Trace` is one error.
#[diagnostic::on_unimplemented(
    message = "this field cannot be traced: `{Self}` does not implement `Trace`",
    label = "the collector cannot look inside this",
    note = "derive `Trace` for the type or, if the field holds no `Gc`, mark it `#[trace(skip)]`",
    note = "`skip` hides the field's memory: if it owns any, write `#[trace(skip, outside_bytes = path)]`",
    note = "to trace a type from another crate, give a function with `#[trace(with = path)]`",
    note = "a `Root` or `Pinned` would leak cycles: store its `Gc` instead",
    note = "if a type parameter lacks a bound, give it with `#[trace(bound = \"…\")]`"
)]
pub trait Field {
    /// See [`Tracer::visit`].
    fn visit(field: &Self, tracer: &mut Tracer<'_>);
    /// Like `visit`, and gives the field's handles its name.
    #[cfg(feature = "inspect")]
    fn visit_named(field: &Self, tracer: &mut Tracer<'_>, name: &'static str);
    /// See [`Trace::outside_bytes`].
    fn outside_bytes(field: &Self) -> usize;
    /// See [`FewHandles`].
    fn list_handles(field: &Self, few: &mut FewHandles);
}

impl<T: Trace + ?Sized> Field for T {
    #[inline(always)]
    fn visit(field: &T, tracer: &mut Tracer<'_>) {
        tracer.visit_field(field);
    }

    #[cfg(feature = "inspect")]
    fn visit_named(field: &T, tracer: &mut Tracer<'_>, name: &'static str) {
        tracer.visit_step(Step::Field(name), field);
    }

    #[inline(always)]
    fn outside_bytes(field: &T) -> usize {
        field.outside_bytes()
    }

    #[inline(always)]
    fn list_handles(field: &T, few: &mut FewHandles) {
        field.__list_handles(few);
    }
}

/// Traces a field by the function in its `with` attribute.
#[inline]
pub fn visit_with<T: ?Sized>(
    field: &T,
    tracer: &mut Tracer<'_>,
    mutability: Mutability,
    trace: impl FnOnce(&T, &mut Tracer<'_>),
) {
    tracer.note(mutability);
    trace(field, tracer);
}

/// Gives `name` to the handles that `visit` reports.
#[cfg(feature = "inspect")]
pub fn under_name(
    tracer: &mut Tracer<'_>,
    name: &'static str,
    visit: impl FnOnce(&mut Tracer<'_>),
) {
    tracer.behind(Step::Field(name), |tracer, _| visit(tracer));
}

/// `Copy`, with an error that says why it is needed.
#[diagnostic::on_unimplemented(
    message = "a traced field of a `#[repr(packed)]` struct must be `Copy`, and `{Self}` is not",
    label = "this may be misaligned, so it cannot be borrowed",
    note = "remove `packed`, or mark the field `#[trace(skip)]` if it holds no `Gc`"
)]
pub trait PackedField {}

#[diagnostic::do_not_recommend]
impl<T: Copy> PackedField for T {}

/// Gives back an aligned copy of a packed struct's field.
#[inline]
pub fn copy_packed<T: PackedField>(field: T) -> T {
    field
}

/// Weighs a field that has `outside_bytes`. The bound gives the user's function a clear error if
/// its type is wrong.
#[inline]
pub fn weigh_with<T: ?Sized>(field: &T, weigh: impl FnOnce(&T) -> usize) -> usize {
    weigh(field)
}
