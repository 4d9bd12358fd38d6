//! A deep stack, for the peers that trace or drop by recursion.

use std::thread;

/// Runs `work` on a thread with `extra_bytes` more stack than usual. Only what it uses is resident.
pub fn with_deep_stack<T: Send>(extra_bytes: usize, work: impl FnOnce() -> T + Send) -> T {
    let deep_stack = thread::Builder::new().stack_size((8 << 20) + extra_bytes);
    thread::scope(|scope| {
        let worker = deep_stack.spawn_scoped(scope, work).expect("no memory for a deep stack");
        worker.join().expect("the workload panicked")
    })
}
