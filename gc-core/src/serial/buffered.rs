//! A value that has been read before its type is known, to be deserialized later. It is an object
//! that only a skipped field has named so far, or a field of the graph that has come early.
//!
//! Only a format that describes itself can give one. Serde's own buffer is private, and does not
//! turn a key back into the number that JSON has made text of.

use std::any::type_name;
use std::fmt;
use std::marker::PhantomData;

use serde::de::value::{MapAccessDeserializer, MapDeserializer, SeqDeserializer};
use serde::de::{
    Deserialize, Deserializer, EnumAccess, Error, IntoDeserializer, MapAccess, SeqAccess,
    VariantAccess, Visitor,
};

pub(super) struct Buffered {
    value: Value,
    format: Format,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Binary,
    Readable,
    /// RON describes its values only in part, and serde has no way for it to say so. It gives the
    /// names of variants only to serde's own buffer, and a newtype struct as a sequence.
    Ron,
}

pub(super) fn is_ron<Deserializer>() -> bool {
    type_name::<Deserializer>().contains("ron::de::")
}

enum Value {
    Unit,
    Bool(bool),
    Unsigned(u64),
    Signed(i64),
    Huge(Box<Result<u128, i128>>),
    Float(f64),
    Text(String),
    Bytes(Vec<u8>),
    Option(Option<Box<Value>>),
    Newtype(Box<Value>),
    Sequence(Vec<Value>),
    Map(Vec<(Value, Value)>),
}

impl<'de> Deserialize<'de> for Buffered {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        #[derive(serde::Deserialize)]
        #[serde(untagged)]
        enum ThroughSerdesBuffer {
            Read(Value),
        }

        if is_ron::<D>() {
            let ThroughSerdesBuffer::Read(value) = Deserialize::deserialize(input)?;
            return Ok(Self { value, format: Format::Ron });
        }
        let format = if input.is_human_readable() { Format::Readable } else { Format::Binary };
        Ok(Self { value: Value::deserialize(input)?, format })
    }
}

impl Buffered {
    pub(super) fn replay<E>(self) -> Replay<E> {
        let Self { value, format } = self;
        Replay { value, format, is_key: false, error: PhantomData }
    }
}

impl<'de> Deserialize<'de> for Value {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_any(Anything)
    }
}

struct Anything;

macro_rules! keep {
    ($($method:ident($($argument:ident: $ty:ty)?) => $value:expr;)+) => {$(
        fn $method<E: Error>(self $(, $argument: $ty)?) -> Result<Value, E> {
            Ok($value)
        }
    )+};
}

impl<'de> Visitor<'de> for Anything {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("any value")
    }

    keep! {
        visit_unit() => Value::Unit;
        visit_none() => Value::Option(None);
        visit_bool(v: bool) => Value::Bool(v);
        visit_u64(v: u64) => Value::Unsigned(v);
        visit_i64(v: i64) => Value::Signed(v);
        visit_u128(v: u128) => Value::Huge(Box::new(Ok(v)));
        visit_i128(v: i128) => Value::Huge(Box::new(Err(v)));
        visit_f64(v: f64) => Value::Float(v);
        visit_str(v: &str) => Value::Text(v.to_owned());
        visit_bytes(v: &[u8]) => Value::Bytes(v.to_owned());
    }

    fn visit_some<D: Deserializer<'de>>(self, input: D) -> Result<Value, D::Error> {
        Box::deserialize(input).map(Some).map(Value::Option)
    }

    fn visit_newtype_struct<D: Deserializer<'de>>(self, input: D) -> Result<Value, D::Error> {
        Box::deserialize(input).map(Value::Newtype)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut input: A) -> Result<Value, A::Error> {
        let items = std::iter::from_fn(|| input.next_element().transpose());
        items.collect::<Result<_, _>>().map(Value::Sequence)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut input: A) -> Result<Value, A::Error> {
        let entries = std::iter::from_fn(|| input.next_entry().transpose());
        entries.collect::<Result<_, _>>().map(Value::Map)
    }

    fn visit_enum<A: EnumAccess<'de>>(self, input: A) -> Result<Value, A::Error> {
        let (name, variant) = input.variant()?;
        Ok(Value::Map(vec![(name, variant.newtype_variant()?)]))
    }
}

/// The deserializer of a buffered value.
pub(super) struct Replay<E> {
    value: Value,
    format: Format,
    is_key: bool,
    error: PhantomData<E>,
}

