//! Workloads and contestants.
