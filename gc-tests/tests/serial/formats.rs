//! The formats that are tested.

use gc_core::{LoadError, Scope, Trace};
use serde::Serialize;
use serde::de::DeserializeOwned;

#[derive(Clone, Copy)]
pub struct Format {
    /// Also the extension of its stored samples.
    pub name: &'static str,
    /// A value says what it is, as tagged and untagged enums need.
    pub describes_itself: bool,
    pub names_fields: bool,
}

pub fn all() -> impl Iterator<Item = Format> {
    let formats = [
        ("json", true, true),
        ("postcard", false, false),
        ("bincode", false, false),
        ("msgpack", true, true),
        ("msgpack-arrays", true, false),
        ("cbor", true, true),
        ("ron", true, true),
    ];
    formats.into_iter().map(|(name, describes_itself, names_fields)| {
        println!("in {name}");
        Format { name, describes_itself, names_fields }
    })
}

impl Format {
    pub fn write(self, graph: impl Serialize) -> Vec<u8> {
        match self.name {
            "json" => serde_json::to_vec(&graph).unwrap(),
            "postcard" => postcard::to_stdvec(&graph).unwrap(),
            "bincode" => bincode::serialize(&graph).unwrap(),
            "msgpack" => rmp_serde::to_vec_named(&graph).unwrap(),
            "msgpack-arrays" => rmp_serde::to_vec(&graph).unwrap(),
            "cbor" => {
                let mut bytes = Vec::new();
                ciborium::into_writer(&graph, &mut bytes).unwrap();
                bytes
            }
            "ron" => ron::to_string(&graph).unwrap().into_bytes(),
            other => unreachable!("{other}"),
        }
    }

    pub fn load<T: Trace + DeserializeOwned>(
        self,
        s: &mut Scope<'_>,
        bytes: &[u8],
    ) -> Result<T, LoadError> {
        match self.name {
            "json" => s.load_by(|| serde_json::from_slice(bytes)),
            "postcard" => s.load_by(|| postcard::from_bytes(bytes)),
            "bincode" => s.load_by(|| bincode::deserialize(bytes)),
            "msgpack" | "msgpack-arrays" => s.load_by(|| rmp_serde::from_slice(bytes)),
            "cbor" => s.load_by(|| ciborium::from_reader(bytes)),
            "ron" => s.load_by(|| ron::de::from_bytes(bytes)),
            other => unreachable!("{other}"),
        }
    }

    /// Archives `value`, and loads it as a `T`.
    pub fn convert<T: Trace + DeserializeOwned>(
        self,
        s: &mut Scope<'_>,
        value: impl Serialize,
    ) -> Result<T, LoadError> {
        let saved = self.write(s.archive(&value));
        let loaded = self.load(s, &saved);
        s.collect();
        s.verify().unwrap();
        loaded
    }
}
