//! `safe-gc`: handles into typed arenas, which collect when they fill.
//!
//! Its `alloc` does not protect the handles inside the new value, so children stay rooted until
//! their parent exists. Tables are `Vec`s of roots, which saves a lookup by type on each use.

mod chase;
mod edges;
mod gcbench;
mod graph;
mod records;
mod splay;
mod trees;

use super::program::{Program, tree_program};
use crate::workloads::trees::{BARE, LARGE, MEDIUM};
use crate::workloads::{self, Workload};

pub(super) fn program(workload: Workload) -> Option<Program> {
    Some(match workload {
        Workload::Gcbench => {
            Box::new(|scale| workloads::gcbench::run(gcbench::Bench::default(), scale))
        }
        Workload::Splay => Box::new(|scale| workloads::splay::run(splay::Tree::default(), scale)),
        Workload::Graph => Box::new(|scale| workloads::graph::run(graph::Table::default, scale)),
        Workload::Records => Box::new(|scale| workloads::records::run(records::Table::new, scale)),
        // Each of thirteen arenas collects the whole heap whenever it fills, and a run takes
        // minutes.
        Workload::Phases => return None,
        Workload::Chase => Box::new(|scale| workloads::chase::run(chase::List::default, scale)),
        _ => {
            return tree_program(
                workload,
                trees::Forest::<BARE>::default,
                trees::Forest::<MEDIUM>::default,
                trees::Forest::<LARGE>::default,
            );
        }
    })
}
