//! The Lisp with macros, written twice with the same layout and algorithms: on `Rc`, and on our
//! heap.

pub mod counted;
pub mod ours;

use super::ours::heap;
use super::{Contestant, Program};
use crate::workloads::Workload;
use crate::workloads::macro_lisp::{CALLS, LISTS, run};

pub(super) fn program(contestant: Contestant, workload: Workload) -> Option<Program> {
    let source = if workload == Workload::MacroLispCalls { CALLS } else { LISTS };
    Some(match contestant {
        Contestant::Heap(plan) => {
            Box::new(move |scale| run(|code| ours::run(&mut heap(plan), code), source, scale))
        }
        Contestant::Rc => Box::new(move |scale| run(counted::run, source, scale)),
        _ => return None,
    })
}
