//! The objects that one mutator has lent out across collections.
//!
//! Invariant 6 rests on this list. Every collection marks from the list, and only a loan's ticket
//! can remove that loan. A lent object's header says `LENT`. On a heap with one thread the flag is
//! set for the whole loan. A shared heap has no mutable access to refuse, so there the flag is set
//! only during pauses.
//!
//! A borrower may swap its scope's heap for another, send it away or drop it. So a ticket that does
//! not find its own heap is handed in at that heap's *desk*. The desk also keeps a dropped heap's
//! memory until the last ticket is handed in.
#![allow(unsafe_code)]

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::panic::RefUnwindSafe;
use core::ptr::{self, NonNull};

use crate::handle::Handle;
use crate::mode::Mode;
use crate::object::{AtomicWord, Flags};
use crate::platform::sync::Lock;
use crate::proof::{InMode, ManyThreads, Stopped, Threads};
use crate::sort;

#[derive(Clone, Copy)]
struct Loan {
    handle: Handle,
    /// The object's header, unless an earlier loan on this list has already flagged it.
    header: Option<NonNull<AtomicWord>>,
}

impl Loan {
    /// # Safety
    ///
    /// The loan is on its list, or was until now.
    #[inline(always)]
    unsafe fn change_flags<T: Threads>(self, remove: Flags, add: Flags, threads: T) {
        let Some(header) = self.header else { return };
        // SAFETY: the caller's promise. Invariant 6: the object is alive, and has not moved.
        unsafe {
            let word = header.as_ref();
            if T::MANY {
                word.update(|header| header.changed(remove, add));
            } else {
                word.write(word.read(threads).header().changed(remove, add).into(), threads);
            }
        }
    }
}

#[derive(Default)]
struct Desk(Lock<Returns>);

// No user code runs under the lock.
impl RefUnwindSafe for Desk {}

#[derive(Default)]
struct Returns {
    /// The positions of the loans that have ended away from their heap, and are still on its list.
    positions: Vec<usize>,
    orphan: Option<Orphan>,
}

/// A heap that was dropped with loans out.
struct Orphan {
    loans: usize,
    _heap: Box<dyn Send>,
    _desk: Arc<Desk>,
}

/// The right to end one loan.
#[derive(Clone, Copy)]
pub(crate) struct Ticket {
    /// The desk's address also identifies the heap, since a desk lasts as long as any of its loans.
    desk: *const Desk,
    position: usize,
}

pub(crate) struct Loans {
    open: RefCell<Vec<Loan>>,
    /// The length at which a loan leaves its fast path: the capacity of `open`, or zero. So one
    /// comparison tests both whether the list is full and whether the collector wants loans
    /// checked.
    limit: Cell<usize>,
    /// `Some` whenever `open` has any capacity.
    desk: Option<Arc<Desk>>,
    /// The address of `desk`, to copy into tickets.
    address: *const Desk,
}

impl Default for Loans {
    fn default() -> Self {
        Self { open: RefCell::default(), limit: Cell::new(0), desk: None, address: ptr::null() }
    }
}

impl Loans {
    /// # Safety
    ///
    /// `header` is that of the live object `handle` of this heap, whose read barrier is not armed.
    /// The list has room.
    #[inline(always)]
    pub(crate) unsafe fn begin<M: Mode>(
        &mut self,
        handle: Handle,
        header: NonNull<AtomicWord>,
        mode: InMode<M>,
    ) -> Ticket {
        let open = self.open.get_mut();
        let position = open.len();
        // SAFETY: the caller's promise. The header's type stays as it is.
        unsafe {
            let mut loan = Loan { handle, header: Some(header) };
            if !M::SHARED {
                let word = header.as_ref();
                let before = word.read(mode).header();
                word.write(before.changed(Flags::NONE, Flags::LENT).into(), mode);
                loan.header = loan.header.filter(|_| !before.has(Flags::LENT));
            }
            open.as_mut_ptr().add(position).write(loan);
            open.set_len(position + 1);
        }
        Ticket { desk: self.address, position }
    }

    #[inline(always)]
    pub(crate) fn is_below_limit(&mut self) -> bool {
        self.open.get_mut().len() < self.limit.get()
    }

