//! Types that never hold a handle: numbers, text, addresses and the like.

use alloc::ffi::CString;
use alloc::string::String;
use alloc::{rc, sync};
use core::ffi::CStr;
use core::marker::{PhantomData, PhantomPinned};
use core::num::NonZero;
use core::sync::atomic;
use core::{any, cmp, convert, net, num, ops, time};

use super::{holds_no_handles, leaves, owning_leaf, plain_shape};
use crate::trace::{Mutability, Trace, Tracer};

macro_rules! integers {
    ($($integer:ty),+) => {
        leaves!($($integer, NonZero<$integer>),+);
    };
}

integers!(u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize);
leaves!((), bool, char, f32, f64);
leaves!(atomic::AtomicU8, atomic::AtomicU16, atomic::AtomicU32);
leaves!(atomic::AtomicI8, atomic::AtomicI16, atomic::AtomicI32);
#[cfg(target_has_atomic = "64")]
leaves!(atomic::AtomicU64, atomic::AtomicI64);
leaves!(atomic::AtomicBool, atomic::AtomicUsize, atomic::AtomicIsize, atomic::Ordering);
leaves!(time::Duration);
leaves!(net::IpAddr, net::Ipv4Addr, net::Ipv6Addr);
leaves!(net::SocketAddr, net::SocketAddrV4, net::SocketAddrV6);

leaves!(num::ParseIntError, num::ParseFloatError, num::TryFromIntError);

leaves!(core::alloc::Layout, any::TypeId, cmp::Ordering, convert::Infallible, ops::RangeFull);
leaves!(PhantomPinned, core::panic::Location<'_>);
leaves!(for[T: ?Sized] PhantomData<T>);

// A weak pointer does not own its target. The strong owners report the target's handles.
leaves!(for[T: ?Sized] rc::Weak<T>);
leaves!(for[T: ?Sized] sync::Weak<T>);

/// Each kind of text: its borrowed form, its owned form, and the size of the owned form's buffer.
macro_rules! text {
    ($($borrowed:ty, $ty:ty => $bytes:expr);+ $(;)?) => {$(
        impl Trace for $borrowed {
            holds_no_handles!(unsized);
        }

        plain_shape!([] $borrowed);
        owning_leaf!($ty, |self| $bytes(self));
    )+};
}

text! {
    str, String => String::capacity;
    CStr, CString => CStr::count_bytes;
}
