//! The objects that one mutator has lent out across collections.
//!
//! Invariant 6 rests on this list. Every collection marks from it, and nothing but a ticket removes from
//! it. While an object is on it, its header says `LENT`: all the time on a heap with one thread, and
//! during pauses on a shared one, which lends no `&mut` to refuse.
//!
//! A borrower may swap its scope's heap for another, send it away or drop it. So a ticket that does not
//! find its heap goes to the heap's *desk*, which also keeps a dropped heap until the last one is in.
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

/// Ends one loan.
#[derive(Clone, Copy)]
pub(crate) struct Ticket {
    /// It also tells one heap from another, since it lasts while any of its loans does.
    desk: *const Desk,
    position: usize,
}

pub(crate) struct Loans {
    open: RefCell<Vec<Loan>>,
    /// A loan leaves its fast path at this length: the capacity, or zero. So one comparison asks both whether the
    /// list is full and whether the collector wants loans checked.
    limit: Cell<usize>,
    /// There is one if `open` has any capacity.
    desk: Option<Arc<Desk>>,
    /// The same pointer, for tickets.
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
    /// `header` is that of the live object `handle` of this heap, whose read barrier is not armed. The list
    /// has room.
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

    /// Sends every loan off its fast path, or only one that finds the list full.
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

    /// `self` need not be the list that the ticket is from.
    ///
    /// # Safety
    ///
    /// The ticket has not been used, and nothing uses the lent reference again.
    #[inline(always)]
    pub(crate) unsafe fn end<M: Mode>(&mut self, ticket: Ticket, mode: InMode<M>) {
        let open = self.open.get_mut();
        // SAFETY: the caller's promise. The loan is the last on the list, and a shared heap's has no flag.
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
        // SAFETY: the loan is still out, so the heap or its orphan holds the desk.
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

    /// Removes the loans that have ended at the desk, as far as none above them is still out.
    #[inline]
    pub(crate) fn settle(&self) {
        let open = &mut *self.open.borrow_mut();
        let Some(desk) = self.desk.as_ref().filter(|_| !open.is_empty()) else { return };
        let ended = &mut desk.0.lock().positions;
        sort::by_key(ended, |&position| position);
        while ended.pop_if(|position| *position + 1 == open.len()).is_some() {
            let loan = open.pop().expect("an ended loan is on the list");
            // SAFETY: it was listed until now.
            unsafe { loan.change_flags(Flags::LENT, Flags::NONE, ManyThreads) };
        }
    }

    /// The heap is being dropped. If any loan is out, what `take_heap` gives stays until the last one ends.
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
    pub(crate) fn change_flags(&mut self, remove: Flags, add: Flags, _: Stopped<'_>) {
        // SAFETY: they are listed.
        self.open
            .get_mut()
            .iter()
            .for_each(|loan| unsafe { loan.change_flags(remove, add, ManyThreads) });
    }
}
