//! Three stores for the DOM, with the same five links in each node: on our heap, on `Rc` and on
//! slotmap.

pub mod counted;
pub mod ours;
pub mod slots;

use super::ours::heap;
use super::{Contestant, Program};
use crate::workloads::Workload;
use crate::workloads::dom::{Work, run};

pub(super) fn program(contestant: Contestant, workload: Workload) -> Option<Program> {
    let work = match workload {
        Workload::DomParse => Work::Parse,
        Workload::DomChange => Work::Change,
        _ => Work::Walk,
    };
    Some(match contestant {
        Contestant::Heap(plan) => {
            Box::new(move |scale| run(|| ours::Nodes(heap(plan)), work, scale))
        }
        Contestant::Rc => Box::new(move |scale| run(|| counted::Nodes, work, scale)),
        Contestant::Slotmap => Box::new(move |scale| run(slots::Nodes::default, work, scale)),
        _ => return None,
    })
}
