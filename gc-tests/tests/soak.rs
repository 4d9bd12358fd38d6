//! A long run whose phases change the sizes of objects, their lifetimes and how much is alive.
//! After each phase the heap, and the process, must be within a multiple of the live bytes.
//!
//! `GC_SEED` chooses another run, and `GC_SOAK_PHASES` sets its length.

#![forbid(unsafe_code)]
#![cfg(all(target_os = "linux", target_env = "gnu", not(any(miri, loom, gc_core_asan))))]

use std::iter::repeat_n;

use fastrand::Rng;
use gc_core::{Gc, Heap, Plan, Root};
use gc_tests::support::{KIB, MIB, alone, heaps, resident_bytes, setting};

/// The bounds in `docs/plans.md`: a multiple of the live bytes, and a constant.
const AFTER_COLLECT: (usize, usize) = (4, 2 * MIB);
const WHILE_RUNNING: (usize, usize) = (7, 40 * MIB);
/// What the process may hold beyond the heap: this test's vector, the collector's lists and the
/// allocator's.
const BESIDE_THE_HEAP: (usize, usize) = (1, 40 * MIB);

#[derive(Debug)]
struct Phase {
    /// The least number of words in an object. Sizes range up to twice this.
    words: usize,
    live_bytes: usize,
    /// Objects that die at once, for each one that replaces an old one.
    temporaries: usize,
    /// Whether the oldest objects die first, or random ones.
    in_order: bool,
}

impl Phase {
    fn random(random: &mut Rng) -> Self {
        Self {
            words: random.choice([1, 3, 10, 25, 80, 400, 1500]).unwrap(),
            live_bytes: random.choice([64 * KIB, MIB, 6 * MIB, 24 * MIB]).unwrap(),
            temporaries: random.choice([0, 1, 8]).unwrap(),
            in_order: random.bool(),
        }
    }
}

struct Program {
    heap: Heap,
    kept: Root<Vec<Gc<[usize]>>>,
    bytes: usize,
    random: Rng,
}

fn footprint(words: usize) -> usize {
    8 * words + 16
}

impl Program {
    /// An object whose every word is its length.
    fn alloc(&mut self, phase: &Phase) -> Gc<[usize]> {
        let words = self.random.usize(phase.words..2 * phase.words);
        self.heap.scope(|s| s.alloc_slice(repeat_n(words, words)))
    }

    fn release(&mut self, position: usize) {
        let gc = self.heap[&self.kept].swap_remove(position);
        let object = &self.heap[gc];
        assert_eq!([object[0], object[object.len() - 1]], [object.len(); 2]);
        self.bytes -= footprint(object.len());
    }

    fn run(&mut self, phase: &Phase) {
        let (mut allocated, mut oldest) = (0, 0);
        while allocated < 12 * MIB || self.bytes < phase.live_bytes {
            while self.bytes > phase.live_bytes {
                let len = self.heap[&self.kept].len();
                oldest = if phase.in_order { (oldest + 1) % len } else { self.random.usize(..len) };
                self.release(oldest);
            }
            (0..phase.temporaries).for_each(|_| _ = self.alloc(phase));
            let new = self.alloc(phase);
            self.heap[&self.kept].push(new);
            self.bytes += footprint(self.heap[new].len());
            allocated += footprint(self.heap[new].len()) * (1 + phase.temporaries);
        }
        self.heap[&self.kept].shrink_to_fit();
    }

    /// Goes on with objects that die at once, until the heap has twice collected of its own accord.
    fn idle(&mut self) {
        let until = self.heap.stats().full_collections + 2;
        while self.heap.stats().full_collections < until {
            self.heap.report_outside_bytes(MIB);
            (0..200).for_each(|_| self.heap.scope(|s| _ = s.alloc([0_u8; 1000])));
        }
        (0..40_000).for_each(|_| self.heap.scope(|s| _ = s.alloc([0_u8; 1000])));
    }

    #[track_caller]
    fn assert_within(&self, (multiple, constant): (usize, usize), baseline: usize) {
        let stats = self.heap.stats();
        // Mark-sweep moves nothing, so each survivor may keep a page of the table or a block.
        let stranded = if self.heap.plan() == Plan::MarkSweep { 64 * MIB } else { 0 };
        let most = multiple * self.bytes + constant + stranded;
        assert!(stats.heap_bytes <= most, "{} bytes are alive: {stats}", self.bytes);
        let resident = resident_bytes().saturating_sub(baseline);
        let beside = BESIDE_THE_HEAP.0 * self.bytes + BESIDE_THE_HEAP.1;
        assert!(resident <= stats.heap_bytes + beside, "{resident} bytes are resident: {stats}");
    }
}

#[test]
fn memory_follows_the_live_set_through_changing_phases() {
    alone(|| {
        let (seed, baseline) = (setting("GC_SEED").unwrap_or(1), resident_bytes());
        for mut heap in heaps() {
            let kept = heap.alloc_root(Vec::new());
            let mut program = Program { heap, kept, bytes: 0, random: Rng::with_seed(seed) };
            for _ in 0..setting("GC_SOAK_PHASES").unwrap_or(10) {
                let phase = Phase::random(&mut program.random);
                println!("{phase:?}");
                program.run(&phase);
                if program.random.bool() {
                    program.heap.collect();
                    program.assert_within(AFTER_COLLECT, baseline);
                } else {
                    program.idle();
                    program.assert_within(WHILE_RUNNING, baseline);
                }
            }
            program.heap.verify().unwrap();
            program.heap[&program.kept].clear();
            program.heap.collect();
        }
    });
}
