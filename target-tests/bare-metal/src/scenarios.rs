//! What a program with 64 KiB in all can do, on `Heap` and `SendHeap` under every plan.

use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::cell::RefCell;
use core::fmt::{Arguments, Display};
use core::sync::atomic::{AtomicUsize, Ordering};
use core::time::Duration;

use gc_core::{AllocErrorKind, Config, Gc, Heap, Plan, SendHeap, Trace, unsize};

const LIMIT: usize = 44 << 10;

static DROPS: AtomicUsize = AtomicUsize::new(0);

#[derive(Trace)]
struct Named(String, RefCell<Option<Gc<Named>>>);

impl Drop for Named {
    fn drop(&mut self) {
        DROPS.fetch_add(1, Ordering::Relaxed);
    }
}

#[derive(Trace)]
struct Link(u32, Option<Gc<Link>>);

pub fn run(say: impl Fn(Arguments<'_>)) {
    let whole = Plan::ALL.iter().map(|&plan| (plan, None));
    let sliced =
        [Plan::MarkSweep, Plan::Generational].map(|plan| (plan, Some(Duration::from_micros(2))));
    for (plan, target) in whole.chain(sliced) {
        let config = target.into_iter().fold(Config::new().plan(plan), Config::pause_target);
        cycles_are_freed_with_no_limit_set(config.clone());
        let limited = config.max_total_bytes(LIMIT);
        weak_and_unsized_objects_work(limited.clone());
        let fitted = a_full_heap_refuses_and_recovers(limited);
        say(format_args!("{plan}, pause target {target:?}: {fitted} objects fit"));
    }
}

fn cycles_are_freed_with_no_limit_set(config: Config) {
    let mut heap = Heap::with_config(config).expect("a valid configuration");
    let before = DROPS.load(Ordering::Relaxed);
    heap.scope(|s| {
        let recent = s.alloc_vec();
        recent.resize(s, 20, None);
        for n in 0..10_000 {
            s.scope(|s| {
                let first = s.alloc(Named(format!("first {n}"), RefCell::new(None)));
                let second = s.alloc(Named(format!("second {n}"), RefCell::new(Some(first))));
                s[first].1.replace(Some(second));
                recent.set(s, n % 20, Some(first));
            });
        }
        let last = recent.last(s).copied().flatten().and_then(|first| *s[first].1.borrow());
        assert_eq!(last.map(|second| &s[second].0[..]), Some("second 9999"));
    });
    heap.collect();
    assert_eq!((DROPS.load(Ordering::Relaxed) - before, heap.stats().live_objects), (20_000, 0));
    assert!(heap.stats().pauses.count() > 10 && heap.stats().pauses.total().is_zero());
}

fn weak_and_unsized_objects_work(config: Config) {
    Heap::with_config(config).expect("a valid configuration").scope(|s| {
        let (names, kept) = (s.alloc_weak_map::<u32, Gc<str>>(), s.alloc(7_u32));
        let weak = s.scope(|s| {
            let (lost, name) = (s.alloc(8_u32), s.intern("name"));
            s[names].extend([(kept, name), (lost, name)]);
            s.register_finalizer(lost);
            s.downgrade(lost)
        });
        s.collect();
        assert_eq!(
            (s.take_finalized::<u32>().map(|lost| s[&lost]), s.upgrade(&weak)),
            (Some(8), None)
        );
        s.lend(kept, |s, _| s.collect());
        let name = s.intern("name");
        assert!(s[names].iter().eq([(kept, &name)]));
        assert_eq!(format!("{}", &s[unsize!(kept => dyn Display)]), "7");
        assert_eq!((s.resolve_short_bits(kept.to_short_bits()), s.verify()), (Some(kept), Ok(())));
    });
}

fn a_full_heap_refuses_and_recovers(config: Config) -> u32 {
    let mut heap = SendHeap::with_config(config).expect("a valid configuration");
    let (head, bytes) = (heap.alloc_root(None), heap.alloc_root(Vec::<u8>::new()));
    let push = |n| {
        heap.scope(|s| {
            let link = Link(n, s[&head]);
            s.try_alloc(link).map(|link| s[&head] = Some(link)).err()
        })
    };
    let refusal = (0..).find_map(push).expect("it fills");
    assert_eq!(refusal.kind(), AllocErrorKind::HeapLimit);
    let fitted = refusal.into_inner().0;
    let links = core::iter::successors(heap[&head], |&link| heap[link].1);
    assert!(fitted >= 500 && links.map(|link| heap[link].0).eq((0..fitted).rev()), "{fitted} fit");
    drop(head);
    assert_eq!(heap.try_reserve_outside_bytes(LIMIT / 2), Ok(()), "{:?}", heap.stats());
    assert_eq!(heap.try_update(bytes.gc(), |bytes| bytes.reserve_exact(LIMIT / 8)), Ok(()));
    fitted
}
