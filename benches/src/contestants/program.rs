//! A workload bound to one contestant's version of it.

use crate::scale::Scale;
use crate::workloads::trees::{Trees, binary_trees, short_lived, walk};
use crate::workloads::{Outcome, Workload};

/// A workload as one contestant runs it.
pub type Program = Box<dyn Fn(Scale) -> Outcome>;

/// The workloads that need only trees, for a contestant that stays on one thread.
pub fn tree_program<T: Trees>(
    workload: Workload,
    new: impl Fn() -> T + Sync + 'static,
) -> Option<Program> {
    Some(match workload {
        Workload::BinaryTrees => Box::new(move |scale| binary_trees(new(), scale)),
        Workload::Walk => Box::new(move |scale| walk(new(), scale)),
        Workload::ShortLived => Box::new(move |scale| short_lived(1, &new, scale)),
        _ => return None,
    })
}
