//! The write barrier, which finds the old objects that may have gained an edge.
//!
//! It is two flags in the header, which an access loads anyway. Tracing an object *arms* its barrier by
//! setting them. The first access that they then refuse *fires* it: that clears them again, and logs the
//! object. The next young collection rescans the *remembered set*, which arms its members again.
//!
//! A vector may instead *announce* what it stores, and leave the barrier armed. The log then has the targets.
//!
//! Invariant: by the next stop, an old object that can gain an edge without either is remembered.

use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::mem;
use core::ops::Range;

use crate::fallible::{FallibleVec, list_bytes};
use crate::handle::Handle;
use crate::object::{Flags, Object};
use crate::proof::Threads;
use crate::trace::Mutability;

/// Rescanning a small object takes about as long as marking this many bytes of the nursery.
const SMALL_RESCAN: usize = 64;
/// A large object counts as this multiple of its size, since each handle in it may cost a cache miss.
const RESCAN_PER_BYTE: usize = 16;
/// An object beyond this range is too large to rescan in time, and counts as a small one: collecting
/// sooner would only rescan it more often.
pub(crate) const LARGE_RESCANS: Range<usize> = 1 << 10..8 << 10;

/// What rescanning an object of this size costs, in bytes of the nursery that take as long to mark.
#[inline]
pub(crate) fn rescan_weight(footprint: usize) -> usize {
    if LARGE_RESCANS.contains(&footprint) { footprint * RESCAN_PER_BYTE } else { SMALL_RESCAN }
}

/// Whether a barrier can watch an object.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Watch {
    Armed,
    /// Its edges can change without an access to it.
    AlwaysRemembered,
}

impl Watch {
    #[inline(always)]
    pub(crate) fn of(object: Object<'_>, mutability: Mutability) -> Self {
        match mutability {
            Mutability::NoHandles | Mutability::Owned => Self::Armed,
            // The borrower can write a lent object's cell at any time.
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
        // A cell is written through a shared reference, so reading counts as writing.
        (Watch::Armed, Mutability::Cell) => Flags::ARMED,
        (Watch::Armed, _) => Flags::WRITE_ARMED,
        (Watch::AlwaysRemembered, _) => Flags::NONE,
    };
    object.change_flags(Flags::ARMED, armed);
    watch
}

/// The objects whose barriers one mutator has fired since the last collection.
#[derive(Default)]
pub(crate) struct BarrierLog {
    objects: RefCell<Vec<Handle>>,
    /// What rescanning them counts as.
    weight: Cell<usize>,
    /// The young targets of announced stores.
    stored: RefCell<Vec<Handle>>,
    /// There was no memory to log one, so only a full collection can be trusted.
    overflowed: Cell<bool>,
}

impl BarrierLog {
    /// Lets every access to `object` through until the next collection, and logs it.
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

    /// Starts again from the objects that the last pass found no barrier can watch.
    pub(crate) fn restart_from(&mut self, always_remembered: &mut Vec<Handle>) {
        self.0.clear();
        mem::swap(&mut self.0, always_remembered);
    }
}
