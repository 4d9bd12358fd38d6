//! A file whose types have changed since it was saved loads rightly, or fails with the cause. These
//! are the rows of the manual's table of changes.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Debug;

use gc_core::{Gc, GcVec, Heap, LoadError, Scope, Trace, Weak};
use serde::{Deserialize, Serialize};

use crate::formats::{self, Format};

fn in_formats(is_wanted: fn(&Format) -> bool, test: impl Fn(&mut Scope<'_>, Format)) {
    for format in formats::all().filter(is_wanted) {
        Heap::new().scope(|s| test(s, format));
    }
}

#[track_caller]
fn assert_fails<T: Debug>(outcome: Result<T, LoadError>, words: &str) {
    let error = outcome.unwrap_err().to_string();
    assert!(error.contains(words), "{error}");
}

#[derive(Clone, Debug, PartialEq, Trace, Serialize, Deserialize)]
enum Shape {
    Dot,
    Circle(f32),
    Line(i8, u64),
    Box { wide: Option<char>, nothing: () },
}

/// An object with many kinds of value.
#[derive(Clone, Debug, PartialEq, Trace, Serialize, Deserialize)]
struct Crest {
    motto: Gc<str>,
    shapes: Vec<Shape>,
    years: BTreeMap<u16, Option<bool>>,
    names: BTreeMap<Gc<str>, Weight>,
}

#[derive(Clone, Debug, PartialEq, Trace, Serialize, Deserialize)]
struct Weight(u8);

#[derive(Trace, Serialize)]
struct Before {
    unused: Gc<[Gc<str>]>,
    old_crest: Gc<Crest>,
    name: Gc<str>,
    squire: Gc<(Gc<Crest>,)>,
}

#[derive(Debug, Trace, Deserialize)]
struct After {
    name: Gc<str>,
    squire: Gc<(Gc<Crest>,)>,
    #[serde(default)]
    horse: Option<Gc<str>>,
}

/// The removed field `old_crest` is the first to name an object that `squire` still needs.
fn before(s: &mut Scope<'_>) -> Before {
    let [motto, name, lost] = ["onward", "knight", "lost"].map(|text| s.alloc_str(text));
    let shapes = vec![
        Shape::Dot,
        Shape::Circle(0.5),
        Shape::Line(-1, u64::MAX),
        Shape::Box { wide: Some('w'), nothing: () },
    ];
    let (years, names) =
        (BTreeMap::from([(1066, Some(true)), (7, None)]), BTreeMap::from([(name, Weight(9))]));
    let old_crest = s.alloc(Crest { motto, shapes, years, names });
    Before { unused: s.alloc_slice([lost]), old_crest, name, squire: s.alloc((old_crest,)) }
}

#[test]
fn fields_that_held_handles_are_removed_in_either_version() {
    in_formats(
        |format| format.names_fields,
        |s, format| {
            let old = before(s);
            for saved in [format.write(s.archive(&old)), format.write(s.serializable(&old))] {
                s.collect();
                let live = s.stats().live_objects;
                let new: After = format.load(s, &saved).unwrap();
                s.collect();
                let (was, is) = (&s[old.old_crest], &s[s[new.squire].0]);
                assert_eq!((&s[new.name], &s[is.motto], new.horse), ("knight", "onward", None));
                assert_eq!(
                    (&is.shapes, &is.years, &is.names[&new.name]),
                    (&was.shapes, &was.years, &Weight(9))
                );
                assert_eq!(s.stats().live_objects, live + 4);
            }
        },
    );
}

#[test]
fn a_removed_field_is_an_error_where_fields_have_no_names() {
    #[derive(Debug, Trace, Deserialize)]
    struct Second(Gc<str>, u8);
    in_formats(
        |format| !format.names_fields,
        |s, format| {
            let [first, second] = ["first", "second"].map(|text| s.alloc_str(text));
            assert!(format.convert::<Second>(s, (first, second, 1_u8)).is_err());
        },
    );
}

#[test]
fn an_object_with_an_internal_tag_loads_in_each_format_that_names_fields_but_ron() {
    #[derive(Trace, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Tagged {
        Scale { weight: Gc<u16> },
    }
    in_formats(
        |format| format.names_fields,
        |s, format| {
            let weight = s.alloc(2);
            let scale = s.alloc(Tagged::Scale { weight });
            let loaded = format.convert::<Gc<Tagged>>(s, scale);
            if format.name == "ron" {
                let error = loaded.unwrap_err().to_string();
                assert!(error.contains("which RON cannot load"), "{error}");
            } else {
                let Tagged::Scale { weight } = s[loaded.unwrap()];
                assert_eq!(s[weight], 2);
            }
        },
    );
}

