//! bumpalo, as a lower bound on time: one arena for each kept tree, and one that is reset after
//! each temporary tree.
//!
//! bumpalo cannot free objects one by one, so it does not run the workloads that need that.

mod chase;
mod gcbench;
mod trees;

use self::trees::Forest;
use super::program::{Program, tree_program};
use crate::workloads::trees::{BARE, LARGE, MEDIUM};
use crate::workloads::{self, Workload};

pub(super) fn program(workload: Workload) -> Option<Program> {
    match workload {
        Workload::Gcbench => {
            Some(Box::new(|scale| workloads::gcbench::run(gcbench::Bench::default(), scale)))
        }
        Workload::Chase => {
            Some(Box::new(|scale| workloads::chase::run(chase::List::default, scale)))
        }
        _ => tree_program(
            workload,
            Forest::<BARE>::default,
            Forest::<MEDIUM>::default,
            Forest::<LARGE>::default,
        ),
    }
}
