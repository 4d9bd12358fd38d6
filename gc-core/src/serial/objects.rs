//! How each kind of object is loaded. Its handle is needed when it is first referred to, and its contents come
//! later. So it starts as room for a small value, or else as a placeholder, which no length in the input can
//! make large.

use std::any::TypeId;
use std::marker::PhantomData;

use serde::de::DeserializeOwned;

use crate::context::{AS_IF_SHARED, Context, Replacement};
use crate::error::{AllocError, Failure};
use crate::handle::{Gc, Handle};
use crate::heap::Vector;
use crate::object::{Gathered, RoomFor, Text, Value, WithSlice};
use crate::trace::Trace;

/// The largest value that a mere reference may take room for.
const SMALL: usize = 256;

type Filled = Result<Option<Replacement>, AllocError>;

pub(super) trait Loadable: 'static {
    /// What is read from the input.
    type Contents: DeserializeOwned;

    /// Whether a heap that crosses threads may hold it.
    fn is_storable(context: &Context) -> bool;

    /// A rooted object to stand for it.
    fn reserve(context: &mut Context) -> Result<Handle, AllocError> {
        context.alloc_placeholder()
    }

    /// Fills the room, or gives what is to replace the placeholder.
    fn fill(context: &mut Context, at: Handle, contents: Self::Contents) -> Filled;
}

/// Invariant 5: a heap knows a type only from a call that was bounded by `Storable`.
fn is_known<T: ?Sized + 'static>(context: &Context) -> bool {
    macro_rules! ids {
        ($($ty:ty),+) => { [$(TypeId::of::<$ty>()),+] };
    }
    let id = TypeId::of::<T>();
    let plain = ids!(bool, char, f32, f64, String, (), isize, usize);
    let integers = ids!(i8, i16, i32, i64, i128, u8, u16, u32, u64, u128);
    plain.contains(&id)
        || integers.contains(&id)
        || context.with(|runtime| runtime.collector.spaces.table.slots.types.knows(id))
}

fn make_room<T: Trace + 'static>(context: &mut Context) -> Result<Handle, AllocError> {
    context.register_type::<T>().map_err(|kind| Failure::from(kind).holding(()))?;
    let room = context.try_alloc(RoomFor::<T>(PhantomData), AS_IF_SHARED);
    room.map(Gc::handle).map_err(|error| error.map(drop))
}

fn fill_room<T: Trace + 'static>(context: &mut Context, at: Handle, value: T) -> Filled {
    context.initialise(Gc::from_handle(at), value).expect("the room is rooted, and is for a `T`");
    Ok(None)
}

impl<T: Trace + DeserializeOwned + 'static> Loadable for T {
    type Contents = T;

    fn is_storable(context: &Context) -> bool {
        is_known::<T>(context)
    }

    fn reserve(context: &mut Context) -> Result<Handle, AllocError> {
        if size_of::<T>() > SMALL {
            return context.alloc_placeholder();
        }
        make_room::<T>(context)
    }

    fn fill(context: &mut Context, at: Handle, value: T) -> Filled {
        if size_of::<T>() > SMALL {
            return Ok(Some(Replacement::new(at, Value(value))));
        }
        fill_room(context, at, value)
    }
}

impl<T: Trace + DeserializeOwned + 'static> Loadable for [T] {
    type Contents = Vec<T>;

    fn is_storable(context: &Context) -> bool {
        is_known::<T>(context) || is_known::<[T]>(context)
    }

    fn fill(_: &mut Context, at: Handle, items: Vec<T>) -> Filled {
        Ok(Some(Replacement::new(at, Gathered::<[T]>::new((), items))))
    }
}

/// What a `WithSlice` is read as. It is saved with the same name and fields.
#[derive(serde::Deserialize)]
#[serde(rename = "WithSlice", deny_unknown_fields)]
pub(super) struct HeadAndItems<H, T> {
    head: H,
    items: Vec<T>,
}

impl<H, T> Loadable for WithSlice<H, T>
where
    H: Trace + DeserializeOwned + 'static,
    T: Trace + DeserializeOwned + 'static,
{
    type Contents = HeadAndItems<H, T>;

    fn is_storable(context: &Context) -> bool {
        is_known::<Self>(context) || is_known::<H>(context) && is_known::<T>(context)
    }

    fn fill(_: &mut Context, at: Handle, HeadAndItems { head, items }: Self::Contents) -> Filled {
        Ok(Some(Replacement::new(at, Gathered::<Self>::new(head, items))))
    }
}

impl Loadable for str {
    type Contents = String;

    fn is_storable(_: &Context) -> bool {
        true
    }

    fn fill(_: &mut Context, at: Handle, text: String) -> Filled {
        Ok(Some(Replacement::new(at, Text(text))))
    }
}

/// Stands for the object behind a `GcVec<T>`.
pub(super) struct VectorOf<T>(PhantomData<T>);

impl<T: Trace + DeserializeOwned + 'static> Loadable for VectorOf<T> {
    type Contents = Vec<T>;

    fn is_storable(context: &Context) -> bool {
        is_known::<T>(context) || is_known::<Vector<T>>(context)
    }

    fn reserve(context: &mut Context) -> Result<Handle, AllocError> {
        make_room::<Vector<T>>(context)
    }

    fn fill(context: &mut Context, at: Handle, items: Vec<T>) -> Filled {
        let vector = Vector::holding(items, context)?;
        fill_room(context, at, vector)
    }
}
