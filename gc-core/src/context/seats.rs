//! The world's record of its threads, and the mutators of those that are not running.
//!
//! A pause visits every mutator, so only a thread that has done something since the last collection
//! keeps one. Once a collection has taken in all that a mutator did, and its thread has left or is
//! blocking, the mutator is dismissed. Its `Root`s join the collector's list. A blocking thread is
//! then *idle*: it keeps only its seat and its scopes' roots, which young collections do not read,
//! and gets a new mutator when it wakes.

use std::alloc::{Layout, handle_alloc_error};
use std::thread::{self, Thread, ThreadId};
use std::{iter, mem};

use super::Runtime;
use crate::bits::BitQueue;
use crate::mutator::Mutator;
use crate::roots::RootStack;

/// A list with room for no more than this many threads is not worth shrinking.
const FEW_THREADS: usize = 16;

/// Names a seat. A thread that has been parked may get another.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SeatId(usize);

struct Seat {
    /// The thread that has the seat, or that last had it and so may still have its mutator's
    /// buffers in the processor's cache. `None` if the seat is vacant.
    thread: Option<Thread>,
    thread_id: ThreadId,
    status: Status,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Status {
    /// No thread is in a scope with this seat.
    Left,
    Running,
    /// The thread is waiting for a collection, or is collecting.
    Stopped,
    Blocking,
    /// The thread is blocking, and its roots are at this position among the idle ones.
    Idle(u32),
}

#[derive(Default)]
pub(crate) struct Seats {
    seats: Vec<Seat>,
    vacant: BitQueue,
    /// The mutators that are not running, and the seat of each.
    pub(crate) mutators: Vec<Mutator>,
    ids: Vec<SeatId>,
    /// How many mutators there are, running or not. Both lists have room for that many, so parking
    /// allocates nothing.
    all_mutators: usize,
    /// The roots of the idle threads' scopes, and the seat of each.
    pub(super) idle_roots: Vec<RootStack>,
    idle_ids: Vec<SeatId>,
}

impl Seats {
    pub(super) fn thread(&self, id: SeatId) -> Option<&Thread> {
        self.seats[id.0].thread.as_ref()
    }

    pub(super) fn running(&self) -> impl Iterator<Item = &Thread> {
        let running = self.seats.iter().filter(|seat| seat.status == Status::Running);
        running.filter_map(|seat| seat.thread.as_ref())
    }

    /// Where the mutator of a parked thread is.
    pub(super) fn position_of(&self, id: SeatId) -> usize {
        self.ids.iter().rposition(|&parked| parked == id).expect("the mutator is parked")
    }

    /// A seat and a mutator for this thread. It prefers those that it had last.
    #[inline(always)]
    pub(super) fn enter(&mut self, runtime: &mut Runtime) -> (SeatId, Mutator) {
        let (own, last) = (this_thread(), self.ids.last().map(|id| &mut self.seats[id.0]));
        let id = match last.filter(|seat| seat.status == Status::Left && seat.thread_id == own) {
            Some(seat) => {
                seat.status = Status::Running;
                self.ids.pop().expect("it is the last")
            }
            None => {
                self.seat_this_thread(runtime);
                self.run_last()
            }
        };
        (id, self.mutators.pop().expect("each seat has a mutator"))
    }

    /// Finds or makes a mutator that no thread is using, and puts it last.
    #[cold]
    fn seat_this_thread(&mut self, runtime: &mut Runtime) {
        let thread_id = this_thread();
        let is_unused = |id: &SeatId| self.seats[id.0].status == Status::Left;
        let is_own = |id: &SeatId| is_unused(id) && self.seats[id.0].thread_id == thread_id;
        if let Some(position) = self.ids.iter().rposition(is_own) {
            return self.put_last(position);
        }
        let seat = Seat { thread: Some(thread::current()), thread_id, status: Status::Left };
        if let Some(position) = self.ids.iter().rposition(is_unused) {
            self.seats[self.ids[position].0] = seat;
            return self.put_last(position);
        }
        if self.all_mutators + self.idle_ids.len() > 0 {
            runtime.collector.expect_latecomers();
        }
        let id = self.vacant.lowest().unwrap_or(self.seats.len());
        // Entering a scope cannot fail, so it aborts without memory, as the pushes below do.
        self.vacant.reserve(id + 1).unwrap_or_else(|_| handle_alloc_error(Layout::new::<u64>()));
        self.vacant.remove(id);
        match self.seats.get_mut(id) {
            Some(vacant) => *vacant = seat,
            None => self.seats.push(seat),
        }
        self.add_mutator(SeatId(id), RootStack::default(), runtime);
    }

    /// Puts a new mutator last. Its `roots` have been counted already.
    fn add_mutator(&mut self, id: SeatId, roots: RootStack, runtime: &Runtime) {
        let mut mutator = Mutator::new(runtime.config.is_watched());
        mutator.roots = roots;
        mutator.flush_list_bytes();
        runtime.sync(&mutator);
        self.all_mutators += 1;
        self.mutators.reserve(self.all_mutators - self.mutators.len());
        self.ids.reserve(self.all_mutators - self.ids.len());
        self.mutators.push(mutator);
        self.ids.push(id);
    }

