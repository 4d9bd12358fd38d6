//! The bounds on pauses and on memory, as an allocator that counts sees them.

#![cfg(not(any(loom, miri)))]

mod counting;
mod peaks;
mod programs;
mod work;
