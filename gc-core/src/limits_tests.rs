//! Tests of the limits that only this crate's own tests can reach: here there are 255 stamps, and
//! the table has 32 pages.

use std::time::Duration;

use crate::{AccessErrorKind, AllocErrorKind, Config, Gc, Heap, Plan, SharedHeap, Trace};

const TABLE_LEN: usize = 8 * 2048;
/// Other tests take stamps too, so one trip through all the stamps may miss the one that is wanted.
const ATTEMPTS: usize = 100 * 255;

fn heaps() -> impl Iterator<Item = Heap> {
    let plain = Plan::ALL.iter().map(|&plan| Config::new().plan(plan));
    let incremental = plain.clone().map(|config| config.pause_target(Duration::from_millis(1)));
    plain.chain(incremental).filter_map(|config| Heap::with_config(config).ok())
}

/// Collects until a new object gets the very handle that `dead` had.
fn reincarnate<T: Trace + Clone + 'static>(
    heap: &mut Heap,
    dead: Gc<impl Sized>,
    value: T,
) -> Gc<T> {
    let mut attempts = (0..ATTEMPTS).map(|_| {
        heap.collect_young();
        heap.alloc_unrooted(value.clone())
    });
    attempts.find(|gc| gc.to_bits() == dead.to_bits()).expect("stamps repeat")
}

#[test]
fn a_repeated_stamp_does_not_get_past_the_type_check() {
    for mut heap in heaps() {
        let dead = heap.alloc_unrooted(String::from("dead"));
        let successor = reincarnate(&mut heap, dead, [usize::MAX; 3]);
        assert_eq!(heap.try_get(dead).unwrap_err().kind(), AccessErrorKind::WrongType);
        assert!(heap.try_get_mut(dead).is_err() && heap.try_pin(dead).is_err());
        heap.collect_with(&dead);
        assert_eq!((heap[successor], heap.verify()), ([usize::MAX; 3], Ok(())));
    }
}

#[test]
fn a_repeated_stamp_does_not_give_two_mutable_references() {
    for mut heap in heaps() {
        let dead = heap.alloc_unrooted(1);
        let successor = reincarnate(&mut heap, dead, 2);
        let refusal = heap.try_get_disjoint_mut(dead, successor).unwrap_err();
        assert_eq!(refusal.kind(), AccessErrorKind::SameObject);
    }
}

#[test]
fn a_repeated_stamp_does_not_revive_a_weak_reference() {
    for mut heap in heaps() {
        let dead = heap.alloc_unrooted(1);
        let stale = heap.downgrade(dead);
        let successor = reincarnate(&mut heap, dead, 2);
        assert_eq!(heap.upgrade(&stale), None);
        let fresh = heap.downgrade(successor);
        assert_eq!((heap.upgrade(&stale), heap.upgrade(&fresh)), (None, Some(successor)));
        assert_ne!(stale, fresh);
    }
}

#[test]
fn a_weak_reference_does_not_upgrade_in_another_heap_with_the_same_stamp() {
    for (first, mut second) in heaps().zip(heaps()) {
        let original = first.alloc_unrooted(1);
        let weak = first.downgrade(original);
        let twin = reincarnate(&mut second, original, 2);
        assert_ne!(second.downgrade(twin), weak);
        assert_eq!(second.upgrade(&weak), None);
    }
}

#[test]
fn a_new_key_with_a_repeated_stamp_does_not_inherit_a_value() {
    for mut heap in heaps() {
        let map = heap.scope(|s| {
            let map = s.alloc_weak_map::<i32, &str>();
            s.root(map)
        });
        for grows_old in [false, true] {
            heap.collect();
            let dead = heap.alloc_unrooted(1);
            heap[&map].insert(dead, "the dead key's");
            if grows_old {
                heap.collect_with(&dead);
                while !heap.step(Duration::ZERO) {}
            }
            let successor = reincarnate(&mut heap, dead, 2);
            assert_eq!(heap[&map].get(successor), None);
        }
    }
}

