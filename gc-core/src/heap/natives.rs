//! `Trace` for pointers to functions that take a scope first, as an interpreter's native functions
//! do.
//!
//! A scope has a lifetime of its own, so the impls for `fn(&mut A)` do not cover them.

// The lint warns of impls that differ only in where a lifetime is bound, which is the point here.
#![allow(coherence_leak_check)]

use super::GenericScope;
use crate::mode::Exclusive;
use crate::trace::impls::leaves;
use crate::trace::{Mutability, Trace, Tracer};

/// Every way to take the other arguments. The brackets hold the generics and the arguments so far.
macro_rules! natives {
    ([$($generics:tt)*] [$($taken:tt)*] $next:ident $($rest:ident)*) => {
        natives!([$($generics)*] [$($taken)*]);
        natives!([$($generics)* $next,] [$($taken)* $next,] $($rest)*);
        natives!([$($generics)* $next: ?Sized,] [$($taken)* &$next,] $($rest)*);
        natives!([$($generics)* $next: ?Sized,] [$($taken)* &mut $next,] $($rest)*);
    };
    ([$($generics:tt)*] [$($taken:tt)*]) => {
        leaves!(#[doc(hidden)] for[$($generics)* R] fn($($taken)*) -> R);
    };
}

natives!([M: Exclusive,] [&mut GenericScope<'_, M>,] A B C);
#[cfg(not(target_os = "none"))]
natives!([] [&mut super::SharedScope<'_>,] A B C);
