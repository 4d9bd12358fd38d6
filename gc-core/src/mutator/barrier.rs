//! The write barrier, which finds the old objects that may have gained an edge.
//!
//! The barrier is two flags in the header, which an access loads anyway. Tracing an object *arms*
//! its barrier by setting the flags. The first access that they divert to the slow path *fires* the
//! barrier, which clears the flags and logs the object. The next young collection rescans the
//! logged objects, which are the *remembered set*, and so arms their barriers again.
//!
//! A vector may instead *announce* what it stores, and leave the barrier armed. The log then has
//! the young targets, and `collector/stores.rs` shades the old ones during a cycle.
//!
//! Invariant: by the next stop, an old object is remembered if it can gain an edge without firing
//! its barrier or announcing the store.

use alloc::vec::Vec;
use core::cell::{Cell, OnceCell, RefCell};
use core::mem;
use core::ops::Range;
use core::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use triomphe::Arc;

use crate::fallible::{FallibleVec, list_bytes};
use crate::handle::Handle;
use crate::object::{Flags, Object};
use crate::proof::Threads;
use crate::trace::Mutability;

/// Rescanning a small object takes about as long as marking this many bytes of the nursery.
const SMALL_RESCAN: usize = 64;
/// A large object counts as this multiple of its size, since each handle in it may cost a cache
/// miss.
const RESCAN_PER_BYTE: usize = 16;
/// The sizes at which a rescan is weighed by the byte. A larger object is too large to rescan in
/// time, and counts as a small one: collecting sooner would only rescan it more often.
pub(crate) const LARGE_RESCANS: Range<usize> = 1 << 10..8 << 10;
/// Tracing a weak map's entry takes several hash lookups, and so as long as marking this many
/// bytes.
const ENTRY_RESCAN: usize = 256;

/// What rescanning an object of this size costs, in bytes of the nursery that take as long to mark.
#[inline]
pub(crate) fn rescan_weight(footprint: usize) -> usize {
    if LARGE_RESCANS.contains(&footprint) { footprint * RESCAN_PER_BYTE } else { SMALL_RESCAN }
}

/// Whether a barrier can watch an object.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Watch {
    Armed,
    /// The object's edges can change without an access to the object.
    AlwaysRemembered,
}

impl Watch {
    #[inline(always)]
    pub(crate) fn of(object: Object<'_>, mutability: Mutability) -> Self {
        match mutability {
            Mutability::NoHandles | Mutability::Owned => Self::Armed,
            // The borrower can write through a lent object's interior mutability at any time.
            Mutability::Cell if !object.header().has(Flags::LENT) => Self::Armed,
            Mutability::Cell | Mutability::Outside => Self::AlwaysRemembered,
        }
    }
}

/// Arms the barrier of an object that has just been traced. The world is stopped.
#[inline(always)]
pub(crate) fn arm(object: Object<'_>, mutability: Mutability) -> Watch {
    let watch = Watch::of(object, mutability);
    let armed = match (watch, mutability) {
        // Interior mutability allows writes through a shared reference, so a read counts as a
        // write.
        (Watch::Armed, Mutability::Cell) => Flags::ARMED,
        (Watch::Armed, _) => Flags::WRITE_ARMED,
        (Watch::AlwaysRemembered, _) => Flags::NONE,
    };
    object.change_flags(Flags::ARMED, armed);
    watch
}

/// Counts the entries that have been written in a heap's weak maps. A map's barrier fires only
/// once, however many there are, and the map has no other way to reach its heap.
#[derive(Clone)]
pub(crate) struct WrittenEntries(Arc<AtomicUsize>);

impl WrittenEntries {
    /// The count only paces collections, so a race that loses an increment does no harm.
    #[inline]
    pub(crate) fn add_one(&self) {
        self.0.store(self.0.load(Relaxed).saturating_add(1), Relaxed);
    }
}

