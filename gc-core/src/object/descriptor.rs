//! A descriptor: the collector's description of a type, with its identity, size and functions.
#![allow(unsafe_code)]

use core::any::{TypeId, type_name};
use core::marker::PhantomData;
use core::mem::needs_drop;
use core::ptr::{self, NonNull};

use super::contents::Tailed;
use super::header::WORD;
use super::part::Part;
use crate::handle::Handle;
#[cfg(feature = "inspect")]
use crate::trace::Named;
use crate::trace::{Mutability, Trace, Tracer};

/// Says whether a weak map's key is alive.
pub(crate) type IsLive<'a> = &'a dyn Fn(Handle) -> bool;

/// Some of a weak map's entries, for the marker to trace apart from the rest.
#[derive(Clone, Copy)]
pub(crate) enum Selection {
    /// The entry of a key that has turned out to be alive.
    Key(Handle),
    Shard(usize),
}

/// Which entries to remove from a weak map.
#[derive(Clone, Copy)]
pub(crate) enum Pruning<'a> {
    /// Every entry whose key is dead.
    All(IsLive<'a>),
    /// The same, among the entries that have changed since the last collection.
    Changed(IsLive<'a>),
    /// Those of this shard that a cycle's verdict has hidden. Beyond the last shard, each step
    /// merges two shards instead.
    Hidden(usize),
    /// All of the last shard, since the map itself is dead.
    LastShard,
}

/// An object that holds entries for keys that it does not keep alive.
pub(crate) trait WeakEntries: Trace + 'static {
    /// Traces some entries, and gives the identity of the map's entries and its number of shards.
    /// `None` if the map is locked.
    fn trace_some(&self, which: Selection, tracer: &mut Tracer<'_>) -> Option<(usize, usize)>;

    /// Removes entries. If that was one step of several, it returns how many entries it looked at.
    fn prune(&mut self, which: Pruning<'_>) -> Option<usize>;
}

type AsWeak = fn(NonNull<u8>) -> NonNull<dyn WeakEntries>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Value,
    /// A `[T]`, a `WithSlice`, a `str` or a part of a vector, whose length lies between its header
    /// and its value.
    Slice,
    /// Room for a value that is still being built.
    Uninitialised,
}

/// Stands for a `T` that is not there yet. No user can name it, so no access matches it.
pub(super) struct Uninitialised<T>(PhantomData<T>);

/// The id of `T`, at an address that is usually the same for every caller.
#[inline(always)]
pub(super) const fn id_of<T: ?Sized + 'static>() -> &'static TypeId {
    const { &TypeId::of::<T>() }
}

/// One type may have several descriptors, so `type_id` is its identity and the address is not.
/// Each function takes the address of an initialised value of that type.
pub(crate) struct Descriptor {
    pub(crate) type_id: &'static TypeId,
    pub(super) name: fn() -> &'static str,
    pub(super) kind: Kind,
    /// The size of the value, or of one element of a slice.
    pub(super) size: usize,
    /// The bytes of the value that come before its elements.
    pub(super) head: usize,
    /// The value's alignment, which is at least a word.
    pub(super) align: usize,
    /// The bytes before the value: the header, and a slice's length.
    pub(super) prefix: usize,
    /// The footprint of a value, or of an empty slice.
    pub(super) base_footprint: usize,
    /// Traces the value, and returns its outside bytes.
    pub(super) trace: unsafe fn(NonNull<u8>, &mut Tracer<'_>) -> usize,
    /// Like `trace`, and names the fields and items on the way to each handle.
    #[cfg(feature = "inspect")]
    pub(super) trace_named: unsafe fn(NonNull<u8>, &mut Tracer<'_>) -> usize,
    pub(super) outside_bytes: unsafe fn(NonNull<u8>) -> usize,
    pub(super) edge_mutability: unsafe fn(NonNull<u8>) -> Mutability,
    pub(super) drop: Option<unsafe fn(NonNull<u8>)>,
    /// For a weak map, casts the value's address to `dyn WeakEntries`.
    pub(super) as_weak: Option<AsWeak>,
}

impl Descriptor {
    /// Room for `Element`s under the name `Named`, with nothing to trace or drop.
    const fn inert<Named: ?Sized + 'static, Element>(kind: Kind) -> Self {
        let align = if align_of::<Element>() > WORD { align_of::<Element>() } else { WORD };
        let size = size_of::<Element>();
        let (prefix, body) = match kind {
            Kind::Slice => (2 * WORD, 0),
            Kind::Value | Kind::Uninitialised => (WORD, size.next_multiple_of(WORD)),
        };
        Self {
            type_id: id_of::<Named>(),
            name: type_name::<Named>,
            kind,
            size,
            head: 0,
            align,
            prefix,
            // The worst padding is always counted, so a footprint does not depend on the address.
            base_footprint: prefix + (align - WORD) + body,
            trace: |_, _| 0,
            #[cfg(feature = "inspect")]
            trace_named: |_, _| 0,
            outside_bytes: |_| 0,
            edge_mutability: |_| Mutability::Owned,
            drop: None,
            as_weak: None,
        }
    }

    pub(super) const fn value<T: Trace + 'static>() -> Self {
        Self {
            // SAFETY: invariant 2: this descriptor heads only values of type `T`.
            trace: |at, tracer| trace(unsafe { at.cast::<T>().as_ref() }, tracer),
            #[cfg(feature = "inspect")]
            // SAFETY: invariant 2: this descriptor heads only values of type `T`.
            trace_named: |at, tracer| trace(Named::of(unsafe { at.cast::<T>().as_ref() }), tracer),
            // SAFETY: invariant 2: this descriptor heads only values of type `T`.
            outside_bytes: |at| unsafe { at.cast::<T>().as_ref() }.outside_bytes(),
            // SAFETY: invariant 2: this descriptor heads only values of type `T`.
            edge_mutability: |at| unsafe { at.cast::<T>().as_ref() }.edge_mutability(),
            drop: if needs_drop::<T>() { Some(drop_value::<T>) } else { None },
            ..Self::inert::<T, T>(Kind::Value)
        }
    }

    pub(super) const fn weak_table<T: WeakEntries>() -> Self {
        Self { as_weak: Some(|at| at.cast::<T>()), ..Self::value::<T>() }
    }

    pub(super) const fn tailed<S: Tailed + ?Sized>() -> Self {
        let items = Self::inert::<S, S::Item>(Kind::Slice);
        let head_align = align_of::<S::Head>();
        let align = if head_align > items.align { head_align } else { items.align };
        // A head with the greater alignment may need padding after the items, as well as before the
        // header.
        let padding = (align - WORD) + if align > items.align { align - WORD } else { 0 };
        Self {
            head: S::ITEMS_OFFSET,
            align,
            base_footprint: items.prefix + padding + S::ITEMS_OFFSET.next_multiple_of(WORD),
            // SAFETY: invariant 2: this descriptor heads only values of type `S`.
            trace: |at, tracer| trace(unsafe { &*tailed::<S>(at) }, tracer),
            #[cfg(feature = "inspect")]
            // SAFETY: invariant 2: this descriptor heads only values of type `S`.
            trace_named: |at, tracer| trace(Named::of(unsafe { &*tailed::<S>(at) }), tracer),
            // SAFETY: invariant 2: this descriptor heads only values of type `S`.
            outside_bytes: |at| unsafe { &*tailed::<S>(at) }.outside_bytes(),
            drop: if S::NEEDS_DROP { Some(drop_tailed::<S>) } else { None },
            ..items
        }
    }

    /// Bytes that stand in for a slice while its items are being written, or for good if its
    /// iterator fails.
    pub(crate) const fn filler<Named: 'static>() -> Self {
        Self { name: || "unfinished slice", ..Self::inert::<Named, u8>(Kind::Slice) }
    }

    pub(super) const fn part<T: Trace + 'static>() -> Self {
        let items = Self::inert::<Part<T>, T>(Kind::Slice);
        Self {
            // The part's `len` field comes before its items.
            base_footprint: items.base_footprint + items.align,
            // SAFETY: invariant 2: this descriptor heads only parts of `T`.
            trace: |at, tracer| trace(unsafe { &*part::<T>(at) }, tracer),
            #[cfg(feature = "inspect")]
            // SAFETY: invariant 2: this descriptor heads only parts of `T`.
            trace_named: |at, tracer| trace(Named::of(unsafe { &*part::<T>(at) }), tracer),
            // SAFETY: invariant 2: this descriptor heads only parts of `T`.
            outside_bytes: |at| unsafe { &*part::<T>(at) }.outside_bytes(),
            drop: if needs_drop::<T>() { Some(drop_part::<T>) } else { None },
            ..items
        }
    }

    pub(super) const fn text() -> Self {
        Self::inert::<str, u8>(Kind::Slice)
    }

    pub(super) const fn uninitialised<T: 'static>() -> Self {
        Self { name: type_name::<T>, ..Self::inert::<Uninitialised<T>, T>(Kind::Uninitialised) }
    }

    pub(crate) fn name(&self) -> &'static str {
        (self.name)()
    }

    /// The bytes that an object takes in a space. `len` counts only for a slice, whose elements
    /// must fit in an `isize`.
    #[inline(always)]
    pub(crate) const fn footprint(&self, len: usize) -> usize {
        match self.kind {
            Kind::Slice => self.base_footprint + ((self.size * len + WORD - 1) & !(WORD - 1)),
            Kind::Value | Kind::Uninitialised => self.base_footprint,
        }
    }

    /// Whether the header needs padding before it, and so cannot lie at the start of a slot.
    #[inline(always)]
    pub(crate) const fn is_padded(&self) -> bool {
        self.align > WORD
    }

    #[inline(always)]
    pub(crate) const fn is_slice(&self) -> bool {
        matches!(self.kind, Kind::Slice)
    }

    /// Whether the object is a weak map. Weak maps stay out of the bump space, so that the
    /// collector always reaches them by handle.
    #[inline(always)]
    pub(crate) const fn is_weak_table(&self) -> bool {
        self.as_weak.is_some()
    }
}

