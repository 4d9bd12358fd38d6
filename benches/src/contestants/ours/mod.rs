//! gc-core, as its guide teaches it: derived `Trace`, a scope for each piece of work, and a `Root`
//! for what outlives it.

mod chase;
mod gcbench;
mod graph;
mod heaps;
mod phases;
mod records;
mod slots;
mod splay;
pub mod trees;

use gc_core::{Config, Gc, Plan, SharedHeap};

pub use self::heaps::{heap, rooted};
use self::records::{Owning, WithObjects};
use self::slots::{InGcVec, InVec};
use self::trees::{Forest, SharedForest};
use super::program::{Program, tree_program};
use crate::workloads::trees::{BARE, LARGE, MEDIUM, binary_trees, short_lived, walk};
use crate::workloads::{self, Workload, lox};

pub(super) fn program(plan: Plan, workload: Workload) -> Option<Program> {
    Some(match workload {
        Workload::Gcbench => {
            Box::new(move |scale| workloads::gcbench::run(gcbench::Bench::new(heap(plan)), scale))
        }
        Workload::Splay => {
            Box::new(move |scale| workloads::splay::run(splay::Tree::new(heap(plan)), scale))
        }
        Workload::Graph => Box::new(move |scale| {
            workloads::graph::run(|| graph::Table::<InVec<_>>::new(heap(plan)), scale)
        }),
        Workload::Records => Box::new(move |scale| {
            workloads::records::run(
                |slots| records::Table::<InVec<Option<Gc<Owning>>>>::new(heap(plan), slots),
                scale,
            )
        }),
        Workload::LoxTrees => Box::new(move |_| lox::run(heap(plan), lox::TREES)),
        Workload::LoxClosures => Box::new(move |_| lox::run(heap(plan), lox::CLOSURES)),
        Workload::Phases => Box::new(move |scale| {
            workloads::phases::run(|slots| phases::Table::<InVec<_>>::new(heap(plan), slots), scale)
        }),
        Workload::Chase => {
            Box::new(move |scale| workloads::chase::run(|| chase::List::new(heap(plan)), scale))
        }
        _ => {
            return tree_program(
                workload,
                move || Forest::<BARE>::new(heap(plan)),
                move || Forest::<MEDIUM>::new(heap(plan)),
                move || Forest::<LARGE>::new(heap(plan)),
            );
        }
    })
}

pub(super) fn in_heap_program(plan: Plan, workload: Workload) -> Option<Program> {
    type Records = records::Table<InGcVec<Option<Gc<WithObjects>>>>;
    Some(match workload {
        Workload::Graph => Box::new(move |scale| {
            workloads::graph::run(|| graph::Table::<InGcVec<_>>::new(heap(plan)), scale)
        }),
        Workload::Records => Box::new(move |scale| {
            workloads::records::run(|slots| Records::new(heap(plan), slots), scale)
        }),
        Workload::Phases => Box::new(move |scale| {
            workloads::phases::run(
                |slots| phases::Table::<InGcVec<_>>::new(heap(plan), slots),
                scale,
            )
        }),
        _ => return None,
    })
}

pub(super) fn shared_program(plan: Plan, workload: Workload) -> Option<Program> {
    let run: fn(&SharedHeap, _) -> _ = match workload {
        Workload::BinaryTrees => |heap, scale| binary_trees(SharedForest::<BARE>::new(heap), scale),
        Workload::Walk => |heap, scale| walk(SharedForest::<BARE>::new(heap), scale),
        Workload::WalkMedium => |heap, scale| walk(SharedForest::<MEDIUM>::new(heap), scale),
        Workload::WalkLarge => |heap, scale| walk(SharedForest::<LARGE>::new(heap), scale),
        Workload::ShortLived => {
            |heap, scale| short_lived(1, || SharedForest::<BARE>::new(heap), scale)
        }
        Workload::ShortLivedTwoThreads => {
            |heap, scale| short_lived(2, || SharedForest::<BARE>::new(heap), scale)
        }
        _ => return None,
    };
    Some(Box::new(move |scale| {
        let heap = SharedHeap::with_config(Config::new().plan(plan));
        run(&heap.expect("every plan is valid by itself"), scale)
    }))
}
