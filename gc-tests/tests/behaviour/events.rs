//! The `tracing` feature.

use std::sync::{Arc, Mutex};

use gc_tests::support::heaps;
use tracing::field::Field;
use tracing::span::{Attributes, Id, Record};
use tracing::{Event, Metadata, Subscriber};

/// Keeps the fields of each of the library's events as a line of text.
struct Recorder(Arc<Mutex<Vec<String>>>);

impl Subscriber for Recorder {
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target() == "gc_core"
    }

    fn event(&self, event: &Event<'_>) {
        let mut line = String::new();
        event.record(&mut |field: &Field, value: &dyn std::fmt::Debug| {
            line += &format!("{field}={value:?} ");
        });
        self.0.lock().unwrap().push(line);
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}
    fn record_follows_from(&self, _: &Id, _: &Id) {}
    fn enter(&self, _: &Id) {}
    fn exit(&self, _: &Id) {}
}

#[test]
fn each_collection_emits_one_event() {
    // With a single dispatcher, `tracing` caches the interest of whichever thread first reaches a
    // call site, and another test's thread has none. A second one makes it ask them all.
    let _second = tracing::Dispatch::new(Recorder(Arc::default()));
    for mut heap in heaps() {
        let lines = Arc::default();
        tracing::subscriber::with_default(Recorder(Arc::clone(&lines)), || {
            let _live = [1, 2, 3].map(|n| heap.alloc_root(n));
            heap.collect_young();
            heap.collect();
            gc_tests::support::finish_cycle(&mut heap);
        });
        let lines = lines.lock().unwrap();
        assert_eq!(lines.len(), heap.stats().collections, "{lines:?}");
        assert!(lines.iter().all(|line| line.contains("live_objects=3 ")), "{lines:?}");
    }
}
