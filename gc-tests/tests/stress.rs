//! Many threads rewire one shared graph, with check sums and counted destructors.
//!
//! `GC_SEED` sets each thread's choices (not their interleaving), and `GC_STRESS_SECONDS` the
//! length of the whole run.

#![forbid(unsafe_code)]
#![cfg(not(loom))]

use std::thread;
use std::time::{Duration, Instant};

use fastrand::Rng;
use gc_core::{
    AllocError, AllocErrorKind, AtomicGc, Config, Gc, LockedWeakMap, PinError, SharedHeap,
    SharedScope, Trace, Weak,
};
use gc_tests::support::{Counter, DropProbe, KIB, plan_configs, seed, setting};
use parking_lot::Mutex;

const SLOTS: usize = 128;
const PURSES: usize = 16;
const COINS_PER_PURSE: u64 = 1000;
const THREAD_COUNTS: &[usize] = if cfg!(miri) { &[2] } else { &[2, 8, 64] };
/// With `None`, the stopped threads do the marking.
const MARKER_COUNTS: [Option<usize>; 4] = [None, Some(1), Some(2), Some(8)];
const LIMITS: [Option<usize>; 2] = [None, Some(768 * KIB)];

/// The graph's one root.
#[derive(Trace)]
struct World {
    slots: Gc<[AtomicGc<Node>]>,
    /// Coins move between purses by replacing their objects, and the total never changes.
    purses: Gc<[Mutex<Gc<u64>>]>,
    /// Gives some nodes a copy of their check sum.
    sums: Gc<LockedWeakMap<Node, Gc<u64>>>,
}

#[derive(Trace)]
struct Node {
    words: Gc<[u64]>,
    sum: u64,
    left: AtomicGc<Node>,
    right: Mutex<Option<Gc<Node>>>,
    acquaintance: Option<(Weak<Node>, u64)>,
    /// The interned text of a small number, and that number.
    name: (Gc<str>, u8),
    _probe: DropProbe,
}

fn check_sum(words: &[u64]) -> u64 {
    words.iter().fold(words.len() as u64, |sum, word| sum.rotate_left(7) ^ word)
}

/// Checks a node against its sum, and gives the sum.
fn check(s: &SharedScope<'_>, node: Gc<Node>) -> u64 {
    assert_eq!(check_sum(&s[s[node].words]), s[node].sum);
    assert_eq!(s.intern_unrooted(&s[node].name.1.to_string()), s[node].name.0);
    s[node].sum
}

fn set_edges(node: &Node, left: Option<Gc<Node>>, right: Option<Gc<Node>>) {
    node.left.store(left);
    *node.right.lock() = right;
}

/// The heap was at its limit.
struct Refused;

impl<T> From<AllocError<T>> for Refused {
    fn from(error: AllocError<T>) -> Self {
        assert_eq!(error.kind(), AllocErrorKind::HeapLimit);
        Self
    }
}

#[derive(Default)]
struct Counts {
    made: Counter,
    dropped: Counter,
    registered: Counter,
    finalized: Counter,
    refused: Counter,
}

struct Worker<'a> {
    world: Gc<World>,
    counts: &'a Counts,
    random: Rng,
}

