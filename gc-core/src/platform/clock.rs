//! The clock: the program's own function, the system's clock, or none.

use core::time::Duration;

use super::unwind::Panics;

/// A source of time. The default is the system's clock, if the target has one.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[allow(unpredictable_function_pointer_comparisons, reason = "only the address tells clocks apart")]
pub(crate) struct Clock(Option<fn() -> Duration>);

impl Clock {
    pub(crate) fn of(read: fn() -> Duration) -> Self {
        Self(Some(read))
    }

    pub(crate) fn start(self) -> Stopwatch {
        Stopwatch { clock: self, start: self.now() }
    }

    /// Reads the clock. This happens in the middle of a collection, when the heap is inconsistent,
    /// so a panic in the program's clock is caught and counts as no reading.
    fn now(self) -> Option<Duration> {
        self.0.map_or_else(system_time, |read| Panics::default().shield(read))
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Stopwatch {
    clock: Clock,
    start: Option<Duration>,
}

impl Stopwatch {
    /// The time since the start, or `None` if there is no clock.
    pub(crate) fn elapsed(self) -> Option<Duration> {
        Some(self.clock.now()?.saturating_sub(self.start?))
    }
}

fn system_time() -> Option<Duration> {
    core::cfg_select! {
        any(target_os = "none", all(target_family = "wasm", target_os = "unknown")) => None,
        _ => {
            static ORIGIN: std::sync::OnceLock<std::time::Instant> = std::sync::OnceLock::new();
            Some(ORIGIN.get_or_init(std::time::Instant::now).elapsed())
        }
    }
}
