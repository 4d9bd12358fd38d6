//! One measurement in a process of its own, so that none inherits another's memory.
//!
//! The parent passes a [`Job`] as JSON to a copy of itself, or to the last release's build of
//! itself, which prints the result as JSON.

use std::process::{Command, Stdio};
use std::{env, fmt};

use anyhow::{Context, Result, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::allocator::{self, Allocator};
use crate::contestants::Contestant;
use crate::pauses::Pacing;
use crate::probes::Probe;
use crate::release;
use crate::scale::Scale;
use crate::workloads::{Workload, dom};

/// The hidden subcommand that runs a job.
pub const SUBCOMMAND: &str = "job";

/// Something to measure.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Job {
    /// The program.
    pub task: Task,
    /// The contestant whose version of the program runs.
    pub contestant: Contestant,
    /// The allocator of the job's process.
    pub allocator: Allocator,
    /// The size of the live set and the work.
    pub scale: Scale,
}

/// The kinds of program, each with a result of its own type.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Task {
    /// Gives an [`Outcome`](crate::workloads::Outcome).
    Workload(Workload),
    /// Gives a [`Reading`](crate::probes::Reading).
    Probe(Probe),
    /// Gives [`Gaps`](crate::pauses::Gaps).
    Pauses(Pacing),
}

impl Job {
    /// Does the job in this process, and gives its result as JSON.
    pub fn perform(self) -> Result<String> {
        let cannot = || format!("{} has no version of {}", self.contestant, self.task);
        Ok(match (self.task, self.contestant) {
            (Task::Workload(workload), contestant) => {
                let program = contestant.program(workload).with_context(cannot)?;
                serde_json::to_string(&program(self.scale))?
            }
            (Task::Probe(probe), Contestant::Heap(plan)) => {
                serde_json::to_string(&probe.read(plan, self.scale))?
            }
            (Task::Probe(_), _) => anyhow::bail!(cannot()),
            (Task::Pauses(pacing), contestant) => {
                serde_json::to_string(&crate::pauses::observe(contestant, pacing, self.scale)?)?
            }
        })
    }

    /// Does the job in a new process.
    pub fn measure<T: DeserializeOwned>(&self) -> Result<T> {
        let (binary, job) = match self.contestant.release_of() {
            Some(contestant) => (release::binary()?, Self { contestant, ..*self }),
            None => (env::current_exe()?, *self),
        };
        let output = Command::new(binary)
            .args([SUBCOMMAND, &serde_json::to_string(&job)?])
            .env(allocator::VARIABLE, self.allocator.name())
            .env(dom::VARIABLE, dom::directory())
            .stderr(Stdio::inherit())
            .output()
            .with_context(|| format!("cannot start a process for {self}"))?;
        ensure!(output.status.success(), "{self} failed ({})", output.status);
        serde_json::from_slice(&output.stdout).with_context(|| format!("{self} gave no result"))
    }
}

/// Measures each job once, in order, and shows progress on standard error.
pub fn round<T: DeserializeOwned>(jobs: &[Job], number: u32, rounds: u32) -> Result<Vec<T>> {
    let style = ProgressStyle::with_template("{prefix} [{bar:30}] {pos}/{len} {wide_msg}")?;
    let bar = ProgressBar::new(jobs.len() as u64)
        .with_style(style.progress_chars("=> "))
        .with_prefix(format!("round {number} of {rounds}"))
        .with_finish(ProgressFinish::AndClear);
    let measure = |job: &Job| {
        if bar.is_hidden() {
            eprintln!("{}: {job}", bar.prefix());
        }
        bar.set_message(job.to_string());
        let result = job.measure();
        bar.inc(1);
        result
    };
    jobs.iter().map(measure).collect()
}

/// Measures each job `runs` times, in turn, so that a slow spell of the machine is shared by all.
pub fn interleave<T: DeserializeOwned>(jobs: &[Job], runs: u32) -> Result<Vec<Vec<T>>> {
    let mut results: Vec<Vec<T>> = jobs.iter().map(|_| Vec::new()).collect();
    for number in 1..=runs {
        for (all, latest) in results.iter_mut().zip(round(jobs, number, runs)?) {
            all.push(latest);
        }
    }
    Ok(results)
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Workload(workload) => f.write_str(&workload.name()),
            Self::Probe(probe) => write!(f, "{probe:?}"),
            Self::Pauses(pacing) => write!(f, "pauses ({pacing})"),
        }
    }
}

impl fmt::Display for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { task, contestant, allocator, scale } = self;
        write!(f, "{task}, {contestant} on the {} allocator, scale {scale}", allocator.name())
    }
}
