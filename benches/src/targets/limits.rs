//! The targets at the extremes: very large and very small heaps, and costs that must stay flat.

use anyhow::Result;

use super::Settings;
use crate::allocator::Allocator;
use crate::contestants::Contestant;
use crate::probes::Probe;
use crate::probes::vectors::{Use, Writes};
use crate::race;
use crate::report::verdict::{Target::AtMost, Verdict};
use crate::units::{memory, time};
use crate::workloads::Workload;

const KIB: f64 = 1024.0;

/// One thing to check.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Limit {
    /// Each workload with ten times the live set and the work.
    TenTimes,
    /// 10,000 heaps of 15 small objects.
    TinyHeaps,
    /// 254 million allocations beside 127 live objects.
    Churn,
    /// A 700 MB live set dropped, then two collections.
    Release,
    /// Writes to one slot of a million-element vector, against ten thousand elements.
    VectorWrite,
    /// A young collection beside ten million old objects, against a hundred thousand.
    YoungCollection,
    /// A live set that grows to forty million objects, against four million.
    Growth,
    /// Push and indexing on a `GcVec`, against a `Gc<Vec>`.
    Vectors,
    /// The gaps as a `GcVec` of ten million handles is filled and written, under a 1 ms target.
    VectorPauses,
    /// Insertion and lookup in a `GcMap`, against a `Gc<hashbrown::HashMap>`.
    #[cfg(feature = "unreleased")]
    Maps,
    /// The gaps as a `GcMap` of a million handles is filled and emptied, under a 1 ms target.
    #[cfg(feature = "unreleased")]
    MapPauses,
    /// A breadth-first search with a `SideTable`, against one on slotmap.
    #[cfg(feature = "unreleased")]
    Search,
    /// A deep copy by saving and loading, against one written by hand.
    #[cfg(feature = "unreleased")]
    DeepCopy,
}

