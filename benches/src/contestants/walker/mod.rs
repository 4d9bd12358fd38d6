//! The plainest tree walker, written twice with the same layout: on `Rc`, and on our heap.

pub mod counted;
pub mod ours;

use super::ours::heap;
use super::{Contestant, Program};
use crate::scale::Scale;
use crate::workloads::stack::with_deep_stack;
use crate::workloads::walker::STACK_BYTES;
use crate::workloads::{Outcome, Workload, lisp};

pub(super) fn program(contestant: Contestant, workload: Workload) -> Option<Program> {
    let source = if workload == Workload::WalkerCalls { lisp::CALLS } else { lisp::LISTS };
    let run = move |scale: Scale| -> Outcome {
        match contestant {
            Contestant::Heap(plan) => {
                lisp::run(&|code| ours::run(&mut heap(plan), code), source, scale)
            }
            _ => lisp::run(&counted::run, source, scale),
        }
    };
    matches!(contestant, Contestant::Heap(_) | Contestant::Rc)
        .then(|| Box::new(move |scale| with_deep_stack(STACK_BYTES, || run(scale))) as Program)
}
