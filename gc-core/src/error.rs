//! What can go wrong when a heap is used. Each message gives the cause and the cure.

use alloc::boxed::Box;
use alloc::collections::TryReserveError;
use alloc::string::String;
use core::any::type_name;
use core::fmt;

use crate::blocked::BlockCause;
use crate::config::{Limits, Setting};
use crate::handle::{Gc, Handle};

/// A handle does not lead to an object of its type.
///
/// If the object is dead, and the heap [checks roots](crate::Config::check_roots) or is under
/// [stress](crate::Config::stress), the message says where the object was allocated, what last held
/// it, and which call's collection freed it.
///
/// ```
/// use gc_core::{AccessErrorKind, Heap};
///
/// let mut heap = Heap::new();
/// let forgotten = heap.scope(|s| s.alloc(1));
/// heap.collect();
/// assert_eq!(heap.try_get(forgotten).unwrap_err().kind(), AccessErrorKind::Dead);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot access Gc<{wanted}>({handle}): {cause}")]
pub struct AccessError {
    wanted: &'static str,
    handle: Handle,
    cause: AccessFault,
}

/// Why an access failed. See [`AccessError`] for an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AccessErrorKind {
    /// The object was collected, or the handle is another heap's or made up.
    Dead,
    /// The object has another type.
    WrongType,
    /// The object is still being built by [`alloc_cyclic`](crate::GenericScope::alloc_cyclic), or
    /// is being loaded.
    Unfinished,
    /// The call asked for two mutable references to one object.
    SameObject,
    /// The call asked for mutable access to an object that is on loan through
    /// [`lend`](crate::GenericScope::lend).
    Lent,
    /// The object is mutably borrowed by [`with_mut`](crate::GenericHeap::with_mut).
    Borrowed,
    /// The call asked for mutable access to a string from [`intern`](crate::GenericScope::intern).
    Interned,
}

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum AccessFault {
    #[error("its object was collected, or it belongs to another heap. {0}")]
    Dead(Fate),
    #[error(
        "its object is a `{0}`. Give `from_bits` the type that was allocated, or use `downcast`"
    )]
    WrongType(&'static str),
    #[error(
        "`alloc_cyclic` or `deserialize` has not finished it. Store the handle, and read it afterwards"
    )]
    Unfinished,
    #[error("both handles name the same object. Compare them first, and use `get_mut` if equal")]
    SameObject,
    #[error(
        "it is lent, so it cannot be changed. Change it after `lend` returns, or put what changes in a \
         cell or in another object"
    )]
    Lent,
    #[error("`with_mut` is changing it. Use the reference that the closure was given")]
    Borrowed,
    #[error("it is an interned string, which cannot be changed. Change a copy from `alloc_str`")]
    Interned,
}

/// Which heap made a handle, as far as its stamp tells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    ThisHeap,
    Elsewhere,
    Unknown,
}

/// What a heap knows of a handle that names none of its objects.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Fate {
    /// The heap keeps no history.
    Unrecorded(Origin),
    /// The heap keeps a history, and the object is not in it.
    Forgotten(Origin),
    /// The object's history, in lines that each start with a line break.
    Recorded(Box<str>),
}

impl fmt::Display for Fate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (origin, more) = match self {
            Self::Unrecorded(origin) => (
                *origin,
                " Run with `GC_CHECK_ROOTS=1`, or `Config::check_roots`, to find where it was let go",
            ),
            Self::Forgotten(origin) => (*origin, " Its history has made way for later deaths"),
            Self::Recorded(history) => (Origin::ThisHeap, &**history),
        };
        match origin {
            Origin::Elsewhere => {
                return f.write_str(
                    "This heap did not make the handle, so it is another heap's, or made up. Use a \
                     handle only with the heap that allocated its object",
                );
            }
            Origin::ThisHeap => f.write_str("This heap made the handle, so it was collected. ")?,
            Origin::Unknown => {}
        }
        f.write_str(
            "Keep an object alive with a scope (`keep`), a `Root`, or a field that a live object's \
             `Trace` reports.",
        )?;
        f.write_str(more)
    }
}

impl AccessError {
    #[cold]
    pub(crate) fn new<T: ?Sized>(gc: Gc<T>, cause: AccessFault) -> Self {
        Self { wanted: type_name::<T>(), handle: gc.handle(), cause }
    }

