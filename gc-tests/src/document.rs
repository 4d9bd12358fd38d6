//! A graph with every kind of object that can be saved, for the tests of loading and for the
//! fuzzer.
//!
//! The stored samples were saved from these types, so they may gain variants at the end, and
//! nothing else.

use std::collections::BTreeMap;

use gc_core::{Config, Gc, GcMap, GcVec, Heap, LoadError, Plan, Scope, Trace, Weak};
use serde::{Deserialize, Serialize};

use crate::support::KIB;

/// A value of a scripting language.
#[derive(Clone, Debug, Trace, Serialize, Deserialize)]
#[allow(missing_docs)]
pub enum Value {
    Nil,
    Number(i64),
    Text(Gc<str>),
    List(Gc<[Value]>),
    Record(Gc<Record>),
    Matrix(Gc<Matrix>),
}

/// An object with a destructor, and handles as keys.
#[derive(Debug, Trace, Serialize, Deserialize)]
pub struct Record {
    /// This field comes first, so that a `Weak` refers to an object before any strong handle does.
    pub owner: Weak<Record>,
    /// A list of pairs and not a map, since the order of handles does not survive loading.
    pub fields: Vec<(Gc<str>, Value)>,
    /// Plain data.
    pub notes: BTreeMap<String, u8>,
}

/// An object too large for the loader to allocate before its contents are read, so that it starts
/// as a placeholder.
pub type Matrix = ([[u16; 16]; 16], Value);

/// A graph with cycles through a record, a slice and a large value, and with shared text.
pub fn sample(s: &mut Scope<'_>) -> Value {
    let record = |fields| Record { owner: Weak::default(), fields, notes: BTreeMap::new() };
    let [name, parts, empty] = ["name", "parts ✓", ""].map(|text| s.alloc_str(text));
    let (top, child) = (s.alloc(record(vec![])), s.alloc(record(vec![(name, Value::Text(empty))])));
    let list =
        s.alloc_slice([Value::Nil, Value::Number(-7), Value::Text(name), Value::Record(child)]);
    let matrix = s.alloc(([[3; 16]; 16], Value::Record(top)));
    let (none, stranger) = (s.alloc_slice([]), s.alloc(record(vec![])));
    s[list][0] = Value::List(list);
    s[top].owner = s.downgrade(child);
    s[child].owner = s.downgrade(stranger);
    s[top].notes.insert("version".into(), 2);
    s[top].fields =
        vec![(name, Value::Matrix(matrix)), (parts, Value::List(list)), (empty, Value::List(none))];
    Value::Record(top)
}

/// What the samples of version 2 hold: a document, with collections and interned names around it.
#[derive(Trace, Serialize, Deserialize)]
#[allow(missing_docs)]
pub struct Notebook {
    pub document: Value,
    pub globals: GcMap<Gc<str>, u32>,
    pub history: GcVec<Gc<str>>,
    pub units: BTreeMap<Gc<str>, char>,
}

/// A notebook around [`sample`], in which one text is both interned and plain.
pub fn notebook(s: &mut Scope<'_>) -> Notebook {
    let (document, globals, history) = (sample(s), s.alloc_map(), s.alloc_vec());
    let [pi, e, plain] = [s.intern("pi"), s.intern("e"), s.alloc_str("pi")];
    globals.insert(s, pi, 3);
    globals.insert(s, e, 2);
    history.extend(s, [plain, e]);
    Notebook { document, globals, history, units: BTreeMap::from([(pi, 'r')]) }
}

/// The graph's contents and shape.
pub fn describe(heap: &Heap, value: &Value) -> String {
    format!("{:?}", heap.debug(value).with::<Record>().with::<[Value]>().with::<Matrix>())
}

/// The two formats that are tested.
#[derive(Clone, Copy, Debug)]
#[allow(missing_docs)]
pub enum Format {
    Json,
    Postcard,
}

impl Format {
    /// Both formats.
    pub const ALL: [Self; 2] = [Self::Json, Self::Postcard];

    /// Saves the graph of `value` in this format, in version 1.
    pub fn save(self, heap: &Heap, value: &impl Serialize) -> Vec<u8> {
        self.write(&heap.serializable(value))
    }

    /// The same in version 2.
    pub fn archive(self, heap: &Heap, value: &impl Serialize) -> Vec<u8> {
        self.write(&heap.archive(value))
    }

    fn write(self, graph: &impl Serialize) -> Vec<u8> {
        match self {
            Self::Json => serde_json::to_vec(graph).expect("it can be saved"),
            Self::Postcard => postcard::to_stdvec(graph).expect("it can be saved"),
        }
    }

    /// Loads the graph in `bytes`.
    pub fn load<T: Trace + for<'de> Deserialize<'de>>(
        self,
        s: &mut Scope<'_>,
        bytes: &[u8],
    ) -> Result<T, LoadError> {
        match self {
            Self::Json => s.load(&mut serde_json::Deserializer::from_slice(bytes)),
            Self::Postcard => s.load(&mut postcard::Deserializer::from_bytes(bytes)),
        }
    }
}

/// Tries to load arbitrary bytes as a [`Value`] and as a [`Notebook`], and returns whether either
/// loaded. It checks that the heap stays consistent and small, that an error leaves only garbage,
/// and that whatever loads can be saved and loaded again.
pub fn try_loading(format: Format, plan: Plan, bytes: &[u8]) -> bool {
    // A notebook has handles as keys, whose order does not survive loading.
    try_loading_as::<Value>(format, plan, bytes, true)
        | try_loading_as::<Notebook>(format, plan, bytes, false)
}

fn try_loading_as<T: Trace + Serialize + for<'de> Deserialize<'de>>(
    format: Format,
    plan: Plan,
    bytes: &[u8],
    saves_alike: bool,
) -> bool {
    let mut heap = Heap::with_config(Config::new().plan(plan)).expect("a valid configuration");
    heap.scope(|s| {
        let loaded = format.load::<T>(s, bytes);
        assert!(s.stats().heap_bytes <= 64 * KIB + 200 * bytes.len(), "{}", s.stats());
        s.verify().expect("a whole heap");
        s.collect();
        let Ok(value) = loaded else {
            assert_eq!(s.stats().live_objects, 0);
            return false;
        };
        for save in [Format::save, Format::archive] {
            let saved = save(format, s, &value);
            let again: T = format.load(s, &saved).expect("what was saved loads");
            assert!(!saves_alike || save(format, s, &again) == saved);
        }
        true
    })
}
