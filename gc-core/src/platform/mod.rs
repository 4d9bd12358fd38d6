//! Everything that differs between targets and builds: the clock, locks, thread-local values,
//! unwinding, the stack, and hints about memory.
//!
//! A target with no operating system has no `std`. The rest of the crate tests for such a target
//! only to leave out what cannot exist there: `SharedHeap`, parallel marking, `debug`, and `Trace`
//! for the types of `std`.

#[cfg_attr(target_os = "none", path = "no_ambient.rs")]
pub(crate) mod ambient;
pub(crate) mod clock;
pub(crate) mod hints;
pub(crate) mod local;
#[cfg(not(target_os = "none"))]
pub(crate) mod monitor;
pub(crate) mod stack;
pub(crate) mod sync;
pub(crate) mod unwind;

use alloc::string::String;

/// Whether memory and stack are likely to be counted in kilobytes.
pub(crate) const IS_SMALL: bool = cfg!(target_os = "none");

/// Whether pages, spaces and thresholds are shrunk, so that a test reaches every path through raw
/// memory within a few thousand operations. Miri is too slow for more than that, and
/// `--cfg gc_core_small_sizes` gives a native build the same sizes. This crate's unit tests keep
/// the normal sizes, because their expected values depend on them.
pub(crate) const HAS_SMALL_SIZES: bool = cfg!(all(any(miri, gc_core_small_sizes), not(test)));

pub(crate) const HAS_ENVIRONMENT: bool =
    !cfg!(any(target_os = "none", all(target_family = "wasm", target_os = "unknown")));

/// A number that is not zero, and that differs in the child of a `fork`.
#[cfg(not(target_os = "none"))]
pub(crate) fn process() -> u32 {
    // Asking for the id panics on WebAssembly.
    if cfg!(unix) { std::process::id() } else { 1 }
}

/// Whether a destructor may wait for a thread to end. On Windows a thread-local's destructor runs
/// under a lock that every thread needs in order to start or end, and when the process exits it
/// runs after the other threads have been killed. No code can tell whether it is in one.
#[cfg(not(target_os = "none"))]
pub(crate) const MAY_JOIN_IN_DROP: bool = !cfg!(windows);

/// The value of an environment variable. `None` if it is unset or blank, or if the target has no
/// environment.
pub(crate) fn variable(name: &str) -> Option<String> {
    #[cfg(not(target_os = "none"))]
    if let Some(value) = std::env::var_os(name) {
        return Some(value.to_string_lossy().trim().to_owned()).filter(|value| !value.is_empty());
    }
    let _ = name;
    None
}