    /// Why the access failed. See [`AccessError`] for an example.
    #[must_use]
    pub fn kind(&self) -> AccessErrorKind {
        match self.cause {
            AccessFault::Dead(_) => AccessErrorKind::Dead,
            AccessFault::WrongType(_) => AccessErrorKind::WrongType,
            AccessFault::Unfinished => AccessErrorKind::Unfinished,
            AccessFault::SameObject => AccessErrorKind::SameObject,
            AccessFault::Lent => AccessErrorKind::Lent,
            AccessFault::Borrowed => AccessErrorKind::Borrowed,
            AccessFault::Interned => AccessErrorKind::Interned,
        }
    }
}

/// There is no room for an object. The heap stays usable, and the error holds the value.
///
/// ```
/// use gc_core::{AllocErrorKind, Config, Heap};
///
/// let mut heap = Heap::with_config(Config::new().max_heap_bytes(16 << 10)).unwrap();
/// let error = heap.scope(|s| s.try_alloc([7_u8; 20_000])).unwrap_err();
/// assert_eq!(error.kind(), AllocErrorKind::HeapLimit);
/// assert!(!error.collection_was_blocked());
/// assert_eq!(error.into_inner()[0], 7);
/// ```
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
#[error("{failure}")]
pub struct AllocError<T = ()> {
    failure: Failure,
    value: T,
}

/// Why an allocation failed. See [`AllocError`] for an example.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AllocErrorKind {
    /// The allocation would exceed [`Config::max_heap_bytes`](crate::Config::max_heap_bytes) or
    /// [`Config::max_total_bytes`](crate::Config::max_total_bytes). The message says which.
    HeapLimit,
    /// The system allocator refused.
    OutOfMemory,
    /// The size overflows.
    TooLarge,
    /// The heap already holds 2³² objects.
    TableFull,
    /// The [`GcVec`](crate::GcVec) that was to grow has been collected, or is another heap's.
    DeadVector,
    /// The [`GcMap`](crate::GcMap) that was to grow has been collected, or is another heap's.
    DeadMap,
}

impl From<TryReserveError> for AllocErrorKind {
    fn from(_: TryReserveError) -> Self {
        Self::OutOfMemory
    }
}

/// An [`AllocError`] without its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Failure {
    pub(crate) kind: AllocErrorKind,
    /// The limit to name in the message: the one that the heap is closer to.
    pub(crate) limit: Setting,
    /// Why the latest collection could not finish.
    pub(crate) blocked: Option<BlockCause>,
    /// Whether the call was an `_unrooted` one, which may not collect.
    pub(crate) unrooted: bool,
}

impl From<AllocErrorKind> for Failure {
    fn from(kind: AllocErrorKind) -> Self {
        Self { kind, limit: Setting::Heap, blocked: None, unrooted: false }
    }
}

impl Failure {
    /// Refuses a request that would exceed a limit even in an empty heap.
    #[inline]
    pub(crate) fn check_size(limits: Limits, inside: usize, outside: usize) -> Result<(), Self> {
        limits
            .passed_by(inside, outside)
            .map_or(Ok(()), |limit| Err(Self { limit, ..AllocErrorKind::HeapLimit.into() }))
    }

    pub(crate) fn holding<T>(self, value: T) -> AllocError<T> {
        AllocError { failure: self, value }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.kind {
            AllocErrorKind::HeapLimit => {
                "cannot allocate: the heap is at its limit. Keep less alive, or raise"
            }
            AllocErrorKind::OutOfMemory => {
                "cannot allocate: the system is out of memory. Keep less alive"
            }
            AllocErrorKind::TooLarge => {
                "cannot allocate: the object's size overflows. Check the length that was asked for"
            }
            AllocErrorKind::TableFull => {
                "cannot allocate: the handle table is full. Keep fewer objects alive, or use more heaps"
            }
            AllocErrorKind::DeadVector => {
                "cannot grow the vector: it was collected, or it belongs to another heap. Keep it alive with a \
                 scope (`keep_all`), a `Root`, or a field that a live object's `Trace` reports"
            }
            AllocErrorKind::DeadMap => {
                "cannot grow the map: it was collected, or it belongs to another heap. Keep it alive \
                 with `keep_all` or a `Root`"
            }
        })?;
        if self.kind == AllocErrorKind::HeapLimit {
            write!(f, " `{}`", self.limit)?;
        }
        if let Some(cause) = self.blocked {
            write!(f, ". The last collection was blocked, and freed nothing: {cause}")?;
        }
        if self.unrooted {
            f.write_str(". Unrooted allocation never collects: call `safepoint`, then try again")?;
        }
        Ok(())
    }
}

