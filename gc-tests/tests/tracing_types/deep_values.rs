//! A value may be nested far more deeply than a thread's stack could follow.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::{Arc, Mutex, OnceLock};
use std::thread;

use gc_core::{BlockCause, Heap, Trace, Tracer};
use gc_tests::support::{KIB, OnTrace, configs, finish_cycle, panic_message, scaled};

use crate::support::{Handle, heaps};

const DEPTH: usize = scaled(50_000);

/// Follows its pointer by itself, so the tracer never sees the box.
struct ByHand(Box<Chain>);

impl Trace for ByHand {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        tracer.visit(&*self.0);
    }
}

#[derive(Default, Trace)]
enum Chain {
    #[default]
    Empty,
    End(Box<dyn Trace>),
    Boxed(Box<Chain>),
    Counted(Rc<Chain>),
    Shared(Rc<RefCell<Chain>>, Rc<RefCell<Chain>>),
    Locked(Box<Mutex<Chain>>),
    Listed(Vec<Chain>),
    Mapped(BTreeMap<u8, Chain>),
    ByHand(ByHand),
}

const LINKS: [fn(Chain) -> Chain; 7] = [
    |next| Chain::Boxed(Box::new(next)),
    |next| Chain::Counted(Rc::new(next)),
    |next| {
        let next = Rc::new(RefCell::new(next));
        Chain::Shared(next.clone(), next)
    },
    |next| Chain::Locked(Box::new(Mutex::new(next))),
    |next| Chain::Listed(vec![next]),
    |next| Chain::Mapped(BTreeMap::from([(0, next)])),
    |next| Chain::ByHand(ByHand(Box::new(next))),
];

/// Drops its chain a link at a time, as a real program would have to.
#[derive(Trace)]
struct Head(Chain);

impl Head {
    fn new(end: impl Trace + 'static, link: fn(Chain) -> Chain) -> Self {
        Self((0..DEPTH).fold(Chain::End(Box::new(end)), |next, _| link(next)))
    }
}

impl Drop for Head {
    fn drop(&mut self) {
        loop {
            self.0 = match std::mem::take(&mut self.0) {
                Chain::Empty | Chain::End(_) => return,
                Chain::Boxed(next) | Chain::ByHand(ByHand(next)) => *next,
                Chain::Counted(next) => Rc::into_inner(next).unwrap(),
                Chain::Shared(next, _) => next.take(),
                Chain::Locked(next) => next.into_inner().unwrap_or_else(|held| held.into_inner()),
                Chain::Listed(mut next) => next.remove(0),
                Chain::Mapped(mut next) => next.remove(&0).unwrap(),
            };
        }
    }
}

fn on_a_small_stack(test: fn()) {
    thread::Builder::new().stack_size(256 * KIB).spawn(test).unwrap().join().unwrap();
}

#[test]
fn a_long_chain_of_any_kind_of_pointer_is_traced_by_every_kind_of_pass() {
    on_a_small_stack(|| {
        for (mut heap, link) in
            LINKS.into_iter().flat_map(|link| heaps().map(move |heap| (heap, link)))
        {
            heap.scope(|s| {
                let chain = s.scope(|s| Head::new(s.alloc(7_usize), link));
                s.collect_young();
                s.alloc(chain);
                finish_cycle(s);
                s.verify().unwrap();
            });
            let end = heap.alloc_unrooted(8_usize);
            heap.collect_with(&Head::new(end, link));
            assert_eq!((heap[end], heap.stats().live_objects), (8, 1));
            assert_eq!(heap.stats().blocked_collections, 0);
        }
    });
}

#[test]
fn a_long_chain_of_references_is_traced() {
    #[derive(Trace)]
    struct Frame<'a>(Handle, OnceLock<&'a Frame<'a>>);
    on_a_small_stack(|| {
        let mut heap = Heap::new();
        let frames: Vec<_> =
            (0..DEPTH).map(|n| Frame(heap.alloc_unrooted(n), OnceLock::new())).collect();
        frames.windows(2).for_each(|pair| _ = pair[0].1.set(&pair[1]));
        heap.collect_with(&frames[0]);
        assert_eq!((heap.stats().live_objects, heap.stats().blocked_collections), (DEPTH, 0));
    });
}

#[test]
fn a_panic_at_the_end_of_a_long_chain_goes_on_and_frees_nothing() {
    let mut heap = Heap::new();
    let kept = heap.alloc_unrooted(1);
    let chain = Head::new(OnTrace::new(|_| panic!("deep down")), LINKS[0]);
    assert_eq!(panic_message(|| heap.collect_with(&chain)), "deep down");
    assert_eq!((heap[kept], heap.stats().last_blocked_by), (1, Some(BlockCause::Panic)));
}

#[test]
fn a_cycle_under_any_number_of_locks_blocks_only_if_the_program_holds_one() {
    #[derive(Trace)]
    struct Nest<'a>(Mutex<Option<&'a Nest<'a>>>, Option<Arc<Mutex<Nest<'a>>>>);
    for depth in [0, 7, 8, 9, 100] {
        let ring = Nest(Mutex::new(None), None);
        *ring.0.lock().unwrap() = Some(&ring);
        let wrap = |inner| Nest(Mutex::new(None), Some(Arc::new(Mutex::new(inner))));
        let nest = (0..depth).fold(Nest(Mutex::new(Some(&ring)), None), |inner, _| wrap(inner));
        let mut heap = Heap::new();
        heap.collect_with(&nest);
        assert_eq!(heap.stats().last_blocked_by, None, "at depth {depth}");
        let _guard = ring.0.lock().unwrap();
        heap.collect_with(&nest);
        assert_eq!(heap.stats().last_blocked_by, Some(BlockCause::HeldCell));
    }
}

#[test]
fn the_stack_for_a_long_chain_counts_toward_the_total_limit_until_the_chain_is_gone() {
    const LIMIT: usize = 512 * KIB;
    for config in configs().filter(|_| !cfg!(miri)) {
        let mut heap = Heap::with_config(config.max_total_bytes(LIMIT)).unwrap();
        let (chain, garbage) = heap.scope(|s| {
            let chain = Head::new(s.alloc(7_usize), LINKS[0]);
            (s.alloc_root(chain), s.alloc(8_usize))
        });
        for _ in 0..2 {
            finish_cycle(&mut heap);
            assert!(heap.stats().bookkeeping_bytes >= DEPTH * 16, "{:?}", heap.stats());
            assert!(heap.scope(|s| s.try_alloc(vec![0_u8; 10 * KIB]).is_err()));
        }
        assert!(!heap.contains(garbage) && heap.stats().blocked_collections == 0);
        drop(chain);
        assert!(heap.scope(|s| s.try_alloc(vec![0_u8; 10 * KIB]).is_ok()));
        assert!(heap.stats().total_bytes() < LIMIT / 2, "{:?}", heap.stats());
    }
}
