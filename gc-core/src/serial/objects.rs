//! How each kind of object is loaded. An object needs a handle when it is first referred to, but
//! its contents come later. So a small value is allocated at once, uninitialised, and anything else
//! starts as a placeholder of fixed size. No length in the input can then make the loader allocate
//! much.

use std::any::type_name;
use std::marker::PhantomData;
use std::{fmt, iter};

use serde::de::{Deserialize, DeserializeOwned, Deserializer, SeqAccess, Visitor};

use super::load;
use crate::collections::{GcVec, Vector};
use crate::context::{Context, Replacement};
use crate::error::{AllocError, Failure};
use crate::handle::{Gc, Handle};
use crate::object::{Gathered, RoomFor, Text, Value, WithSlice, gather};
use crate::proof::{ManyThreads, Permit};
use crate::trace::Trace;

/// The size of the largest value that is allocated before its contents have been read.
pub(super) const SMALL: usize = 256;

pub(super) type Known<T> = Permit<T, ManyThreads>;
pub(super) type Filled = Result<Option<Replacement>, AllocError>;

pub(super) trait Loadable: 'static {
    /// What is read from the input.
    type Contents: DeserializeOwned;

    /// The type of the object in the heap.
    type Object: ?Sized;

    /// The type as the program knows it.
    fn name() -> &'static str {
        type_name::<Self>()
    }

    /// `None` if the heap crosses threads, and does not know that it may hold the object.
    fn permit(context: &Context) -> Option<Known<Self::Object>>;

    /// Allocates a rooted object that stands in until the contents are read.
    fn reserve(context: &mut Context) -> Result<Handle, AllocError> {
        context.alloc_placeholder()
    }

    /// Initialises the reserved object, or returns the object that is to replace the placeholder.
    fn fill(context: &mut Context, at: Handle, contents: Self::Contents) -> Filled;
}

pub(super) fn known<T: Loadable + ?Sized>(context: &Context) -> Known<T::Object> {
    T::permit(context).expect("the type was checked when the object was first referred to")
}

pub(super) fn make_room<T: Trace + 'static>(
    permit: Known<T>,
    context: &mut Context,
) -> Result<Handle, AllocError> {
    context.register_type(permit).map_err(|kind| Failure::from(kind).holding(()))?;
    let room = context.try_alloc(RoomFor::<T>(PhantomData), permit);
    room.map(Gc::handle).map_err(|error| error.map(drop))
}

pub(super) fn fill_room<T: Trace + 'static>(
    permit: Known<T>,
    context: &mut Context,
    at: Handle,
    value: T,
) -> Filled {
    context
        .initialise(Gc::from_handle(at), value, permit)
        .expect("the room is rooted, and is for a `T`");
    Ok(None)
}

impl<T: Trace + DeserializeOwned + 'static> Loadable for T {
    type Contents = T;
    type Object = T;

    fn permit(context: &Context) -> Option<Known<Self::Object>> {
        context.permit_if_known()
    }

    fn reserve(context: &mut Context) -> Result<Handle, AllocError> {
        if size_of::<T>() > SMALL {
            return context.alloc_placeholder();
        }
        make_room(known::<Self>(context), context)
    }

    fn fill(context: &mut Context, at: Handle, value: T) -> Filled {
        if size_of::<T>() > SMALL {
            return Ok(Some(Replacement::new(at, Value(value), known::<Self>(context))));
        }
        fill_room(known::<Self>(context), context, at, value)
    }
}

/// The items of a slice or a vector, which are gathered only as far as they could fit in the heap.
pub(super) struct Items<T>(Vec<T>);

impl<'de, T: Trace + Deserialize<'de>> Deserialize<'de> for Items<T> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_seq(Self(Vec::new()))
    }
}

impl<'de, T: Trace + Deserialize<'de>> Visitor<'de> for Items<T> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a sequence")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut input: A) -> Result<Self, A::Error> {
        let (limits, mut outcome) = (load::meter::<A::Error>()?.limits, Ok(()));
        let next = || input.next_element().map_err(|error| outcome = Err(error)).ok()?;
        let items = gather(self.0, iter::from_fn(next), limits);
        outcome?;
        items.map(Self).map_err(|error| load::fail(error.to_string()))
    }
}

impl<T: Trace + DeserializeOwned + 'static> Loadable for [T] {
    type Contents = Items<T>;
    type Object = Self;

    fn permit(context: &Context) -> Option<Known<Self::Object>> {
        context.permit_if_known::<T>().map(Permit::container).or_else(|| context.permit_if_known())
    }

    fn fill(context: &mut Context, at: Handle, Items(items): Items<T>) -> Filled {
        Ok(Some(Replacement::new(at, Gathered::<Self> { head: (), items }, known::<Self>(context))))
    }
}

/// What a `WithSlice` is read as. It is saved with the same name and fields.
#[derive(serde::Deserialize)]
#[serde(rename = "WithSlice", deny_unknown_fields)]
#[serde(bound = "H: Deserialize<'de>, T: Trace + Deserialize<'de>")]
pub(super) struct HeadAndItems<H, T> {
    head: H,
    items: Items<T>,
}

impl<H, T> Loadable for WithSlice<H, T>
where
    H: Trace + DeserializeOwned + 'static,
    T: Trace + DeserializeOwned + 'static,
{
    type Contents = HeadAndItems<H, T>;
    type Object = Self;

    fn permit(context: &Context) -> Option<Known<Self::Object>> {
        let each = || Some(context.permit_if_known::<H>()?.and(context.permit_if_known::<T>()?));
        context.permit_if_known().or_else(|| each().map(Permit::container))
    }

    fn fill(
        context: &mut Context,
        at: Handle,
        HeadAndItems { head, items: Items(items) }: Self::Contents,
    ) -> Filled {
        Ok(Some(Replacement::new(at, Gathered::<Self> { head, items }, known::<Self>(context))))
    }
}

impl Loadable for str {
    type Contents = String;
    type Object = Self;

    fn permit(_: &Context) -> Option<Known<Self::Object>> {
        Some(Permit::for_any_heap(ManyThreads))
    }

    fn fill(context: &mut Context, at: Handle, text: String) -> Filled {
        Ok(Some(Replacement::new(at, Text(text), known::<Self>(context))))
    }
}

/// Stands for the object behind a `GcVec<T>`.
pub(super) struct VectorOf<T>(PhantomData<T>);

impl<T: Trace + DeserializeOwned + 'static> Loadable for VectorOf<T> {
    type Contents = Items<T>;
    type Object = Vector<T>;

    fn name() -> &'static str {
        type_name::<GcVec<T>>()
    }

    fn permit(context: &Context) -> Option<Known<Self::Object>> {
        context.permit_if_known::<T>().map(Permit::container).or_else(|| context.permit_if_known())
    }

    fn reserve(context: &mut Context) -> Result<Handle, AllocError> {
        make_room(known::<Self>(context), context)
    }

    fn fill(context: &mut Context, at: Handle, Items(items): Items<T>) -> Filled {
        let vector = Vector::holding(items, context, known::<Self>(context).items())?;
        fill_room(known::<Self>(context), context, at, vector)
    }
}
