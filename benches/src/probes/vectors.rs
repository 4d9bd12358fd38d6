//! `GcVec` against `Gc<Vec>`, and its pauses.

use std::hint::black_box;
use std::time::{Duration, Instant};

use gc_core::{Config, Gc, GcVec, Heap, Plan, Scope};
use serde::{Deserialize, Serialize};

use super::reading::Reading;
use crate::contestants::ours::heap;
use crate::process::thread_cpu_time;
use crate::workloads::seeded_random;

/// What is timed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Use {
    /// Filling a new vector.
    Push,
    /// Reading each position in turn.
    Index,
    /// Reading positions at random.
    RandomIndex,
}

/// How a vector is written.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Writes {
    /// A new object, by `set`.
    Set,
    /// A new object, by `get_mut`.
    GetMut,
    /// Two items are exchanged, and only one write in a thousand allocates.
    Swap,
}

trait Vector: Copy + gc_core::Trace {
    fn new(s: &mut Scope<'_>) -> Self;
    fn add(self, s: &mut Scope<'_>, item: Gc<usize>);
    fn at(self, heap: &Heap, index: usize) -> Option<Gc<usize>>;
}

impl Vector for GcVec<Gc<usize>> {
    fn new(s: &mut Scope<'_>) -> Self {
        s.alloc_vec()
    }

    #[inline(always)]
    fn add(self, s: &mut Scope<'_>, item: Gc<usize>) {
        self.push(s, item);
    }

    #[inline(always)]
    fn at(self, heap: &Heap, index: usize) -> Option<Gc<usize>> {
        self.get(heap, index).copied()
    }
}

impl Vector for Gc<Vec<Gc<usize>>> {
    fn new(s: &mut Scope<'_>) -> Self {
        s.alloc(Vec::new())
    }

    #[inline(always)]
    fn add(self, s: &mut Scope<'_>, item: Gc<usize>) {
        s[self].push(item);
    }

    #[inline(always)]
    fn at(self, heap: &Heap, index: usize) -> Option<Gc<usize>> {
        heap[self].get(index).copied()
    }
}

#[inline(never)]
fn filled<V: Vector>(s: &mut Scope<'_>, item: Gc<usize>, len: usize) -> V {
    let vector = V::new(s);
    (0..len).for_each(|_| vector.add(s, item));
    vector
}

#[inline(never)]
fn count<V: Vector>(
    heap: &Heap,
    vector: V,
    item: Gc<usize>,
    positions: impl Iterator<Item = usize>,
) -> usize {
    positions.filter(|&index| vector.at(heap, index) == Some(item)).count()
}

fn seconds_each<V: Vector>(plan: Plan, how: Use, len: usize, calls: usize) -> f64 {
    heap(plan).scope(|s| {
        let (item, rounds, mut random) = (s.alloc(7), calls.div_ceil(len), seeded_random());
        let vector: V = filled(s, item, len);
        s.collect();
        let start = Instant::now();
        for _ in 0..rounds {
            match how {
                Use::Push => s.scope(|s| _ = black_box(filled::<V>(s, item, len))),
                Use::Index => assert_eq!(count(s, vector, item, 0..len), len),
                Use::RandomIndex => {
                    assert_eq!(count(s, vector, item, (0..len).map(|_| random.usize(..len))), len)
                }
            }
        }
        start.elapsed().as_secs_f64() / (rounds * len) as f64
    })
}

pub(super) fn costs(plan: Plan, how: Use, len: usize, calls: usize) -> Reading {
    (
        seconds_each::<GcVec<_>>(plan, how, len, calls),
        seconds_each::<Gc<Vec<_>>>(plan, how, len, calls),
    )
}

/// The longest pause and the longest gap, both in the thread's CPU time. A gap spans several calls,
/// since reading that clock costs more than one call.
pub(super) fn pauses(plan: Plan, how: Writes, len: usize) -> Reading {
    const CALLS: usize = 32;
    let plan = if plan == Plan::SemiSpace { Plan::default() } else { plan };
    let config =
        Config::new().plan(plan).pause_target(Duration::from_millis(1)).clock(thread_cpu_time);
    Heap::with_config(config).expect("a valid configuration").scope(|s| {
        let (vector, mut random) = (s.alloc_vec(), seeded_random());
        let mut longest = Duration::ZERO;
        let mut last = thread_cpu_time();
        for number in 0..3 * len / CALLS {
            for serial in number * CALLS..(number + 1) * CALLS {
                let (at, other) = (random.usize(..len), random.usize(..len));
                s.scope(|s| match how {
                    Writes::Swap if serial >= len && serial % 1000 > 0 => vector.swap(s, at, other),
                    _ => {
                        let item = s.alloc(serial);
                        match how {
                            _ if serial < len => vector.push(s, item),
                            Writes::GetMut => {
                                *vector.get_mut(s, at).expect("it is within the length") = item
                            }
                            Writes::Set | Writes::Swap => vector.set(s, at, item),
                        }
                    }
                });
            }
            let now = thread_cpu_time();
            longest = longest.max(now - std::mem::replace(&mut last, now));
        }
        assert!(vector.iter(s).all(|&item| s.contains(item)));
        [s.stats().pauses.longest(), longest].map(|time| time.as_secs_f64()).into()
    })
}