#[test]
fn a_field_is_removed_from_a_tagged_enum() {
    #[derive(Serialize)]
    #[serde(tag = "kind")]
    enum Old {
        Pair { gone: Gc<u8>, kept: Gc<Weight> },
    }
    #[derive(Trace, Deserialize)]
    #[serde(tag = "kind")]
    enum New {
        Pair { kept: Gc<Renamed> },
    }
    #[derive(Trace, Deserialize)]
    struct Renamed(u16);
    in_formats(
        |format| format.names_fields,
        |s, format| {
            let old = Old::Pair { gone: s.alloc(1), kept: s.alloc(Weight(2)) };
            let New::Pair { kept } = format.convert(s, old).unwrap();
            assert_eq!(s[kept].0, 2);
        },
    );
}

#[test]
fn a_handle_is_never_read_as_a_value_nor_a_value_as_a_handle() {
    #[derive(Debug, Default, Trace, Serialize, Deserialize)]
    #[serde(default)]
    struct Options {
        verbose: bool,
    }
    in_formats(
        |_| true,
        |s, format| {
            let (number, text, bytes) = (s.alloc(77_u32), s.alloc_str("text"), s.alloc(vec![7_u8]));
            let (options, counts) = (
                s.alloc(Options { verbose: true }),
                s.alloc(HashMap::from([("a".to_owned(), 1_u32)])),
            );
            assert!(format.convert::<(Gc<u32>, u32)>(s, (number, number)).is_err());
            assert!(format.convert::<(u32, Gc<u32>)>(s, (number, number)).is_err());
            assert!(format.convert::<u32>(s, number).is_err());
            assert!(format.convert::<(Gc<u32>, Gc<u32>)>(s, (number, 0_u32)).is_err());
            assert!(format.convert::<(Gc<str>, String)>(s, (text, text)).is_err());
            assert!(format.convert::<(Gc<Vec<u8>>, Vec<u8>)>(s, (bytes, bytes)).is_err());
            assert!(format.convert::<(Gc<Options>, Options)>(s, (options, options)).is_err());
            let weak = (options, s.downgrade(options));
            assert!(format.convert::<(Gc<Options>, Option<Options>)>(s, weak).is_err());
            assert!(format.convert::<HashMap<String, u32>>(s, counts).is_err());
            assert!(
                format.convert::<HashMap<String, u8>>(s, HashMap::from([(text, 1_u8)])).is_err()
            );
        },
    );
}

#[test]
fn the_error_for_a_handle_that_has_become_a_value_names_the_cause() {
    in_formats(
        |_| true,
        |s, format| {
            let number = s.alloc(77_u32);
            assert_fails(
                format.convert::<(Gc<u32>, u32)>(s, (number, number)),
                "saved from other types",
            );
        },
    );
}

#[test]
fn the_type_of_an_object_changes_as_a_plain_value_may() {
    in_formats(
        |format| format.describes_itself,
        |s, format| {
            let saved =
                (s.alloc(7_u8), s.alloc_str("text"), s.alloc_slice([1_u8]), s.alloc(vec![2_u8]));
            let (a, b, c, d): (Gc<u64>, Gc<String>, GcVec<u8>, Gc<[u8]>) =
                format.convert(s, saved).unwrap();
            assert_eq!((s[a], &*s[b], c.to_vec(s), &s[d]), (7, "text", vec![1], &[2][..]));
            let name = s.intern("name");
            assert_fails(format.convert::<Gc<String>>(s, name), "but that is a `str`");
        },
    );
}

