//! Saving. A first pass numbers the objects, since a binary format must have the table's length
//! before the table. The second writes them.

use std::any::{TypeId, type_name};
use std::cell::{Cell, RefCell};
use std::collections::HashMap;

use serde::ser::{Error, Serialize, SerializeStruct, Serializer};

use super::index::{self, Index};
use super::keyed::Keyed;
use super::reference::{self, Style};
use super::scout::Scout;
use super::{FIELDS, NAME, Version};
use crate::collections::{GcMap, GcVec, Items, Map, Vector};
use crate::context::Context;
use crate::error::AccessError;
use crate::handle::{Erased, Gc, Handle, HandleHash};
use crate::heap::{GenericHeap, Weak};
use crate::mode::Mode;
use crate::platform::ambient::ambient;
use crate::side_table::SideTable;

/// What is to be done with an object's value.
enum Pass<'a> {
    /// The first pass knows its serializer, and so needs no erasure.
    Scout(Scout, &'a mut Result<(), serde::de::value::Error>),
    Write(&'a mut dyn FnMut(&dyn erased_serde::Serialize)),
}

impl Pass<'_> {
    #[inline]
    fn take(self, value: impl Serialize) {
        match self {
            Self::Scout(scout, outcome) => *outcome = value.serialize(scout),
            Self::Write(write) => write(&value),
        }
    }
}

