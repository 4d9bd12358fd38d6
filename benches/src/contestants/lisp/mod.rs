//! One tree-walking Lisp, written twice with the same algorithms: on `Rc`, and on our heap.
//!
//! Arguments are gathered on one stack. A call to a closure moves them into a new frame. Calls in tail
//! position are made by a loop.

pub mod counted;
pub mod ours;

use super::Program;
use crate::workloads::Workload;
use crate::workloads::lisp::{self, Fault, Syntax};

pub(super) fn program(
    workload: Workload,
    interpreter: impl Fn(&[Syntax]) -> Result<i64, Fault> + 'static,
) -> Option<Program> {
    let source = match workload {
        Workload::LispCalls => lisp::CALLS,
        Workload::LispLists => lisp::LISTS,
        _ => return None,
    };
    Some(Box::new(move |scale| lisp::run(&interpreter, source, scale)))
}
