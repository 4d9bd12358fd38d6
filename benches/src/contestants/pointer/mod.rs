//! The contestants that are smart pointers.
//!
//! They differ only in their names and their derives, so each compiles the files of `common/` as
//! modules of its own. Each first defines `Ptr`, `PtrCell`, `collect`, `link`, and `traced!`, which
//! maps `#[derive(Trace)]` to that library's derives.
//!
//! The common code moves and borrows pointers wherever it can, since a clone costs these libraries
//! at least a reference count. Its tables are plain `Vec`s, since `gc` visits all that a `GcCell`
//! holds on each `borrow_mut`.

#![allow(clippy::duplicate_mod)]

pub(super) mod arc;
#[cfg(feature = "peers")]
pub(super) mod boa_gc;
pub(super) mod boxed;
#[cfg(feature = "peers")]
pub(super) mod dumpster;
#[cfg(feature = "peers")]
pub(super) mod dumpster_sync;
#[cfg(feature = "peers")]
pub(super) mod gc;
mod once_link;
#[cfg(feature = "peers")]
pub(super) mod rudo_gc;
#[cfg(feature = "peers")]
pub(super) mod rust_cc;

use super::program::{Program, tree_program};
use crate::workloads::Workload;
use crate::workloads::trees::{Trees, short_lived};

/// The workloads on trees, for a pointer that threads can share.
fn threaded_program<B, M, L>(workload: Workload) -> Option<Program>
where
    B: Trees + Default + 'static,
    M: Trees + Default + 'static,
    L: Trees + Default + 'static,
{
    match workload {
        Workload::ShortLivedTwoThreads => Some(Box::new(|scale| short_lived(2, B::default, scale))),
        _ => tree_program(workload, B::default, M::default, L::default),
    }
}

/// Adds the graph to the workloads of a pointer that collects cycles.
#[cfg(feature = "peers")]
fn cyclic_program<G: crate::workloads::graph::Graph + Default + 'static>(
    workload: Workload,
    acyclic: fn(Workload) -> Option<Program>,
) -> Option<Program> {
    match workload {
        Workload::Graph => Some(Box::new(|scale| crate::workloads::graph::run(G::default, scale))),
        _ => acyclic(workload),
    }
}
