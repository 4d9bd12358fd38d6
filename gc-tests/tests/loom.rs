//! The interleavings of a shared heap's real code, explored by loom.
//!
//! `RUSTFLAGS="--cfg loom" cargo test -p gc-tests --test loom`
//!
//! `LOOM_MAX_PREEMPTIONS` deepens the search.

#![forbid(unsafe_code)]
#![cfg(loom)]

use std::sync::Arc;

use gc_core::{
    AtomicGc, Config, Gc, Mutability, Plan, Root, SharedHeap, SharedScope, Trace, Tracer,
};
use loom::sync::atomic::{AtomicU64, Ordering::Relaxed};
use loom::thread::{self, JoinHandle};

type Heap = Arc<SharedHeap>;

/// Explores `test` under each plan, up to `preemptions` forced switches between threads.
fn explore(preemptions: usize, test: fn(&Heap)) {
    explore_each(Plan::ALL.iter().map(|&plan| Config::new().plan(plan)), preemptions, test);
}

fn explore_each(configs: impl IntoIterator<Item = Config>, preemptions: usize, test: fn(&Heap)) {
    for config in configs {
        println!("under {config:?}");
        let mut builder = loom::model::Builder::new();
        builder.preemption_bound.get_or_insert(preemptions);
        builder.max_branches = 100_000;
        builder.check(move || {
            let heap = Arc::new(SharedHeap::with_config(config.clone()).unwrap());
            // A thread of its own, because loom's first thread has too small a stack.
            spawn(&heap, test).join().unwrap();
        });
    }
}

fn spawn<R: Send + 'static>(
    heap: &Heap,
    work: impl FnOnce(&Heap) -> R + Send + 'static,
) -> JoinHandle<R> {
    let heap = Arc::clone(heap);
    thread::Builder::new().stack_size(1 << 15).spawn(move || work(&heap)).unwrap()
}

/// An object whose accesses loom can see. Loom reports a read that is not ordered after the
/// object's creation, and the count of traces shows a collection that runs while the object is
/// borrowed.
struct Witness {
    value: u64,
    traces: AtomicU64,
}

impl Witness {
    fn new(value: u64) -> Self {
        Self { value, traces: AtomicU64::new(0) }
    }

    fn read(&self) -> u64 {
        assert_eq!(self.traces.load(Relaxed), self.traces.load(Relaxed), "the world did not stop");
        self.value
    }
}

impl Trace for Witness {
    fn trace(&self, _: &mut Tracer<'_>) {
        self.traces.fetch_add(1, Relaxed);
    }

    fn edge_mutability(&self) -> Mutability {
        Mutability::Owned
    }
}

fn rooted<T: Trace + Send + Sync + 'static>(heap: &Heap, value: T) -> Root<T> {
    heap.scope(|s| {
        let gc = s.alloc(value);
        s.root(gc)
    })
}

