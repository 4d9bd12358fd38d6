//! The objects that one mutator has lent out across collections.
//!
//! Invariant 6 rests on this list. Every collection marks from it, and nothing but a ticket removes from
//! it. While an object is on it, its header says `LENT`: all the time on a heap with one thread, and
//! during pauses on a shared one, which lends no `&mut` to refuse.
//!
//! A borrower may swap its scope's heap for another, send it away or drop it. So a ticket that does not
//! find its heap goes to the heap's *desk*, which also keeps a dropped heap until the last one is in.

use alloc::boxed::Box;
use alloc::sync::Arc;
use alloc::vec::Vec;
use core::cell::RefCell;
use core::panic::RefUnwindSafe;
use core::ptr::NonNull;

use crate::handle::Handle;
use crate::object::{AtomicWord, Flags, Header};
use crate::platform::sync::Lock;

struct Loan {
    handle: Handle,
    header: NonNull<AtomicWord>,
    /// It set the header's flags, so it clears them. Later loans of the object lie above it.
    has_flagged: bool,
    is_over: bool,
}

impl Loan {
    /// # Safety
    ///
    /// The loan is on its list, and no other thread is using the heap.
    #[inline(always)]
    unsafe fn change_header(&self, change: fn(Header) -> Header) {
        // SAFETY: the caller's promise. Invariant 6: the object is alive, and has not moved.
        unsafe {
            let word = self.header.as_ref();
            word.write(change(word.read(false).header()).into(), false);
        }
    }
}

#[derive(Default)]
struct Desk(Lock<Returns>);

// No user code runs under the lock.
impl RefUnwindSafe for Desk {}

#[derive(Default)]
struct Returns {
    /// The positions of loans that have ended away from their heap.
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
pub(crate) struct Ticket {
    /// It also tells one heap from another, since it lasts while any of its loans does.
    desk: Option<NonNull<Desk>>,
    position: usize,
}

#[derive(Default)]
pub(crate) struct Loans {
    open: RefCell<Vec<Loan>>,
    /// There is one if `open` has any capacity.
    desk: Option<Arc<Desk>>,
    /// The same pointer, for tickets.
    address: Option<NonNull<Desk>>,
}

impl Loans {
    /// # Safety
    ///
    /// `header` is that of the live object `handle` of this heap, which is not in the bump space and whose
    /// read barrier is not armed. `shared` is the heap's mode.
    #[inline(always)]
    pub(crate) unsafe fn begin(
        &mut self,
        handle: Handle,
        header: NonNull<AtomicWord>,
        shared: bool,
    ) -> Ticket {
        let open = self.open.get_mut();
        if open.len() == open.capacity() {
            self.grow();
        }
        // SAFETY: the caller's promise.
        let has_flagged =
            !shared && !unsafe { header.as_ref().read(false) }.header().has(Flags::LENT);
        let loan = Loan { handle, header, has_flagged, is_over: false };
        if has_flagged {
            // SAFETY: the heap is not shared, and the loan is listed next.
            unsafe { loan.change_header(Header::lent) };
        }
        let open = self.open.get_mut();
        let position = open.len();
        // SAFETY: there is room, as made sure above.
        unsafe {
            open.as_mut_ptr().add(position).write(loan);
            open.set_len(position + 1);
        }
        Ticket { desk: self.address, position }
    }

    #[cold]
    fn grow(&mut self) {
        self.address = NonNull::new(Arc::as_ptr(self.desk.get_or_insert_default()).cast_mut());
        self.open.get_mut().reserve(1);
    }

    /// `self` need not be the list that the ticket is from.
    ///
    /// # Safety
    ///
    /// The ticket has not been used, and nothing uses the lent reference again.
    #[inline(always)]
    pub(crate) unsafe fn end(&mut self, ticket: &Ticket) {
        if ticket.desk == self.address && ticket.position + 1 == self.open.get_mut().len() {
            Self::pop(self.open.get_mut());
        } else {
            // SAFETY: the caller's promise.
            unsafe { self.end_at_desk(ticket.desk, ticket.position) };
        }
    }

    #[inline(always)]
    fn pop(open: &mut Vec<Loan>) {
        if let Some(loan) = open.pop().filter(|loan| loan.has_flagged) {
            // SAFETY: it was listed until now, and only a heap that is not shared flags its loans.
            unsafe { loan.change_header(Header::returned) };
        }
    }

    /// # Safety
    ///
    /// As for `end`.
    #[cold]
    #[inline(never)]
    unsafe fn end_at_desk(&mut self, desk: Option<NonNull<Desk>>, position: usize) {
        let desk = desk.expect("a heap that lends has a desk").as_ptr().cast_const();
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
        desk.0.lock().positions.drain(..).for_each(|position| open[position].is_over = true);
        while open.last().is_some_and(|loan| loan.is_over) {
            Self::pop(open);
        }
    }

    /// The heap is being dropped. If any loan is out, what `take_heap` gives stays until the last one ends.
    pub(crate) fn outlast(&mut self, take_heap: impl FnOnce() -> Box<dyn Send>) {
        let Some(desk) = &self.desk else { return };
        let loans = self.open.get_mut().iter().filter(|loan| !loan.is_over).count();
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

    /// Sets or clears the flags of a shared heap's loans. The world is stopped.
    pub(crate) fn change_headers(&mut self, change: fn(Header) -> Header) {
        // SAFETY: they are listed, and whoever has every mutator has stopped the other threads.
        self.open.get_mut().iter().for_each(|loan| unsafe { loan.change_header(change) });
    }
}
