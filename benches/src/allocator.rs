//! A global allocator that is the system's or mimalloc for the whole life of a process.
//!
//! Choosing costs one predictable branch a call under either allocator, and lets one binary race on
//! both.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::CStr;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use mimalloc::MiMalloc;
use serde::{Deserialize, Serialize};

/// The environment variable that holds the [name](Allocator::name) of a process's allocator.
pub const VARIABLE: &str = match C_VARIABLE.to_str() {
    Ok(name) => name,
    Err(_) => unreachable!(),
};
const C_VARIABLE: &CStr = c"RACE_ALLOCATOR";

/// Where a process gets its memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
pub enum Allocator {
    /// The C library's `malloc`.
    System = 1,
    /// The `mimalloc` crate, with its default features.
    Mimalloc = 2,
}

impl Allocator {
    /// The allocator's name on the command line and in tables.
    pub fn name(self) -> &'static str {
        match self {
            Self::System => "system",
            Self::Mimalloc => "mimalloc",
        }
    }

    /// The allocator that [`Switch`] uses in this process.
    #[inline]
    pub fn current() -> Self {
        match CHOICE.load(Relaxed) {
            1 => Self::System,
            2 => Self::Mimalloc,
            _ => Self::choose(),
        }
    }

    /// Runs at the first allocation, which precedes any second thread, and must not allocate.
    #[cold]
    fn choose() -> Self {
        // SAFETY: the name is a C string, and nothing in this program changes its environment, so
        // the result is null or a C string that stays valid.
        let value = unsafe {
            let value = libc::getenv(C_VARIABLE.as_ptr());
            (!value.is_null()).then(|| CStr::from_ptr(value).to_bytes())
        };
        let wants_mimalloc = value == Some(Self::Mimalloc.name().as_bytes());
        let choice = if wants_mimalloc { Self::Mimalloc } else { Self::System };
        CHOICE.store(choice as u8, Relaxed);
        choice
    }
}

static CHOICE: AtomicU8 = AtomicU8::new(0);

/// The `#[global_allocator]` that obeys [`VARIABLE`].
pub struct Switch;

macro_rules! forward {
    ($($method:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {$(
        #[inline]
        unsafe fn $method(&self, $($argument: $type),*) $(-> $result)? {
            // SAFETY: the caller's promises are passed on unchanged.
            unsafe {
                match Allocator::current() {
                    Allocator::System => System.$method($($argument),*),
                    Allocator::Mimalloc => MiMalloc.$method($($argument),*),
                }
            }
        }
    )*};
}

// SAFETY: the choice never changes, so each block returns to the allocator that it came from.
unsafe impl GlobalAlloc for Switch {
    forward! {
        alloc(layout: Layout) -> *mut u8;
        alloc_zeroed(layout: Layout) -> *mut u8;
        realloc(block: *mut u8, layout: Layout, size: usize) -> *mut u8;
        dealloc(block: *mut u8, layout: Layout);
    }
}
