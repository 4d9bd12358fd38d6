//! Types that hold their fields inline: tuples, arrays, slices, `Option`, `Result`, ranges and
//! std's one-field wrappers.

use core::cmp::Reverse;
use core::num::{Saturating, Wrapping};
use core::ops::{Bound, ControlFlow, Range, RangeFrom, RangeInclusive, RangeTo, RangeToInclusive};
use core::panic::AssertUnwindSafe;
use core::task::Poll;

use super::{estimate, holds_handles_of, owns_only, plain_shape};
use crate::trace::{FewHandles, Mutability, Trace, Tracer};
#[cfg(feature = "inspect")]
use crate::trace::{Named, Step};

/// `Trace` for a type, from a `match` whose arms list the fields. An arm may also give the names
/// that a snapshot shows for its fields. A mere wrapper gives none.
macro_rules! product {
    ([$($part:ident),+] $ty:ty {
        $($pattern:pat => [$($field:expr),*] $(as [$($name:literal),+])?),+ $(,)?
    }) => {
        impl<$($part: Trace),+> Trace for $ty {
            #[inline]
            fn trace(&self, tracer: &mut Tracer<'_>) {
                match self {
                    $($pattern => { $(tracer.visit_field($field);)* })+
                }
            }

            #[cfg(feature = "inspect")]
            fn __trace_named(&self, tracer: &mut Tracer<'_>) {
                match self {
                    $($pattern => {
                        let _names = &mut [$($($name),+)?].into_iter().map(Step::Field);
                        $(match _names.next() {
                            Some(name) => tracer.visit_step(name, $field),
                            None => tracer.visit_field(Named::of($field)),
                        })*
                    })+
                }
            }

            holds_handles_of!(Owned: $($part),+);
            owns_only!($($part),+);

            #[inline]
            fn outside_bytes(&self) -> usize {
                match self {
                    $($pattern => 0_usize $(.saturating_add(Trace::outside_bytes($field)))*,)+
                }
            }

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn __list_handles(&self, few: &mut FewHandles) {
                match self {
                    $($pattern => { $(Trace::__list_handles($field, few);)* })+
                }
            }
        }

        plain_shape!([$($part),+] $ty, if $($part),+);
    };
}

product!([T] Option<T> { Some(value) => [value], None => [] });
product!([T, E] Result<T, E> {
    Ok(value) => [value] as [".Ok"],
    Err(error) => [error] as [".Err"],
});
product!([T] Poll<T> { Poll::Ready(value) => [value], Poll::Pending => [] });
product!([B, C] ControlFlow<B, C> {
    Self::Break(value) => [value] as [".Break"],
    Self::Continue(value) => [value] as [".Continue"],
});
product!([T] Bound<T> { Self::Included(end) | Self::Excluded(end) => [end], Self::Unbounded => [] });
product!([T] Range<T> { Range { start, end } => [start, end] as [".start", ".end"] });
product!([T] RangeInclusive<T> { range => [range.start(), range.end()] as [".start", ".end"] });
product!([T] RangeFrom<T> { RangeFrom { start } => [start] as [".start"] });
product!([T] RangeTo<T> { RangeTo { end } => [end] as [".end"] });
product!([T] RangeToInclusive<T> { RangeToInclusive { end } => [end] as [".end"] });
product!([T] Reverse<T> { Reverse(value) => [value] });
product!([T] Wrapping<T> { Wrapping(value) => [value] });
product!([T] Saturating<T> { Saturating(value) => [value] });
product!([T] AssertUnwindSafe<T> { AssertUnwindSafe(value) => [value] });

/// `Trace` for the tuple of this length, and for every shorter one.
macro_rules! tuples {
    () => {};
    ($First:ident $first:ident $($Rest:ident $rest:ident)*) => {
        product!([$First $(, $Rest)*] ($First, $($Rest,)*) {
            ($first, $($rest,)*) => [$first $(, $rest)*]
                as [".0", ".1", ".2", ".3", ".4", ".5", ".6", ".7", ".8", ".9", ".10", ".11"]
        });
        tuples!($($Rest $rest)*);
    };
}

tuples!(A a B b C c D d E e F f G g H h I i J j K k L l);

macro_rules! run_of_items {
    ([$($generics:tt)*] $ty:ty, { $($by_type:tt)* }) => {
        impl<T: Trace, $($generics)*> Trace for $ty {
            #[inline]
            fn trace(&self, tracer: &mut Tracer<'_>) {
                tracer.visit_slice(self, self);
            }

            #[cfg(feature = "inspect")]
            fn __trace_named(&self, tracer: &mut Tracer<'_>) {
                tracer.visit_numbered(self, self.iter());
            }

            $($by_type)*

            #[inline]
            fn outside_bytes(&self) -> usize {
                estimate::owned_by(self.iter())
            }

            #[cfg_attr(not(debug_assertions), inline(always))]
            fn __list_handles(&self, few: &mut FewHandles) {
                match &self[..] {
                    _ if !T::holds_handles() => {}
                    [] => {}
                    [only] => only.__list_handles(few),
                    [first, second] => {
                        first.__list_handles(few);
                        second.__list_handles(few);
                    }
                    _ => few.give_up(),
                }
            }
        }

        plain_shape!([T, $($generics)*] $ty, if T);
    };
}

run_of_items!([][T], {
    holds_handles_of!(unsized Owned: T);
});
run_of_items!([const N: usize] [T; N], {
    holds_handles_of!(Owned: T);
    owns_only!(T);
});
