//! `dumpster::unsync`: counted references with a cycle collector.

use std::cell::RefCell as PtrCell;

use dumpster::unsync::{Gc as Ptr, collect};

use super::once_link as link;
use crate::{contestants::program::Program, workloads::Workload};

macro_rules! traced {
    ($($item:item)*) => { use dumpster::Trace; $($item)* };
}

#[path = "common/mod.rs"]
mod acyclic;
#[path = "common/graph.rs"]
mod graph;

pub fn program(workload: Workload) -> Option<Program> {
    super::cyclic_program::<graph::Table>(workload, acyclic::program)
}