impl Worker<'_> {
    fn slot<'s>(&mut self, s: &'s SharedScope<'_>) -> &'s AtomicGc<Node> {
        &s[s[self.world].slots][self.random.usize(..SLOTS)]
    }

    fn act(&mut self, s: &mut SharedScope<'_>) -> Result<(), Refused> {
        match self.random.u32(..2000) {
            0..700 => self.replace_node(s)?,
            700..1100 => self.rewire(s),
            1100..1500 => _ = self.walk(s),
            1500..1850 => self.transfer(s)?,
            1850..1900 => self.annotate(s)?,
            1900..1950 => self.finalize(s),
            1950..1994 => self.hold_across(s, |s| s.blocking(thread::yield_now)),
            1994..1996 => self.pin(s)?,
            1996..1999 => self.hold_across(s, |s| s.collect_young()),
            _ => self.hold_across(s, |s| s.collect()),
        }
        Ok(())
    }

    fn replace_node(&mut self, s: &mut SharedScope<'_>) -> Result<(), Refused> {
        let len = if self.random.u32(..500) == 0 { 1100 } else { self.random.usize(..40) };
        let words = s.try_alloc_slice((0..len).map(|_| self.random.u64(..)))?;
        let number = self.random.u8(..);
        let name = (s.try_intern(&number.to_string())?, number);
        let other = self.slot(s).load();
        self.counts.made.bump();
        let node = Node {
            words,
            sum: check_sum(&s[words]),
            left: AtomicGc::new(other),
            right: Mutex::new(None),
            acquaintance: other.map(|other| (s.downgrade(other), s[other].sum)),
            name,
            _probe: self.counts.dropped.on_drop(),
        };
        let node = s.try_alloc(node)?;
        if self.random.u32(..50) == 0 {
            s.register_finalizer(node);
            self.counts.registered.bump();
        }
        // Cutting the edges of the node that leaves keeps the live set bounded.
        if let Some(old) = self.slot(s).swap(Some(node)) {
            set_edges(&s[old], None, None);
        }
        Ok(())
    }

    fn rewire(&mut self, s: &SharedScope<'_>) {
        if let Some(node) = self.slot(s).load() {
            set_edges(&s[node], self.slot(s).load(), self.slot(s).load());
        }
    }

    /// Checks the nodes on a random path, and gives the last.
    fn walk(&mut self, s: &mut SharedScope<'_>) -> Option<Gc<Node>> {
        let mut node = self.slot(s).load()?;
        for _ in 0..8 {
            let sum = check(s, node);
            let copy = s[s[self.world].sums].lock().get(node).copied();
            assert!(copy.is_none_or(|copy| s[copy] == sum));
            if let Some((weak, sum)) = s[node].acquaintance.clone() {
                assert!(s.upgrade(&weak).is_none_or(|other| check(s, other) == sum));
            }
            let Node { left, right, .. } = &s[node];
            let next = if self.random.bool() { left.load() } else { *right.lock() };
            node = next.unwrap_or(node);
        }
        Some(node)
    }

    fn transfer(&mut self, s: &mut SharedScope<'_>) -> Result<(), Refused> {
        let purses = s[self.world].purses;
        let first = self.random.usize(..PURSES - 1);
        let pair = [first, self.random.usize(first + 1..PURSES)];
        let old = pair.map(|purse| *s[purses][purse].lock());
        let total: u64 = old.map(|coins| s.keep(coins)).map(|coins| s[coins]).iter().sum();
        let share = self.random.u64(..=total);
        let new = [s.try_alloc(share)?, s.try_alloc(total - share)?];
        let [mut a, mut b] = pair.map(|purse| s[purses][purse].lock());
        if [*a, *b] == old {
            [*a, *b] = new;
        }
        Ok(())
    }

    fn annotate(&mut self, s: &mut SharedScope<'_>) -> Result<(), Refused> {
        if let Some(node) = self.walk(s) {
            s.keep(node);
            let copy = s.try_alloc(s[node].sum)?;
            s[s[self.world].sums].lock().insert(node, copy);
        }
        Ok(())
    }

    fn finalize(&self, s: &SharedScope<'_>) {
        while let Some(node) = s.take_finalized() {
            check(s, node.gc());
            self.counts.finalized.bump();
        }
    }

    /// Keeps one node in the scope and one in a `Root` while other threads may collect.
    fn hold_across(&mut self, s: &mut SharedScope<'_>, pause: fn(&mut SharedScope<'_>)) {
        let (Some(kept), Some(rooted)) = (self.walk(s), self.walk(s)) else { return };
        let (kept, root) = (s.keep(kept), s.root(rooted));
        let sums = (check(s, kept), check(s, rooted));
        pause(s);
        assert_eq!((check(s, kept), check(s, root.gc())), sums);
    }

    fn pin(&mut self, s: &mut SharedScope<'_>) -> Result<(), Refused> {
        let Some(node) = self.walk(s) else { return Ok(()) };
        let pinned = s.try_pin(node).map_err(|error| match error {
            PinError::Alloc(error) => Refused::from(error),
            error => panic!("{error}"),
        })?;
        s.blocking(thread::yield_now);
        assert_eq!(pinned.as_ptr(), &raw const s[node]);
        check(s, node);
        Ok(())
    }

    fn run(&mut self, heap: &SharedHeap, limit: Option<usize>, deadline: Instant) {
        // However slow the machine, each thread does some work.
        for round in 0.. {
            if round >= 10 && Instant::now() >= deadline {
                break;
            }
            heap.scope(|s| {
                for _ in 0..self.random.u32(1..40) {
                    if s.try_scope(|s| self.act(s)).is_err() {
                        assert!(limit.is_some(), "a refusal without a limit");
                        self.counts.refused.bump();
                    }
                }
            });
            assert!(limit.is_none_or(|limit| heap.stats().heap_bytes <= limit));
            if self.random.u32(..500) == 0 {
                heap.verify().unwrap();
            }
        }
    }
}

