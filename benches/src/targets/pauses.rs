//! The targets for a heap with a pause target, against a heap without one and against gc-arena.

use std::time::Duration;

use anyhow::Result;
use gc_core::{Config, Heap};

use super::Settings;
use crate::allocator::Allocator;
use crate::contestants::{Contestant, Peer};
use crate::job::{Job, Task, interleave};
use crate::pauses::{Gaps, Pacing};
use crate::report::chart::{self, Curve};
use crate::report::table;
use crate::report::verdict::Target::{AtLeast, AtMost};
use crate::report::verdict::{Verdict, verdicts};
use crate::statistics::median;
use crate::units::{memory, time};

const TARGET: Duration = Duration::from_millis(1);

/// The runs of one job.
struct Series {
    job: Job,
    runs: Vec<Gaps>,
}

/// Measures, and gives the tables and the chart.
pub fn report(settings: Settings) -> Result<(String, String)> {
    // A plan that refuses a target should say so before the long runs.
    Heap::with_config(Config::new().plan(settings.plan).pause_target(TARGET))?;
    let incremental = settings.job(Task::Pauses(Pacing::Target(TARGET)));
    let tenth = Job { scale: settings.scale.times(0.1), ..incremental };
    let mut jobs = vec![incremental, tenth, settings.job(Task::Pauses(Pacing::Default))];
    if cfg!(feature = "peers") {
        let comparable = calibrate_arena(settings)?;
        jobs.extend([comparable, Job { task: Task::Pauses(Pacing::Default), ..comparable }]);
    }
    let runs = interleave(&jobs, settings.runs)?;
    let all: Vec<_> = jobs.into_iter().zip(runs).map(|(job, runs)| Series { job, runs }).collect();

    let header = [
        "Contestant",
        "Cycles",
        "Total",
        "99%",
        "99.9%",
        "99.99%",
        "Longest",
        "Longest, any run",
        "Longest, wall clock",
        "Full collection",
        "Peak memory",
    ];
    let tables = format!(
        "### Gaps\n\nThread CPU time unless marked, median of {}.\n\n{}\n{}",
        settings.runs,
        table(&header, 1, &all.iter().map(Series::row).collect::<Vec<_>>()),
        verdicts(&judge(&all))
    );
    Ok((tables, chart::pauses(&all.iter().map(Series::curve).collect::<Vec<_>>())))
}

/// Configures gc-arena for comparison: its better allocator, and the debt at which nine increments
/// in ten fit our pause target.
fn calibrate_arena(settings: Settings) -> Result<Job> {
    const TRIAL_DEBT: f64 = 10_000.0;
    let trials = [Allocator::System, Allocator::Mimalloc].map(|allocator| Job {
        contestant: Contestant::Peer(Peer::GcArena),
        allocator,
        ..settings.job(Task::Pauses(Pacing::Debt(TRIAL_DEBT)))
    });
    let runs = interleave::<Gaps>(&trials, 1)?;
    let better = usize::from(runs[1][0].total < runs[0][0].total);
    let slice = runs[better][0].slice;
    // A very small live set may never run up the trial's debt.
    let debt = if slice > 0.0 { TRIAL_DEBT * TARGET.as_secs_f64() / slice } else { TRIAL_DEBT };
    Ok(Job { task: Task::Pauses(Pacing::Debt(debt)), ..trials[better] })
}

fn judge(all: &[Series]) -> Vec<Verdict> {
    let [incremental, tenth, whole, arenas @ ..] = all else { return Vec::new() };
    let against = |subject, other: &Series, figure: fn(&Gaps) -> f64, limit| {
        Verdict::ratio(
            subject,
            (incremental.median(figure), other.median(figure)),
            time,
            AtMost(limit),
        )
    };
    let full_and_longest =
        (incremental.median(|run| run.full_collection), incremental.median(|run| run.longest));
    let mut verdicts = vec![
        Verdict::ratio(
            "a full collection / the longest gap",
            full_and_longest,
            time,
            AtLeast(50.0),
        ),
        against("longest gap: ten times the live set / one", tenth, |run| run.longest, 2.0),
        against("total time: with a target / without", whole, |run| run.total, 1.3),
    ];
    if let Some(arena) = arenas.first() {
        verdicts.extend([
            against("99.9th percentile gap: gc-core / gc-arena", arena, |run| run.at_nines(3), 1.0),
            against("total time: gc-core / gc-arena", arena, |run| run.total, 0.5),
        ]);
    }
    verdicts
}

impl Series {
    fn median(&self, figure: impl Fn(&Gaps) -> f64) -> f64 {
        median(&self.runs, figure)
    }

    fn label(&self) -> String {
        let Job { task, contestant, allocator, .. } = self.job;
        let Task::Pauses(pacing) = task else { unreachable!("every series is of pauses") };
        let millions = self.runs[0].live_objects as f64 / 1e6;
        let (name, allocator) = (contestant.label(), allocator.name());
        format!("{name} ({allocator}) with {pacing}, {millions:.2} million live")
    }

    fn row(&self) -> Vec<String> {
        let mut row = vec![self.label(), self.median(|run| run.cycles as f64).to_string()];
        let times = [
            self.median(|run| run.total),
            self.median(|run| run.at_nines(2)),
            self.median(|run| run.at_nines(3)),
            self.median(|run| run.at_nines(4)),
            self.median(|run| run.longest),
            self.runs.iter().map(|run| run.longest).fold(0.0, f64::max),
            self.median(|run| run.longest_on_wall),
            self.median(|run| run.full_collection),
        ];
        row.extend(times.map(time));
        row.push(memory(self.median(|run| run.peak_bytes as f64)));
        row
    }

    fn curve(&self) -> Curve {
        let point = |(at, nines): (usize, f64)| (nines, self.median(|run| run.curve[at]));
        Curve { label: self.label(), points: Gaps::nines().enumerate().map(point).collect() }
    }
}