impl Limit {
    /// Measures, and compares with the targets.
    pub fn judge(self, settings: Settings) -> Result<Vec<Verdict>> {
        let size = |subject: &str, detail, measured, limit| {
            let subject = subject.to_owned();
            Verdict { subject, detail, measured, target: AtMost(limit), unit: memory }
        };
        let flat = |subject, probes, limit| {
            let [large, small] = settings.read(probes)?;
            anyhow::Ok(vec![Verdict::ratio(subject, (large.0, small.0), time, AtMost(limit))])
        };
        match self {
            Self::TenTimes => ten_times(settings),
            Self::TinyHeaps => {
                let [(resident, held)] = settings.read([Probe::TinyHeaps])?;
                Ok(vec![
                    size("a heap of 15 objects", "resident, mean".into(), resident, 16.0 * KIB),
                    size("a heap of 15 objects", "`heap_bytes`, largest".into(), held, 16.0 * KIB),
                ])
            }
            Self::Churn => {
                let [(held, interval)] = settings.read([Probe::Churn])?;
                let detail = format!("{interval:.0} allocations a collection");
                Ok(vec![size("churn: largest `heap_bytes`", detail, held, 32.0 * KIB * KIB)])
            }
            Self::Release => {
                let [resident] = settings.read([Probe::Release])?;
                let subject = "a large live set dropped: resident / peak";
                Ok(vec![Verdict::ratio(subject, resident, memory, AtMost(0.25))])
            }
            Self::VectorWrite => flat(
                "a write to a vector: 100 times the length",
                [1_000_000, 10_000].map(Probe::VectorWrite),
                3.0,
            ),
            // The margin allows for cache misses. A cost proportional to the old objects would give
            // a ratio of 100.
            Self::YoungCollection => flat(
                "a young collection: 100 times the old objects and roots",
                [10_000_000, 100_000].map(Probe::YoungCollection),
                1.5,
            ),
            Self::Growth => flat(
                "an allocation in a growing live set: 10 times the size",
                [40_000_000, 4_000_000].map(Probe::Growth),
                1.5,
            ),
            Self::Vectors => [Use::Push, Use::Index, Use::RandomIndex]
                .into_iter()
                .flat_map(|how| [100, 100_000, 10_000_000].map(|len| (how, len)))
                .map(|(how, len)| {
                    let [times] = settings.read([Probe::Vectors(how, len)])?;
                    Ok(Verdict::ratio(
                        format!("{how:?}, {len} handles: `GcVec` / `Gc<Vec>`"),
                        times,
                        time,
                        AtMost(2.0),
                    ))
                })
                .collect(),
            Self::VectorPauses => [Writes::Set, Writes::GetMut, Writes::Swap]
                .into_iter()
                .map(|how| {
                    let [(measured, gap)] = settings.read([Probe::VectorPauses(how)])?;
                    let (subject, detail) = (
                        format!("{how:?}: the longest pause"),
                        format!("longest gap: {}", time(gap)),
                    );
                    Ok(Verdict { subject, detail, measured, target: AtMost(0.001), unit: time })
                })
                .collect(),
            #[cfg(feature = "unreleased")]
            Self::Maps => maps(settings),
            #[cfg(feature = "unreleased")]
            Self::Search => [1000, 100_000, 1_000_000]
                .into_iter()
                .map(|len| {
                    let [times] = settings.read([Probe::Search(len)])?;
                    let subject = format!("a search of {len} nodes: gc-core / slotmap");
                    Ok(Verdict::ratio(subject, times, time, AtMost(1.3)))
                })
                .collect(),
            #[cfg(feature = "unreleased")]
            Self::DeepCopy => [1000, 100_000]
                .into_iter()
                .map(|len| {
                    let [times] = settings.read([Probe::DeepCopy(len)])?;
                    let subject = format!("a copy of {len} objects: through serde / by hand");
                    Ok(Verdict::ratio(subject, times, time, AtMost(2.2)))
                })
                .collect(),
            #[cfg(feature = "unreleased")]
            Self::MapPauses => {
                let [(pause, measured)] = settings.read([Probe::MapPauses])?;
                let (subject, detail) =
                    ("a map: the longest gap".into(), format!("longest pause: {}", time(pause)));
                Ok(vec![Verdict { subject, detail, measured, target: AtMost(0.002), unit: time }])
            }
        }
    }
}

#[cfg(feature = "unreleased")]
fn maps(settings: Settings) -> Result<Vec<Verdict>> {
    use crate::probes::maps::{Keys, Use};

    let mut verdicts = Vec::new();
    for how in [Use::Insert, Use::Hit, Use::Miss] {
        for keys in [Keys::Integer, Keys::Handle] {
            for len in [4, 100, 10_000, 1_000_000] {
                let [times] = settings.read([Probe::Maps(how, keys, len)])?;
                let subject = format!("{how:?}, {len} {keys:?} keys: `GcMap` / `Gc<HashMap>`");
                verdicts.push(Verdict::ratio(subject, times, time, AtMost(1.5)));
            }
        }
    }
    Ok(verdicts)
}

fn ten_times(Settings { plan, scale, runs }: Settings) -> Result<Vec<Verdict>> {
    let pairs = Workload::RACE.iter().flat_map(|&workload| {
        [scale.times(10.0), scale].into_iter().flat_map(move |scale| {
            race::enter(&[workload], &[Contestant::Heap(plan)], &[Allocator::System], scale)
        })
    });
    let mut verdicts = Vec::new();
    for [large, small] in race::run(pairs.collect(), runs)?.as_chunks().0 {
        let subject =
            |figure| format!("{} at ten times the scale: {figure}", large.workload.name());
        let (times, peaks) =
            ((large.seconds(), small.seconds()), (large.peak_bytes(), small.peak_bytes()));
        verdicts.push(Verdict::ratio(subject("time"), times, time, AtMost(15.0)));
        verdicts.push(Verdict::ratio(subject("memory"), peaks, memory, AtMost(11.0)));
    }
    Ok(verdicts)
}
