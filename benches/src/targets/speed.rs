//! The targets of the main race: against the peers, `Box` and the last release.

use gc_core::Plan;

use crate::allocator::Allocator;
use crate::contestants::Contestant;
use crate::race::Entry;
use crate::report::verdict::Target::{AtLeast, AtMost};
use crate::report::verdict::{Target, Verdict};
use crate::units::{memory, time};
use crate::workloads::Workload;

/// Our speed as a multiple of the best other collector's, where there is an aim for it.
fn speed_aim(workload: Workload) -> Option<f64> {
    match workload {
        Workload::BinaryTrees | Workload::Gcbench => Some(3.0),
        Workload::Splay => Some(1.5),
        Workload::Graph => Some(1.1),
        Workload::Records => Some(0.85),
        other => Workload::RACE.contains(&other).then_some(1.0),
    }
}

/// Compares `plan` with the other contestants, and then each plan with its last release. A
/// comparison is left out if the race lacked its contestants.
pub fn judge(entries: &[Entry], plan: Plan) -> Vec<Verdict> {
    let forms = [Contestant::Heap(plan), Contestant::InHeap(plan)];
    let ours = entries.iter().filter(|entry| forms.contains(&entry.contestant));
    let against_others = ours.flat_map(|ours| {
        [against_best_peer, against_box, against_twin].map(|to| to(entries, ours))
    });
    let against_releases = entries.iter().map(|entry| against_release(entries, entry));
    against_others.chain(against_releases).flatten().collect()
}

fn against_best_peer(entries: &[Entry], ours: &Entry) -> Option<Verdict> {
    let peers = field(entries, ours).filter(|each| matches!(each.contestant, Contestant::Peer(_)));
    let best = peers.min_by(|a, b| a.seconds().total_cmp(&b.seconds()))?;
    Some(compare_times(best, ours, AtLeast(speed_aim(ours.workload)?)))
}

fn against_box(entries: &[Entry], ours: &Entry) -> Option<Verdict> {
    let wanted = (Workload::BinaryTrees, Contestant::Box, Allocator::System);
    let boxed = field(entries, ours)
        .find(|each| (each.workload, each.contestant, each.allocator) == wanted)?;
    let subject = format!("{}, memory: {} / Box", ours.workload.name(), ours.contestant);
    Some(Verdict::ratio(subject, (ours.peak_bytes(), boxed.peak_bytes()), memory, AtMost(1.75)))
}

fn against_twin(entries: &[Entry], ours: &Entry) -> Option<Verdict> {
    let (twin, most) = match ours.workload {
        Workload::LispCalls | Workload::WalkerCalls => (Contestant::Rc, 1.2),
        Workload::MacroLispCalls => (Contestant::Rc, 1.15),
        Workload::LispLists => (Contestant::Rc, 1.0),
        Workload::DomWalk => (Contestant::Slotmap, 1.5),
        _ => return None,
    };
    let twins = field(entries, ours).filter(|each| each.contestant == twin);
    let best = twins.min_by(|a, b| a.seconds().total_cmp(&b.seconds()))?;
    Some(compare_times(ours, best, AtMost(most)))
}

fn against_release(entries: &[Entry], ours: &Entry) -> Option<Verdict> {
    let release =
        field(entries, ours).find(|each| each.contestant.release_of() == Some(ours.contestant))?;
    Some(compare_times(ours, release, AtMost(1.0)))
}

/// The entries on the same workload as `ours`.
fn field<'a>(entries: &'a [Entry], ours: &Entry) -> impl Iterator<Item = &'a Entry> {
    entries.iter().filter(|entry| entry.workload == ours.workload)
}

fn compare_times(a: &Entry, b: &Entry, target: Target) -> Verdict {
    let subject = format!("{}, time: {} / {}", a.workload.name(), a.contestant, b.contestant);
    Verdict::ratio(subject, (a.seconds(), b.seconds()), time, target)
}
