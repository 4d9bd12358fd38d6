//! What the heap asks of the system, and what it assumes. `mock` stands between the two, so that a
//! test can count the calls, or be given a system of another kind. Each test has a process to
//! itself.

#![cfg(all(target_os = "linux", target_env = "gnu", target_pointer_width = "64"))]
#![cfg(not(any(miri, loom, gc_core_asan)))]

mod forking;
mod giving_back;
mod huge_pages;
mod idle_threads;
mod mock;
