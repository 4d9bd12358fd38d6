//! Input that is cut short, damaged or of other types gives an error, and leaves only garbage.

use gc_core::{Gc, Heap, Plan, Trace};
use gc_tests::document::{Format, Matrix, Value, notebook, sample, try_loading};
use gc_tests::support::{
    Counter, DropProbe, KIB, heaps, live_after_collect, panic_message, scaled,
};
use serde::Deserialize;

/// The samples in each format and each version.
fn saved() -> impl Iterator<Item = (Format, Vec<u8>)> {
    Format::ALL.into_iter().flat_map(|format| {
        Heap::new().scope(|s| {
            let (value, notebook) = (sample(s), notebook(s));
            [format.save(s, &value), format.archive(s, &value), format.archive(s, &notebook)]
                .map(|bytes| (format, bytes))
        })
    })
}

#[test]
fn every_truncation_is_an_error() {
    for (format, bytes) in saved() {
        for len in 0..=bytes.len() {
            assert_eq!(try_loading(format, Plan::ALL[len % 3], &bytes[..len]), len == bytes.len());
        }
    }
}

#[test]
fn random_damage_leaves_the_heap_whole() {
    let mut random = fastrand::Rng::with_seed(gc_tests::support::seed());
    for (format, whole) in saved() {
        let trials = scaled(1000);
        let loads = |trial: &usize| {
            let mut bytes = whole.clone();
            for _ in 0..random.usize(1..4) {
                bytes[random.usize(..whole.len())] =
                    whole[random.usize(..whole.len())] ^ random.u8(..4);
            }
            try_loading(format, Plan::ALL[trial % 3], &bytes)
        };
        assert!((1..trials).contains(&(0..trials).filter(loads).count()));
    }
}

fn json_error<T: Trace + for<'de> Deserialize<'de>>(json: &str) -> String {
    let load = |s: &mut gc_core::Scope<'_>| {
        s.deserialize::<T, _>(&mut serde_json::Deserializer::from_str(json))
    };
    Heap::new().scope(load).err().expect("it does not load").to_string()
}

#[test]
fn an_error_says_what_and_where() {
    for (message, parts) in [
        (json_error::<u8>("[3, 0, []]"), ["the graph", "version 3"]),
        (json_error::<u8>("7"), ["the graph", "`archive` or `serializable` saved"]),
        (json_error::<u8>(r#"{"root": 1}"#), ["`gc_graph` is missing", "line 1"]),
        (json_error::<u8>("[1, 0]"), ["the graph", "`table` is missing"]),
        (json_error::<Gc<u8>>("[1, -1, []]"), ["the root", "column 6"]),
        (json_error::<Gc<u8>>("[1, 0, []]"), ["object 0 is referred to", "has only 0"]),
        (json_error::<Gc<u8>>("[1, 9, [1]]"), ["nothing before object 0", "damaged"]),
        (json_error::<Gc<u8>>("[1, 0, [1, 2]]"), ["nothing before object 1", "damaged"]),
        (json_error::<Gc<u8>>("[1, 0,\n[300]]"), ["object 0, a `u8`: invalid value", "line 2"]),
        (json_error::<Gc<Gc<str>>>("[1, 0, [0]]"), ["object 0, a `gc_core::", "as a `str`, but"]),
        (json_error::<Gc<[u8]>>("[1, 0, [[1, 2"), ["object 0, a `[u8]`", "EOF"]),
        (
            serde_json::from_str::<Gc<u8>>("0").unwrap_err().to_string(),
            ["without a heap", "deserialize("],
        ),
    ] {
        assert!(parts.iter().all(|part| message.contains(part)), "{parts:?}: {message}");
    }
}

#[test]
fn a_format_with_no_messages_keeps_its_own_error_and_load_explains() {
    Heap::new().scope(|s| {
        let own = s.deserialize::<Value, _>(&mut postcard::Deserializer::from_bytes(&[1]));
        assert_eq!(own.unwrap_err(), postcard::Error::DeserializeUnexpectedEnd);
        let message = |s: &mut _, bytes| {
            Format::Postcard.load::<Gc<Gc<u8>>>(s, bytes).unwrap_err().to_string()
        };
        assert!(message(s, &[9, 0]).contains("version 9"));
        assert!(message(s, &[1, 0, 1, 0]).contains("refers to object 0 as a `u8`"));
        assert!(message(s, &[1, 0, 2, 1]).starts_with("cannot load object 1, a `u8`"));
    });
}

#[test]
fn numbers_and_lengths_in_the_input_take_no_room() {
    let huge = postcard::to_stdvec(&(u64::MAX >> 8)).unwrap();
    let references = postcard::to_stdvec(&(1, (0..100).collect::<Vec<u64>>(), 0)).unwrap();
    Heap::new().scope(|s| {
        for start in [&[1][..], &[1, 0], &[1, 0, 1]] {
            assert!(Format::Postcard.load::<Gc<[u64]>>(s, &[start, &huge].concat()).is_err());
            assert!(Format::Postcard.load::<Gc<str>>(s, &[start, &huge].concat()).is_err());
        }
        assert!(Format::Postcard.load::<Vec<Gc<[Matrix; 32]>>>(s, &references).is_err());
        assert!(s.stats().heap_bytes < 32 * KIB, "{}", s.stats());
    });
}

#[test]
fn a_panic_in_deserialize_drops_each_value_once() {
    thread_local!(static DROPS: Counter = Counter::default());
    #[derive(Trace)]
    struct Bomb(DropProbe);
    impl<'de> Deserialize<'de> for Bomb {
        fn deserialize<D: serde::Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
            assert!(!bool::deserialize(input)?, "bang");
            Ok(Self(DROPS.with(Counter::on_drop)))
        }
    }
    type Bombs = (Gc<Bomb>, Gc<[Bomb]>, Gc<[Bomb]>, Gc<Bomb>);
    let json = b"[1, [0, 1, 2, 3], [false, [false], [false, true], false]]";
    for mut heap in heaps() {
        let message = panic_message(|| heap.scope(|s| Format::Json.load::<Bombs>(s, json)));
        assert_eq!((&*message, live_after_collect(&mut heap)), ("bang", 0));
        assert_eq!(DROPS.with(Counter::take), 3);
        assert!(serde_json::from_str::<Gc<u8>>("0").is_err());
    }
}
