//! The workloads with no cycles, for the pointer of the module that includes this one.

// `Box` needs `mut` on the pointer, and the others need it on the borrow guard.
#![allow(unused_mut)]
// Every tree's top node is allocated, whatever the pointer, so a `Vec<Box<_>>` is intended.
#![allow(clippy::vec_box)]

mod chase;
mod gcbench;
mod phases;
mod records;
mod splay;
mod trees;

use super::{Ptr, PtrCell, collect, link};
use crate::contestants::program::{Program, tree_program};
use crate::workloads::trees::{BARE, LARGE, MEDIUM};
use crate::workloads::{self, Workload};

pub fn program(workload: Workload) -> Option<Program> {
    Some(match workload {
        Workload::Gcbench => {
            Box::new(|scale| workloads::gcbench::run(gcbench::Bench::default(), scale))
        }
        Workload::Splay => Box::new(|scale| workloads::splay::run(splay::Tree::default(), scale)),
        Workload::Records => Box::new(|scale| workloads::records::run(records::Table::new, scale)),
        Workload::Phases => Box::new(|scale| workloads::phases::run(phases::Table::new, scale)),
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
