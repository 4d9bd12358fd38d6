//! Registered objects are queued once they are unreachable.

use std::iter;

use gc_core::{Gc, Heap, Root, Trace};
use gc_tests::support::{Counter, Node, heaps, live_after_collect, under_each_collection};

use crate::ephemerons::weak_map;

fn registered<T: Trace + 'static>(heap: &Heap, value: T) -> Gc<T> {
    let gc = heap.alloc_unrooted(value);
    heap.register_finalizer(gc);
    gc
}

fn drain<T: 'static>(heap: &Heap) -> Vec<Root<T>> {
    iter::from_fn(|| heap.take_finalized()).collect()
}

#[test]
fn an_object_is_queued_with_all_it_reaches_and_dropped_only_after_it_is_taken() {
    under_each_collection(|heap, collect| {
        let drops = Counter::default();
        let child = heap.alloc_unrooted(('c', drops.on_drop()));
        let parent = registered(heap, child);
        collect(heap);
        let taken = drain(heap);
        assert_eq!(taken.iter().map(Root::gc).collect::<Vec<_>>(), [parent]);
        collect(heap);
        assert_eq!((heap[heap[parent]].0, drops.get()), ('c', 0));
        drop(taken);
        assert_eq!((live_after_collect(heap), drops.get()), (0, 1));
    });
}

#[test]
fn a_reachable_object_is_not_queued_and_a_queued_one_waits() {
    under_each_collection(|heap, collect| {
        let root = heap.root(registered(heap, 1_u8));
        collect(heap);
        collect(heap);
        assert!(drain::<u8>(heap).is_empty());
        drop(root);
        for _ in 0..3 {
            assert_eq!(live_after_collect(heap), 1);
            collect(heap);
        }
        assert_eq!(drain::<u8>(heap).len(), 1);
    });
}

#[test]
fn a_resurrected_object_is_whole_and_is_not_finalized_again() {
    for mut heap in heaps() {
        let (home, live) = (heap.alloc_root(None), heap.alloc_root('l'));
        heap.collect();
        let [child, doomed] = ['c', 'd'].map(|name| heap.alloc_unrooted(name));
        let weaks = [live.gc(), child, doomed].map(|gc| heap.downgrade(gc));
        let phoenix = registered(&heap, (child, weaks));
        heap.collect();
        heap[&home] = drain(&heap).pop().map(|root| root.gc());
        assert_eq!(heap[&home], Some(phoenix));
        heap.collect_young();
        assert_eq!(live_after_collect(&mut heap), 4);
        let upgraded = heap[phoenix].1.each_ref().map(|weak| heap.upgrade(weak));
        assert_eq!(upgraded, [Some(live.gc()), Some(child), None]);
        heap[&home] = None;
        assert_eq!(live_after_collect(&mut heap), 2);
    }
}

#[test]
fn a_weak_reference_is_cleared_before_its_object_is_queued() {
    under_each_collection(|heap, collect| {
        let weak = heap.downgrade(registered(heap, 1_u8));
        collect(heap);
        assert_eq!(heap.upgrade(&weak), None);
        let taken = heap.take_finalized::<u8>().unwrap();
        let fresh = heap.downgrade(taken.gc());
        collect(heap);
        assert_eq!((heap.upgrade(&weak), heap.upgrade(&fresh)), (None, Some(taken.gc())));
    });
}

#[test]
fn every_member_of_a_registered_cycle_is_queued_at_once() {
    under_each_collection(|heap, collect| {
        let [a, b] = ['a', 'b'].map(|name| registered(heap, Node::new(name)));
        heap[a].edges.push(b);
        heap[b].edges.push(a);
        collect(heap);
        assert_eq!(drain::<Node>(heap).len(), 2);
        assert_eq!(live_after_collect(heap), 0);
    });
}

#[test]
fn each_type_has_its_own_queue() {
    for mut heap in heaps() {
        registered(&heap, 1_u8);
        heap.register_finalizer(heap.alloc_str_unrooted("text"));
        heap.collect();
        assert!(heap.take_finalized::<i8>().is_none());
        assert_eq!(&heap[&heap.take_finalized::<str>().unwrap()], "text");
        assert_eq!(heap[&heap.take_finalized::<u8>().unwrap()], 1);
    }
}

#[test]
fn registering_twice_queues_once_and_cancelling_queues_never() {
    for mut heap in heaps() {
        let [twice, cancelled] = [1_u8, 2].map(|n| registered(&heap, n));
        heap.register_finalizer(twice);
        heap.collect_with(&[twice, cancelled]);
        assert!(heap.cancel_finalizer(cancelled) && !heap.cancel_finalizer(cancelled));
        assert_eq!(live_after_collect(&mut heap), 1);
        assert_eq!(drain::<u8>(&heap).len(), 1);
    }
}

#[test]
fn a_finalizer_can_still_look_its_object_up_in_a_weak_map() {
    under_each_collection(|heap, collect| {
        let map = weak_map(heap);
        let (key, value) = (registered(heap, 0_usize), heap.alloc_unrooted('v'));
        heap[&map].insert(key, value);
        collect(heap);
        let taken = heap.take_finalized::<usize>().unwrap();
        assert_eq!(heap[*heap[&map].get(taken.gc()).unwrap()], 'v');
        drop(taken);
        assert_eq!(live_after_collect(heap), 1);
    });
}