    /// If `interrupt`, sends every loan to the slow path. Otherwise only a loan that finds the list
    /// full goes there.
    pub(crate) fn set_interrupt(&self, interrupt: bool) {
        self.limit.set(if interrupt { 0 } else { self.open.borrow().capacity() });
    }

    #[inline]
    pub(crate) fn make_room(&mut self) {
        let open = self.open.get_mut();
        if open.len() == open.capacity() {
            self.address = Arc::as_ptr(self.desk.get_or_insert_default());
            open.reserve(1);
        }
    }

    /// Ends a loan. `self` need not be the list that the ticket is from.
    ///
    /// # Safety
    ///
    /// The ticket has not been used, and nothing uses the lent reference again.
    #[inline(always)]
    pub(crate) unsafe fn end<M: Mode>(&mut self, ticket: Ticket, mode: InMode<M>) {
        let open = self.open.get_mut();
        // SAFETY: the caller's promise. Past the test, the loan is the last on this list. A shared
        // heap's loan has no flag to clear.
        unsafe {
            if ticket.desk != self.address || ticket.position + 1 != open.len() {
                return self.end_at_desk(ticket);
            }
            let loan = *open.get_unchecked(ticket.position);
            open.set_len(ticket.position);
            if !M::SHARED {
                loan.change_flags(Flags::LENT, Flags::NONE, mode);
            }
        }
    }

    /// # Safety
    ///
    /// As for `end`.
    #[cold]
    #[inline(never)]
    unsafe fn end_at_desk(&mut self, Ticket { desk, position }: Ticket) {
        // SAFETY: the caller's promise that the loan is still out. By invariant 6, the heap or its
        // orphan then holds the desk.
        let desk = unsafe {
            Arc::increment_strong_count(desk);
            Arc::from_raw(desk)
        };
        let mut returns = desk.0.lock();
        returns.positions.push(position);
        let returned = returns.positions.len();
        let orphan = returns.orphan.take_if(|orphan| orphan.loans == returned);
        drop(returns);
        self.settle();
        // This runs the destructors of the heap's objects.
        drop(orphan);
    }

    /// Pops the loans that have ended at the desk, until the last loan on the list is one that is
    /// still out.
    #[inline]
    pub(crate) fn settle(&self) {
        let open = &mut *self.open.borrow_mut();
        let Some(desk) = self.desk.as_ref().filter(|_| !open.is_empty()) else { return };
        let ended = &mut desk.0.lock().positions;
        sort::by_key(ended, |&position| position);
        while ended.pop_if(|position| *position + 1 == open.len()).is_some() {
            let loan = open.pop().expect("an ended loan is on the list");
            // SAFETY: the promise that `change_flags` needs: the loan was on the list until now.
            unsafe { loan.change_flags(Flags::LENT, Flags::NONE, ManyThreads) };
        }
    }

    /// Called when the heap is dropped. If any loan is out, the desk keeps the result of
    /// `take_heap` until the last loan ends.
    pub(crate) fn outlast(&mut self, take_heap: impl FnOnce() -> Box<dyn Send>) {
        let Some(desk) = &self.desk else { return };
        let loans = self.open.get_mut().len();
        let mut returns = desk.0.lock();
        if loans > returns.positions.len() {
            returns.orphan = Some(Orphan { loans, _heap: take_heap(), _desk: Arc::clone(desk) });
        }
    }

    /// The lent objects.
    pub(crate) fn handles(&mut self) -> impl ExactSizeIterator<Item = Handle> {
        self.open.get_mut().iter().map(|loan| loan.handle)
    }

    #[cfg(feature = "inspect")]
    pub(crate) fn to_vec(&self) -> Vec<Handle> {
        self.open.borrow().iter().map(|loan| loan.handle).collect()
    }

    /// Sets or clears the flags of a shared heap's loans.
    #[cfg_attr(target_os = "none", expect(dead_code, reason = "no heap is shared there"))]
    pub(crate) fn change_flags(&mut self, remove: Flags, add: Flags, _: Stopped<'_>) {
        // SAFETY: the promise that `change_flags` needs: each loan is on the list.
        self.open
            .get_mut()
            .iter()
            .for_each(|loan| unsafe { loan.change_flags(remove, add, ManyThreads) });
    }
}
