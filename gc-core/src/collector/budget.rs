//! The budget of one increment. Work is counted in bytes of heap, so that allocation can pay for
//! it.

use core::time::Duration;

use crate::platform::clock::{Clock, Stopwatch};
use crate::platform::hints;

/// The most work between two readings of the clock: about a hundred small objects.
const COARSEST_GRAIN: usize = 4096;
/// Work that takes longer than this between readings is slow, so the clock is read more often.
const SLOW_GRAIN: Duration = Duration::from_micros(20);
/// The time that a byte of work is assumed to take where there is no clock. It is about right for
/// WebAssembly on a desktop.
const NANOS_PER_BYTE: u64 = 1;

#[derive(Clone, Copy)]
struct Timer {
    allowed: Duration,
    stopwatch: Stopwatch,
    spent_at_start: usize,
    last_read: Duration,
    last_merged: Duration,
}

impl Timer {
    fn elapsed(&self, spent: usize) -> Duration {
        let work = spent.wrapping_sub(self.spent_at_start) as u64;
        self.stopwatch.elapsed().unwrap_or(Duration::from_nanos(work * NANOS_PER_BYTE))
    }
}

pub(crate) struct Budget {
    quota: usize,
    timer: Option<Timer>,
    spent: usize,
    grain: usize,
    next_check: usize,
    exhausted: bool,
}

impl Budget {
    /// Ends after `quota` work. The first piece of work is always allowed.
    pub(crate) fn of_work(quota: usize) -> Self {
        Self { quota, timer: None, spent: 0, grain: 1, next_check: quota, exhausted: false }
    }

    // A call is shorter than the stores, at each of many uses.
    #[inline(never)]
    pub(crate) fn unlimited() -> Self {
        Self::of_work(usize::MAX)
    }

    /// This budget, but also ending when `allowed` has passed from now.
    pub(crate) fn within(self, allowed: Duration, clock: Clock) -> Self {
        let (stopwatch, spent) = (clock.start(), self.spent);
        let (last_read, last_merged) = (Duration::ZERO, Duration::ZERO);
        let timer = Timer { allowed, stopwatch, spent_at_start: spent, last_read, last_merged };
        Self { timer: Some(timer), spent, next_check: 0, ..Self::of_work(self.quota) }
    }

    /// Restarts the timer. It is for an increment that first had to do indivisible work, such as a
    /// young collection.
    pub(crate) fn restart(&mut self, clock: Clock) {
        if let Some(Timer { allowed, .. }) = self.timer {
            *self = Self { ..*self }.within(allowed, clock);
        }
    }

    /// Allows `work` more, even if the quota or the time runs out meanwhile.
    pub(crate) fn allow_at_least(&mut self, work: usize) {
        self.next_check = self.spent.saturating_add(work);
    }

    /// Counts work that has been done, and says whether there is budget for more.
    #[inline(always)]
    pub(crate) fn spend(&mut self, work: usize) -> bool {
        self.spent = self.spent.wrapping_add(work);
        self.spent < self.next_check || self.check()
    }

    #[inline(never)]
    fn check(&mut self) -> bool {
        self.exhausted |= self.spent >= self.quota;
        if let Some(timer) = &mut self.timer {
            // The increment that frees memory must also pay for what the allocator would put off.
            if timer.last_read.saturating_sub(timer.last_merged) > SLOW_GRAIN {
                hints::merge_freed_blocks();
                timer.last_merged = timer.last_read;
            }
            let now = timer.elapsed(self.spent);
            self.exhausted |= now >= timer.allowed;
            let is_slow = now.saturating_sub(timer.last_read) > SLOW_GRAIN;
            self.grain = if is_slow { 1 } else { COARSEST_GRAIN.min(self.grain * 4) };
            timer.last_read = now;
        }
        self.next_check = if self.exhausted { 0 } else { self.spent.saturating_add(self.grain) };
        !self.exhausted
    }

    pub(crate) fn is_timed(&self) -> bool {
        self.timer.is_some()
    }

    pub(crate) fn is_exhausted(&self) -> bool {
        self.exhausted
    }

    /// How much work may be done before the budget must be checked again.
    pub(crate) fn grain(&self) -> usize {
        self.next_check.saturating_sub(self.spent)
    }

    pub(crate) fn spent(&self) -> usize {
        self.spent
    }

    /// Whether work that takes `time` would still end by the deadline.
    pub(crate) fn has_time_for(&self, time: Duration) -> bool {
        self.timer
            .is_none_or(|timer| timer.allowed.saturating_sub(timer.elapsed(self.spent)) > time)
    }
}
