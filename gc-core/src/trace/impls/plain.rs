//! Types that never hold a handle: numbers, text, paths, times, addresses and the like.

use std::ffi::{CStr, CString, OsStr, OsString};
use std::marker::{PhantomData, PhantomPinned};
use std::num::NonZero;
use std::path::{Path, PathBuf};
use std::sync::atomic;
use std::{alloc, any, cmp, convert, io, net, num, ops, rc, sync, thread, time};

use super::{holds_no_handles, leaves, plain_shape};
use crate::trace::{Mutability, Trace, Tracer};

macro_rules! integers {
    ($($integer:ty),+) => {
        leaves!($($integer, NonZero<$integer>),+);
    };
}

integers!(u8, u16, u32, u64, u128, usize, i8, i16, i32, i64, i128, isize);
leaves!((), bool, char, f32, f64);
leaves!(atomic::AtomicU8, atomic::AtomicU16, atomic::AtomicU32, atomic::AtomicU64);
leaves!(atomic::AtomicI8, atomic::AtomicI16, atomic::AtomicI32, atomic::AtomicI64);
leaves!(atomic::AtomicBool, atomic::AtomicUsize, atomic::AtomicIsize, atomic::Ordering);
leaves!(time::Duration, time::Instant, time::SystemTime);
leaves!(net::IpAddr, net::Ipv4Addr, net::Ipv6Addr);
leaves!(net::SocketAddr, net::SocketAddrV4, net::SocketAddrV6);
leaves!(io::ErrorKind);
leaves!(num::ParseIntError, num::ParseFloatError, num::TryFromIntError);
leaves!(sync::Condvar, sync::Once, parking_lot::Condvar, thread::Thread, thread::ThreadId);
leaves!(alloc::Layout, any::TypeId, cmp::Ordering, convert::Infallible, ops::RangeFull);
leaves!(PhantomPinned, std::panic::Location<'_>);
leaves!(for[T: ?Sized] PhantomData<T>);

// These do not own their target. Its handles are reported by whoever does.
leaves!(for[T: ?Sized] rc::Weak<T>);
leaves!(for[T: ?Sized] sync::Weak<T>);

/// Each kind of text: its borrowed form, its owned form, and the size of the owned form's buffer.
macro_rules! text {
    ($($borrowed:ty, $ty:ty => $bytes:expr);+ $(;)?) => {$(
        impl Trace for $borrowed {
            holds_no_handles!(unsized);
        }

        impl Trace for $ty {
            holds_no_handles!();

            #[inline]
            fn outside_bytes(&self) -> usize {
                $bytes(self)
            }
        }

        plain_shape!([] $borrowed);
        plain_shape!([] $ty);
    )+};
}

text! {
    str, String => String::capacity;
    OsStr, OsString => OsString::capacity;
    Path, PathBuf => PathBuf::capacity;
    CStr, CString => CStr::count_bytes;
}