fn stress(config: Config, threads: usize, limit: Option<usize>, time: Duration, random: &mut Rng) {
    let heap =
        SharedHeap::with_config(limit.into_iter().fold(config, Config::max_heap_bytes)).unwrap();
    let counts = &Counts::default();
    let root = heap.scope(|s| {
        let coins: Vec<_> = (0..PURSES).map(|_| Mutex::new(s.alloc(COINS_PER_PURSE))).collect();
        let purses = s.alloc_slice(coins);
        let slots = s.alloc_slice((0..SLOTS).map(|_| AtomicGc::default()));
        let sums = s.alloc_locked_weak_map();
        let world = s.alloc(World { slots, purses, sums });
        s.root(world)
    });
    let (world, deadline) = (root.gc(), Instant::now() + time);
    thread::scope(|scope| {
        for _ in 0..threads {
            let (heap, mut worker) = (&heap, Worker { world, counts, random: random.fork() });
            scope.spawn(move || worker.run(heap, limit, deadline));
        }
    });

    heap.collect();
    heap.verify().unwrap();
    heap.scope(|s| {
        let coins = s[s[world].purses].iter().map(|purse| s[*purse.lock()]);
        assert_eq!(coins.sum::<u64>(), PURSES as u64 * COINS_PER_PURSE);
    });
    drop(root);
    let last = Worker { world, counts, random: random.fork() };
    for _ in 0..3 {
        heap.collect();
        heap.scope(|s| last.finalize(s));
    }
    let stats = heap.stats();
    let Counts { made, dropped, registered, finalized, refused } = counts;
    println!(
        "  {threads} threads, limit {limit:?}: {} nodes, {} refusals, {} collections",
        made.get(),
        refused.get(),
        stats.collections,
    );
    assert!(refused.get() < made.get());
    assert_eq!(
        (stats.live_objects, dropped.get(), finalized.get()),
        (0, made.get(), registered.get())
    );
}

#[test]
fn threads_rewire_one_graph_and_lose_nothing() {
    let mut random = Rng::with_seed(seed());
    let runs = gc_core::Plan::ALL.len() * MARKER_COUNTS.len() * THREAD_COUNTS.len() * LIMITS.len();
    let time = Duration::from_secs(setting("GC_STRESS_SECONDS").unwrap_or(3)) / runs as u32;
    let with_markers = |config: Config| {
        MARKER_COUNTS
            .into_iter()
            .inspect(|markers| println!(" markers: {markers:?}"))
            .map(move |markers| markers.into_iter().fold(config.clone(), Config::marking_threads))
    };
    for config in plan_configs().flat_map(with_markers) {
        for &threads in THREAD_COUNTS {
            for limit in LIMITS {
                stress(config.clone(), threads, limit, time, &mut random);
            }
        }
    }
}