/// How to save objects of one type.
struct Kind {
    id: TypeId,
    name: fn() -> &'static str,
    visit: fn(&Context, Handle, Pass<'_>) -> Result<(), AccessError>,
}

impl Kind {
    fn of<T: Serialize + ?Sized + 'static>() -> &'static Self {
        &const {
            Self {
                id: TypeId::of::<T>(),
                name: type_name::<T>,
                visit: |context, handle, pass| {
                    context.get(Gc::<T>::from_handle(handle)).map(|value| pass.take(value))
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

#[inline]
pub(super) fn handle<T, S: Serializer>(gc: Gc<T>, to: S) -> Result<S::Ok, S::Error>
where
    T: Serialize + ?Sized + 'static,
{
    strong::<S::Error>(gc.handle(), Kind::of::<T>())?.serialize(to)
}

pub(super) fn vector<T, S: Serializer>(vec: GcVec<T>, to: S) -> Result<S::Ok, S::Error>
where
    T: Serialize + 'static,
{
    let kind = &const {
        Kind {
            id: TypeId::of::<Vector<T>>(),
            name: type_name::<GcVec<T>>,
            visit: |context, handle, pass| {
                Items::<T>::of(Gc::from_handle(handle), context)
                    .map(|items| pass.take(Sequence(items)))
            },
        }
    };
    strong::<S::Error>(vec.0.handle(), kind)?.serialize(to)
}

pub(super) fn map<K, V, S: Serializer>(map: GcMap<K, V>, to: S) -> Result<S::Ok, S::Error>
where
    K: Serialize + 'static,
    V: Serialize + 'static,
{
    let kind = &const {
        Kind {
            id: TypeId::of::<Map<K, V>>(),
            name: type_name::<GcMap<K, V>>,
            visit: |context, handle, pass| {
                Map::<K, V>::to_store(Gc::from_handle(handle), context)
                    .map(|(seed, next, entries)| pass.take((seed, next, Sequence(entries))))
            },
        }
    };
    strong::<S::Error>(map.0.handle(), kind)?.serialize(to)
}

/// A handle as it is saved.
pub(super) struct Position(u32, Style);

impl Serialize for Position {
    #[inline]
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        reference::write(self.0, self.1, serializer)
    }
}

/// Where an object is, among the interned strings or in the table.
#[derive(Clone, Copy)]
enum Number {
    Interned(u32),
    InTable(u32),
}

#[derive(Default)]
struct Objects<'a> {
    numbers: SideTable<Erased, Number>,
    interned: Vec<&'a str>,
    table: Vec<(Handle, &'static Kind)>,
    /// The handles that this pass has met. The first pass cannot tell yet which of the weak ones
    /// will be written, so it lists those.
    handles: u64,
    weak: Vec<Handle>,
}

struct Saver<'a> {
    context: &'a Context,
    style: Style,
    objects: RefCell<Objects<'a>>,
    is_numbered: Cell<bool>,
}

/// An error's message. It is boxed so that a result fits in registers.
type Fault = Box<String>;

trait Saving {
    fn strong(&self, handle: Handle, kind: &'static Kind) -> Result<Position, Fault>;

    /// The position of an object that is alive, and that strong handles have put in the graph.
    fn weak(
        &self,
        upgrade: &dyn Fn(&Context) -> Option<Handle>,
        kind: &'static Kind,
    ) -> Result<Option<Position>, Fault>;
}

impl Saving for Saver<'_> {
    fn strong(&self, handle: Handle, kind: &'static Kind) -> Result<Position, Fault> {
        let objects = &mut *self.objects.borrow_mut();
        objects.handles += 1;
        self.position(objects, handle, kind)
    }

    fn weak(
        &self,
        upgrade: &dyn Fn(&Context) -> Option<Handle>,
        kind: &'static Kind,
    ) -> Result<Option<Position>, Fault> {
        let (handle, objects) = (upgrade(self.context), &mut *self.objects.borrow_mut());
        let saved = handle.filter(|&handle| objects.numbers.contains_key(Gc::from_handle(handle)));
        match self.is_numbered.get() {
            true => objects.handles += u64::from(saved.is_some()),
            false => objects.weak.extend(handle),
        }
        saved.map(|handle| self.position(objects, handle, kind)).transpose()
    }
}

ambient!(mod current: Saving);

#[inline]
fn with_saver<R, E: Error>(work: impl FnOnce(&dyn Saving) -> Result<R, Fault>) -> Result<R, E> {
    current::with(|saving| match saving {
        Some(saving) => work(saving).map_err(E::custom),
        None => Err(E::custom(
            "a handle cannot be serialized without its heap: pass the serializer \
             `heap.archive(&value)` or `heap.serializable(&value)`",
        )),
    })
}

fn strong<E: Error>(handle: Handle, kind: &'static Kind) -> Result<Position, E> {
    with_saver(|saver| saver.strong(handle, kind))
}

pub(super) fn weak<T, E: Error>(weak: &Weak<T>) -> Result<Option<Position>, E>
where
    T: Serialize + ?Sized + 'static,
{
    let upgrade = |context: &Context| weak.upgrade_in(context).map(Gc::handle);
    with_saver(|saver| saver.weak(&upgrade, Kind::of::<T>()))
}

const CHANGED: &str = "the graph changed while it was being saved: keep it still";

#[cold]
fn two_types(position: u32, known: &Kind, other: &Kind) -> Fault {
    let (known, other) = ((known.name)(), (other.name)());
    Box::new(format!(
        "object {position} is held both as a `{known}` and as a `{other}`: use one type of handle for it"
    ))
}

impl<'a> Saver<'a> {
    /// The object's position, which is right once all are numbered. A new object is added.
    #[inline(always)]
    fn position(
        &self,
        objects: &mut Objects<'a>,
        handle: Handle,
        kind: &'static Kind,
    ) -> Result<Position, Fault> {
        let number = match objects.numbers.get(Gc::from_handle(handle)) {
            Some(&number) => number,
            None if self.is_numbered.get() => return Err(Box::new(CHANGED.into())),
            None => self.add(objects, handle, kind),
        };
        let (position, known) = match number {
            Number::Interned(at) => (at, Kind::of::<str>()),
            Number::InTable(at) => {
                (objects.interned.len() as u32 + at, objects.table[at as usize].1)
            }
        };
        if known.id == kind.id {
            Ok(Position(position, self.style))
        } else {
            Err(two_types(position, known, kind))
        }
    }

    #[inline(never)]
    fn add(&self, objects: &mut Objects<'a>, handle: Handle, kind: &'static Kind) -> Number {
        let Objects { numbers, interned, table, .. } = objects;
        let object = self.context.live_object(handle);
        let text = object
            .filter(|_| self.style != Style::Number)
            .and_then(|object| object.interned_text());
        let number = if let Some(text) = text.filter(|_| kind.id == TypeId::of::<str>()) {
            interned.push(text);
            Number::Interned(interned.len() as u32 - 1)
        } else {
            table.push((handle, kind));
            Number::InTable(table.len() as u32 - 1)
        };
        // A dead handle's index may be anything. It ends the save once the scout comes to it.
        if object.is_some() {
            numbers.insert(Gc::from_handle(handle), number);
        }
        number
    }

    #[inline]
    fn object(&self, at: usize) -> Option<Object<'a>> {
        let (handle, kind) = *self.objects.borrow().table.get(at)?;
        Some(Object { context: self.context, handle, kind })
    }

    fn number_objects(&self, root: &(impl Serialize + ?Sized), scout: Scout) -> Result<(), String> {
        root.serialize(scout).map_err(|cause| format!("cannot save the root: {cause}"))?;
        for (at, Object { context, handle, kind }) in
            (0..).map_while(|at| self.object(at)).enumerate()
        {
            let mut outcome = Ok(());
            let found = (kind.visit)(context, handle, Pass::Scout(scout, &mut outcome));
            let outcome = found.map_err(Error::custom).and(outcome);
            outcome.map_err(|cause| {
                format!("cannot save object {at}, a `{}`: {cause}", (kind.name)())
            })?;
        }
        self.is_numbered.set(true);
        Ok(())
    }

    /// The index of a graph that has been numbered. It restarts the count of handles.
    fn index(&self) -> Index<&'a str> {
        let Objects { numbers, interned, table, handles, weak } = &mut *self.objects.borrow_mut();
        *handles +=
            weak.iter().filter(|&&to| numbers.contains_key(Gc::from_handle(to))).count() as u64;
        let (mut positions, mut names) = (HashMap::<_, _, HandleHash>::default(), Vec::new());
        let mut objects = Vec::with_capacity(table.len());
        for run in table.chunk_by(|(_, a), (_, b)| std::ptr::eq(*a, *b)) {
            let kind = run[0].1;
            let position = *positions.entry(kind.id).or_insert_with(|| {
                names.push((kind.name)());
                names.len() as u32 - 1
            });
            objects.extend(std::iter::repeat_n(position, run.len()));
        }
        let (handles, types) = (std::mem::take(handles), index::names_to_save(&names));
        Index { handles, interned: interned.clone(), objects, types }
    }
}

struct Object<'a> {
    context: &'a Context,
    handle: Handle,
    kind: &'static Kind,
}

impl Serialize for Object<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (mut serializer, mut written) = (Some(serializer), None);
        let mut write = |value: &dyn erased_serde::Serialize| {
            written = serializer.take().map(|to| erased_serde::serialize(value, to));
        };
        (self.kind.visit)(self.context, self.handle, Pass::Write(&mut write))
            .map_err(S::Error::custom)?;
        written.expect("an object that was found has been written")
    }
}

