//! The child of a `fork` has none of its parent's helpers.

use std::fs;

use gc_core::{Config, Gc, SendHeap, SharedHeap};
use gc_tests::support::alone;

use crate::mock::succeeds_in_a_fork;

const ROWS: usize = 20_000;

fn threads() -> usize {
    fs::read_dir("/proc/self/task").unwrap().count()
}

#[test]
fn a_child_drops_a_heap_with_helpers_or_collects_with_helpers_of_its_own() {
    alone(|| {
        let (config, before) = (Config::new().marking_threads(3), threads());
        let mut send = SendHeap::with_config(config.clone()).unwrap();
        let shared = SharedHeap::with_config(config).unwrap();
        let rows: Vec<Gc<_>> =
            (0..ROWS).map(|n| send.alloc_unrooted(Some(send.alloc_unrooted(n)))).collect();
        let _rows = shared.scope(|s| {
            let rows = (0..ROWS).map(|n| s.alloc_unrooted(Some(s.alloc_unrooted(n)))).collect();
            s.alloc_root::<Vec<_>>(rows)
        });
        send.collect_with(&rows);
        let mut heaps = Some((send, shared));
        for collects in [false, true].repeat(5) {
            // The helpers are still waking from this when the process forks.
            heaps.as_ref().unwrap().1.collect();
            assert!(succeeds_in_a_fork(|| {
                let (mut send, shared) = heaps.take().unwrap();
                if collects {
                    send.collect_with(&rows);
                    shared.collect();
                    let live = [send.stats().live_objects, shared.stats().live_objects];
                    assert_eq!((live, threads()), ([2 * ROWS, 2 * ROWS + 1], 5));
                }
            }));
            assert_eq!(threads(), before + 4);
        }
    });
}
