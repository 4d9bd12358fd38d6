//! `GcMap` against a `Gc<hashbrown::HashMap>` with the same hasher, and its pauses.

use std::hash::Hash;
use std::hint::black_box;
use std::time::{Duration, Instant};

use gc_core::{Config, Gc, GcMap, Heap, MapHasher, Plan, Scope, Trace};
use serde::{Deserialize, Serialize};

use super::reading::Reading;
use crate::contestants::ours::heap;
use crate::process::thread_cpu_time;
use crate::workloads::seeded_random;

/// What is timed.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Use {
    /// Filling a new map, which includes making it and collecting it.
    Insert,
    /// Looking up keys that the map has, at random.
    Hit,
    /// Looking up keys that it lacks.
    Miss,
}

/// The type of the keys.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Keys {
    /// Random `u64`s.
    Integer,
    /// Handles to old objects.
    Handle,
}

/// Too many lookups for a branch predictor to learn by heart.
const FEWEST_LOOKUPS: usize = 1 << 16;

trait Key: Copy + Eq + Hash + Trace + 'static {}

impl<K: Copy + Eq + Hash + Trace + 'static> Key for K {}

trait Map<K>: Copy + Trace {
    fn new(s: &mut Scope<'_>) -> Self;
    fn add(self, s: &mut Scope<'_>, key: K, value: u64);
    fn value(self, heap: &Heap, key: K) -> Option<u64>;
}

impl<K: Key> Map<K> for GcMap<K, u64> {
    fn new(s: &mut Scope<'_>) -> Self {
        s.alloc_map()
    }

    #[inline(always)]
    fn add(self, s: &mut Scope<'_>, key: K, value: u64) {
        self.insert(s, key, value);
    }

    #[inline(always)]
    fn value(self, heap: &Heap, key: K) -> Option<u64> {
        self.get(heap, &key).copied()
    }
}

type Hashbrown<K> = Gc<hashbrown::HashMap<K, u64, MapHasher>>;

impl<K: Key> Map<K> for Hashbrown<K> {
    fn new(s: &mut Scope<'_>) -> Self {
        s.alloc(hashbrown::HashMap::default())
    }

    #[inline(always)]
    fn add(self, s: &mut Scope<'_>, key: K, value: u64) {
        s[self].insert(key, value);
    }

    #[inline(always)]
    fn value(self, heap: &Heap, key: K) -> Option<u64> {
        heap[self].get(&key).copied()
    }
}

#[inline(never)]
fn filled<K: Key, M: Map<K>>(s: &mut Scope<'_>, keys: &[K]) -> M {
    let map = M::new(s);
    keys.iter().for_each(|&key| map.add(s, key, 1));
    map
}

#[inline(never)]
fn sum<K: Key>(heap: &Heap, map: impl Map<K>, keys: &[K]) -> u64 {
    keys.iter().filter_map(|&key| map.value(heap, key)).sum()
}

/// The map gets the first half of `keys`.
fn seconds_each<K: Key, M: Map<K>>(s: &mut Scope<'_>, how: Use, keys: &[K], calls: usize) -> f64 {
    let ((present, absent), mut random) = (keys.split_at(keys.len() / 2), seeded_random());
    let mut picks = |keys: &[K]| -> Vec<K> {
        let count = keys.len().max(FEWEST_LOOKUPS.min(calls));
        (0..count).map(|_| keys[random.usize(..keys.len())]).collect()
    };
    let round = match how {
        Use::Insert => present.to_vec(),
        Use::Hit => picks(present),
        Use::Miss => picks(absent),
    };
    let (map, rounds): (M, _) = (filled(s, present), calls.div_ceil(round.len()));
    s.collect();
    let start = Instant::now();
    for _ in 0..rounds {
        match how {
            Use::Insert => s.scope(|s| _ = black_box(filled::<K, M>(s, &round))),
            Use::Hit => assert_eq!(sum(s, map, &round), round.len() as u64),
            Use::Miss => assert_eq!(sum(s, map, &round), 0),
        }
    }
    start.elapsed().as_secs_f64() / (rounds * round.len()) as f64
}

pub(super) fn costs(plan: Plan, how: Use, keys: Keys, len: usize, calls: usize) -> Reading {
    fn time<K: Key, M: Map<K>>(
        (plan, how, len, calls): (Plan, Use, usize, usize),
        make: fn(&Heap, u64) -> K,
    ) -> f64 {
        heap(plan).scope(|s| {
            let mut random = seeded_random();
            let keys: Vec<K> = (0..2 * len).map(|_| make(s, random.u64(..))).collect();
            s.alloc_slice(keys.iter().copied());
            seconds_each::<K, M>(s, how, &keys, calls)
        })
    }

    fn both<K: Key>(job: (Plan, Use, usize, usize), make: fn(&Heap, u64) -> K) -> Reading {
        (time::<K, GcMap<K, u64>>(job, make), time::<K, Hashbrown<K>>(job, make))
    }

    match keys {
        Keys::Integer => both((plan, how, len, calls), |_, number| number),
        Keys::Handle => both((plan, how, len, calls), |heap, number| heap.alloc_unrooted(number)),
    }
}

/// The longest pause and the longest gap, both in the thread's CPU time, as a map of handles is
/// filled, written at random, used as a queue and emptied. A gap spans a few calls, since reading
/// that clock costs more than one call.
pub(super) fn pauses(plan: Plan, len: usize) -> Reading {
    const CALLS: usize = 8;
    let plan = if plan == Plan::SemiSpace { Plan::default() } else { plan };
    let config =
        Config::new().plan(plan).pause_target(Duration::from_millis(1)).clock(thread_cpu_time);
    Heap::with_config(config).expect("a valid configuration").scope(|s| {
        let (map, mut random) = (s.alloc_map(), seeded_random());
        let (mut longest, mut last) = (Duration::ZERO, thread_cpu_time());
        for serial in 0..5 * len {
            s.scope(|s| {
                let value = s.alloc(serial);
                match serial / len {
                    0 => map.insert(s, serial, value),
                    1 => map.insert(s, random.usize(..len), value),
                    2 | 3 => map.pop_first(s).and_then(|_| map.insert(s, serial, value)),
                    _ => map.pop_first(s).map(|(_, value)| value),
                };
            });
            if serial % CALLS == 0 {
                let now = thread_cpu_time();
                longest = longest.max(now - std::mem::replace(&mut last, now));
            }
        }
        assert!(map.is_empty(s));
        [s.stats().pauses.longest(), longest].map(|time| time.as_secs_f64()).into()
    })
}
