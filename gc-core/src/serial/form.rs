//! Reading the three fields of a saved graph, whether or not the format names them. Named fields
//! may come in any order.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{Deserialize, DeserializeSeed, Deserializer, Error, MapAccess, SeqAccess, Visitor};

use super::buffered::Buffered;
use super::load::{self, Place};
use super::meter::Meter;
use super::metered::Metered;
use super::{FIELDS, NAME, Version};

pub(super) fn read<'de, T: Deserialize<'de>, D: Deserializer<'de>>(
    input: D,
) -> Result<T, D::Error> {
    input.deserialize_struct(NAME, FIELDS, Graph(PhantomData))
}

#[derive(Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[serde(field_identifier, rename_all = "snake_case")]
enum Field {
    GcGraph,
    Root,
    Table,
}

impl Field {
    fn missing<E: Error>(self) -> E {
        let name = FIELDS[self as usize];
        load::fail(format!("`{name}` is missing. A saved graph has the fields {FIELDS:?}"))
    }

    fn repeated<E: Error>(self) -> E {
        E::duplicate_field(FIELDS[self as usize])
    }
}

/// Gives the graph's fields in order.
trait Fields<'de> {
    type Error: Error;

    fn read<S: DeserializeSeed<'de>>(
        &mut self,
        field: Field,
        seed: S,
    ) -> Result<S::Value, Self::Error>;
}

struct Unnamed<A>(A);

impl<'de, A: SeqAccess<'de>> Fields<'de> for Unnamed<A> {
    type Error = A::Error;

    fn read<S: DeserializeSeed<'de>>(
        &mut self,
        field: Field,
        seed: S,
    ) -> Result<S::Value, A::Error> {
        self.0.next_element_seed(seed)?.ok_or_else(|| field.missing())
    }
}

struct Named<A> {
    input: A,
    /// The fields that have come before their turn.
    early: [Option<Buffered>; FIELDS.len()],
}

impl<'de, A: MapAccess<'de>> Fields<'de> for Named<A> {
    type Error = A::Error;

    fn read<S: DeserializeSeed<'de>>(
        &mut self,
        field: Field,
        seed: S,
    ) -> Result<S::Value, A::Error> {
        if let Some(early) = self.early[field as usize].take() {
            return seed.deserialize(early.replay());
        }
        loop {
            let next: Field = self.input.next_key()?.ok_or_else(|| field.missing())?;
            if next == field {
                return self.input.next_value_seed(seed);
            } else if (next as usize) < field as usize || self.early[next as usize].is_some() {
                return Err(next.repeated());
            }
            let meter = load::meter::<A::Error>()?;
            self.early[next as usize] =
                Some(self.input.next_value_seed(Metered(&meter, PhantomData))?);
        }
    }
}

struct Graph<T>(PhantomData<T>);

impl<'de, T: Deserialize<'de>> Graph<T> {
    fn read<F: Fields<'de>>(fields: &mut F) -> Result<T, F::Error> {
        let version = match fields.read(Field::GcGraph, PhantomData::<u32>)? {
            1 => Version::One,
            2 => Version::Two,
            other => {
                return Err(load::fail(format!(
                    "its form has version {other}, and this release reads versions 1 and 2. Upgrade \
                     gc-core, or check that the input is a saved graph"
                )));
            }
        };
        load::begin::<F::Error>(version)?;
        let root = fields.read(Field::Root, RootField(version, PhantomData))?;
        load::enter::<F::Error>(Place::Graph)?;
        fields.read(Field::Table, Table)?;
        Ok(root)
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for Graph<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a graph that `archive` or `serializable` saved")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, fields: A) -> Result<T, A::Error> {
        Self::read(&mut Unnamed(fields))
    }

    fn visit_map<A: MapAccess<'de>>(self, input: A) -> Result<T, A::Error> {
        let mut fields = Named { input, early: Default::default() };
        let root = Self::read(&mut fields)?;
        fields.input.next_key::<Field>()?.map_or(Ok(root), |extra| Err(extra.repeated()))
    }
}

/// The field `root`. In version 2 it is a pair of the index and the value.
struct RootField<T>(Version, PhantomData<T>);

impl<'de, T: Deserialize<'de>> DeserializeSeed<'de> for RootField<T> {
    type Value = T;

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<T, D::Error> {
        match self.0 {
            Version::One => {
                load::enter::<D::Error>(Place::Root)?;
                Metered(&*load::meter::<D::Error>()?, PhantomData).deserialize(input)
            }
            Version::Two => input.deserialize_tuple(2, self),
        }
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for RootField<T> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an index and a value")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut pair: A) -> Result<T, A::Error> {
        let (meter, short) =
            (load::meter::<A::Error>()?, |len| A::Error::invalid_length(len, &self));
        let index =
            pair.next_element_seed(Metered(&meter, PhantomData))?.ok_or_else(|| short(0))?;
        load::use_index::<A::Error>(index)?;
        pair.next_element_seed(RootField(Version::One, PhantomData))?.ok_or_else(|| short(1))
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
        let meter = load::meter::<A::Error>()?;
        while entries.next_element_seed(Entry(&meter))?.is_some() {}
        load::finish(&meter)
    }
}

struct Entry<'m>(&'m Meter);

impl<'de> DeserializeSeed<'de> for Entry<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<(), D::Error> {
        load::read_next_object(self.0, input)
    }
}