#[inline(always)]
fn trace<T: Trace + ?Sized>(value: &T, tracer: &mut Tracer<'_>) -> usize {
    tracer.anchor_at(value);
    tracer.visit_field(value);
    value.outside_bytes()
}

/// # Safety
///
/// `at` is the value of a slice object.
#[inline(always)]
pub(super) unsafe fn stored_len(at: NonNull<u8>) -> usize {
    // SAFETY: invariant 2: a slice's length is written with it, in the word before its elements.
    unsafe { at.sub(WORD).cast::<usize>().read() }
}

/// # Safety
///
/// `at` is the value of an object of type `S`.
#[inline(always)]
unsafe fn tailed<S: Tailed + ?Sized>(at: NonNull<u8>) -> *mut S {
    // SAFETY: the caller's promise.
    S::at(at, unsafe { stored_len(at) })
}

/// # Safety
///
/// `at` is the value of a part of `T`.
unsafe fn part<T>(at: NonNull<u8>) -> *mut Part<T> {
    // SAFETY: the caller's promise: a part is stored as a slice is.
    ptr::slice_from_raw_parts_mut(at.as_ptr(), unsafe { stored_len(at) }) as *mut Part<T>
}

/// # Safety
///
/// `at` is a `T` that nothing will use again.
unsafe fn drop_value<T>(at: NonNull<u8>) {
    // SAFETY: the caller's promise.
    unsafe { at.cast::<T>().drop_in_place() }
}

/// # Safety
///
/// `at` is an `S` that nothing will use again.
unsafe fn drop_tailed<S: Tailed + ?Sized>(at: NonNull<u8>) {
    // SAFETY: the caller's promise.
    unsafe { tailed::<S>(at).drop_in_place() }
}

/// # Safety
///
/// `at` is a part of `T` that nothing will use again.
unsafe fn drop_part<T>(at: NonNull<u8>) {
    // SAFETY: the caller's promise.
    unsafe { part::<T>(at).drop_in_place() }
}
