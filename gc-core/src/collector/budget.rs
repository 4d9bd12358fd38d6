//! How much a slice may do. Work is counted in bytes of heap, so that allocation can pay for it.

use std::time::{Duration, Instant};

/// The most work between two readings of the clock: about a hundred small objects.
const COARSEST_GRAIN: usize = 4096;
/// Work that takes longer than this between readings is slow, so the clock is read more often.
const SLOW_GRAIN: Duration = Duration::from_micros(20);

pub(crate) struct Budget {
    quota: usize,
    time: Option<Duration>,
    /// The deadline, and the last reading of the clock.
    clock: Option<(Instant, Instant)>,
    spent: usize,
    grain: usize,
    next_check: usize,
    exhausted: bool,
}

impl Budget {
    /// Ends after `quota` work or after `time`. The first piece of work is always allowed.
    pub(crate) fn new(quota: usize, time: Option<Duration>) -> Self {
        let clock = time.and_then(|time| {
            let now = Instant::now();
            Some((now.checked_add(time)?, now))
        });
        let next_check = if clock.is_some() { 0 } else { quota };
        Self { quota, time, clock, spent: 0, grain: 1, next_check, exhausted: false }
    }

    pub(crate) fn unlimited() -> Self {
        Self::new(usize::MAX, None)
    }

    /// Allows as much time again, for work that had to wait for something that it could not split.
    pub(crate) fn restart_clock(&mut self) {
        *self = Self { spent: self.spent, ..Self::new(self.quota, self.time) };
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
        if let Some((deadline, last_read)) = &mut self.clock {
            let now = Instant::now();
            self.exhausted |= now >= *deadline;
            self.grain =
                if now - *last_read > SLOW_GRAIN { 1 } else { COARSEST_GRAIN.min(self.grain * 4) };
            *last_read = now;
        }
        self.next_check = if self.exhausted { 0 } else { self.spent.saturating_add(self.grain) };
        !self.exhausted
    }

    pub(crate) fn is_exhausted(&self) -> bool {
        self.exhausted
    }

    /// How much work may be done in one go.
    pub(crate) fn grain(&self) -> usize {
        self.next_check.saturating_sub(self.spent)
    }

    pub(crate) fn spent(&self) -> usize {
        self.spent
    }

    /// Whether work that takes `time` would still end by the deadline.
    pub(crate) fn has_time_for(&self, time: Duration) -> bool {
        self.clock
            .is_none_or(|(deadline, _)| deadline.saturating_duration_since(Instant::now()) >= time)
    }
}
