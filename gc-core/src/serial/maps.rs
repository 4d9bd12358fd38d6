//! The stored form of a `GcMap`: a tuple of its seed, its next position and a sequence of entries.

use std::any::type_name;
use std::fmt;
use std::hash::Hash;
use std::marker::PhantomData;

use serde::de::{DeserializeOwned, DeserializeSeed, Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::objects::{Filled, Known, Loadable, fill_room, known, make_room};
use super::{load, save};
use crate::collections::{GcMap, Map, MapBuilder};
use crate::context::Context;
use crate::error::AllocError;
use crate::handle::{Gc, Handle};
use crate::trace::Trace;

impl<K: Serialize + 'static, V: Serialize + 'static> Serialize for GcMap<K, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        save::map(*self, serializer)
    }
}

/// Loading hashes each key again, unless its hash was [given](GcMap::insert_hashed).
impl<'de, K, V> Deserialize<'de> for GcMap<K, V>
where
    K: Trace + DeserializeOwned + Hash + Eq + 'static,
    V: Trace + DeserializeOwned + 'static,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        load::handle::<MapOf<K, V>, D>(deserializer).map(Gc::from_handle).map(Self)
    }
}

/// Stands for the object behind a `GcMap<K, V>`, and reads it.
struct MapOf<K, V>(PhantomData<(K, V)>);

/// A map whose parts are in the heap already.
struct Built<K, V>(Map<K, V>);

impl<K, V> Loadable for MapOf<K, V>
where
    K: Trace + DeserializeOwned + Hash + Eq + 'static,
    V: Trace + DeserializeOwned + 'static,
{
    type Contents = Built<K, V>;
    type Object = Map<K, V>;

    fn name() -> &'static str {
        type_name::<GcMap<K, V>>()
    }

    fn permit(context: &Context) -> Option<Known<Self::Object>> {
        let each = || Some(context.permit_if_known::<K>()?.and(context.permit_if_known::<V>()?));
        context.permit_if_known().or_else(|| Some(each()?.container()))
    }

    fn reserve(context: &mut Context) -> Result<Handle, AllocError> {
        make_room(known::<Self>(context), context)
    }

    fn fill(context: &mut Context, at: Handle, Built(map): Built<K, V>) -> Filled {
        fill_room(known::<Self>(context), context, at, map)
    }
}

impl<'de, K, V> Deserialize<'de> for Built<K, V>
where
    MapOf<K, V>: Visitor<'de, Value = Self>,
{
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_tuple(3, MapOf(PhantomData))
    }
}

impl<'de, K, V> Visitor<'de> for MapOf<K, V>
where
    K: Trace + DeserializeOwned + Hash + Eq + 'static,
    V: Trace + DeserializeOwned + 'static,
{
    type Value = Built<K, V>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map's seed, next position and entries")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut input: A) -> Result<Self::Value, A::Error> {
        let missing = |len| A::Error::invalid_length(len, &self);
        let seed = input.next_element()?.ok_or_else(|| missing(0))?;
        let next_position = input.next_element()?.ok_or_else(|| missing(1))?;
        let permit = load::with_context(|context| Ok(known::<Self>(context).items()))?;
        let builder = MapBuilder::new(seed, next_position, permit);
        input.next_element_seed(Reading(builder))?.ok_or_else(|| missing(2))
    }
}

/// Reads the entries.
struct Reading<K, V>(MapBuilder<K, V>);

impl<'de, K, V> DeserializeSeed<'de> for Reading<K, V>
where
    Self: Visitor<'de, Value = Built<K, V>>,
{
    type Value = Built<K, V>;

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<Built<K, V>, D::Error> {
        input.deserialize_seq(self)
    }
}

impl<'de, K, V> Visitor<'de> for Reading<K, V>
where
    K: Trace + DeserializeOwned + Hash + Eq + 'static,
    V: Trace + DeserializeOwned + 'static,
{
    type Value = Built<K, V>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of entries")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut input: A) -> Result<Self::Value, A::Error> {
        let meter = load::meter::<A::Error>()?;
        let before = meter.taken();
        while let Some(entry) = input.next_element()? {
            // The heap counts the entries itself, as each part fills.
            meter.rewind_to(before);
            load::with_context::<_, A::Error>(|context| self.0.push(context, entry))?;
        }
        load::with_context(|context| self.0.finish(context)).map(Built)
    }
}