#[test]
fn an_untagged_enum_gets_the_variant_that_was_saved() {
    #[derive(Clone, Debug, PartialEq, Trace, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Any {
        Number(u64),
        Text(String),
        Tagged { to: Gc<u32>, flag: bool },
        Small(Gc<u32>),
        Large(Gc<u64>),
        Object(Gc<str>),
        Labelled { to: Gc<str>, label: String },
        List(Gc<[Any]>),
    }
    in_formats(
        |format| format.names_fields,
        |s, format| {
            let (large, text) = (s.alloc(5), s.alloc_str("text"));
            let labelled = Any::Labelled { to: s.alloc_str("to"), label: "label".into() };
            let list = [
                Any::Large(large),
                Any::Number(0),
                labelled,
                Any::Object(text),
                Any::Small(s.alloc(6)),
                Any::Text("0".into()),
                Any::Object(s.intern("name")),
            ];
            let saved = Any::List(s.alloc_slice(list));
            let loaded: Any = format.convert(s, &saved).unwrap();
            let print = |any| format!("{:?}", s.debug(any).with::<[Any]>());
            assert_eq!(print(&loaded), print(&saved));
        },
    );
}

#[test]
fn an_untagged_enum_whose_handle_has_another_type_says_so() {
    #[derive(Debug, Trace, Deserialize)]
    #[serde(untagged)]
    enum Wider {
        Number(u64),
        Handle(Gc<u64>),
    }
    in_formats(
        |format| format.describes_itself,
        |s, format| {
            let small = s.alloc(1_u32);
            assert_fails(
                format.convert::<Wider>(s, small),
                "saved as a `u32`, and is wanted as a `u64`",
            );
        },
    );
}

#[test]
fn handles_are_keys_under_flatten_and_in_a_tagged_enum() {
    #[derive(Clone, Copy, PartialEq, Eq, Hash, Trace, Serialize, Deserialize)]
    struct Symbol(Gc<str>);
    #[derive(Trace, Serialize, Deserialize)]
    #[serde(tag = "kind")]
    enum Object {
        Instance { fields: HashMap<Symbol, u32> },
    }
    #[derive(Trace, Serialize, Deserialize)]
    struct Inner {
        object: Object,
    }
    #[derive(Trace, Serialize, Deserialize)]
    struct Outer {
        #[serde(flatten)]
        inner: Inner,
    }
    #[derive(Trace, Serialize, Deserialize)]
    struct Open {
        id: u8,
        #[serde(flatten)]
        rest: HashMap<Gc<str>, u32>,
    }
    // RON allows only names as the keys of a flattened value.
    in_formats(
        |format| format.names_fields && format.name != "ron",
        |s, format| {
            let x = s.alloc_str("x");
            let outer = Outer {
                inner: Inner {
                    object: Object::Instance { fields: HashMap::from([(Symbol(x), 7)]) },
                },
            };
            for saved in [format.write(s.archive(&outer)), format.write(s.serializable(&outer))] {
                let Object::Instance { fields } =
                    format.load::<Outer>(s, &saved).unwrap().inner.object;
                assert!(fields.iter().map(|(key, &n)| (&s[key.0], n)).eq([("x", 7)]));
            }
            let open: Open =
                format.convert(s, Open { id: 1, rest: HashMap::from([(x, 8)]) }).unwrap();
            assert!(open.rest.iter().map(|(&key, &n)| (&s[key], n)).eq([("x", 8)]));
        },
    );
}

#[test]
fn a_weak_reference_to_what_only_a_removed_field_held_is_soon_empty() {
    #[derive(Serialize)]
    struct Old {
        owner: Gc<u8>,
        weak: Weak<u8>,
    }
    #[derive(Trace, Deserialize)]
    struct New {
        weak: Weak<u8>,
    }
    in_formats(
        |format| format.names_fields,
        |s, format| {
            let owner = s.alloc(1);
            let New { weak } = format.convert(s, Old { owner, weak: s.downgrade(owner) }).unwrap();
            assert_eq!(s.upgrade(&weak), None);
        },
    );
}

#[test]
fn a_type_that_has_changed_elsewhere_does_not_change_an_untagged_variant() {
    #[derive(Trace, Serialize, Deserialize)]
    #[serde(untagged)]
    enum Number {
        Wide(Gc<u64>),
        Narrow(Gc<u8>),
    }
    in_formats(
        |format| format.describes_itself,
        |s, format| {
            let saved = (s.alloc(1_u8), Number::Narrow(s.alloc(2)));
            let (_, number): (Gc<u64>, Number) = format.convert(s, saved).unwrap();
            assert!(matches!(number, Number::Narrow(_)));
        },
    );
}
