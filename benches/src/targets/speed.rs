//! The targets of the race proper, against the peers and `Box`.

use gc_core::Plan;

use crate::allocator::Allocator;
use crate::contestants::Contestant;
use crate::race::Entry;
use crate::report::verdict::Target::{AtLeast, AtMost};
use crate::report::verdict::Verdict;
use crate::units::{memory, time};
use crate::workloads::Workload;

/// The verdicts on `plan` for which the race had the contestants.
pub fn judge(entries: &[Entry], plan: Plan) -> Vec<Verdict> {
    let mut verdicts = Vec::new();
    for field in entries.chunk_by(|a, b| a.workload == b.workload) {
        let on_system = |contestant| {
            field.iter().find(|e| e.contestant == contestant && e.allocator == Allocator::System)
        };
        let fastest = |wanted: fn(Contestant) -> bool| {
            let candidates = field.iter().filter(|entry| wanted(entry.contestant));
            candidates.min_by(|a, b| a.seconds().total_cmp(&b.seconds()))
        };
        let Some(ours) = on_system(Contestant::Heap(plan)) else { continue };
        let name = ours.workload.name();
        let mut compare = |a: Option<&Entry>, b: Option<&Entry>, target| {
            if let (Some(a), Some(b)) = (a, b) {
                let subject = format!("{name}, time: {} / {}", a.contestant, b.contestant);
                verdicts.push(Verdict::ratio(subject, (a.seconds(), b.seconds()), time, target));
            }
        };
        let best_peer = fastest(|contestant| matches!(contestant, Contestant::Peer(_)));
        let boxed = on_system(Contestant::Box);
        match ours.workload {
            Workload::BinaryTrees => {
                compare(best_peer, Some(ours), AtLeast(2.5));
                compare(Some(ours), boxed, AtMost(0.8));
                compare(Some(ours), fastest(|each| each == Contestant::Bumpalo), AtMost(2.5));
                verdicts.extend(boxed.map(|boxed| {
                    let peaks = (ours.peak_bytes(), boxed.peak_bytes());
                    Verdict::ratio(
                        format!("{name}, memory: {plan} / Box"),
                        peaks,
                        memory,
                        AtMost(2.5),
                    )
                }));
            }
            Workload::Walk => compare(Some(ours), boxed, AtMost(1.5)),
            _ => compare(best_peer, Some(ours), AtLeast(1.5)),
        }
    }
    verdicts
}
