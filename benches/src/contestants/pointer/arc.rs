//! `Arc`, which frees each object as its last pointer goes.

use std::sync::Arc as Ptr;

use self::trees::Forest;
use crate::workloads::trees::{BARE, LARGE, MEDIUM};
use crate::{contestants::program::Program, workloads::Workload};

macro_rules! traced {
    ($(#[derive(Trace)] $item:item)*) => { $($item)* };
}

#[path = "common/trees.rs"]
mod trees;

fn collect() {}

pub fn program(workload: Workload) -> Option<Program> {
    super::threaded_program::<Forest<BARE>, Forest<MEDIUM>, Forest<LARGE>>(workload)
}
