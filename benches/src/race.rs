//! The race: every contestant on every workload, interleaved, with their sums compared.

use anyhow::{Result, ensure};

use crate::allocator::Allocator;
use crate::contestants::Contestant;
use crate::job::{self, Job, Task};
use crate::scale::Scale;
use crate::statistics::{best, median};
use crate::workloads::{Outcome, Workload};

/// The fewest rounds that the main race takes: with fewer, noise decides the order.
pub const FEWEST_ROUNDS: u32 = 5;

/// A contestant's slower allocator is not run again if it lost the first round by this factor.
const CLEAR_LOSS: f64 = 1.3;

/// The quick race tries both allocators for this many rounds, and then only the better.
pub const QUICK_TRIALS: u32 = 2;

/// One contestant on one workload and one allocator.
#[derive(Clone, Debug)]
pub struct Entry {
    /// The workload that was run.
    pub workload: Workload,
    /// The contestant that ran it.
    pub contestant: Contestant,
    /// The allocator that the contestant used.
    pub allocator: Allocator,
    /// The size of the live set and the work.
    pub scale: Scale,
    /// The runs so far.
    pub outcomes: Vec<Outcome>,
}

impl Entry {
    /// The best time in seconds.
    pub fn seconds(&self) -> f64 {
        best(&self.outcomes, |outcome| outcome.time.as_secs_f64())
    }

    /// The median of the peaks of resident memory.
    pub fn peak_bytes(&self) -> f64 {
        median(&self.outcomes, |outcome| outcome.peak_bytes as f64)
    }

    /// The slowest run less the fastest, as a fraction of the fastest.
    pub fn spread(&self) -> f64 {
        let times = || self.outcomes.iter().map(|outcome| outcome.time);
        let range = times().max().unwrap_or_default() - times().min().unwrap_or_default();
        range.as_secs_f64() / self.seconds()
    }

    fn job(&self) -> Job {
        let Self { workload, contestant, allocator, scale, .. } = *self;
        Job { task: Task::Workload(workload), contestant, allocator, scale }
    }

    fn does_same_work(&self, other: &Self) -> bool {
        (self.workload, self.scale) == (other.workload, other.scale)
    }
}

/// The entries of a race. Pairs that cannot run are left out.
///
/// If `allocators` is empty, everyone gets both.
pub fn enter(
    workloads: &[Workload],
    contestants: &[Contestant],
    allocators: &[Allocator],
    scale: Scale,
) -> Vec<Entry> {
    let mut entries = Vec::new();
    for &workload in workloads {
        for &contestant in contestants.iter().filter(|each| each.runs(workload)) {
            let allocators = match allocators {
                [] => &[Allocator::System, Allocator::Mimalloc],
                chosen => chosen,
            };
            for &allocator in allocators {
                entries.push(Entry { workload, contestant, allocator, scale, outcomes: vec![] });
            }
        }
    }
    entries
}

/// Runs the entries, and gives them back with each contestant on its better allocator only.
///
/// `Box`, `Rc` and `Arc` keep both entries, since they measure little but the allocator, and since
/// memory is compared with that of `Box` on the system allocator.
pub fn run(entries: Vec<Entry>, runs: u32) -> Result<Vec<Entry>> {
    run_choosing_after(runs, entries, runs)
}

/// As [`run`], but each contestant's allocator is chosen after `trials` rounds.
pub fn run_choosing_after(trials: u32, mut entries: Vec<Entry>, runs: u32) -> Result<Vec<Entry>> {
    ensure!(
        !entries.is_empty(),
        "none of those contestants runs any of those workloads: choose others, or leave one list out"
    );
    for number in 1..=runs {
        let jobs: Vec<Job> = entries.iter().map(Entry::job).collect();
        for (entry, outcome) in entries.iter_mut().zip(job::round(&jobs, number, runs)?) {
            entry.outcomes.push(outcome);
        }
        check_sums(&entries)?;
        drop_slower_allocators(
            &mut entries,
            if number >= trials.min(runs) { 1.0 } else { CLEAR_LOSS },
        );
    }
    Ok(entries)
}

fn check_sums(entries: &[Entry]) -> Result<()> {
    for entry in entries {
        let first = entries.iter().find(|first| first.does_same_work(entry)).unwrap_or(entry);
        let expected = first.outcomes[0].sum;
        for Outcome { sum, .. } in &entry.outcomes {
            let (job, first) = (entry.job(), first.contestant);
            ensure!(*sum == expected, "{job}: the sum is {sum}, but {first} got {expected}");
        }
    }
    Ok(())
}

fn drop_slower_allocators(entries: &mut Vec<Entry>, margin: f64) {
    let all = entries.clone();
    entries.retain(|entry| {
        let shows_one =
            !matches!(entry.contestant, Contestant::Box | Contestant::Arc | Contestant::Rc);
        let beats_it = |other: &Entry| {
            other.contestant == entry.contestant
                && other.does_same_work(entry)
                && other.seconds() * margin < entry.seconds()
        };
        !(shows_one && all.iter().any(beats_it))
    });
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::contestants::Peer;

    fn entry(contestant: Contestant, allocator: Allocator, seconds: u64, sum: u64) -> Entry {
        let outcomes = vec![Outcome { sum, time: Duration::from_secs(seconds), peak_bytes: 1 }];
        Entry { workload: Workload::Splay, contestant, allocator, scale: Scale::SMOKE, outcomes }
    }

    #[test]
    fn a_sum_that_differs_stops_the_race() {
        let with_sum = |contestant, sum| entry(contestant, Allocator::System, 1, sum);
        check_sums(&[with_sum(Contestant::Box, 7), with_sum(Contestant::Arc, 7)]).unwrap();
        let error = check_sums(&[with_sum(Contestant::Box, 7), with_sum(Contestant::Arc, 8)]);
        assert!(error.unwrap_err().to_string().ends_with("the sum is 8, but Box got 7"));
    }

    #[test]
    fn an_entry_has_its_best_time_and_the_spread_above_it() {
        let mut runs = entry(Contestant::Box, Allocator::System, 5, 0);
        for seconds in [4, 6] {
            runs.outcomes.extend(entry(Contestant::Box, Allocator::System, seconds, 0).outcomes);
        }
        assert_eq!((runs.seconds(), runs.spread()), (4.0, 0.5));
    }

    #[test]
    fn a_collector_keeps_its_faster_allocator_and_box_keeps_both() {
        let peer = Contestant::Peer(Peer::Gc);
        let ours = Contestant::Heap(gc_core::Plan::default());
        let mut entries = vec![
            entry(ours, Allocator::System, 7, 0),
            entry(ours, Allocator::Mimalloc, 6, 0),
            entry(peer, Allocator::System, 3, 0),
            entry(peer, Allocator::Mimalloc, 2, 0),
            entry(Contestant::Box, Allocator::System, 5, 0),
            entry(Contestant::Box, Allocator::Mimalloc, 1, 0),
        ];
        drop_slower_allocators(&mut entries, 1.0);
        assert_eq!(entries.iter().map(Entry::seconds).collect::<Vec<_>>(), [6.0, 2.0, 5.0, 1.0]);
    }
}
