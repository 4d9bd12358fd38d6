//! What the kernel knows about this process: its resident memory and its time on a processor.

use std::time::Duration;

use rustix::time::{ClockId, clock_gettime};

/// The bytes resident now.
pub fn resident_bytes() -> u64 {
    status_bytes("VmRSS:")
}

/// The most bytes that were ever resident. (`getrusage` would count the parent's too.)
pub fn peak_resident_bytes() -> u64 {
    status_bytes("VmHWM:")
}

fn status_bytes(field: &str) -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kib = status
        .lines()
        .find_map(|line| line.strip_prefix(field)?.trim().strip_suffix(" kB")?.parse::<u64>().ok());
    kib.expect("the benchmarks read memory use from /proc/self/status: run them on Linux") * 1024
}

/// The time that this thread has spent running, in its own code or in the kernel's.
pub fn thread_cpu_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().expect("CPU time is not negative")
}

/// The time that the process's other threads have spent running.
pub fn other_threads_cpu_time() -> Duration {
    let own = thread_cpu_time();
    Duration::try_from(clock_gettime(ClockId::ProcessCPUTime))
        .expect("CPU time is not negative")
        .saturating_sub(own)
}
