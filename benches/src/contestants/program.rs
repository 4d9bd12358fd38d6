//! A workload bound to one contestant's version of it.

use crate::scale::Scale;
use crate::workloads::trees::{Trees, binary_trees, short_lived, walk};
use crate::workloads::{Outcome, Workload};

/// A workload as one contestant runs it.
pub type Program = Box<dyn Fn(Scale) -> Outcome>;

/// The workloads that need only trees, for a contestant that stays on one thread. `bare`, `medium`
/// and `large` make the contestant's trees with each size of node.
pub fn tree_program<B: Trees, M: Trees, L: Trees>(
    workload: Workload,
    bare: impl Fn() -> B + Sync + 'static,
    medium: impl Fn() -> M + 'static,
    large: impl Fn() -> L + 'static,
) -> Option<Program> {
    Some(match workload {
        Workload::BinaryTrees => Box::new(move |scale| binary_trees(bare(), scale)),
        Workload::Walk => Box::new(move |scale| walk(bare(), scale)),
        Workload::WalkMedium => Box::new(move |scale| walk(medium(), scale)),
        Workload::WalkLarge => Box::new(move |scale| walk(large(), scale)),
        Workload::ShortLived => Box::new(move |scale| short_lived(1, &bare, scale)),
        _ => return None,
    })
}
