//! Asks a real collection which handles a value reports.

use std::any::type_name;

use gc_core::{Config, Gc, Heap, Plan, Trace};

pub type Handle = Gc<usize>;

/// A heap of each plan.
pub fn heaps() -> impl Iterator<Item = Heap> {
    Plan::ALL.iter().map(|&plan| Heap::with_config(Config::new().plan(plan)).unwrap())
}

/// Checks that of the `N` handles given to `build`, the value it makes keeps just those marked
/// true.
#[track_caller]
pub fn assert_keeps_only<const N: usize, T: Trace>(
    expected: [bool; N],
    build: impl Fn([Handle; N]) -> T,
) {
    for mut heap in heaps() {
        let handles = std::array::from_fn(|number| heap.alloc_unrooted(number));
        heap.alloc_unrooted("garbage");
        heap.collect_with(&build(handles));
        let context = format!("{} under {}", type_name::<T>(), heap.plan());
        assert_eq!(handles.map(|gc| heap.contains(gc)), expected, "{context}");
        // A blocked collection keeps everything too, and must not pass for a correct one.
        let kept = expected.iter().filter(|&&kept| kept).count();
        assert_eq!(heap.stats().live_objects, kept, "{context}");
    }
}

/// Checks that the value that `build` makes keeps all its handles alive.
#[track_caller]
pub fn assert_keeps<const N: usize, T: Trace>(build: impl Fn([Handle; N]) -> T) {
    assert!(T::holds_handles(), "{} would be skipped in a collection", type_name::<T>());
    assert_keeps_only([true; N], build);
}

/// Checks that a young object survives when `write` puts its only edge into an old `T`.
#[track_caller]
pub fn assert_write_is_seen<T: Trace + 'static>(empty: impl Fn() -> T, write: impl Fn(&T, Handle)) {
    for mut heap in heaps() {
        let holder = heap.root(heap.alloc_unrooted(empty()));
        heap.collect();
        let young = heap.alloc_unrooted(7);
        write(&heap[&holder], young);
        heap.collect_young();
        assert_eq!(heap.try_get(young).ok(), Some(&7), "{}", type_name::<T>());
        assert_eq!(heap.stats().blocked_collections, 0);
        heap.verify().unwrap();
    }
}
