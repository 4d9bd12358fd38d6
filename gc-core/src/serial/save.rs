//! Saving. A first pass numbers the objects, since a binary format must have the table's length
//! before the table. The second writes them.

use std::any::{TypeId, type_name};
use std::cell::{Cell, RefCell};
use std::collections::HashMap;

use serde::ser::{Error, Serialize, SerializeStruct, Serializer};

use super::scout::Scout;
use super::{FIELDS, NAME, VERSION};
use crate::collections::{GcMap, GcVec, Items, Map, Vector};
use crate::context::Context;
use crate::error::AccessError;
use crate::handle::{Gc, Handle, HandleHash};
use crate::heap::{GenericHeap, Weak};
use crate::mode::Mode;
use crate::platform::ambient::ambient;

type Write<'a> = &'a mut dyn FnMut(&dyn erased_serde::Serialize);

/// How to save objects of one type.
struct Kind {
    id: TypeId,
    name: fn() -> &'static str,
    write: fn(&Context, Handle, Write<'_>) -> Result<(), AccessError>,
}

impl Kind {
    fn of<T: Serialize + ?Sized + 'static>() -> &'static Self {
        &const {
            Self {
                id: TypeId::of::<T>(),
                name: type_name::<T>,
                write: |context, handle, write| {
                    context.get(Gc::<T>::from_handle(handle)).map(|value| write(&value))
                },
            }
        }
    }
}

/// The items of a `GcVec` or the entries of a `GcMap`, which are saved as those of a slice are.
struct Sequence<I>(I);

impl<I: Iterator<Item: Serialize> + Clone> Serialize for Sequence<I> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.clone())
    }
}

pub(super) fn vector_position<T: Serialize + 'static, E: Error>(vec: GcVec<T>) -> Result<u64, E> {
    let kind = &const {
        Kind {
            id: TypeId::of::<Vector<T>>(),
            name: type_name::<GcVec<T>>,
            write: |context, handle, write| {
                Items::<T>::of(Gc::from_handle(handle), context)
                    .map(|items| write(&Sequence(items)))
            },
        }
    };
    with_saver(|saver| saver.add(vec.0.handle(), kind))
}

pub(super) fn map_position<K, V, E: Error>(map: GcMap<K, V>) -> Result<u64, E>
where
    K: Serialize + 'static,
    V: Serialize + 'static,
{
    let kind = &const {
        Kind {
            id: TypeId::of::<Map<K, V>>(),
            name: type_name::<GcMap<K, V>>,
            write: |context, handle, write| {
                Map::<K, V>::to_store(Gc::from_handle(handle), context)
                    .map(|(seed, next, entries)| write(&(seed, next, Sequence(entries))))
            },
        }
    };
    with_saver(|saver| saver.add(map.0.handle(), kind))
}

struct Saver<'a> {
    context: &'a Context,
    positions: RefCell<HashMap<Handle, usize, HandleHash>>,
    table: RefCell<Vec<(Handle, &'static Kind)>>,
    is_numbered: Cell<bool>,
}

trait Saving {
    fn saver(&self) -> &Saver<'_>;
}

impl Saving for Saver<'_> {
    fn saver(&self) -> &Saver<'_> {
        self
    }
}

ambient!(mod current: Saving);

fn with_saver<R, E: Error>(work: impl FnOnce(&Saver<'_>) -> Result<R, String>) -> Result<R, E> {
    current::with(|saving| match saving {
        Some(saving) => work(saving.saver()).map_err(E::custom),
        None => Err(E::custom(
            "a handle cannot be serialized without its heap: pass the serializer \
             `heap.serializable(&value)`",
        )),
    })
}

/// The object's position in the saved table. An object that is not yet there is added.
pub(super) fn position<T: Serialize + ?Sized + 'static, E: Error>(gc: Gc<T>) -> Result<u64, E> {
    with_saver(|saver| saver.add(gc.handle(), Kind::of::<T>()))
}

