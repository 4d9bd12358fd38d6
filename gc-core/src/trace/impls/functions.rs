//! Function pointers, which hold no handles.
//!
//! `fn(&A)` is generic over a lifetime, so the impl for `fn(A)` does not cover it. Each mix of
//! values and references needs an impl of its own. This module has those for up to three arguments.

// The lint warns of impls that differ only in where a lifetime is bound, which is the point here.
#![allow(coherence_leak_check)]

use super::leaves;
use crate::trace::{Mutability, Trace, Tracer};

/// `Trace` for functions that take up to the given number of arguments, all by value.
macro_rules! by_value {
    ($($first:ident $($rest:ident)*)?) => {
        leaves!(#[doc(hidden)] for[R, $($first, $($rest),*)?] fn($($first, $($rest),*)?) -> R);
        leaves!(#[doc(hidden)] for[R, $($first, $($rest),*)?] unsafe fn($($first, $($rest),*)?) -> R);
        leaves!(#[doc(hidden)] for[R, $($first, $($rest),*)?] extern "C" fn($($first, $($rest),*)?) -> R);
        leaves!(#[doc(hidden)] for[R, $($first, $($rest),*)?] unsafe extern "C" fn($($first, $($rest),*)?) -> R);
        $(by_value!($($rest)*);)?
    };
}

by_value!(A B C D E F G H I J K L);

/// `Trace` for functions that take at least one of the given arguments by reference. The brackets
/// accumulate the generics and the arguments chosen so far.
macro_rules! borrowing {
    ([$($generics:tt)*] [$($taken:tt)*] $($borrows:literal)?; $next:ident $($rest:ident)*) => {
        borrowing!([$($generics)* $next,] [$($taken)* $next,] $($borrows)?; $($rest)*);
        borrowing!([$($generics)* $next: ?Sized,] [$($taken)* &$next,] true; $($rest)*);
        borrowing!([$($generics)* $next: ?Sized,] [$($taken)* &mut $next,] true; $($rest)*);
    };
    ([$($generics:tt)*] [$($taken:tt)*] $borrows:literal;) => {
        leaves!(#[doc(hidden)] for[$($generics)* R] fn($($taken)*) -> R);
    };
    ($generics:tt $taken:tt;) => {};
}

borrowing!([] []; A);
borrowing!([] []; A B);
borrowing!([] []; A B C);