    fn put_last(&mut self, position: usize) {
        let last = self.ids.len() - 1;
        self.mutators.swap(position, last);
        self.ids.swap(position, last);
    }

    /// Gives out the last seat. The caller must take the last mutator.
    #[inline(never)]
    fn run_last(&mut self) -> SeatId {
        let id = self.ids.pop().expect("a mutator has been put last");
        self.seats[id.0].status = Status::Running;
        id
    }

    /// Takes the mutator of a thread that is no longer running.
    #[inline(always)]
    pub(super) fn park(&mut self, id: SeatId, mutator: impl FnOnce() -> Mutator, status: Status) {
        debug_assert!(self.mutators.len() < self.mutators.capacity(), "each mutator has room");
        // Unlike `push`, this finds the room first, and so copies the mutator only once.
        self.mutators.extend(iter::once_with(mutator));
        self.ids.push(id);
        self.seats[id.0].status = status;
    }

    /// Gives a parked thread its mutator. It moves the thread to the lowest seat that it can have,
    /// so that the list of seats can shrink.
    pub(super) fn unpark(&mut self, id: &mut SeatId, runtime: &Runtime) -> Mutator {
        if let Status::Idle(position) = self.seats[id.0].status {
            let last = self.idle_ids[self.idle_ids.len() - 1];
            self.seats[last.0].status = Status::Idle(position);
            self.idle_ids.swap_remove(position as usize);
            let roots = self.idle_roots.swap_remove(position as usize);
            self.add_mutator(*id, roots, runtime);
        }
        self.put_last(self.position_of(*id));
        self.run_last();
        if let Some(lower) = self.vacant.lowest().filter(|&vacant| vacant < id.0) {
            self.seats.swap(lower, id.0);
            self.vacant.remove(lower);
            self.vacant.insert(mem::replace(&mut id.0, lower));
        }
        self.mutators.pop().expect("each seat has a mutator")
    }

    /// Dismisses each mutator that has nothing for a collection to do, unless its thread is about
    /// to run again. No thread is running.
    pub(super) fn dismiss_settled(&mut self, runtime: &mut Runtime) {
        for position in (0..self.ids.len()).rev() {
            let (id, mutator) = (self.ids[position], &mut self.mutators[position]);
            let seat = &mut self.seats[id.0];
            let may_go = match seat.status {
                Status::Left => true,
                // A watcher looks for the scopes' roots in the mutators.
                Status::Blocking if !runtime.config.is_watched() => {
                    self.idle_roots.try_reserve(1).is_ok() && self.idle_ids.try_reserve(1).is_ok()
                }
                _ => false,
            };
            if !(may_go && runtime.empty_if_settled(mutator, seat.status)) {
                continue;
            }
            self.all_mutators -= 1;
            self.ids.swap_remove(position);
            let Mutator { roots, .. } = self.mutators.swap_remove(position);
            if seat.status == Status::Left {
                seat.thread = None;
                self.vacant.insert(id.0);
            } else {
                seat.status = Status::Idle(self.idle_ids.len() as u32);
                self.idle_roots.push(roots);
                self.idle_ids.push(id);
            }
        }
    }

    /// Shrinks the lists after a burst of threads.
    pub(super) fn shed_capacity(&mut self) {
        while self.seats.pop_if(|seat| seat.thread.is_none()).is_some() {
            self.vacant.remove(self.seats.len());
        }
        shrink(&mut self.seats, 0);
        shrink(&mut self.mutators, self.all_mutators);
        shrink(&mut self.ids, self.all_mutators);
        shrink(&mut self.idle_roots, 0);
        shrink(&mut self.idle_ids, 0);
    }
}

impl Runtime {
    /// Takes over all that a mutator has but its scopes' roots, and says whether it could. It
    /// cannot while the mutator has anything that the next young collection must see. A loan is
    /// such a thing, since a blocking thread can still write through the lent reference.
    fn empty_if_settled(&mut self, mutator: &mut Mutator, status: Status) -> bool {
        let is_settled = mutator.roots.old_and_new().1.is_empty()
            && mutator.loans.handles().len() == 0
            && mutator.log.is_empty()
            && mutator.cache.holdings() == (0, 0);
        if !(is_settled && self.collector.roots().absorb(mutator.listed.get_mut())) {
            return false;
        }
        *mutator.log = Default::default();
        match status {
            Status::Left => mutator.roots = RootStack::default(),
            _ => _ = mutator.roots.shed_capacity(usize::MAX),
        }
        // The census then counts only what is left of the lists.
        self.flush_counters(mutator);
        true
    }
}

/// Shrinks a list that has room for far more than its items, and than `wanted`.
fn shrink<T>(list: &mut Vec<T>, wanted: usize) {
    let (room, mut smaller) = (FEW_THREADS.max(2 * wanted.max(list.len())), Vec::new());
    if list.capacity() > 2 * room && smaller.try_reserve_exact(room).is_ok() {
        smaller.append(list);
        *list = smaller;
    }
}

/// This thread's id. It is cached, since `thread::current` would change a reference count each
/// time.
#[inline]
fn this_thread() -> ThreadId {
    std::thread_local!(static ID: ThreadId = thread::current().id());
    ID.with(|&id| id)
}
