//! The targets for `SharedHeap`, against `Heap`, `dumpster::sync` and `Arc`.

use anyhow::Result;

use super::Settings;
use crate::contestants::{Contestant, Peer};
use crate::race;
use crate::report::standings;
use crate::report::verdict::Target::{AtLeast, AtMost};
use crate::report::verdict::{Verdict, verdicts};
use crate::units::time;
use crate::workloads::Workload::{BinaryTrees, ShortLived, ShortLivedTwoThreads};

/// Measures, and gives the tables.
pub fn report(Settings { plan, scale, runs }: Settings) -> Result<String> {
    let (local, shared) = (Contestant::Heap(plan), Contestant::SharedHeap(plan));
    let dumpster = Contestant::Peer(Peer::DumpsterSync);
    let field = [local, shared, dumpster, Contestant::Arc];
    let mut entries = race::enter(&[BinaryTrees], &[local, shared], &[], scale);
    entries.extend(race::enter(&[ShortLived, ShortLivedTwoThreads], &field, &[], scale));
    let entries = race::run(entries, runs)?;

    let seconds = |wanted| {
        let found = entries.iter().find(|entry| (entry.workload, entry.contestant) == wanted);
        found.map(race::Entry::seconds)
    };
    let (one, two) = ((ShortLived, shared), (ShortLivedTwoThreads, shared));
    let rows = [
        (
            "binary-trees: SharedHeap / Heap",
            (BinaryTrees, shared),
            (BinaryTrees, local),
            AtMost(1.3),
        ),
        ("short-lived: SharedHeap / Heap", one, (ShortLived, local), AtMost(1.3)),
        ("short-lived: one thread / two", one, two, AtLeast(1.6)),
        ("two threads: dumpster::sync / SharedHeap", (two.0, dumpster), two, AtLeast(2.5)),
    ];
    let judge = |(subject, a, b, target): (&str, _, _, _)| {
        Some(Verdict::ratio(subject, (seconds(a)?, seconds(b)?), time, target))
    };
    Ok(standings(&entries) + &verdicts(&rows.into_iter().filter_map(judge).collect::<Vec<_>>()))
}
