//! The project's targets: what to measure for each, and whether it is met.

pub mod cores;
pub mod limits;
pub mod pauses;
pub mod speed;
pub mod stalls;
pub mod threads;

use anyhow::Result;
use gc_core::Plan;

use crate::contestants::Contestant;
use crate::job::{Job, Task, interleave};
use crate::probes::{Probe, Reading};
use crate::statistics::median;
use crate::{allocator::Allocator, scale::Scale};

/// How thoroughly to measure, and which plan to hold to the targets.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The plan.
    pub plan: Plan,
    /// The size of every program.
    pub scale: Scale,
    /// The runs behind each figure.
    pub runs: u32,
}

impl Settings {
    /// A job for our `Heap`, on the system allocator.
    fn job(self, task: Task) -> Job {
        let contestant = Contestant::Heap(self.plan);
        Job { task, contestant, allocator: Allocator::System, scale: self.scale }
    }

    /// The median reading of each probe.
    fn read<const N: usize>(self, probes: [Probe; N]) -> Result<[Reading; N]> {
        let jobs = probes.map(|probe| self.job(Task::Probe(probe)));
        let runs = interleave::<Reading>(&jobs, self.runs)?;
        Ok(std::array::from_fn(|n| (median(&runs[n], |run| run.0), median(&runs[n], |run| run.1))))
    }
}
