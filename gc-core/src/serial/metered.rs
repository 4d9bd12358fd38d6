//! A deserializer that passes everything on, and tells the [`Meter`] what the value will take, and
//! whether any of it is skipped.
//!
//! It goes by the sizes of the types that are asked for. A value takes memory for each item of a
//! sequence or a map, for its owned text, and for anything too large to lie in its parent, which
//! must be behind a pointer. That is an estimate, which the heap replaces by weighing the value.

use std::fmt;

use serde::de::{
    DeserializeSeed, Deserializer, EnumAccess, Error, MapAccess, SeqAccess, VariantAccess, Visitor,
};

use super::meter::Meter;
use super::reference;

/// A seed, or the input of an enum or a variant.
pub(super) struct Metered<'m, T>(pub(super) &'m Meter, pub(super) T);

/// The input of a value for which there are `room` bytes already.
struct Input<'m, D> {
    meter: &'m Meter,
    input: D,
    room: usize,
}

/// Where a value keeps what its visitor is given.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Keeps {
    /// In its own fields, or nowhere.
    Inline,
    InBuffer,
}

struct Visit<'m, V> {
    meter: &'m Meter,
    visitor: V,
    keeps: Keeps,
    /// The request was for text or bytes of the program's own, which a reference is not.
    is_plain: bool,
}

/// The items of a sequence, or the entries of a map.
struct Items<'m, A> {
    access: A,
    keys: Column<'m>,
    values: Column<'m>,
}

/// Counts the items, the keys or the values of one collection.
#[derive(Clone, Copy)]
struct Column<'m> {
    meter: &'m Meter,
    keeps: Keeps,
    /// How many more have been counted already. `None` before the first.
    counted: Option<usize>,
}

impl<'de, S: DeserializeSeed<'de>> DeserializeSeed<'de> for Metered<'_, S> {
    type Value = S::Value;

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, input: D) -> Result<S::Value, D::Error> {
        self.1.deserialize(Input { meter: self.0, input, room: size_of::<S::Value>() })
    }
}

macro_rules! requests {
    ($keeps:ident, $is_plain:literal: $($method:ident($($argument:ident: $ty:ty),*) $(sets $flag:ident)?),+) => {$(
        #[inline]
        fn $method<V: Visitor<'de>>(self, $($argument: $ty,)* visitor: V) -> Result<V::Value, D::Error> {
            let Self { meter, input, room } = self;
            $(meter.seen.$flag.set(true);)?
            if size_of::<V::Value>() > room {
                meter.take::<D::Error>(size_of::<V::Value>())?;
            }
            let (keeps, is_plain) = (Keeps::$keeps, $is_plain);
            input.$method($($argument,)* Visit { meter, visitor, keeps, is_plain })
        }
    )+};
}

type Name = &'static str;

impl<'de, D: Deserializer<'de>> Deserializer<'de> for Input<'_, D> {
    type Error = D::Error;

    requests!(InBuffer, false: deserialize_any() sets any_value, deserialize_seq(), deserialize_map());
    requests!(InBuffer, true: deserialize_string(), deserialize_byte_buf());
    requests!(Inline, true: deserialize_str(), deserialize_identifier());

    requests! {
        Inline, false:
        deserialize_bool(), deserialize_char(), deserialize_f32(), deserialize_f64(),
        deserialize_i8(), deserialize_i16(), deserialize_i32(), deserialize_i64(),
        deserialize_u8(), deserialize_u16(), deserialize_u32(), deserialize_u64(),
        deserialize_i128(), deserialize_u128(), deserialize_bytes(), deserialize_option(),
        deserialize_unit(), deserialize_ignored_any() sets ignored_value,
        deserialize_unit_struct(name: Name), deserialize_newtype_struct(name: Name),
        deserialize_tuple(len: usize), deserialize_tuple_struct(name: Name, len: usize),
        deserialize_struct(name: Name, fields: &'static [Name]),
        deserialize_enum(name: Name, variants: &'static [Name])
    }

    fn is_human_readable(&self) -> bool {
        self.input.is_human_readable()
    }
}

macro_rules! plain_values {
    ($($method:ident($($value:ident: $ty:ty)?))+) => {$(
        #[inline]
        fn $method<E: Error>(self $(, $value: $ty)?) -> Result<V::Value, E> {
            self.visitor.$method($($value)?)
        }
    )+};
}

macro_rules! texts {
    ($($method:ident($ty:ty))+) => {$(
        #[inline]
        fn $method<E: Error>(self, text: $ty) -> Result<V::Value, E> {
            if self.keeps == Keeps::InBuffer {
                self.meter.take::<E>(text.len())?;
            }
            if self.is_plain && reference::looks_like_one(text.as_ref()) {
                self.meter.seen.stray_reference.set(true);
            }
            self.visitor.$method(text)
        }
    )+};
}

macro_rules! wrappers {
    ($($method:ident)+) => {$(
        #[inline]
        fn $method<D: Deserializer<'de>>(self, input: D) -> Result<V::Value, D::Error> {
            let Self { meter, visitor, .. } = self;
            meter.nested(|| visitor.$method(Input { meter, input, room: size_of::<V::Value>() }))
        }
    )+};
}

impl<'de, V: Visitor<'de>> Visitor<'de> for Visit<'_, V> {
    type Value = V::Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.visitor.expecting(f)
    }

