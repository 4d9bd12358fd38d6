//! One tree-walking Lisp, written twice with the same algorithms: on `Rc`, and on our heap.
//!
//! Arguments are gathered on one stack. A call to a closure moves them into a new frame. Calls in
//! tail position are made by a loop.

pub mod counted;
pub mod ours;

use super::ours::heap;
use super::{Contestant, Program};
use crate::workloads::{Workload, lisp};

pub(super) fn program(contestant: Contestant, workload: Workload) -> Option<Program> {
    let source = if workload == Workload::LispCalls { lisp::CALLS } else { lisp::LISTS };
    Some(match contestant {
        Contestant::Heap(plan) => Box::new(move |scale| {
            lisp::run(&|code| ours::run(&mut heap(plan), code), source, scale)
        }),
        Contestant::Rc => Box::new(move |scale| lisp::run(&counted::run, source, scale)),
        _ => return None,
    })
}
