//! `Trace` for the types that users keep in their structs, one file a family.
//!
//! A type that holds its parameters by value says `NoHandles` whenever they hold none. So plain
//! data is never walked, and a `RefCell` or lock around it is never opened.

#[macro_use]
mod cells;
#[macro_use]
mod collections;
pub mod derive;
pub(crate) mod estimate;
#[cfg(not(target_os = "none"))]
mod files;
mod functions;
#[macro_use]
pub(super) mod opaque;
mod optional;
#[macro_use]
mod plain;
#[macro_use]
mod pointers;
mod products;

// Declared last, because it uses the other modules' macros.
#[cfg(not(target_os = "none"))]
mod std_only;

/// The methods of a `Trace` that has nothing to report. An unsized type has no `holds_handles`.
macro_rules! holds_no_handles {
    () => {
        $crate::trace::impls::holds_no_handles!(unsized);

        #[inline]
        fn holds_handles() -> bool {
            false
        }
    };
    (unsized) => {
        #[inline]
        fn trace(&self, _: &mut Tracer<'_>) {}

        #[inline]
        fn edge_mutability(&self) -> Mutability {
            Mutability::NoHandles
        }
    };
}

/// The methods of a `Trace` whose handles are those of its `$part`s, and change as `$how` says.
macro_rules! holds_handles_of {
    ($how:ident: $($part:ty),+) => {
        $crate::trace::impls::holds_handles_of!(unsized $how: $($part),+);

        #[inline]
        fn holds_handles() -> bool {
            $(<$part>::holds_handles())||+
        }
    };
    (unsized $how:ident: $($part:ty),+) => {
        #[inline]
        fn edge_mutability(&self) -> Mutability {
            if $(<$part>::holds_handles())||+ { Mutability::$how } else { Mutability::NoHandles }
        }
    };
}

/// The method of a `Trace` that owns no outside memory but what its inline `$part`s do.
macro_rules! owns_only {
    ($($part:ty),*) => {
        #[inline(always)]
        fn __may_own() -> bool {
            false $(|| <$part>::__may_own())*
        }
    };
}

/// Tells the derive that a type is plain data: always, or whenever its `$part`s are.
macro_rules! plain_shape {
    ([$($generics:tt)*] $ty:ty $(, if $($part:ty),+)?) => {
        impl<$($generics)*> $crate::__derive::Shape for $ty
        $(where $($part: $crate::__derive::Shape),+)?
        {
            #[inline]
            fn is_plain<Left: $crate::__derive::Depth>() -> bool {
                true $($(&& <$part as $crate::__derive::Shape>::is_plain::<Left>())+)?
            }
        }
    };
}

/// `Trace` for types that hold no handles and own no buffer.
macro_rules! leaves {
    ($(#[$attribute:meta])* for[$($generics:tt)*] $ty:ty) => {
        $(#[$attribute])*
        impl<$($generics)*> Trace for $ty {
            $crate::trace::impls::holds_no_handles!();
            $crate::trace::impls::owns_only!();
        }

        $crate::trace::impls::plain_shape!([$($generics)*] $ty);
    };
    ($($ty:ty),+ $(,)?) => {
        $(leaves!(for[] $ty);)+
    };
}

/// `Trace` for a type that holds no handles, and owns `$bytes` outside the heap.
macro_rules! owning_leaf {
    ($ty:ty, |$this:ident| $bytes:expr) => {
        impl Trace for $ty {
            $crate::trace::impls::holds_no_handles!();

            #[inline]
            fn outside_bytes(&$this) -> usize {
                $bytes
            }
        }

        $crate::trace::impls::plain_shape!([] $ty);
    };
}

pub(crate) use {holds_handles_of, holds_no_handles, leaves, owning_leaf, owns_only, plain_shape};