impl<E> Replay<E> {
    /// Splits off the value, from a way to replay each of its parts.
    fn open(self) -> (Value, impl Fn(Value) -> Self + Copy) {
        let Self { value, format, is_key, error } = self;
        (value, move |value| Self { value, format, is_key, error })
    }
}

impl<E: Error> IntoDeserializer<'_, E> for Replay<E> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

/// Requests for which a key that is text is parsed first.
macro_rules! parsing_keys {
    ($($request:ident => $visit:ident)+) => {$(
        fn $request<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, E> {
            match &self.value {
                Value::Text(text) if self.is_key && let Ok(key) = text.parse() => visitor.$visit(key),
                _ => self.deserialize_any(visitor),
            }
        }
    )+};
}

impl<'de, E: Error> Deserializer<'de> for Replay<E> {
    type Error = E;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, E> {
        let (value, part) = self.open();
        match value {
            Value::Unit => visitor.visit_unit(),
            Value::Bool(v) => visitor.visit_bool(v),
            Value::Unsigned(v) => visitor.visit_u64(v),
            Value::Signed(v) => visitor.visit_i64(v),
            Value::Huge(v) => match *v {
                Ok(v) => visitor.visit_u128(v),
                Err(v) => visitor.visit_i128(v),
            },
            Value::Float(v) => visitor.visit_f64(v),
            Value::Text(v) => visitor.visit_string(v),
            Value::Bytes(v) => visitor.visit_byte_buf(v),
            Value::Option(None) => visitor.visit_none(),
            Value::Option(Some(v)) => visitor.visit_some(part(*v)),
            Value::Newtype(v) => visitor.visit_newtype_struct(part(*v)),
            Value::Sequence(items) => {
                SeqDeserializer::new(items.into_iter().map(part)).deserialize_any(visitor)
            }
            Value::Map(entries) => {
                let entry = |(key, value)| (Self { is_key: true, ..part(key) }, part(value));
                MapDeserializer::new(entries.into_iter().map(entry)).deserialize_any(visitor)
            }
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, E> {
        match self.value {
            Value::Unit => visitor.visit_none(),
            Value::Option(_) => self.deserialize_any(visitor),
            _ => visitor.visit_some(self),
        }
    }

    /// CBOR writes `()` as it does `None`, and MessagePack a unit struct as an empty sequence.
    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, E> {
        match &self.value {
            Value::Option(None) => visitor.visit_unit(),
            Value::Sequence(items) if items.is_empty() => visitor.visit_unit(),
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(self, _: &str, visitor: V) -> Result<V::Value, E> {
        self.deserialize_unit(visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &str,
        visitor: V,
    ) -> Result<V::Value, E> {
        let (is_ron, (value, part)) = (self.format == Format::Ron, self.open());
        visitor.visit_newtype_struct(part(match value {
            Value::Newtype(inner) => *inner,
            Value::Sequence(mut items) if is_ron && items.len() == 1 => items.remove(0),
            other => other,
        }))
    }

    /// A variant is its name, or a map from its name to its contents.
    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        _: &[&str],
        visitor: V,
    ) -> Result<V::Value, E> {
        let (value, part) = self.open();
        let entry = match value {
            Value::Map(mut entries) if entries.len() == 1 => entries.remove(0),
            name => (name, Value::Unit),
        };
        let entries = MapDeserializer::new(std::iter::once((part(entry.0), part(entry.1))));
        visitor.visit_enum(MapAccessDeserializer::new(entries))
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, E> {
        visitor.visit_unit()
    }

    parsing_keys! {
        deserialize_bool => visit_bool deserialize_f32 => visit_f32 deserialize_f64 => visit_f64
        deserialize_i8 => visit_i8 deserialize_i16 => visit_i16 deserialize_i32 => visit_i32
        deserialize_u8 => visit_u8 deserialize_u16 => visit_u16 deserialize_u32 => visit_u32
        deserialize_i64 => visit_i64 deserialize_i128 => visit_i128
        deserialize_u64 => visit_u64 deserialize_u128 => visit_u128
    }

    serde::forward_to_deserialize_any! {
        char str string bytes byte_buf seq tuple tuple_struct map struct identifier
    }

    fn is_human_readable(&self) -> bool {
        self.format != Format::Binary
    }
}
