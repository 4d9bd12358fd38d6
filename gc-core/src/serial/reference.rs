//! How a handle is written. In version 1 it is a bare number. In version 2 it is a *reference*,
//! which no other value is mistaken for:
//!
//! | Where | Position 258 is |
//! | --- | --- |
//! | In a binary format | The bytes `FF 02 01`, which are not text |
//! | In a format for humans | `{"$gc": 258}` |
//! | There, as a map's key | `"$gc:258"` |

use std::any::type_name;
use std::fmt;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, Unexpected, Visitor};
use serde::ser::Serializer;

use super::Version;

pub(super) const MARK: &str = "$gc";
pub(super) const KEY_PREFIX: &str = "$gc:";
const FIRST_BYTE: u8 = 0xFF;

/// Which of those forms a save uses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Style {
    Number,
    Bytes,
    Readable,
}

#[inline]
pub(super) fn write<S: Serializer>(position: u32, style: Style, to: S) -> Result<S::Ok, S::Error> {
    match style {
        Style::Number => to.serialize_u64(position.into()),
        Style::Bytes => {
            let ([a, b, c, d], unused) = (position.to_le_bytes(), position.leading_zeros() / 8);
            to.serialize_bytes(&[FIRST_BYTE, a, b, c, d][..5 - unused as usize])
        }
        // `Keyed` turns this into a map or a string, since only it knows whether this is a key.
        Style::Readable => to.serialize_newtype_variant(MARK, position, MARK, &position),
    }
}

/// Whether these bytes or this text could be a reference, or the key of one.
#[inline]
pub(super) fn looks_like_one(bytes: &[u8]) -> bool {
    match bytes.strip_prefix(KEY_PREFIX.as_bytes()) {
        Some(digits) => digits.iter().all(u8::is_ascii_digit),
        None => bytes == MARK.as_bytes() || bytes.len() <= 5 && bytes.first() == Some(&FIRST_BYTE),
    }
}

/// Reads a handle's position.
#[inline]
pub(super) fn read<'de, D: Deserializer<'de>>(version: Version, from: D) -> Result<u64, D::Error> {
    match (version, from.is_human_readable()) {
        (Version::Two, false) => from.deserialize_bytes(Reference),
        (Version::Two, true) => from.deserialize_any(Reference),
        (Version::One, true) if is_read_once_from_buffer(type_name::<D>()) => {
            from.deserialize_any(Number)
        }
        (Version::One, _) => u64::deserialize(from),
    }
}

// Serde reads a flattened struct and a tagged or untagged enum into a buffer first. It does not say
// whether it will try other variants on that buffer, but it uses a different deserializer if so.
// The tests of changed types fail if these names change.

/// Whether an error from the deserializer of this name may only make serde try another variant.
pub(super) fn is_one_of_several_tries(deserializer: &str) -> bool {
    deserializer.contains("::ContentRefDeserializer<")
}

fn is_read_once_from_buffer(deserializer: &str) -> bool {
    deserializer.contains("::ContentDeserializer<")
}

struct Reference;

impl<'de> Visitor<'de> for Reference {
    type Value = u64;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a saved handle")
    }

    #[inline]
    fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<u64, E> {
        match bytes {
            [FIRST_BYTE, digits @ ..] if digits.len() <= 4 => {
                Ok(digits.iter().rfold(0, |position, &digit| position << 8 | u64::from(digit)))
            }
            _ => Err(E::invalid_value(Unexpected::Bytes(bytes), &self)),
        }
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<u64, E> {
        let position = text.strip_prefix(KEY_PREFIX).and_then(|digits| digits.parse().ok());
        position.ok_or_else(|| E::invalid_type(Unexpected::Str(text), &self))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<u64, A::Error> {
        if let Some((Mark, position)) = entries.next_entry()?
            && entries.next_key::<Mark>()?.is_none()
        {
            return Ok(position);
        }
        Err(A::Error::invalid_type(Unexpected::Map, &self))
    }
}

/// The key of a reference that is a map.
struct Mark;

impl<'de> Deserialize<'de> for Mark {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        from.deserialize_any(Self)
    }
}

impl Visitor<'_> for Mark {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a saved handle")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Self, E> {
        if text == MARK { Ok(Self) } else { Err(E::invalid_type(Unexpected::Map, &self)) }
    }
}

/// A handle of version 1. JSON makes text of a key, and serde's buffer does not turn it back.
struct Number;

impl Visitor<'_> for Number {
    type Value = u64;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("u64")
    }

    fn visit_u64<E: Error>(self, position: u64) -> Result<u64, E> {
        Ok(position)
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<u64, E> {
        number.try_into().map_err(|_| E::invalid_value(Unexpected::Signed(number), &self))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<u64, E> {
        text.parse().map_err(|_| E::invalid_type(Unexpected::Str(text), &self))
    }
}
