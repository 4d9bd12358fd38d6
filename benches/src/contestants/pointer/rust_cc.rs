//! `rust-cc`: counted references with a cycle collector.

// The derives of `rust-cc` put their impls inside constants.
#![allow(non_local_definitions)]

use std::cell::RefCell as PtrCell;

use rust_cc::{Cc as Ptr, Trace, collect_cycles as collect};

use crate::{contestants::program::Program, workloads::Workload};

macro_rules! traced {
    ($($item:item)*) => { use rust_cc::Trace; $(#[derive(rust_cc::Finalize)] $item)* };
}

#[path = "common/mod.rs"]
mod acyclic;
#[path = "common/graph.rs"]
mod graph;
#[path = "common/cell_link.rs"]
mod link;

pub fn program(workload: Workload) -> Option<Program> {
    super::cyclic_program::<graph::Table>(workload, acyclic::program)
}
