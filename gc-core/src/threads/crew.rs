//! The threads that have nothing to do during a collection, and the job that its leader gives them.
//!
//! Invariant: a job is called only by a thread that is counted in `working`, and that was counted while the job was
//! posted. Its leader withdraws it, and then waits for that count to reach zero.
#![allow(unsafe_code)]

use std::mem;

use super::reentry::{self, Inside};
use crate::platform::monitor::{Monitor, MonitorGuard, Wait};
use crate::platform::unwind::Panics;

/// Each thread that takes part calls it once.
pub(super) type Job<'a> = &'a (dyn Fn() + Sync);

#[derive(Default)]
struct Board {
    job: Option<Job<'static>>,
    /// The shared heaps that the job's leader is inside.
    heaps: Vec<usize>,
    /// How many more threads may take the job, and how many are in it.
    vacancies: usize,
    working: usize,
    /// The stopped threads that have signed up for the present shift.
    volunteers: usize,
    shift: Shift,
    is_disbanded: bool,
}

/// The time for which one stop of the world lasts.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) struct Shift(u64);

#[derive(Default)]
pub(crate) struct Crew(Monitor<Board>);

/// For the threads that do the jobs.
impl Crew {
    /// Counts this thread in, if a shift `is_under_way`. That must turn false before the shift is ended.
    pub(crate) fn sign_up(&self, is_under_way: impl FnOnce() -> bool) -> Option<Shift> {
        let mut board = self.0.lock();
        is_under_way().then(|| {
            board.volunteers += 1;
            board.shift
        })
    }

    /// Does any jobs that there are until `shift` ends.
    pub(crate) fn volunteer(&self, shift: Shift, wait: Wait) {
        self.serve_while(wait, |board| board.shift == shift);
    }

    /// Does jobs until the crew is disbanded.
    pub(super) fn serve(&self) {
        self.serve_while(Wait::Sleep, |board| !board.is_disbanded);
    }

    fn serve_while(&self, wait: Wait, is_on_duty: impl Fn(&Board) -> bool) {
        let mut board = self.0.lock();
        while is_on_duty(&board) {
            board = match board.job {
                Some(job) if board.vacancies > 0 => self.work(board, job),
                _ => self.0.wait(board, wait),
            };
        }
    }

    fn work<'a>(
        &'a self,
        mut board: MonitorGuard<'a, Board>,
        job: Job<'_>,
    ) -> MonitorGuard<'a, Board> {
        board.vacancies -= 1;
        // A `Trace` that calls one of those heaps must panic here too, and not wait for the leader.
        let Some(inside) = Inside::all(&board.heaps) else { return board };
        board.working += 1;
        drop(board);
        Panics::default().shield(job);
        drop(inside);
        let mut board = self.0.lock();
        // A job returns only when there is nothing left in it for anyone.
        (board.vacancies, board.working) = (0, board.working - 1);
        if board.job.is_none() && board.working == 0 {
            self.0.notify(&board);
        }
        board
    }
}

/// For whoever leads it.
impl Crew {
    pub(crate) fn volunteers(&self) -> usize {
        self.0.lock().volunteers
    }

    /// Sends the volunteers back to their own work.
    pub(crate) fn end_shift(&self) {
        let mut board = self.0.lock();
        (board.shift, board.volunteers) = (Shift(board.shift.0 + 1), 0);
        self.0.notify(&board);
    }

    pub(super) fn disband(&self) {
        let mut board = self.0.lock();
        board.is_disbanded = true;
        self.0.notify(&board);
    }

    /// Runs `lead`, which may post `job`. When this returns or unwinds, no thread is in the job.
    pub(super) fn lead<R>(&self, job: Job<'_>, lead: impl FnOnce(&mut Posting<'_>) -> R) -> R {
        lead(&mut Posting { crew: self, job, is_posted: false })
    }
}

/// A job that is withdrawn when this is dropped. Only `lead` owns one, so it cannot be forgotten.
pub(super) struct Posting<'a> {
    crew: &'a Crew,
    job: Job<'a>,
    is_posted: bool,
}

impl Posting<'_> {
    /// Lets so many threads take the job, and says whether there was memory for that.
    pub(super) fn post(&mut self, vacancies: usize) -> bool {
        let mut board = self.crew.0.lock();
        if board.job.is_none() && reentry::copy_into(&mut board.heaps) {
            // SAFETY: only a lifetime changes. By the module's invariant, no call outlasts this posting.
            let job = unsafe { mem::transmute::<Job<'_>, Job<'static>>(self.job) };
            (board.job, board.vacancies, self.is_posted) = (Some(job), vacancies, true);
            self.crew.0.notify(&board);
        }
        self.is_posted
    }
}

impl Drop for Posting<'_> {
    fn drop(&mut self) {
        if self.is_posted {
            let mut board = self.crew.0.lock();
            board.job = None;
            while board.working > 0 {
                board = self.crew.0.wait(board, Wait::SpinFirst);
            }
        }
    }
}