/// The objects whose barriers one mutator has fired since the last collection.
#[derive(Default)]
pub(crate) struct BarrierLog {
    objects: RefCell<Vec<Handle>>,
    /// The cost of rescanning the logged objects, as `rescan_weight` counts it.
    weight: Cell<usize>,
    entries: OnceCell<WrittenEntries>,
    /// The young targets of announced stores.
    stored: RefCell<Vec<Handle>>,
    /// There was no memory to log an object or a target, so only a full collection can be trusted.
    overflowed: Cell<bool>,
}

impl BarrierLog {
    /// Disarms the barrier of `object` until the next collection, and logs the object.
    #[inline]
    pub(crate) fn fire<T: Threads>(&self, object: Object<'_>, handle: Handle, _: T) {
        if !T::MANY {
            object.change_flags(Flags::ARMED, Flags::NONE);
        } else if !object.change_flags_racing(Flags::ARMED, Flags::NONE).has(Flags::WRITE_ARMED) {
            // Another thread came first.
            return;
        }
        self.add(handle);
        self.weight.set(self.weight.get().saturating_add(rescan_weight(object.footprint())));
    }

    pub(crate) fn add_stored(&self, target: Handle) {
        if self.stored.borrow_mut().try_push(target).is_err() {
            self.overflowed.set(true);
        }
    }

    pub(crate) fn stored(&mut self) -> &[Handle] {
        self.stored.get_mut()
    }

    #[inline]
    pub(crate) fn add(&self, handle: Handle) {
        if self.objects.borrow_mut().try_push(handle).is_err() {
            self.overflowed.set(true);
        }
    }

    #[inline]
    pub(crate) fn weight(&self) -> usize {
        self.weight.get()
    }

    /// The counter for a new weak map, unless there is no memory for one.
    pub(crate) fn written_entries(&self) -> Option<WrittenEntries> {
        let make = || {
            let counter = WrittenEntries(Arc::try_new(AtomicUsize::new(0)).ok()?);
            Some(self.entries.get_or_init(|| counter))
        };
        self.entries.get().or_else(make).cloned()
    }

    /// The cost of rescanning the logged objects and the weak maps' written entries.
    pub(crate) fn weight_with_entries(&self) -> usize {
        let entries = self.entries.get().map_or(0, |entries| entries.0.load(Relaxed));
        entries.saturating_mul(ENTRY_RESCAN).saturating_add(self.weight())
    }

    /// Whether the log has nothing for the next young collection.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn is_empty(&self) -> bool {
        self.objects.borrow().is_empty()
            && self.stored.borrow().is_empty()
            && !self.overflowed.get()
    }

    pub(crate) fn bytes(&self) -> usize {
        list_bytes(&self.objects.borrow()) + list_bytes(&self.stored.borrow())
    }

    /// The logged objects, unless some are missing.
    pub(crate) fn to_vec(&self) -> Option<Vec<Handle>> {
        (!self.overflowed.get()).then(|| self.objects.borrow().clone())
    }

    pub(crate) fn clear(&mut self) {
        self.objects.get_mut().clear();
        self.stored.get_mut().clear();
        self.weight.set(0);
        self.entries.get().inspect(|entries| entries.0.store(0, Relaxed));
        self.overflowed.set(false);
    }

    pub(crate) fn shed_capacity(&mut self) {
        self.objects.get_mut().shed_capacity();
        self.stored.get_mut().shed_capacity();
    }
}

/// The old objects that the next young collection rescans, apart from those still in a log.
#[derive(Default)]
pub(crate) struct RememberedSet(pub(crate) Vec<Handle>);

impl RememberedSet {
    /// Moves a log into the set, and says whether the set is complete.
    pub(crate) fn absorb(&mut self, log: &mut BarrierLog) -> bool {
        let logged = log.objects.get_mut();
        let fits = self.0.try_reserve(logged.len()).is_ok();
        if fits {
            self.0.append(logged);
            log.weight.set(0);
        }
        fits && !log.overflowed.get()
    }

    /// Resets the set to the objects that no barrier can watch, as the last pass found them.
    pub(crate) fn restart_from(&mut self, always_remembered: &mut Vec<Handle>) {
        self.0.clear();
        mem::swap(&mut self.0, always_remembered);
    }
}
