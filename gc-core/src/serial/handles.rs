//! `Serialize` and `Deserialize` for handles, which work only while a graph is being saved or
//! loaded.

use serde::de::DeserializeOwned;
use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::objects::VectorOf;
use super::{load, save};
use crate::collections::GcVec;
use crate::handle::Gc;
use crate::heap::Weak;
use crate::object::WithSlice;
use crate::trace::{AtomicGc, Trace};

/// Works only inside [`archive`](crate::GenericHeap::archive) and
/// [`serializable`](crate::GenericHeap::serializable).
impl<T: Serialize + ?Sized + 'static> Serialize for Gc<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        save::handle(*self, serializer)
    }
}

macro_rules! deserialize {
    ($([$($generics:tt)*] $target:ty),+) => {$(
        /// Works only inside [`deserialize`](crate::GenericScope::deserialize).
        impl<'de, $($generics)*> Deserialize<'de> for Gc<$target> {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                load::handle::<$target, D>(deserializer).map(Gc::from_handle)
            }
        }
    )+};
}

deserialize!(
    [T: Trace + DeserializeOwned + 'static] T,
    [T: Trace + DeserializeOwned + 'static] [T],
    [H: Trace + DeserializeOwned + 'static, T: Trace + DeserializeOwned + 'static] WithSlice<H, T>,
    [] str
);

impl<H: Serialize, T: Serialize> Serialize for WithSlice<H, T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("WithSlice", 2)?;
        fields.serialize_field("head", &self.head)?;
        fields.serialize_field("items", &self.items)?;
        fields.end()
    }
}

impl<T: Serialize + 'static> Serialize for GcVec<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        save::vector(*self, serializer)
    }
}

impl<'de, T: Trace + DeserializeOwned + 'static> Deserialize<'de> for GcVec<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        load::handle::<VectorOf<T>, D>(deserializer).map(Gc::from_handle).map(Self)
    }
}

/// A `Weak` is saved as empty unless strong handles lead to its object too.
impl<T: Serialize + ?Sized + 'static> Serialize for Weak<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        save::weak::<T, S::Error>(self)?.serialize(serializer)
    }
}

impl<'de, T: ?Sized> Deserialize<'de> for Weak<T>
where
    Gc<T>: Deserialize<'de>,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Option::deserialize(deserializer)?.map_or(Ok(Self::default()), load::downgrade)
    }
}

impl<T: Serialize + ?Sized + 'static> Serialize for AtomicGc<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.load().serialize(serializer)
    }
}

impl<'de, T: ?Sized> Deserialize<'de> for AtomicGc<T>
where
    Gc<T>: Deserialize<'de>,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Option::deserialize(deserializer).map(Self::new)
    }
}
