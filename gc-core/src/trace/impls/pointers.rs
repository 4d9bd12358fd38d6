//! Handles, boxes, references and counted pointers.
//!
//! Their targets may be unsized, and `holds_handles` cannot be asked of such a type. So a pointer
//! says that it may hold handles, and the tracer asks the target itself.

use alloc::borrow::Cow;
use alloc::borrow::ToOwned;
use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::sync::Arc;
use core::cell::{Ref, RefMut};
use core::ops::Deref;
use core::pin::Pin;

use super::{estimate, owns_only, plain_shape};
use crate::handle::Gc;
#[cfg(feature = "inspect")]
use crate::trace::Named;
use crate::trace::{FewHandles, Mutability, Trace, Tracer};

impl<T: ?Sized> Trace for Gc<T> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.report(self.handle());
    }

    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }

    owns_only!();

    #[inline(always)]
    fn __list_handles(&self, few: &mut FewHandles) {
        few.add(self.handle());
    }
}

/// `Trace` for a pointer to `T`, from how to visit the target and how much of it the pointer owns.
macro_rules! pointer {
    ($($ty:ty),+ => |$this:ident, $tracer:ident, $to:ident| $visit:expr, $owned_bytes:expr) => {$(
        impl<T: Trace + ?Sized> Trace for $ty {
            #[inline]
            fn trace(&$this, $tracer: &mut Tracer<'_>) {
                let $to: &T = $this;
                $visit;
            }

            #[cfg(feature = "inspect")]
            fn __trace_named(&$this, $tracer: &mut Tracer<'_>) {
                let $to = $crate::trace::Named::<T>::of($this);
                $visit;
            }

            #[inline]
            fn edge_mutability(&self) -> Mutability {
                Mutability::Owned
            }

            #[inline]
            fn outside_bytes(&$this) -> usize {
                $owned_bytes
            }

            // A pointer that has nothing to drop owns nothing.
            #[inline(always)]
            fn __may_own() -> bool {
                core::mem::needs_drop::<Self>()
            }
        }

        plain_shape!([T: ?Sized] $ty, if T);
    )+};
}

pointer!(Box<T> => |self, tracer, to| tracer.visit_owned(self, to), estimate::boxed::<T>(self));
pointer!(&mut T => |self, tracer, to| tracer.visit_owned(self, to), 0);
pointer!(&T, Ref<'_, T>, RefMut<'_, T> => |self, tracer, to| tracer.visit_borrowed(self, to), 0);
pointer!(
    Rc<T>, Arc<T> => |self, tracer, to|
    tracer.visit_counted(self, to, Self::strong_count(self), || Self::downgrade(self)),
    estimate::shared::<T>(self, Self::strong_count(self))
);

/// Only the target is traced, since a `Pin` does not expose its pointer. So if your own pointer
/// type holds a handle beside its target, that handle keeps nothing alive. The target is assumed to
/// be shared, so interior mutability in it counts as [`Mutability::Outside`].
impl<P: Deref<Target: Trace>> Trace for Pin<P> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_borrowed::<P::Target>(self, self);
    }

    #[cfg(feature = "inspect")]
    fn __trace_named(&self, tracer: &mut Tracer<'_>) {
        tracer.visit_borrowed(self, Named::<P::Target>::of(self));
    }

    #[inline]
    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }

    #[inline]
    fn outside_bytes(&self) -> usize {
        // A pinned reference has nothing to drop, and owns nothing.
        if core::mem::needs_drop::<P>() { estimate::boxed::<P::Target>(self) } else { 0 }
    }
}

plain_shape!([P: Deref] Pin<P>, if P::Target);

impl<B: Trace + ToOwned<Owned: Trace> + ?Sized> Trace for Cow<'_, B> {
    #[inline]
    fn trace(&self, tracer: &mut Tracer<'_>) {
        match self {
            Cow::Borrowed(target) => tracer.visit_borrowed::<B>(self, target),
            Cow::Owned(value) => tracer.visit_field(value),
        }
    }

    #[cfg(feature = "inspect")]
    fn __trace_named(&self, tracer: &mut Tracer<'_>) {
        match self {
            Cow::Borrowed(target) => tracer.visit_borrowed(self, Named::<B>::of(target)),
            Cow::Owned(value) => tracer.visit_field(Named::of(value)),
        }
    }

    // Any borrowed value can be converted to the owned form, so that form answers for both.
    super::holds_handles_of!(Owned: B::Owned);

    #[inline]
    fn outside_bytes(&self) -> usize {
        match self {
            Cow::Borrowed(_) => 0,
            Cow::Owned(value) => value.outside_bytes(),
        }
    }
}

plain_shape!([B: ToOwned + ?Sized] Cow<'_, B>, if B::Owned);
