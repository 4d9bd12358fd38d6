//! The project's targets: what to measure for each, and whether it is met.

pub mod limits;
pub mod pauses;
pub mod speed;
pub mod threads;

use gc_core::Plan;

use crate::contestants::Contestant;
use crate::job::{Job, Task};
use crate::{allocator::Allocator, scale::Scale};

/// How thoroughly to measure, and which plan to hold to the targets.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The plan.
    pub plan: Plan,
    /// The size of every program.
    pub scale: Scale,
    /// The runs behind each median.
    pub runs: u32,
}

impl Settings {
    /// A job for our `Heap`, on the system allocator.
    fn job(self, task: Task) -> Job {
        let contestant = Contestant::Heap(self.plan);
        Job { task, contestant, allocator: Allocator::System, scale: self.scale }
    }
}