    plain_values! {
        visit_bool(v: bool) visit_char(v: char) visit_f32(v: f32) visit_f64(v: f64)
        visit_i8(v: i8) visit_i16(v: i16) visit_i32(v: i32) visit_i64(v: i64) visit_i128(v: i128)
        visit_u8(v: u8) visit_u16(v: u16) visit_u32(v: u32) visit_u64(v: u64) visit_u128(v: u128)
        visit_none() visit_unit()
    }

    texts! {
        visit_str(&str) visit_borrowed_str(&'de str) visit_string(String)
        visit_bytes(&[u8]) visit_borrowed_bytes(&'de [u8]) visit_byte_buf(Vec<u8>)
    }

    wrappers!(visit_some visit_newtype_struct);

    #[inline]
    fn visit_seq<A: SeqAccess<'de>>(self, access: A) -> Result<V::Value, A::Error> {
        let Self { meter, visitor, keeps, .. } = self;
        meter.nested(|| visitor.visit_seq(Items::new(meter, access, keeps)))
    }

    #[inline]
    fn visit_map<A: MapAccess<'de>>(self, access: A) -> Result<V::Value, A::Error> {
        let Self { meter, visitor, keeps, .. } = self;
        meter.nested(|| visitor.visit_map(Items::new(meter, access, keeps)))
    }

    #[inline]
    fn visit_enum<A: EnumAccess<'de>>(self, access: A) -> Result<V::Value, A::Error> {
        self.meter.nested(|| self.visitor.visit_enum(Metered(self.meter, access)))
    }
}

impl<'m, A> Items<'m, A> {
    #[inline]
    fn new(meter: &'m Meter, access: A, keeps: Keeps) -> Self {
        let column = Column { meter, keeps, counted: None };
        Self { access, keys: column, values: column }
    }
}

impl Column<'_> {
    /// Has `read` read the next item, if there is one, and counts it. Before the first, this counts
    /// as many as the input has `declared`, since the collection has as a rule made room for them.
    #[inline]
    fn next<T, E: Error>(
        &mut self,
        declared: Option<usize>,
        read: impl FnOnce(&Meter) -> Result<Option<T>, E>,
    ) -> Result<Option<T>, E> {
        if self.keeps == Keeps::InBuffer && self.counted.is_none() {
            let declared = *self.counted.insert(declared.unwrap_or(0));
            self.meter.take_items::<E>(declared, size_of::<T>())?;
        }
        let item = read(self.meter)?;
        match self.counted.as_mut().filter(|_| item.is_some()) {
            Some(0) => self.meter.take_items::<E>(1, size_of::<T>())?,
            Some(left) => *left -= 1,
            None => {}
        }
        Ok(item)
    }
}

impl<'de, A: SeqAccess<'de>> SeqAccess<'de> for Items<'_, A> {
    type Error = A::Error;

    #[inline]
    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, A::Error> {
        let Self { access, values, .. } = self;
        values.next(access.size_hint(), |meter| access.next_element_seed(Metered(meter, seed)))
    }

    fn size_hint(&self) -> Option<usize> {
        self.access.size_hint()
    }
}

impl<'de, A: MapAccess<'de>> MapAccess<'de> for Items<'_, A> {
    type Error = A::Error;

    #[inline]
    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, A::Error> {
        let Self { access, keys, .. } = self;
        keys.next(access.size_hint(), |meter| access.next_key_seed(Metered(meter, seed)))
    }

    #[inline]
    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, A::Error> {
        let Self { access, values, .. } = self;
        let declared = access.size_hint();
        let read = |meter: &Meter| access.next_value_seed(Metered(meter, seed)).map(Some);
        Ok(values.next(declared, read)?.expect("a key has a value"))
    }

    fn size_hint(&self) -> Option<usize> {
        self.access.size_hint()
    }
}

impl<'de, 'm, A: EnumAccess<'de>> EnumAccess<'de> for Metered<'m, A> {
    type Error = A::Error;
    type Variant = Metered<'m, A::Variant>;

    #[inline]
    fn variant_seed<S: DeserializeSeed<'de>>(
        self,
        seed: S,
    ) -> Result<(S::Value, Self::Variant), A::Error> {
        let (name, variant) = self.1.variant_seed(Metered(self.0, seed))?;
        Ok((name, Metered(self.0, variant)))
    }
}

impl<'de, A: VariantAccess<'de>> VariantAccess<'de> for Metered<'_, A> {
    type Error = A::Error;

    #[inline]
    fn unit_variant(self) -> Result<(), A::Error> {
        self.1.unit_variant()
    }

    #[inline]
    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, A::Error> {
        self.1.newtype_variant_seed(Metered(self.0, seed))
    }

    #[inline]
    fn tuple_variant<V: Visitor<'de>>(self, len: usize, visitor: V) -> Result<V::Value, A::Error> {
        self.1.tuple_variant(
            len,
            Visit { meter: self.0, visitor, keeps: Keeps::Inline, is_plain: false },
        )
    }

    #[inline]
    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [Name],
        visitor: V,
    ) -> Result<V::Value, A::Error> {
        self.1.struct_variant(
            fields,
            Visit { meter: self.0, visitor, keeps: Keeps::Inline, is_plain: false },
        )
    }
}
