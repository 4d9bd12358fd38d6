//! A serializer that passes everything on, and knows whether it is writing a map's key. It gives a
//! [reference](super::reference) its form for humans, since JSON allows only text as a key.

use std::fmt::Display;

use serde::ser::{self, Serialize, SerializeMap, Serializer};

use super::reference::{KEY_PREFIX, MARK};

/// A value, a serializer, or the serializer of a compound value's parts.
pub(super) struct Keyed<T> {
    inner: T,
    is_key: bool,
}

impl<T> Keyed<T> {
    #[inline]
    pub(super) fn value(inner: T) -> Self {
        Self { inner, is_key: false }
    }
}

impl<T: Serialize + ?Sized> Serialize for Keyed<&T> {
    #[inline]
    fn serialize<S: Serializer>(&self, inner: S) -> Result<S::Ok, S::Error> {
        self.inner.serialize(Keyed { inner, is_key: self.is_key })
    }
}

macro_rules! plain_values {
    ($($method:ident($($argument:ident: $ty:ty),*))+) => {$(
        #[inline]
        fn $method(self $(, $argument: $ty)*) -> Result<S::Ok, S::Error> {
            self.inner.$method($($argument),*)
        }
    )+};
}

macro_rules! compound_values {
    ($($parts:ident = $method:ident($($argument:ident: $ty:ty),*))+) => {$(
        type $parts = Keyed<S::$parts>;

        #[inline]
        fn $method(self $(, $argument: $ty)*) -> Result<Self::$parts, S::Error> {
            self.inner.$method($($argument),*).map(Keyed::value)
        }
    )+};
}

type Name = &'static str;

impl<S: Serializer> Serializer for Keyed<S> {
    type Ok = S::Ok;
    type Error = S::Error;

    plain_values! {
        serialize_bool(v: bool) serialize_char(v: char) serialize_f32(v: f32) serialize_f64(v: f64)
        serialize_i8(v: i8) serialize_i16(v: i16) serialize_i32(v: i32) serialize_i64(v: i64)
        serialize_u8(v: u8) serialize_u16(v: u16) serialize_u32(v: u32) serialize_u64(v: u64)
        serialize_i128(v: i128) serialize_u128(v: u128) serialize_str(v: &str)
        serialize_bytes(v: &[u8]) serialize_none() serialize_unit() serialize_unit_struct(name: Name)
        serialize_unit_variant(name: Name, index: u32, variant: Name)
    }

    compound_values! {
        SerializeSeq = serialize_seq(len: Option<usize>)
        SerializeMap = serialize_map(len: Option<usize>)
        SerializeTuple = serialize_tuple(len: usize)
        SerializeTupleStruct = serialize_tuple_struct(name: Name, len: usize)
        SerializeStruct = serialize_struct(name: Name, len: usize)
        SerializeTupleVariant = serialize_tuple_variant(name: Name, index: u32, variant: Name, len: usize)
        SerializeStructVariant = serialize_struct_variant(name: Name, index: u32, variant: Name, len: usize)
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<S::Ok, S::Error> {
        self.inner.serialize_some(&Keyed { inner: value, is_key: self.is_key })
    }

    #[inline]
    fn serialize_newtype_struct<T: Serialize + ?Sized>(
        self,
        name: Name,
        value: &T,
    ) -> Result<S::Ok, S::Error> {
        self.inner.serialize_newtype_struct(name, &Keyed { inner: value, is_key: self.is_key })
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        name: Name,
        index: u32,
        variant: Name,
        value: &T,
    ) -> Result<S::Ok, S::Error> {
        if name != MARK {
            self.inner.serialize_newtype_variant(name, index, variant, &Keyed::value(value))
        } else if self.is_key {
            self.inner.collect_str(&format_args!("{KEY_PREFIX}{index}"))
        } else {
            self.inner.collect_map([(MARK, index)])
        }
    }

    fn collect_str<T: Display + ?Sized>(self, value: &T) -> Result<S::Ok, S::Error> {
        self.inner.collect_str(value)
    }

    fn is_human_readable(&self) -> bool {
        self.inner.is_human_readable()
    }
}

macro_rules! parts {
    ($($parts:ident::$method:ident($($name:ident)?))+) => {$(
        impl<S: ser::$parts> ser::$parts for Keyed<S> {
            type Ok = S::Ok;
            type Error = S::Error;

            #[inline]
            fn $method<T: Serialize + ?Sized>(
                &mut self,
                $($name: Name,)?
                value: &T,
            ) -> Result<(), S::Error> {
                self.inner.$method($($name,)? &Keyed::value(value))
            }

            $(fn skip_field(&mut self, $name: Name) -> Result<(), S::Error> {
                self.inner.skip_field($name)
            })?

            #[inline]
            fn end(self) -> Result<S::Ok, S::Error> {
                self.inner.end()
            }
        }
    )+};
}

parts! {
    SerializeSeq::serialize_element() SerializeTuple::serialize_element()
    SerializeTupleStruct::serialize_field() SerializeTupleVariant::serialize_field()
    SerializeStruct::serialize_field(name) SerializeStructVariant::serialize_field(name)
}

impl<S: SerializeMap> SerializeMap for Keyed<S> {
    type Ok = S::Ok;
    type Error = S::Error;

    #[inline]
    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result<(), S::Error> {
        self.inner.serialize_key(&Keyed { inner: key, is_key: true })
    }

    #[inline]
    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<(), S::Error> {
        self.inner.serialize_value(&Keyed::value(value))
    }

    #[inline]
    fn end(self) -> Result<S::Ok, S::Error> {
        self.inner.end()
    }
}