/// Enters a scope, and holds an object across `pause`.
fn hold_across(heap: &Heap, pause: fn(&mut SharedScope<'_>)) {
    heap.scope(|s| {
        let own = s.alloc(Witness::new(7));
        assert_eq!(s[own].read(), 7);
        pause(s);
        assert_eq!(s[own].read(), 7);
    });
}

/// Runs `other` on a second thread while this one collects.
fn race_with_a_stop(heap: &Heap, other: fn(&Heap)) {
    let other = spawn(heap, other);
    heap.collect();
    other.join().unwrap();
    assert_live(heap, 0);
}

#[track_caller]
fn assert_live(heap: &Heap, objects: usize) {
    heap.verify().unwrap();
    heap.collect();
    assert_eq!(heap.stats().live_objects, objects);
}

#[test]
fn a_stop_races_with_entering_and_leaving() {
    explore(4, |heap| {
        race_with_a_stop(heap, |heap| (0..2).for_each(|_| hold_across(heap, |_| ())))
    });
}

#[test]
fn a_stop_races_with_a_safepoint() {
    explore(4, |heap| race_with_a_stop(heap, |heap| hold_across(heap, |s| _ = s.safepoint(&()))));
}

#[test]
fn a_stop_races_with_blocking() {
    explore(4, |heap| race_with_a_stop(heap, |heap| hold_across(heap, |s| s.blocking(|| ()))));
}

#[test]
fn a_stop_does_not_wait_for_a_thread_that_blocks_on_it() {
    explore(4, |heap| {
        heap.scope(|s| {
            let own = s.alloc(Witness::new(7));
            let collector = spawn(heap, |heap| heap.collect());
            s.blocking(|| collector.join().unwrap());
            assert_eq!((s[own].read(), s.stats().collections), (7, 1));
        });
    });
}

#[test]
fn a_stop_races_with_another_stop() {
    explore(4, |heap| race_with_a_stop(heap, |heap| hold_across(heap, |s| s.collect_young())));
}

#[test]
fn a_stop_that_follows_another_at_once_races_with_a_thread_still_waiting_for_the_first() {
    explore(4, |heap| {
        race_with_a_stop(heap, |heap| heap.scope(|s| (0..2).for_each(|_| s.collect())));
    });
}

#[test]
fn two_stops_race_with_a_third_thread() {
    explore(2, |heap| {
        let third = spawn(heap, |heap| heap.scope(|s| s.blocking(|| ())));
        let second = spawn(heap, |heap| heap.collect());
        heap.collect();
        [second, third].into_iter().for_each(|thread| thread.join().unwrap());
        assert_eq!(heap.stats().collections, 2);
    });
}

#[test]
fn a_pin_that_moves_an_object_races_with_its_reader() {
    explore(3, |heap| {
        let root = rooted(heap, Witness::new(7));
        let gc = root.gc();
        let reader = spawn(heap, move |heap| heap.scope(|s| s[gc].read()));
        let pinned = heap.scope(|s| s.pin(gc));
        assert_eq!(reader.join().unwrap(), 7);
        heap.scope(|s| assert_eq!(pinned.as_ptr(), &raw const s[gc]));
    });
}

#[test]
fn buffers_are_refilled_and_the_table_grows_under_a_reader() {
    // Under loom a table page holds two slots, and a buffer about as many objects.
    fn allocate(s: &mut SharedScope<'_>, old: Gc<Witness>, first: u64) {
        let own = [0, 1, 2].map(|n| s.alloc(Witness::new(first + n)));
        assert_eq!(s[old].read(), 7);
        assert_eq!(own.map(|gc| s[gc].value), [first, first + 1, first + 2]);
    }
    explore(3, |heap| {
        let root = rooted(heap, Witness::new(7));
        let old = root.gc();
        let other = spawn(heap, move |heap| heap.scope(|s| allocate(s, old, 10)));
        heap.scope(|s| allocate(s, old, 20));
        other.join().unwrap();
        assert_live(heap, 1);
    });
}

#[test]
fn a_root_is_cloned_and_dropped_during_a_collection() {
    explore(4, |heap| {
        let [doomed, kept] = [1, 2].map(|value| rooted(heap, Witness::new(value)));
        let other = spawn(heap, move |_| {
            let clone = kept.clone();
            drop((doomed, kept));
            clone
        });
        heap.collect();
        let clone = other.join().unwrap();
        assert_eq!(heap.scope(|s| s[&clone].read()), 2);
        assert_live(heap, 1);
    });
}

/// A handle is a number, so safe code can pass one with no ordering at all. The reader may then be
/// told that there is no such object, but must never see half of one.
#[test]
fn a_new_object_is_whole_even_if_its_handle_is_published_without_ordering() {
    explore(4, |heap| {
        for earlier in [1, 5] {
            let mailbox = Arc::new(AtomicU64::new(0));
            let outbox = Arc::clone(&mailbox);
            let writer = spawn(heap, move |heap| {
                heap.scope(|s| {
                    (0..earlier).for_each(|n| _ = s.alloc(n));
                    outbox.store(s.alloc(Witness::new(7)).to_bits(), Relaxed);
                });
            });
            heap.scope(|s| {
                s.alloc(0);
                let gc = Gc::<Witness>::from_bits(mailbox.load(Relaxed));
                assert!(gc.and_then(|gc| s.try_get(gc).ok()).is_none_or(|new| new.read() == 7));
            });
            writer.join().unwrap();
        }
    });
}

/// Like the last test, for a resident object. Its header is what publishes it, and its page and its
/// type are new.
#[test]
fn a_new_resident_is_whole_even_if_its_handle_is_published_without_ordering() {
    explore(4, |heap| {
        // Under loom, two survivors are enough to pretenure their size.
        heap.scope(|s| {
            (0..2).for_each(|n| _ = s.alloc([n as u64; 2]));
            s.collect();
        });
        let mailbox = Arc::new(AtomicU64::new(0));
        let outbox = Arc::clone(&mailbox);
        let writer = spawn(heap, move |heap| {
            heap.scope(|s| {
                let new = [7, 7].map(|value| s.alloc(Witness::new(value)));
                outbox.store(new[1].to_bits(), Relaxed);
                new.map(|gc| std::ptr::from_ref(&s[gc]).addr())
            })
        });
        let seen = heap.scope(|s| {
            let new = s.try_get(Gc::<Witness>::from_bits(mailbox.load(Relaxed))?).ok()?;
            Some((new.read(), std::ptr::from_ref(new).addr()))
        });
        let addresses = writer.join().unwrap();
        assert!(seen.is_none_or(|seen| seen == (7, addresses[1])));
        assert_live(heap, 0);
    });
}

#[test]
fn a_new_object_published_through_an_atomic_cell_can_be_read() {
    explore(4, |heap| {
        let root = rooted(heap, AtomicGc::<Witness>::default());
        let cell = root.gc();
        let writer = spawn(heap, move |heap| {
            heap.scope(|s| {
                let new = [5, 6, 7].map(|value| s.alloc(Witness::new(value)));
                s[cell].store(Some(new[2]));
            });
        });
        heap.scope(|s| assert!(s[cell].load().is_none_or(|new| s[new].read() == 7)));
        writer.join().unwrap();
        assert_live(heap, 2);
    });
}

#[test]
fn two_threads_remember_one_old_object_while_one_of_them_collects() {
    fn write(s: &mut SharedScope<'_>, old: Gc<[AtomicGc<Witness>; 2]>, slot: usize) {
        let young = s.alloc(Witness::new(slot as u64));
        s[old][slot].store(Some(young));
    }
    explore(3, |heap| {
        let root = rooted(heap, [AtomicGc::default(), AtomicGc::default()]);
        let old = root.gc();
        heap.collect();
        let other = spawn(heap, move |heap| heap.scope(|s| write(s, old, 1)));
        heap.scope(|s| write(s, old, 0));
        heap.collect_young();
        other.join().unwrap();
        heap.collect_young();
        let values = heap.scope(|s| s[old].each_ref().map(|cell| s[cell.load().unwrap()].read()));
        assert_eq!(values, [0, 1]);
    });
}

type Parent = Root<(Witness, Gc<Witness>)>;

/// Three parents, of which the first two share a child, and some garbage.
fn family(s: &mut SharedScope<'_>) -> [Parent; 3] {
    let [shared, only, _garbage] = [1, 2, 3].map(|value| s.alloc(Witness::new(value)));
    [shared, shared, only].map(|child| s.alloc_root((Witness::new(0), child)))
}

/// The configuration with `count` markers. One plan is enough, since mark-sweep marks with the same
/// code.
fn markers(count: usize) -> [Config; 1] {
    [Config::new().plan(Plan::Generational).marking_threads(count)]
}

/// Checks that one collection traces each member of a family once, and frees the garbage.
fn collect_a_family(heap: &Heap) {
    let family = heap.scope(family);
    heap.scope(|s| {
        s.collect();
        for (parent, child) in family.iter().map(|parent| &s[parent]) {
            assert_eq!([parent, &s[*child]].map(|each| each.traces.load(Relaxed)), [1, 1]);
        }
        assert_eq!((s.stats().live_objects, s.stats().collections), (5, 1));
    });
}

#[test]
fn a_helper_shares_the_marking_and_all_see_its_end() {
    explore_each(markers(2), 4, collect_a_family);
}

#[test]
fn two_helpers_share_the_marking_and_all_see_its_end() {
    explore_each(markers(3), 2, collect_a_family);
}

#[test]
fn a_stopped_thread_shares_the_marking_and_then_goes_on() {
    explore_each([Config::new()], 3, |heap| {
        let other = spawn(heap, |heap| heap.scope(|s| _ = s.safepoint(&())));
        collect_a_family(heap);
        other.join().unwrap();
    });
}

#[test]
fn two_threads_intern_one_text_and_upgrade_while_one_of_them_collects() {
    fn name(heap: &Heap) -> Root<str> {
        heap.scope(|s| {
            let name = s.intern("name");
            let weak = s.downgrade(name);
            s.safepoint(&());
            assert_eq!((s.upgrade(&weak), s.intern("name")), (Some(name), name));
            s.root(name)
        })
    }
    explore(2, |heap| {
        let other = spawn(heap, name);
        let own = name(heap);
        heap.collect();
        assert_eq!(other.join().unwrap(), own);
    });
}