#[test]
fn a_new_object_with_a_repeated_stamp_does_not_inherit_a_finalizer() {
    for mut heap in heaps() {
        for cancels in [false, true] {
            let dead = heap.alloc_unrooted(1);
            heap.register_finalizer(dead);
            heap.collect_with(&dead);
            assert!(!cancels || heap.cancel_finalizer(dead));
            heap.collect();
            assert_eq!(heap.take_finalized::<i32>().is_none(), cancels);
            heap.collect();
            let successor = reincarnate(&mut heap, dead, 2);
            assert!(!heap.cancel_finalizer(successor));
            heap.collect();
            assert!(heap.take_finalized::<i32>().is_none() && !heap.contains(successor));
        }
    }
}

#[test]
fn room_for_a_cyclic_value_is_not_confused_with_another_heaps_object() {
    for mut heap in heaps() {
        let build = |s: &mut crate::Scope<'_>, this: Gc<String>| {
            **s = Heap::new();
            reincarnate(s, this, 7_u8);
            String::from("too large for that object")
        };
        let attempt = std::panic::AssertUnwindSafe(|| heap.scope(|s| s.alloc_cyclic(build)));
        let message = std::panic::catch_unwind(attempt).unwrap_err().downcast::<String>().unwrap();
        assert!(message.contains("another heap"), "{message}");
        assert_eq!(heap.verify(), Ok(()));
    }
}

#[test]
fn a_full_table_is_an_error_that_returns_the_value_and_ends_with_the_scope() {
    for mut heap in heaps() {
        for _ in 0..2 {
            heap.scope(|s| {
                let all: Vec<_> = (0..TABLE_LEN).map(|n| s.alloc(n)).collect();
                let error = s.try_alloc(String::from("one too many")).unwrap_err();
                assert_eq!(error.kind(), AllocErrorKind::TableFull);
                assert_eq!(error.into_inner(), "one too many");
                assert_eq!(
                    s.try_alloc_weak_map::<u8, u8>().unwrap_err().kind(),
                    AllocErrorKind::TableFull
                );
                assert!(all.iter().enumerate().all(|(n, &gc)| s[gc] == n));
                assert_eq!(s.verify(), Ok(()));
            });
        }
    }
}

#[test]
fn a_table_full_of_garbage_is_emptied_by_the_next_safepoint() {
    for mut heap in heaps() {
        let refusal = (0..=TABLE_LEN).find_map(|n| heap.try_alloc_unrooted(n).err()).unwrap();
        assert_eq!((refusal.kind(), refusal.into_inner()), (AllocErrorKind::TableFull, TABLE_LEN));
        assert!(heap.safepoint(&()));
        assert_eq!(heap[heap.alloc_unrooted(1)], 1);
    }
}

#[test]
fn a_full_table_can_still_be_pinned_from_and_finalized() {
    for mut heap in heaps() {
        let all: Vec<_> = (0..TABLE_LEN).map(|n| heap.alloc_unrooted(n)).collect();
        let pinned = heap.pin(all[TABLE_LEN - 1]);
        all.iter().for_each(|&gc| heap.register_finalizer(gc));
        heap.collect();
        let finalized = std::iter::from_fn(|| heap.take_finalized::<usize>()).count();
        assert_eq!((finalized, heap[&pinned]), (TABLE_LEN - 1, TABLE_LEN - 1));
    }
}

#[test]
fn entries_that_a_blocked_thread_had_claimed_are_taken_back_before_the_table_is_full() {
    for &plan in Plan::ALL {
        let heap = SharedHeap::with_config(Config::new().plan(plan)).unwrap();
        let fill = || heap.scope(|s| (0..).find_map(|n| s.try_alloc(n).err()).unwrap());
        let refusal = heap.scope(|s| {
            (0..1024).for_each(|n| _ = s.alloc(n));
            s.blocking(fill)
        });
        assert_eq!(refusal.kind(), AllocErrorKind::TableFull);
        assert_eq!(refusal.into_inner(), TABLE_LEN - 1024);
        assert_eq!(heap.scope(|s| s.try_alloc(1).map(drop)), Ok(()));
    }
}
