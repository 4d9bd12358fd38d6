//! Probes of what a second core gains: in marking, in a program with a large live set, and in
//! single calls.

use std::hint::black_box;
use std::sync::{Barrier, OnceLock};
use std::thread;
use std::time::Instant;

use gc_core::{Config, Gc, Plan, Root, SendHeap, SendScope, SharedHeap, SharedScope};
use serde::{Deserialize, Serialize};

use super::reading::Reading;
use crate::contestants::ours::trees::{Node, build, count};
use crate::process::other_threads_cpu_time;
use crate::statistics::best;

/// The depth of the trees that a live set is made of, and their size.
const TREE_DEPTH: u32 = 8;
const TREE_NODES: usize = (2 << TREE_DEPTH) - 1;
/// How often the whole live set is replaced.
const TURNOVERS: usize = 4;
/// How many objects each thread's calls cycle through.
const SUBJECTS: usize = 1000;

/// How the nodes of a heap are linked.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Shape {
    /// A balanced binary tree.
    Tree,
    /// One edge of each node forms a ring through all the nodes in a shuffled order, and the other
    /// leads to a random node.
    Graph,
    /// One list.
    List,
}

/// What the threads of a `SharedHeap` do with a large live set.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Lifetimes {
    /// Each new tree replaces an old one.
    Long,
    /// One new tree in eight replaces an old one, and the others die young.
    Mixed,
}

/// A call that the threads of a `SharedHeap` make on objects of their own.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Call {
    /// `upgrade`.
    Upgrade,
    /// `intern` of known text.
    Intern,
    /// `root`, and the drop of its result.
    Root,
}

fn tree(s: &mut SendScope<'_>, nodes: usize) -> Option<Gc<Node>> {
    let children = nodes.checked_sub(1)?;
    let (left, right) = (tree(s, children / 2), tree(s, children - children / 2));
    Some(s.alloc(Node::new(left, right)))
}

fn graph(s: &mut SendScope<'_>, nodes: usize) -> Option<Gc<Node>> {
    let mut all: Vec<Gc<Node>> = (0..nodes).map(|_| s.alloc(Node::default())).collect();
    let mut random = fastrand::Rng::with_seed(1);
    random.shuffle(&mut all);
    for (position, &node) in all.iter().enumerate() {
        s[node] = Node::new(all.get(position + 1).copied(), Some(all[random.usize(..nodes)]));
    }
    all.first().copied()
}

/// A heap whose objects are all alive.
struct LiveHeap {
    heap: SendHeap,
    nodes: usize,
    _root: Option<Root<Node>>,
}

impl LiveHeap {
    fn new(plan: Plan, markers: usize, shape: Shape, nodes: usize) -> Self {
        let config = Config::new().plan(plan).marking_threads(markers);
        let mut heap = SendHeap::with_config(config).expect("a SendHeap can have helpers");
        let _root = heap.scope(|s| {
            let first = match shape {
                Shape::Tree => tree(s, nodes),
                Shape::Graph => graph(s, nodes),
                Shape::List => {
                    (0..nodes).fold(None, |next, _| Some(s.alloc(Node::new(next, None))))
                }
            };
            first.map(|first| s.root(first))
        });
        heap.collect();
        Self { heap, nodes, _root }
    }

    fn collect(&mut self) {
        self.heap.collect();
        assert_eq!(self.heap.stats().live_objects, self.nodes);
    }
}

/// Runs the two contenders alternately, and returns the best time of each.
fn by_turns(mut contenders: [&mut dyn FnMut(); 2]) -> Reading {
    let time = |work: &mut &mut dyn FnMut()| {
        let start = Instant::now();
        work();
        start.elapsed().as_secs_f64()
    };
    let times: Vec<[f64; 2]> = (0..7).map(|_| contenders.each_mut().map(time)).collect();
    (best(&times, |pair| pair[0]), best(&times, |pair| pair[1]))
}

/// The time of a full collection of this many nodes with one marker, and with two.
pub fn marking(plan: Plan, shape: Shape, nodes: usize) -> Reading {
    let [mut one, mut two] = [1, 2].map(|markers| LiveHeap::new(plan, markers, shape, nodes));
    by_turns([&mut || one.collect(), &mut || two.collect()])
}

