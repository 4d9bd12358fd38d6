//! A thread cannot stop for a collection while it holds a lock or a reference in a shared heap.

use std::sync::Mutex;

use gc_core::{Gc, SharedScope};

fn guard(s: &mut SharedScope<'_>, lock: Gc<Mutex<u8>>) {
    let guard = s[lock].lock();
    s.safepoint(&());
    s.blocking(|| ());
    s.alloc(1);
    s.collect();
    s.pin(lock);
    drop(guard);
}

fn access_while_blocking(s: &mut SharedScope<'_>, gc: Gc<u8>) {
    s.blocking(|| s[gc]);
}

fn main() {}
