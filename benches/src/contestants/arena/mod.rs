//! `gc-arena`: each piece of work is one `mutate`, and the debt is paid between them.
//!
//! It uses gc-arena's default pacing, which ran these workloads no slower than `STOP_THE_WORLD`
//! overall. As that crate's documentation advises, the collector is not called for a small debt.

mod chase;
mod gcbench;
mod graph;
mod paced;
mod phases;
mod records;
mod splay;
pub mod trees;

use super::program::{Program, tree_program};
use crate::workloads::trees::{BARE, LARGE, MEDIUM};
use crate::workloads::{self, Workload};

pub(super) fn program(workload: Workload) -> Option<Program> {
    Some(match workload {
        Workload::Gcbench => Box::new(|scale| workloads::gcbench::run(gcbench::new(), scale)),
        Workload::Splay => Box::new(|scale| workloads::splay::run(splay::new(), scale)),
        Workload::Graph => Box::new(|scale| workloads::graph::run(graph::new, scale)),
        Workload::Records => Box::new(|scale| workloads::records::run(records::new, scale)),
        Workload::Phases => Box::new(|scale| workloads::phases::run(phases::new, scale)),
        Workload::Chase => Box::new(|scale| workloads::chase::run(chase::new, scale)),
        _ => {
            return tree_program(
                workload,
                trees::new::<BARE>,
                trees::new::<MEDIUM>,
                trees::new::<LARGE>,
            );
        }
    })
}