/// The time to collect a tree with two markers, and to collect its halves in two heaps on two
/// threads. The two heaps share nothing, so they show what the machine's second core is worth at
/// that moment.
pub fn marking_apart(plan: Plan, nodes: usize) -> Reading {
    let mut whole = LiveHeap::new(plan, 2, Shape::Tree, nodes);
    let [mut left, mut right] = [(); 2].map(|()| LiveHeap::new(plan, 1, Shape::Tree, nodes / 2));
    let mut apart = || {
        thread::scope(|scope| {
            scope.spawn(|| left.collect());
            right.collect();
        });
    };
    by_turns([&mut || whole.collect(), &mut apart])
}

/// The time from when `threads` have each done `prepare` until they have each done `work`.
fn on_threads<T>(
    threads: usize,
    prepare: impl Fn(usize) -> T + Sync,
    work: impl Fn(&mut T) + Sync,
) -> f64 {
    let barrier = Barrier::new(threads);
    let run = |number| {
        let mut own = prepare(number);
        barrier.wait();
        let start = Instant::now();
        work(&mut own);
        barrier.wait();
        start.elapsed().as_secs_f64()
    };
    thread::scope(|scope| {
        (1..threads).for_each(|number| _ = scope.spawn(move || run(number)));
        run(0)
    })
}

fn shared_heap(config: Config) -> SharedHeap {
    SharedHeap::with_config(config).expect("a SharedHeap can have any plan, and helpers")
}

/// The time that `threads` take between them to keep replacing this many live nodes, and how much
/// of that time is in pauses.
pub fn live_set(plan: Plan, lifetimes: Lifetimes, threads: usize, nodes: usize) -> Reading {
    keep_up(&shared_heap(Config::new().plan(plan)), lifetimes, threads, nodes)
}

/// The time in pauses while one thread keeps replacing this many live nodes, and the time that its
/// helpers ran.
pub fn collections(plan: Plan, markers: usize, nodes: usize) -> Reading {
    let heap = shared_heap(Config::new().plan(plan).marking_threads(markers));
    keep_up(&heap, Lifetimes::Long, 1, nodes);
    (heap.stats().pauses.total().as_secs_f64(), other_threads_cpu_time().as_secs_f64())
}

fn keep_up(heap: &SharedHeap, lifetimes: Lifetimes, threads: usize, nodes: usize) -> Reading {
    let trees = (nodes / TREE_NODES / threads).max(1);
    let temporaries = match lifetimes {
        Lifetimes::Long => 0,
        Lifetimes::Mixed => 7,
    };
    let new_tree = |s: &mut SharedScope<'_>| -> Root<Node> {
        let tree = build(s, TREE_DEPTH);
        assert_eq!(count(s, tree), TREE_NODES as u64);
        s.root(tree)
    };
    let prepare = |_| (0..trees).map(|_| heap.scope(new_tree)).collect::<Vec<_>>();
    let paused_before = OnceLock::new();
    let seconds = on_threads(threads, prepare, |kept| {
        paused_before.get_or_init(|| heap.stats().pauses.total());
        for place in (0..trees).cycle().take(TURNOVERS * trees) {
            (0..temporaries).for_each(|_| drop(heap.scope(new_tree)));
            kept[place] = heap.scope(new_tree);
        }
    });
    let paused = heap.stats().pauses.total() - *paused_before.get().expect("the work has run");
    (seconds, paused.as_secs_f64())
}

/// The time that `threads` take to share out this many calls, and the time of one call.
pub fn calls(plan: Plan, call: Call, threads: usize, calls: usize) -> Reading {
    let (heap, rounds) =
        (shared_heap(Config::new().plan(plan)), calls.div_ceil(SUBJECTS * threads));
    let prepare = |thread| {
        let subject = |number| {
            let text = format!("name {number} of thread {thread}");
            heap.scope(|s| {
                let string = s.intern(&text);
                (s.root(string), s.downgrade(string), text)
            })
        };
        (0..SUBJECTS).map(subject).collect::<Vec<_>>()
    };
    let seconds = on_threads(threads, prepare, |subjects| {
        for _ in 0..rounds {
            heap.scope(|s| {
                for (root, weak, text) in black_box(&*subjects) {
                    let found = match call {
                        Call::Upgrade => s.upgrade(weak),
                        Call::Intern => Some(s.intern(text)),
                        Call::Root => Some(s.root(root.gc()).gc()),
                    };
                    assert_eq!(found, Some(root.gc()));
                }
            });
        }
    });
    (seconds, seconds / (rounds * SUBJECTS) as f64)
}
