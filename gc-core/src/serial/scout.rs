//! A serializer that writes nothing. Running a value through it finds the handles that it would
//! write.

use serde::de::value::Error;
use serde::ser::{self, Serialize, Serializer};

#[derive(Clone, Copy)]
pub(super) struct Scout {
    pub(super) is_human_readable: bool,
}

/// Methods that ignore their arguments.
macro_rules! ignoring {
    ($result:ty, |$this:ident| $value:expr; $($method:ident($($argument:ty),*))+) => {$(
        fn $method($this $(, _: $argument)*) -> Result<$result, Error> {
            Ok($value)
        }
    )+};
}

/// Methods that ignore all but their last argument.
macro_rules! visiting {
    ($receiver:ty; $($method:ident($($argument:ty),*))+) => {$(
        fn $method<T>(self: $receiver, $(_: $argument,)* value: &T) -> Result<(), Error>
        where
            T: Serialize + ?Sized,
        {
            value.serialize(Scout { is_human_readable: self.is_human_readable })
        }
    )+};
}

type Name = &'static str;

impl Serializer for Scout {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Self;
    type SerializeTuple = Self;
    type SerializeTupleStruct = Self;
    type SerializeTupleVariant = Self;
    type SerializeMap = Self;
    type SerializeStruct = Self;
    type SerializeStructVariant = Self;

    ignoring! {
        (), |self| ();
        serialize_bool(bool) serialize_char(char) serialize_f32(f32) serialize_f64(f64)
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64) serialize_i128(i128)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64) serialize_u128(u128)
        serialize_str(&str) serialize_bytes(&[u8]) serialize_none() serialize_unit()
        serialize_unit_struct(Name) serialize_unit_variant(Name, u32, Name)
    }

    ignoring! {
        Self, |self| self;
        serialize_seq(Option<usize>) serialize_map(Option<usize>) serialize_tuple(usize)
        serialize_tuple_struct(Name, usize) serialize_tuple_variant(Name, u32, Name, usize)
        serialize_struct(Name, usize) serialize_struct_variant(Name, u32, Name, usize)
    }

    visiting! {
        Self;
        serialize_some() serialize_newtype_struct(Name) serialize_newtype_variant(Name, u32, Name)
    }

    fn is_human_readable(&self) -> bool {
        self.is_human_readable
    }
}

macro_rules! compounds {
    ($($trait:ident: $($method:ident($($argument:ty)?))+;)+) => {$(
        impl ser::$trait for Scout {
            type Ok = ();
            type Error = Error;

            visiting!(&mut Self; $($method($($argument)?))+);
            ignoring!((), |self| (); end());
        }
    )+};
}

compounds! {
    SerializeSeq: serialize_element();
    SerializeTuple: serialize_element();
    SerializeTupleStruct: serialize_field();
    SerializeTupleVariant: serialize_field();
    SerializeMap: serialize_key() serialize_value();
    SerializeStruct: serialize_field(Name);
    SerializeStructVariant: serialize_field(Name);
}
