//! Binary-trees at depth 18 under each plan, beside gc-arena, dumpster, `Box` and bumpalo.
//!
//! All share this process's allocator: the system's, or mimalloc with `RACE_ALLOCATOR=mimalloc`.
//! They also inherit one another's free lists, which the `race` binary avoids.

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput, criterion_main};
use gc_benches::allocator::{Allocator, Switch};
use gc_benches::contestants::{Contestant, Peer};
use gc_benches::{scale::Scale, workloads::Workload};
use gc_core::Plan;

#[global_allocator]
static ALLOCATOR: Switch = Switch;

const NODES: u64 = 34_847_678;

fn binary_trees() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let mut group =
        criterion.benchmark_group(format!("binary-trees/{}", Allocator::current().name()));
    group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(NODES));
    group.warm_up_time(Duration::from_millis(500));

    let ours = Plan::ALL.iter().copied().map(Contestant::Heap);
    let peers = [Peer::GcArena, Peer::Dumpster].map(Contestant::Peer);
    for contestant in ours.chain([Contestant::Bumpalo, Contestant::Box]).chain(peers) {
        let Some(program) = contestant.program(Workload::BinaryTrees) else { continue };
        let time_once = |_| {
            let outcome = program(Scale::STANDARD);
            assert_eq!(outcome.sum, NODES);
            outcome.time
        };
        group.bench_function(contestant.to_string(), |bencher| {
            bencher.iter_custom(|iterations| (0..iterations).map(time_once).sum());
        });
    }
    group.finish();
}

criterion_main!(binary_trees);
