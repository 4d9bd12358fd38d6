//! The gaps that a program sees while it keeps replacing trees in a large live set.
//!
//! The live set is 8 million objects: trees of 511 nodes, on shelves of 128. A step builds one tree
//! and puts it in the place of a random other. A gap is the time from the end of one step to the
//! end of the next, so it holds a few microseconds of the program's own work and all that the
//! collector did meanwhile.
//!
//! Gaps are in the thread's CPU time. That counts page faults and system calls, and leaves out the
//! spells in which the machine ran something else. The longest by the wall clock is kept as well.

#[cfg(feature = "peers")]
mod arena;
mod live_set;
mod ours;

use std::fmt;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use serde::{Deserialize, Serialize};

use self::live_set::{LiveSet, SHELF, TREE_NODES};
use crate::contestants::Contestant;
use crate::process::{peak_resident_bytes, thread_cpu_time};
use crate::scale::Scale;
use crate::units;
use crate::workloads::seeded_random;

const LIVE_OBJECTS: usize = 8_000_000;
/// How many times over the live set is replaced.
const TURNOVERS: usize = 8;
/// How many points [`Gaps::curve`] has for each further nine of a percentile, such as from 99% to
/// 99.9%.
const POINTS_PER_NINE: usize = 10;

/// How a collector is told to divide its work.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename = "Slicing")]
pub enum Pacing {
    /// The collector's default. gc-arena then pays its debt after every step.
    Default,
    /// gc-core's pause target.
    Target(Duration),
    /// gc-arena pays its debt whenever that exceeds this many allocations.
    Debt(f64),
}

/// What one run saw. Times are seconds of CPU time, unless they say otherwise.
#[derive(Debug, Serialize, Deserialize)]
pub struct Gaps {
    /// How many objects a walk of the live set counted at the end.
    pub live_objects: u64,
    /// The sum of the gaps.
    pub total: f64,
    /// The longest gap.
    pub longest: f64,
    /// The longest gap by the wall clock.
    pub longest_on_wall: f64,
    /// The gaps at percentiles from 0% to 99.999%, evenly spaced in their number of nines. The last
    /// point is the longest gap.
    pub curve: Vec<f64>,
    /// The 90th percentile of the gaps in which the collector says that it worked.
    pub slice: f64,
    /// The full cycles that ended during the steps.
    pub cycles: usize,
    /// One whole collection of the same heap, after the steps.
    pub full_collection: f64,
    /// The peak resident memory during the steps.
    pub peak_bytes: u64,
}

impl Gaps {
    /// The gap at a percentile given by its nines: 3 for 99.9.
    pub fn at_nines(&self, nines: usize) -> f64 {
        self.curve[nines * POINTS_PER_NINE]
    }

    /// The percentile of each point of [`curve`](Self::curve), as a number of nines.
    pub fn nines() -> impl Iterator<Item = f64> {
        (0..=5 * POINTS_PER_NINE).map(|point| point as f64 / POINTS_PER_NINE as f64)
    }
}

/// Runs the program in this process.
pub fn observe(contestant: Contestant, pacing: Pacing, scale: Scale) -> Result<Gaps> {
    let trees = scale.count(LIVE_OBJECTS).div_ceil(TREE_NODES);
    let shelves = trees.div_ceil(SHELF);
    Ok(match (contestant, pacing) {
        (Contestant::Heap(plan), Pacing::Default) => {
            watch(ours::Shelves::new(plan, None, shelves)?, trees)
        }
        (Contestant::Heap(plan), Pacing::Target(target)) => {
            watch(ours::Shelves::new(plan, Some(target), shelves)?, trees)
        }
        #[cfg(feature = "peers")]
        (arena::CONTESTANT, Pacing::Default) => watch(arena::Shelves::new(0.0, shelves), trees),
        #[cfg(feature = "peers")]
        (arena::CONTESTANT, Pacing::Debt(debt)) => watch(arena::Shelves::new(debt, shelves), trees),
        _ => bail!("{contestant} cannot collect with {pacing}"),
    })
}

fn watch(mut live_set: impl LiveSet, trees: usize) -> Gaps {
    (0..trees).for_each(|tree| live_set.replace(tree / SHELF, tree % SHELF));
    live_set.collect();

    let mut random = seeded_random();
    // The vector is filled now, so that its page faults do not count in the gaps.
    let mut gaps = vec![(Duration::MAX, false); trees * TURNOVERS];
    let mut longest_on_wall = Duration::ZERO;
    let cycles_before = live_set.cycles();
    let (mut slices, mut cpu, mut wall) = (live_set.slices(), thread_cpu_time(), Instant::now());
    for gap in &mut gaps {
        let tree = random.usize(..trees);
        live_set.replace(tree / SHELF, tree % SHELF);
        let now = (live_set.slices(), thread_cpu_time(), Instant::now());
        *gap = (now.1 - cpu, now.0 != slices);
        longest_on_wall = longest_on_wall.max(now.2 - wall);
        (slices, cpu, wall) = now;
    }
    let (cycles, peak_bytes) = (live_set.cycles() - cycles_before, peak_resident_bytes());

    live_set.collect();
    let start = thread_cpu_time();
    live_set.collect();
    let full_collection = (thread_cpu_time() - start).as_secs_f64();
    let live_objects = live_set.count();
    assert_eq!(live_objects, (trees * TREE_NODES) as u64, "the live set has lost or gained nodes");

    gaps.sort_unstable();
    let all: Vec<f64> = gaps.iter().map(|gap| gap.0.as_secs_f64()).collect();
    let working: Vec<f64> =
        gaps.iter().filter(|gap| gap.1).map(|gap| gap.0.as_secs_f64()).collect();
    let mut curve: Vec<f64> =
        Gaps::nines().map(|nines| quantile(&all, 1.0 - 0.1_f64.powf(nines))).collect();
    let longest = quantile(&all, 1.0);
    curve[5 * POINTS_PER_NINE] = longest;
    Gaps {
        live_objects,
        total: all.iter().sum(),
        longest,
        longest_on_wall: longest_on_wall.as_secs_f64(),
        curve,
        slice: quantile(&working, 0.9),
        cycles,
        full_collection,
        peak_bytes,
    }
}

/// The least value that `fraction` of the values do not exceed, or 0 if there are none.
fn quantile(sorted: &[f64], fraction: f64) -> f64 {
    let rank = (sorted.len() as f64 * fraction).ceil() as usize;
    sorted.get(rank.saturating_sub(1)).copied().unwrap_or(0.0)
}

impl fmt::Display for Pacing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Default => f.write_str("its defaults"),
            Self::Target(target) => write!(f, "a {} target", units::time(target.as_secs_f64())),
            Self::Debt(debt) => write!(f, "a slice every {debt:.0} allocations"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::quantile;

    #[test]
    fn quantiles_are_by_nearest_rank() {
        let values: Vec<f64> = (1..=200).map(f64::from).collect();
        let at = |fraction| quantile(&values, fraction);
        assert_eq!([at(0.0), at(0.5), at(0.999), at(1.0)], [1.0, 100.0, 200.0, 200.0]);
    }
}
