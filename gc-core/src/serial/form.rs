//! Reading the three fields of a saved graph, whether or not the format names its fields.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{Deserialize, DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use super::load::{self, Place};
use super::metered::Metered;
use super::{FIELDS, NAME, VERSION};

pub(super) fn read<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    input: D,
) -> Result<T, D::Error> {
    input.deserialize_struct(NAME, FIELDS, Graph(PhantomData))
}

/// Reads the graph's fields in order.
trait Parts<'de> {
    type Error: Error;

    fn part<S: DeserializeSeed<'de>>(
        &mut self,
        name: &str,
        seed: S,
    ) -> Result<S::Value, Self::Error>;
}

fn missing<E: Error>(name: &str) -> E {
    load::fail(format!(
        "`{name}` is not next. A saved graph has the fields {FIELDS:?}, in that order"
    ))
}

struct Unnamed<A>(A);

impl<'de, A: SeqAccess<'de>> Parts<'de> for Unnamed<A> {
    type Error = A::Error;

    fn part<S: DeserializeSeed<'de>>(&mut self, name: &str, seed: S) -> Result<S::Value, A::Error> {
        self.0.next_element_seed(seed)?.ok_or_else(|| missing(name))
    }
}

struct Named<A>(A);

impl<'de, A: MapAccess<'de>> Parts<'de> for Named<A> {
    type Error = A::Error;

    fn part<S: DeserializeSeed<'de>>(&mut self, name: &str, seed: S) -> Result<S::Value, A::Error> {
        match self.0.next_key::<Field>()? {
            Some(field) if FIELDS[field as usize] == name => self.0.next_value_seed(seed),
            _ => Err(missing(name)),
        }
    }
}

#[derive(Clone, Copy, serde::Deserialize)]
#[serde(field_identifier, rename_all = "snake_case")]
enum Field {
    GcGraph,
    Root,
    Table,
}

struct Graph<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Graph<T> {
    fn read<P: Parts<'de>>(parts: &mut P) -> Result<T, P::Error> {
        let version: u32 = parts.part(FIELDS[0], PhantomData)?;
        if version != VERSION {
            return Err(load::fail(format!(
                "its form has version {version}, and this release reads version {VERSION}. Upgrade \
                 gc-core, or check that the input is a saved graph"
            )));
        }
        load::enter::<P::Error>(Place::Root)?;
        let root = parts.part(FIELDS[1], Metered(&*load::meter::<P::Error>()?, PhantomData))?;
        load::enter::<P::Error>(Place::Graph)?;
        parts.part(FIELDS[2], Table)?;
        Ok(root)
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for Graph<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a graph that `serializable` saved")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, parts: A) -> Result<T, A::Error> {
        Self::read(&mut Unnamed(parts))
    }

    fn visit_map<A: MapAccess<'de>>(self, parts: A) -> Result<T, A::Error> {
        let mut parts = Named(parts);
        let root = Self::read(&mut parts)?;
        match parts.0.next_key::<Field>()? {
            Some(field) => Err(A::Error::duplicate_field(FIELDS[field as usize])),
            None => Ok(root),
        }
    }
}

struct Table;

impl<'de> DeserializeSeed<'de> for Table {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        input.deserialize_seq(self)
    }
}

impl<'de> Visitor<'de> for Table {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list of objects")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut entries: A) -> Result<(), A::Error> {
        let mut len = 0;
        while entries.next_element_seed(Entry(len))?.is_some() {
            len += 1;
        }
        load::finish(len)
    }
}

struct Entry(usize);

impl<'de> DeserializeSeed<'de> for Entry {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        load::read_object(self.0, input)
    }
}
