//! Version 2 of the stored form, in every format.

use std::cell::Cell;
use std::collections::{BTreeMap, HashMap};

use gc_core::{Config, Gc, Heap, Loaded, SharedHeap, Trace};
use gc_tests::document::{Notebook, Value, describe, notebook, sample};
use gc_tests::support::{MIB, heaps_with, live_after_collect, watched_heaps};
use serde::{Deserialize, Serialize, Serializer};

use crate::formats;

#[test]
fn the_samples_of_version_2_load_and_are_what_archive_writes() {
    for format in formats::all() {
        let written = Heap::new().scope(|s| {
            let notebook = notebook(s);
            format.write(s.archive(&notebook))
        });
        let path = format!(
            "{}/tests/serial/samples/version-2.{}",
            env!("CARGO_MANIFEST_DIR"),
            format.name
        );
        let stored = std::fs::read(path).unwrap();
        assert_eq!(written, stored, "a new form needs a new version");
        for mut heap in watched_heaps().chain([Heap::new()]) {
            heap.scope(|s| {
                let e = s.intern("e");
                let loaded: Notebook = format.load(s, &stored).unwrap();
                s.collect();
                let pi = s.interned("pi").unwrap();
                assert!(
                    loaded.globals.iter(s).eq([(&pi, &3), (&e, &2)]) && loaded.units[&pi] == 'r'
                );
                let history = loaded.history.to_vec(s);
                assert!(history[0] != pi && &s[history[0]] == "pi" && history[1] == e);
                assert_eq!(format.write(s.archive(&loaded)), stored);
            });
            assert_eq!(live_after_collect(&mut heap), 0);
        }
    }
}

#[test]
fn both_versions_give_the_same_graph_in_every_format() {
    for format in formats::all() {
        Heap::new().scope(|s| {
            let value = sample(s);
            let saved = [format.write(s.serializable(&value)), format.write(s.archive(&value))];
            let [first, second] = saved.map(|bytes| format.load::<Value>(s, &bytes).unwrap());
            assert!(describe(s, &first).contains("parts ✓"));
            assert_eq!(describe(s, &first), describe(s, &second));
        });
    }
}

#[test]
fn text_that_looks_like_a_reference_is_only_text() {
    type Lookalikes = (Gc<HashMap<String, u32>>, String, Gc<str>);
    for format in formats::all() {
        Heap::new().scope(|s| {
            let map = s.alloc(HashMap::from([("$gc".to_owned(), 0), ("$gc:0".to_owned(), 1)]));
            let saved = (map, "$gc:1", s.alloc_str("$gc"));
            let (copy, text, object): Lookalikes = format.convert(s, saved).unwrap();
            assert_eq!((&s[copy], &*text, &s[object]), (&s[map], "$gc:1", "$gc"));
        });
    }
}

#[test]
fn the_fields_of_either_version_load_in_any_order() {
    Heap::new().scope(|s| {
        let value = (sample(s), HashMap::from([(s.intern("key"), BTreeMap::from([(-7, true)]))]));
        type Both = (Value, HashMap<Gc<str>, BTreeMap<i8, bool>>);
        let saved =
            [serde_json::to_value(s.serializable(&value)), serde_json::to_value(s.archive(&value))];
        for fields in saved.map(Result::unwrap) {
            let (mut names, mut graphs) = (["gc_graph", "root", "table"], Vec::new());
            for turn in 0..6 {
                names.swap(turn % 2, 2);
                let json = names.map(|name| format!("\"{name}\":{}", fields[name])).join(",");
                let (graph, map): Both =
                    s.load_by(|| serde_json::from_str(&format!("{{{json}}}"))).unwrap();
                assert!(map.iter().all(|(&key, inner)| &s[key] == "key" && inner[&-7]));
                graphs.push(describe(s, &graph));
            }
            assert!(graphs.iter().all(|graph| *graph == graphs[0]));
        }
        for repeated in [r#"{"root":1,"root":1}"#, r#"{"gc_graph":1,"gc_graph":1}"#] {
            let error = s.load_by::<u8, _>(|| serde_json::from_str(repeated)).unwrap_err();
            assert!(error.to_string().contains("duplicate field"), "{error}");
        }
    });
}

#[test]
fn objects_that_are_set_aside_count_toward_the_limit() {
    #[derive(Debug, Trace, Deserialize)]
    struct Nothing {}
    let table = vec!["[1,2,3,4,5,6,7,8]"; 20_000].join(",");
    let json = format!(r#"{{"gc_graph":1,"root":{{"gone":0}},"table":[{table}]}}"#);
    for mut heap in heaps_with(|config| config.max_total_bytes(MIB)) {
        let error =
            heap.scope(|s| s.load_by::<Nothing, _>(|| serde_json::from_str(&json)).unwrap_err());
        assert!(error.to_string().contains("max_total_bytes"), "{error}");
    }
    Heap::new().scope(|s| s.load_by::<Nothing, _>(|| serde_json::from_str(&json)).unwrap());
}

#[test]
fn a_graph_is_read_once_and_only_inside_a_load() {
    let json = "[1, 0, [7]]";
    assert!(
        serde_json::from_str::<Loaded<Gc<u8>>>(json)
            .unwrap_err()
            .to_string()
            .contains("without a heap")
    );
    Heap::new().scope(|s| {
        let read = || serde_json::from_str::<Loaded<Gc<u8>>>(json);
        let error = s.load_by(|| read().and_then(|_| read())).unwrap_err();
        assert!(error.to_string().contains("one graph"), "{error}");
    });
}

#[test]
fn a_handle_that_is_written_only_in_the_second_pass_fails_the_save() {
    struct Growing(Gc<u8>, Cell<usize>);
    impl Serialize for Growing {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            vec![self.0; self.1.replace(2)].serialize(serializer)
        }
    }
    let heap = Heap::new();
    let error =
        serde_json::to_string(&heap.archive(&Growing(heap.alloc_unrooted(1), Cell::new(1))));
    assert!(error.unwrap_err().to_string().contains("changed while it was being saved"));
}

#[test]
fn a_shared_heap_interns_what_it_loads() {
    let heap = SharedHeap::with_config(Config::new()).unwrap();
    heap.scope(|s| {
        let name = s.intern("name");
        let json = serde_json::to_string(&s.archive(&name)).unwrap();
        assert_eq!(s.load_by(|| serde_json::from_str(&json)), Ok(name));
    });
}
