//! `gc`: mark and sweep, with counted roots.

// The derives of `gc` put their impls inside constants.
#![allow(non_local_definitions)]

use gc::{Gc as Ptr, GcCell as PtrCell, Trace, force_collect as collect};

use crate::{contestants::program::Program, workloads::Workload};

macro_rules! traced {
    ($($item:item)*) => { use gc::Trace; $(#[derive(gc::Finalize)] $item)* };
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