/// The position of the object, if it is alive and strong handles have put it in the table.
pub(super) fn weak_position<T, E: Error>(weak: &Weak<T>) -> Result<Option<u64>, E>
where
    T: Serialize + ?Sized + 'static,
{
    with_saver(|saver| {
        let handle = weak.upgrade_in(saver.context).map(Gc::handle);
        let saved = handle.filter(|handle| saver.positions.borrow().contains_key(handle));
        saved.map(|handle| saver.add(handle, Kind::of::<T>())).transpose()
    })
}

impl Saver<'_> {
    fn add(&self, handle: Handle, kind: &'static Kind) -> Result<u64, String> {
        let (mut positions, mut table) = (self.positions.borrow_mut(), self.table.borrow_mut());
        let position = *positions.entry(handle).or_insert(table.len());
        match table.get(position) {
            Some((_, known)) if known.id != kind.id => {
                let (known, other) = ((known.name)(), (kind.name)());
                return Err(format!(
                    "object {position} is held both as a `{known}` and as a `{other}`: use one type \
                     of handle for it"
                ));
            }
            Some(_) => {}
            None if self.is_numbered.get() => {
                positions.remove(&handle);
                return Err("the graph changed while it was being saved: keep it still".into());
            }
            None => table.push((handle, kind)),
        }
        Ok(position as u64)
    }

    fn object(&self, position: usize) -> Option<Object<'_>> {
        let (handle, kind) = *self.table.borrow().get(position)?;
        Some(Object { context: self.context, position, handle, kind })
    }
}

struct Object<'a> {
    context: &'a Context,
    position: usize,
    handle: Handle,
    kind: &'static Kind,
}

impl Serialize for Object<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut serializer, mut written) = (Some(serializer), None);
        let mut write = |value: &dyn erased_serde::Serialize| {
            written = serializer.take().map(|to| erased_serde::serialize(value, to));
        };
        (self.kind.write)(self.context, self.handle, &mut write).map_err(S::Error::custom)?;
        written.expect("an object that was found has been written")
    }
}

impl Serialize for Saver<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let len = self.table.borrow().len();
        serializer
            .collect_seq((0..len).map(|position| self.object(position).expect("it is listed")))
    }
}

struct Graph<'a, V: ?Sized> {
    context: &'a Context,
    root: &'a V,
}

impl<V: Serialize + ?Sized> Graph<'_, V> {
    fn number_objects(&self, saver: &Saver<'_>, scout: Scout) -> Result<(), String> {
        self.root.serialize(scout).map_err(|cause| format!("cannot save the root: {cause}"))?;
        (0..).map_while(|position| saver.object(position)).try_for_each(|object| {
            object.serialize(scout).map_err(|cause| {
                let (position, name) = (object.position, (object.kind.name)());
                format!("cannot save object {position}, a `{name}`: {cause}")
            })
        })
    }
}

impl<V: Serialize + ?Sized> Serialize for Graph<'_, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let saver = Saver {
            context: self.context,
            positions: RefCell::default(),
            table: RefCell::default(),
            is_numbered: Cell::new(false),
        };
        current::set(&saver, || {
            let scout = Scout { is_human_readable: serializer.is_human_readable() };
            self.number_objects(&saver, scout).map_err(S::Error::custom)?;
            saver.is_numbered.set(true);
            let mut graph = serializer.serialize_struct(NAME, FIELDS.len())?;
            graph.serialize_field(FIELDS[0], &VERSION)?;
            graph.serialize_field(FIELDS[1], self.root)?;
            graph.serialize_field(FIELDS[2], &saver)?;
            graph.end()
        })
    }
}

/// # Saving graphs
impl<M: Mode> GenericHeap<M> {
    /// `value` and every object that its `Serialize` leads to, with their cycles and sharing, for
    /// any serializer. [`deserialize`](crate::GenericScope::deserialize) loads it, and has an
    /// example.
    ///
    /// Each value is serialized twice, and must give the same handles both times. Serializing fails
    /// if one of those cannot be accessed.
    pub fn serializable<'a, V: Serialize + ?Sized>(&'a self, value: &'a V) -> impl Serialize + 'a {
        Graph { context: &self.context, root: value }
    }
}
