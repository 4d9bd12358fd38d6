//! The mutator: one thread's state, and the fast paths, which use nothing else.
//!
//! `alloc` and `access` are the two fast paths. Allocation draws on the `cache`, and an access may
//! run into the `barrier`. `loans` are the accesses that last across collections. Whatever needs
//! the collector is a slow path, and is in `context`.
//!
//! Some functions are forced inline only without debug assertions. With them, a copy at each call
//! would double the time that the behaviour tests take to build.

mod access;
mod alloc;
pub(crate) mod barrier;
mod cache;
mod loans;
mod type_cache;
mod unfinished;

use ::alloc::boxed::Box;
use core::cell::{Cell, RefCell};

#[cfg(not(target_os = "none"))]
pub(crate) use access::Reader;
pub(crate) use access::{Epoch, grow_flat_table_alone, resize_flat_table};
pub(crate) use alloc::{AllocRequest, Rooting, Search};
use barrier::BarrierLog;
use cache::LocalCache;
use loans::Loans;
pub(crate) use loans::Ticket;

use crate::blocked::BlockCause;
use crate::handle::Stamp;
use crate::object::TypeRows;
use crate::roots::{RootList, RootStack};
use crate::table::{DirectoryRef, FlatRef, Table};

#[derive(Default)]
pub(crate) struct Mutator {
    /// Copies of the pointers into the table. The `access` module says why they are valid.
    flat: Cell<FlatRef>,
    directory: Cell<DirectoryRef>,
    types: Cell<TypeRows>,
    /// The next three are boxed, since a shared heap moves the mutator whenever its thread enters,
    /// leaves or stops.
    pub(crate) cache: Box<LocalCache>,
    pub(crate) log: Box<BarrierLog>,
    /// The `Root`s that this thread has made, if the heap is shared.
    pub(crate) listed: Box<RefCell<RootList>>,
    pub(crate) roots: RootStack,
    pub(crate) loans: Loans,
    /// The size of the mutator's lists when it last reported to the collector.
    counted_bytes: Cell<usize>,
    /// The collector has work to do at the next safepoint.
    due: Cell<bool>,
    /// A sweep is under way, so some objects have been found dead and still have live headers.
    pub(crate) sweeping: Cell<bool>,
    /// The plan cannot afford to strand more objects, so a loan first moves its object out of the
    /// bump space.
    pub(crate) moves_before_lending: Cell<bool>,
    /// Within one epoch, no object of a heap with one thread moves or is found dead.
    pub(crate) epoch: Epoch,
    /// Why an extra root could not be recorded.
    pub(crate) lost_roots: Option<BlockCause>,
}

impl Mutator {
    /// A mutator that has yet to see its heap. If it is `blind`, its fast paths will find no object
    /// and no type, so that every call takes a slow path.
    pub(crate) fn new(blind: bool) -> Self {
        let mut mutator = Self::default();
        mutator.cache.types.is_blind = blind;
        mutator
    }

    /// Refreshes the copies of the flat table, the directory and the types, and the stamp.
    #[inline(never)]
    pub(crate) fn see(&self, table: &Table) {
        if !self.cache.types.is_blind {
            self.flat.set(table.slots.flat());
            self.directory.set(table.slots.directory());
        }
        self.types.set(table.slots.types.rows());
        self.cache.types.set_stamp(table.stamp());
    }

    #[inline]
    pub(crate) fn young_stamp(&self) -> Stamp {
        self.cache.types.stamp()
    }

    /// The size of the mutator's lists when it last reported to the collector, and their size now.
    pub(crate) fn list_bytes(&self) -> (usize, usize) {
        (
            self.counted_bytes.get(),
            self.roots.bytes() + self.log.bytes() + self.listed.borrow().bytes(),
        )
    }

    /// Like `list_bytes`, and records the present size as reported.
    pub(crate) fn flush_list_bytes(&self) -> (usize, usize) {
        let (before, now) = self.list_bytes();
        self.counted_bytes.set(now);
        (before, now)
    }

    /// Keeps loans off their fast path while the object that it finds might be dead, or might have
    /// to move first.
    #[inline]
    pub(crate) fn review_loans(&self) {
        self.loans.set_interrupt(self.sweeping.get() || self.moves_before_lending.get());
    }

    #[inline(always)]
    pub(crate) fn is_due(&self) -> bool {
        self.due.get()
    }

    #[inline]
    pub(crate) fn set_due(&self, due: bool) {
        self.due.set(due);
        self.review_roots();
    }

    /// Keeps pushes to the root stack off their fast path while a safepoint is due, or the heap is
    /// over its total limit.
    #[inline]
    pub(crate) fn review_roots(&self) {
        self.roots.set_interrupt(self.is_due() || self.cache.root_positions.is_in_use());
    }
}
