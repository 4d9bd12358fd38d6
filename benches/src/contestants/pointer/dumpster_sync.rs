//! `dumpster::sync`: atomically counted references with a concurrent cycle collector.

use dumpster::sync::{Gc as Ptr, collect};

use self::trees::Forest;
use crate::workloads::trees::{BARE, LARGE, MEDIUM};
use crate::{contestants::program::Program, workloads::Workload};

macro_rules! traced {
    ($($item:item)*) => { use dumpster::Trace; $($item)* };
}

#[path = "common/trees.rs"]
mod trees;

pub fn program(workload: Workload) -> Option<Program> {
    super::threaded_program::<Forest<BARE>, Forest<MEDIUM>, Forest<LARGE>>(workload)
}
