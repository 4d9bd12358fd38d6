//! `boa_gc`: the mark and sweep collector of the Boa JavaScript engine.

use boa_gc::{Gc as Ptr, GcRefCell as PtrCell, force_collect as collect};

use super::once_link as link;
use crate::{contestants::program::Program, workloads::Workload};

macro_rules! traced {
    ($($item:item)*) => { use boa_gc::Trace; $(#[derive(boa_gc::Finalize)] $item)* };
}

#[path = "common/mod.rs"]
mod acyclic;
#[path = "common/graph.rs"]
mod graph;

pub fn program(workload: Workload) -> Option<Program> {
    super::cyclic_program::<graph::Table>(workload, acyclic::program)
}
