//! A pool of work packets that the threads of one job share, and the detection of that job's end.
//!
//! Invariant: work is either in the pool or held by a busy thread. So there is none left when the
//! pool is empty and no thread is busy, and one lock covers both facts.

use crate::platform::monitor::{Monitor, Wait};

struct State<T> {
    packets: Vec<T>,
    /// `busy` counts the threads that hold work, and `idle` those that wait for some.
    busy: usize,
    idle: usize,
    is_closed: bool,
}

pub(crate) struct Pool<T> {
    state: Monitor<State<T>>,
    wait: Wait,
}

impl<T> Pool<T> {
    /// An empty pool, with the calling thread counted as busy.
    pub(crate) fn new(wait: Wait) -> Self {
        let state = State { packets: Vec::new(), busy: 1, idle: 0, is_closed: false };
        Self { state: Monitor::new(state), wait }
    }

    /// Counts another thread as busy.
    pub(crate) fn join(&self) {
        self.state.lock().busy += 1;
    }

    /// Fills the pool from `split` until there is a packet for each idle thread and one to spare,
    /// or `split` has no more. Returns whether the job is still going.
    pub(crate) fn share(&self, mut split: impl FnMut() -> Option<T>) -> bool {
        let mut state = self.state.lock();
        let before = state.packets.len();
        if state.is_closed {
            return false;
        }
        while state.packets.len() <= state.idle
            && state.packets.try_reserve(1).is_ok()
            && let Some(packet) = split()
        {
            state.packets.push(packet);
        }
        if state.packets.len() > before {
            self.state.notify(&state);
        }
        true
    }

    /// Waits for a packet, for a thread that has run out of work. Returns `None` once the pool is
    /// closed, which happens when all the work is done.
    pub(crate) fn take(&self) -> Option<T> {
        let mut state = self.state.lock();
        (state.busy, state.idle) = (state.busy - 1, state.idle + 1);
        while !state.is_closed {
            if let Some(packet) = state.packets.pop() {
                (state.busy, state.idle) = (state.busy + 1, state.idle - 1);
                return Some(packet);
            } else if state.busy == 0 {
                state.is_closed = true;
                self.state.notify(&state);
            } else {
                state = self.state.wait(state, self.wait);
            }
        }
        None
    }

    /// Ends the job early. Each thread keeps the work that it holds.
    pub(crate) fn close(&self) {
        let mut state = self.state.lock();
        state.is_closed = true;
        self.state.notify(&state);
    }

    /// Whether any packet is waiting to be taken.
    pub(crate) fn has_packets(&self) -> bool {
        !self.state.lock().packets.is_empty()
    }

    /// The packets that no thread took.
    pub(crate) fn into_packets(self) -> Vec<T> {
        core::mem::take(&mut self.state.lock().packets)
    }
}