impl<T> AllocError<T> {
    /// The value that could not be stored. See [`AllocError`] for an example.
    pub fn into_inner(self) -> T {
        self.value
    }

    /// Why there was no room. See [`AllocError`] for an example.
    #[must_use]
    pub fn kind(&self) -> AllocErrorKind {
        self.failure.kind
    }

    /// Whether the latest collection was blocked and so freed nothing, as when a `RefCell` is
    /// mutably borrowed or a lock is held. See [`AllocError`] for an example.
    #[must_use]
    pub fn collection_was_blocked(&self) -> bool {
        self.failure.blocked.is_some()
    }

    pub(crate) fn failure(&self) -> Failure {
        self.failure
    }

    pub(crate) fn map<U>(self, unwrap: impl FnOnce(T) -> U) -> AllocError<U> {
        self.failure.holding(unwrap(self.value))
    }
}

impl<T> fmt::Debug for AllocError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AllocError")
            .field("kind", &self.failure.kind)
            .field("collection_was_blocked", &self.collection_was_blocked())
            .finish_non_exhaustive()
    }
}

/// An object could not be pinned or lent. See [`try_pin`](crate::GenericHeap::try_pin).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PinError {
    /// The handle does not lead to an object.
    #[error(transparent)]
    Access(#[from] AccessError),
    /// There is no room for the object among those that never move.
    #[error(transparent)]
    Alloc(#[from] AllocError),
}

/// Why a call of `try_update` failed. See [`try_update`](crate::GenericHeap::try_update) for an
/// example.
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UpdateError<R = ()> {
    /// The handle does not lead to an object, so the closure did not run.
    #[error(transparent)]
    Access(#[from] AccessError),
    /// The change has been made, and the heap is over its limit. The error holds the closure's
    /// result.
    #[error("{0}")]
    Alloc(AllocError<R>),
}

impl<R> fmt::Debug for UpdateError<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Access(error) => f.debug_tuple("Access").field(error).finish(),
            Self::Alloc(error) => f.debug_tuple("Alloc").field(error).finish(),
        }
    }
}

/// An operation at an index of a [`GcVec`](crate::GcVec) failed. The error holds the item that was
/// to be stored, if any.
///
/// ```
/// gc_core::Heap::new().scope(|s| {
///     let error = s.alloc_vec().try_set(s, 3, 'x').unwrap_err();
///     assert!(matches!(error, gc_core::VecError::OutOfBounds { index: 3, len: 0, .. }));
///     assert_eq!(error.into_inner(), 'x');
/// });
/// ```
#[derive(Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum VecError<T = ()> {
    /// The vector has been collected, or is another heap's.
    #[error("{0}")]
    Access(AccessError, T),
    /// There is no such position.
    #[error("the index is {index}, but the vector's length is {len}. Compare them first")]
    OutOfBounds {
        /// The position that was asked for.
        index: usize,
        /// The number of items.
        len: usize,
        /// The item that was to be stored.
        item: T,
    },
    /// There is no room for another item.
    #[error("{0}")]
    Alloc(AllocError<T>),
}

impl<T> VecError<T> {
    /// The item that could not be stored. See [`VecError`] for an example.
    pub fn into_inner(self) -> T {
        match self {
            Self::Access(_, item) | Self::OutOfBounds { item, .. } => item,
            Self::Alloc(error) => error.value,
        }
    }
}

impl<T> fmt::Debug for VecError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("VecError").field(&format_args!("{self}")).finish()
    }
}

/// A heap's invariant does not hold. See [`verify`](crate::GenericHeap::verify).
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the heap does not verify: {0}")]
pub struct VerifyError(pub(crate) String);

/// Turns the error of a `try_` call into the panic of its twin, with the same message.
pub(crate) trait OrPanic<T> {
    fn or_panic(self) -> T;
}

impl<T, E: fmt::Display> OrPanic<T> for Result<T, E> {
    #[inline]
    #[track_caller]
    fn or_panic(self) -> T {
        match self {
            Ok(value) => value,
            Err(error) => fail(&error),
        }
    }
}

#[cold]
#[inline(never)]
#[track_caller]
fn fail(error: &dyn fmt::Display) -> ! {
    panic!("{error}")
}

static_assertions::assert_impl_all!(AccessError: core::error::Error, Send, Sync);
static_assertions::assert_impl_all!(AllocError<fn()>: core::error::Error, Send, Sync);
