//! The longest stall under a 1 ms pause target, as a million of something are made, collected
//! while they live, and dropped.

use std::mem;
use std::time::Duration;

use clap::ValueEnum;
use gc_core::{Config, Gc, GcVec, Heap, Plan, Scope};
use serde::{Deserialize, Serialize};

use super::Reading;
use crate::process::thread_cpu_time;

/// The pause target.
pub const TARGET: Duration = Duration::from_millis(1);

/// What there is a million of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, ValueEnum)]
pub enum Subject {
    /// Plain objects in a `GcVec`
    Objects,
    /// Finalizers that come due
    Finalizers,
    /// Finalizers that are cancelled
    Cancelled,
    /// Entries of one weak map, whose keys die
    WeakEntries,
    /// Entries of one weak map, in which each value is the next key
    WeakChain,
    /// Entries with destructors in one weak map, which dies
    DeadWeakMap,
    /// Weak maps that share one key
    WeakMaps,
    /// Interned strings
    Interned,
    /// Weak references
    Weaks,
    /// `Root`s
    Roots,
    /// Rows of 200 bytes in one slice
    Slice,
}

/// The longest gap between two laps, in the thread's CPU time.
struct Laps {
    last: Duration,
    longest: Duration,
}

impl Laps {
    fn lap(&mut self) {
        let now = thread_cpu_time();
        self.longest = self.longest.max(now - mem::replace(&mut self.last, now));
    }

    /// Leaves out the time since the last lap, which was the program's own.
    fn skip(&mut self) {
        self.last = thread_cpu_time();
    }

    fn repeat(
        &mut self,
        s: &mut Scope<'_>,
        times: usize,
        mut call: impl FnMut(&mut Scope<'_>, usize),
    ) {
        self.skip();
        for n in 0..times {
            s.scope(|s| call(s, n));
            self.lap();
        }
    }

    /// Runs two cycles, since one that is under way may already have marked what has since died.
    fn collect(&mut self, heap: &mut Heap) {
        self.skip();
        for _ in 0..2 {
            while !heap.step(TARGET / 2) {
                self.lap();
            }
            self.lap();
        }
    }

    /// Makes a list of new objects, and shows each to `each`.
    fn objects(
        &mut self,
        s: &mut Scope<'_>,
        count: usize,
        mut each: impl FnMut(&mut Scope<'_>, Gc<usize>),
    ) -> GcVec<Gc<usize>> {
        let list = s.alloc_vec();
        self.repeat(s, count, |s, n| {
            let object = s.alloc(n);
            each(s, object);
            list.push(s, object);
        });
        self.collect(s);
        list
    }
}

/// The longest gap and the longest pause, in seconds.
pub(super) fn longest(plan: Plan, subject: Subject, count: usize) -> Reading {
    let config = Config::new().plan(plan).pause_target(TARGET).clock(thread_cpu_time);
    let mut heap = Heap::with_config(config).expect("the plan takes a pause target");
    let mut laps = Laps { last: thread_cpu_time(), longest: Duration::ZERO };
    heap.scope(|s| {
        s.scope(|s| make(s, subject, count, &mut laps));
        laps.collect(s);
        laps.repeat(s, count, |s, _| drop(s.take_finalized::<usize>()));
        laps.collect(s);
    });
    assert_eq!(heap.stats().live_objects, 0, "everything has been dropped");
    (laps.longest.as_secs_f64(), heap.stats().pauses.longest().as_secs_f64())
}

fn make(s: &mut Scope<'_>, subject: Subject, count: usize, laps: &mut Laps) {
    match subject {
        Subject::Objects => _ = laps.objects(s, count, |_, _| {}),
        Subject::Finalizers => _ = laps.objects(s, count, |s, gc| s.register_finalizer(gc)),
        Subject::Cancelled => {
            let list = laps.objects(s, count, |s, gc| s.register_finalizer(gc));
            laps.repeat(s, count, |s, n| {
                assert!(list.get(s, n).is_some_and(|&gc| s.cancel_finalizer(gc)))
            });
        }
        Subject::WeakEntries => {
            let map = s.alloc_weak_map();
            s.scope(|s| _ = laps.objects(s, count, |s, key| _ = s[map].insert(key, key)));
            laps.collect(s);
            assert!(s[map].is_empty());
        }
        Subject::WeakChain => {
            let (map, latest) = (s.alloc_weak_map(), s.alloc(None));
            laps.repeat(s, count, |s, n| {
                let key = s.alloc(n);
                let earlier = s[latest].replace(key);
                s[map].insert(key, earlier);
            });
            laps.collect(s);
            assert_eq!(s[map].len(), count);
        }
        Subject::DeadWeakMap => {
            let map = s.alloc_weak_map();
            laps.objects(s, count, |s, key| _ = s[map].insert(key, Box::new(0_u8)));
        }
        Subject::WeakMaps => {
            let (maps, holder) = (s.alloc_vec(), s.alloc_weak_map());
            // The key is the value of an entry, so the cycle finds it only after the maps.
            let key = s.scope(|s| {
                let key = s.alloc(0_usize);
                s[holder].insert(holder.erase(), key);
                key.to_bits()
            });
            laps.repeat(s, count, |s, n| {
                let (map, value) = (s.alloc_weak_map::<usize, _>(), s.alloc(n));
                s[map].insert(Gc::from_bits(key).expect("it is a handle"), value);
                maps.push(s, map);
            });
            laps.collect(s);
        }
        Subject::Interned => {
            let names = s.alloc_vec();
            laps.repeat(s, count, |s, n| {
                let name = s.intern(&format!("name{n}"));
                names.push(s, name);
            });
            laps.collect(s);
        }
        Subject::Weaks => _ = laps.objects(s, count, |s, gc| _ = s.downgrade(gc)),
        Subject::Roots => {
            let mut roots = Vec::with_capacity(count);
            laps.repeat(s, count, |s, n| roots.push(s.alloc_root(n)));
            laps.collect(s);
        }
        Subject::Slice => {
            s.alloc_slice((0..count).map(|_| [1_u8; 200]));
            laps.collect(s);
        }
    }
}