/// The table.
impl Serialize for Saver<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let len = self.objects.borrow().table.len();
        serializer.collect_seq((0..len).map(|at| self.object(at).expect("it is listed")))
    }
}

struct Graph<'a, V: ?Sized> {
    context: &'a Context,
    root: &'a V,
    version: Version,
}

impl<V: Serialize + ?Sized> Graph<'_, V> {
    fn write<S: Serializer>(&self, saver: &Saver<'_>, serializer: S) -> Result<S::Ok, S::Error> {
        let mut graph = serializer.serialize_struct(NAME, FIELDS.len())?;
        graph.serialize_field(FIELDS[0], &(self.version as u32))?;
        let index = (self.version == Version::Two).then(|| saver.index());
        match &index {
            Some(index) => graph.serialize_field(FIELDS[1], &(index, self.root))?,
            None => graph.serialize_field(FIELDS[1], self.root)?,
        }
        graph.serialize_field(FIELDS[2], saver)?;
        if index.is_some_and(|index| index.handles != saver.objects.borrow().handles) {
            return Err(S::Error::custom(CHANGED));
        }
        graph.end()
    }
}

impl<V: Serialize + ?Sized> Serialize for Graph<'_, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let is_human_readable = serializer.is_human_readable();
        let style = match (self.version, is_human_readable) {
            (Version::One, _) => Style::Number,
            (Version::Two, false) => Style::Bytes,
            (Version::Two, true) => Style::Readable,
        };
        let (objects, is_numbered) = Default::default();
        let saver = Saver { context: self.context, style, objects, is_numbered };
        current::set(&saver, || {
            saver
                .number_objects(self.root, Scout { is_human_readable })
                .map_err(S::Error::custom)?;
            match style {
                Style::Readable => self.write(&saver, Keyed::value(serializer)),
                Style::Number | Style::Bytes => self.write(&saver, serializer),
            }
        })
    }
}

/// # Saving graphs
impl<M: Mode> GenericHeap<M> {
    /// `value` and every object that its `Serialize` leads to, with their cycles and sharing, for a
    /// serializer. [`load`](crate::GenericScope::load) reads it back.
    ///
    /// It writes version 2 of the stored form, which goes on loading as your types change, and
    /// keeps interned strings interned. Each value is serialized twice, and must give the same
    /// handles both times. Serializing fails if one of those cannot be accessed.
    ///
    /// ```
    /// use gc_core::{Gc, Heap};
    ///
    /// let json = Heap::new().scope(|s| {
    ///     let name = s.intern("pi");
    ///     serde_json::to_string(&s.archive(&name)).unwrap()
    /// });
    /// Heap::new().scope(|s| {
    ///     let name: Gc<str> = s.load_by(|| serde_json::from_str(&json)).unwrap();
    ///     assert_eq!(name, s.intern("pi"));
    /// });
    /// ```
    pub fn archive<'a, V: Serialize + ?Sized>(&'a self, value: &'a V) -> impl Serialize + 'a {
        Graph { context: &self.context, root: value, version: Version::Two }
    }

    /// Like [`archive`](Self::archive), but in version 1 of the stored form, where a handle is a
    /// bare number. It is smaller, and is for data whose types will not change.
    /// [`deserialize`](crate::GenericScope::deserialize) has an example.
    pub fn serializable<'a, V: Serialize + ?Sized>(&'a self, value: &'a V) -> impl Serialize + 'a {
        Graph { context: &self.context, root: value, version: Version::One }
    }
}
