//! The calls that load a graph.

use std::fmt;

use serde::de::{Deserialize, Deserializer, Error};

use super::{LoadError, form, load};
use crate::context::for_caller;
use crate::error::{AllocError, Failure, OrPanic};
use crate::heap::{GenericHeap, GenericScope};
use crate::mode::{Mode, Storable};
use crate::trace::Trace;

/// A whole saved graph whose root is a `T`, as a type to deserialize. It works only inside
/// [`load_by`](GenericScope::load_by), which has an example.
#[derive(Debug)]
pub struct Loaded<T>(T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Loaded<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        form::read(deserializer).map(Self)
    }
}

/// # Loading graphs
impl<M: Mode> GenericScope<'_, M> {
    /// Loads what [`archive`](GenericHeap::archive) or [`serializable`](GenericHeap::serializable)
    /// saved, and roots its handles until the scope ends. It may collect.
    ///
    /// A heap that crosses threads must first know the types: see
    /// [`allow_loading`](GenericHeap::allow_loading).
    ///
    /// # Errors
    ///
    /// If the input is cut short, damaged or of other types, or does not fit in the heap. What had
    /// been loaded is then garbage. For a format whose errors carry no message, use
    /// [`load`](Self::load).
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::{Gc, Heap, Trace};
    /// use serde::{Deserialize, Serialize};
    ///
    /// #[derive(Trace, Serialize, Deserialize)]
    /// struct Ring(Gc<Ring>);
    ///
    /// Heap::new().scope(|s| {
    ///     let ring = s.alloc_cyclic(|_, this| Ring(this));
    ///     let json = serde_json::to_string(&s.serializable(&ring))?;
    ///     let copy: Gc<Ring> = s.deserialize(&mut serde_json::Deserializer::from_str(&json))?;
    ///     assert!(copy != ring && s[copy].0 == copy);
    ///     Ok::<_, serde_json::Error>(())
    /// })?;
    /// # Ok::<_, serde_json::Error>(())
    /// ```
    #[track_caller]
    pub fn deserialize<'de, T, D>(&mut self, deserializer: D) -> Result<T, D::Error>
    where
        T: Deserialize<'de> + Trace,
        D: Deserializer<'de>,
    {
        self.read_graph(|| form::read(deserializer)).map_err(|(original, error)| {
            let explained = D::Error::custom(&error);
            let keeps_messages = explained.to_string().contains(&error.place.to_string());
            if keeps_messages { explained } else { original }
        })
    }

    /// [`deserialize`](Self::deserialize), with an error that says what is wrong and where in any
    /// format.
    ///
    /// # Errors
    ///
    /// As for [`deserialize`](Self::deserialize).
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::Heap::new().scope(|s| {
    ///     let mut input = serde_json::Deserializer::from_str(r#"[1, 0, ["seven"]]"#);
    ///     let error = s.load::<gc_core::Gc<u8>, _>(&mut input).unwrap_err();
    ///     assert!(error.to_string().starts_with("cannot load object 0, a `u8`: invalid type"));
    /// });
    /// ```
    #[track_caller]
    pub fn load<'de, T, D>(&mut self, deserializer: D) -> Result<T, LoadError>
    where
        T: Deserialize<'de> + Trace,
        D: Deserializer<'de>,
    {
        self.load_by(|| Loaded::deserialize(deserializer))
    }

    /// [`load`](Self::load) for a format that hides its `Deserializer`, as ciborium does. `read`
    /// calls the format's own function, and asks it for a [`Loaded`].
    ///
    /// # Errors
    ///
    /// As for [`deserialize`](Self::deserialize).
    ///
    /// # Examples
    ///
    /// ```
    /// use gc_core::{Gc, Heap};
    ///
    /// Heap::new().scope(|s| {
    ///     let text = s.alloc_str("saved");
    ///     let json = serde_json::to_string(&s.archive(&text)).unwrap();
    ///     let copy: Gc<str> = s.load_by(|| serde_json::from_str(&json)).unwrap();
    ///     assert_eq!(&s[copy], "saved");
    /// });
    /// ```
    #[track_caller]
    pub fn load_by<T: Trace, E: fmt::Display>(
        &mut self,
        read: impl FnOnce() -> Result<Loaded<T>, E>,
    ) -> Result<T, LoadError> {
        self.read_graph(|| read().map(|Loaded(root)| root)).map_err(|(_, error)| error)
    }

    #[track_caller]
    fn read_graph<T: Trace, E: fmt::Display>(
        &mut self,
        read: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, (E, LoadError)> {
        for_caller(self, |s| s.try_scope(|s| load::run(s, read)))
    }
}

/// # Allowing types to be loaded
impl<M: Mode> GenericHeap<M> {
    /// Lets a [`SendHeap`](crate::SendHeap) or a [`SharedHeap`](crate::SharedHeap) load objects of
    /// type `T`, and slices of it. For a [`WithSlice`](crate::WithSlice), allow both the head's
    /// type and the item's. `Deserialize` cannot check that a type may cross threads, so this
    /// call's bound does.
    ///
    /// It is not needed for text, primitives, or a type that this heap has already allocated.
    ///
    /// # Panics
    ///
    /// With the message of an [`AllocError`], if there is no memory to record the type.
    ///
    /// # Examples
    ///
    /// ```
    /// gc_core::SendHeap::new().scope(|s| {
    ///     s.allow_loading::<Vec<u8>>();
    ///     let mut input = serde_json::Deserializer::from_str("[1, 0, [[7]]]");
    ///     let bytes: gc_core::Gc<Vec<u8>> = s.load(&mut input).unwrap();
    ///     assert_eq!(s[bytes], [7]);
    /// });
    /// ```
    #[track_caller]
    pub fn allow_loading<T: Storable<M>>(&self) {
        self.try_allow_loading::<T>().or_panic();
    }

    /// [`allow_loading`](Self::allow_loading), without the panic.
    ///
    /// # Errors
    ///
    /// If there is no memory to record the type.
    ///
    /// # Examples
    ///
    /// ```
    /// assert!(gc_core::SendHeap::new().try_allow_loading::<Vec<u8>>().is_ok());
    /// ```
    pub fn try_allow_loading<T: Storable<M>>(&self) -> Result<(), AllocError> {
        self.context
            .register_type::<T>(self.mode().permit())
            .map(drop)
            .map_err(|kind| Failure::from(kind).holding(()))
    }
}
