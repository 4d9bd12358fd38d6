//! Loading: from a position in the table to a handle, and from the table's entries to objects.
//!
//! The input is untrusted. Every object is rooted from when it is first referred to, so the heap
//! may collect at any time, and an error leaves only garbage. Under a total limit, the loader
//! keeps asking for room for what it holds itself: its tables, and the values that it is reading.

use std::any::{TypeId, type_name};
use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fmt;
use std::marker::PhantomData;
use std::rc::Rc;

use serde::de::{Deserialize, DeserializeSeed, Deserializer, Error};

use super::form;
use super::meter::Meter;
use super::metered::Metered;
use super::objects::{Loadable, SMALL};
use crate::collector::NO_ROOTS;
use crate::config::Limits;
use crate::context::{Context, Replacement, for_caller};
use crate::error::{AllocError, Failure, OrPanic};
use crate::fallible::list_bytes;
use crate::handle::{Gc, Handle};
use crate::heap::{GenericHeap, GenericScope, Weak};
use crate::mode::{Mode, Storable};
use crate::platform::ambient::ambient;
use crate::trace::Trace;

/// A graph could not be loaded. See [`load`](GenericScope::load) for an example.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot load {place}: {cause}")]
pub struct LoadError {
    place: Place,
    cause: String,
}

/// What is being read, for error messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Place {
    #[default]
    Graph,
    Root,
    Object(usize, &'static str),
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Graph => f.write_str("the graph"),
            Self::Root => f.write_str("the root"),
            Self::Object(position, name) => write!(f, "object {position}, a `{name}`"),
        }
    }
}

type Read = fn(Handle, &mut dyn erased_serde::Deserializer<'_>) -> erased_serde::Result<()>;

/// How to load objects of one type.
struct Kind {
    id: TypeId,
    name: fn() -> &'static str,
    is_storable: fn(&Context) -> bool,
    reserve: fn(&mut Context) -> Result<Handle, AllocError>,
    read: Read,
}

impl Kind {
    fn of<T: Loadable + ?Sized>() -> &'static Self {
        &const {
            Self {
                id: TypeId::of::<T>(),
                name: type_name::<T>,
                is_storable: |context| T::permit(context).is_some(),
                reserve: T::reserve,
                read: |at, input| {
                    let meter = meter::<erased_serde::Error>()?;
                    let before = meter.taken();
                    let contents = Metered(&meter, PhantomData).deserialize(input)?;
                    meter.rewind_to(before);
                    with_load(|context, load| {
                        match T::fill(context, at, contents).map_err(|error| error.to_string())? {
                            Some(new) => load.queue(context, new),
                            // The value may own more than the meter could tell from its input.
                            None if context.may_be_over_total(false) => load.ask_for_room(context),
                            None => Ok(()),
                        }
                    })
                },
            }
        }
    }
}

type Entry = (Handle, &'static Kind);

/// About what an entry of `Load::ahead` takes, in a tree whose nodes are half full.
const AHEAD_BYTES: usize = 2 * size_of::<(u64, Entry)>();

struct Load {
    meter: Rc<Meter>,
    /// Objects that are waiting to replace their placeholders. Replacing stops the world on a
    /// shared heap, so they are queued until `queued_weight` exceeds `batch`.
    queued: Vec<Replacement>,
    queued_weight: usize,
    batch: usize,
    /// The objects that have been referred to, by position. `table` has positions 0, 1, 2 and so
    /// on, and `ahead` has any beyond a gap, so that a huge position in the input takes no room.
    table: Vec<Entry>,
    ahead: BTreeMap<u64, Entry>,
    place: Place,
    /// The message of the loader's last error, kept because some formats discard it.
    fault: Option<String>,
}

impl Load {
    fn new(limits: Limits, is_shared: bool) -> Self {
        let batch = SHARED_BATCH.min(limits.inside.bytes / SHARE_FOR_BATCH);
        Self {
            meter: Rc::new(Meter::new(limits)),
            queued: Vec::new(),
            queued_weight: 0,
            batch: if is_shared { batch } else { 0 },
            table: Vec::new(),
            ahead: BTreeMap::new(),
            place: Place::default(),
            fault: None,
        }
    }

    /// Checks that what the loader holds outside the heap fits in the total limit.
    fn ask_for_room(&self, context: &mut Context) -> Result<(), String> {
        let tables = list_bytes(&self.table) + self.ahead.len() * AHEAD_BYTES;
        let held = self.meter.held().saturating_add(self.queued_weight).saturating_add(tables);
        context.ask_for_room(held, NO_ROOTS).map_err(|failure| failure.to_string())
    }

    fn queue(&mut self, context: &mut Context, new: Replacement) -> Result<(), String> {
        let weight = new.weight().saturating_add(new.own_bytes());
        self.queued_weight = self.queued_weight.saturating_add(weight);
        self.queued.push(new);
        if self.queued_weight > self.batch { self.flush(context) } else { Ok(()) }
    }

    fn flush(&mut self, context: &mut Context) -> Result<(), String> {
        if std::mem::take(&mut self.queued_weight) == 0 {
            return Ok(());
        }
        context.replace_placeholders(&mut self.queued).map_err(|error| error.to_string())
    }

    fn refer(
        &mut self,
        context: &mut Context,
        to: u64,
        kind: &'static Kind,
    ) -> Result<Handle, String> {
        let listed = usize::try_from(to).ok().and_then(|to| self.table.get(to));
        if let Some(&(handle, known)) = listed.or_else(|| self.ahead.get(&to)) {
            return (known.id == kind.id).then_some(handle).ok_or_else(|| {
                let (known, wanted) = ((known.name)(), (kind.name)());
                format!("it refers to object {to} as a `{wanted}`, but that is a `{known}`. {CURE}")
            });
        }
        if !(kind.is_storable)(context) {
            return Err(format!(
                "this heap crosses threads, and does not know that a `{}` can. Name the type, or the \
                 head and the item of a slice or a vector, to `allow_loading` first",
                (kind.name)()
            ));
        }
        // The table has room for the entries that are ahead too, since one may close the gap. It
        // grows by a quarter, so that little of the limit goes to its spare room.
        let (wanted, len) = (self.ahead.len() + 1, self.table.len());
        if self.table.capacity() - len < wanted {
            let more = wanted + (len + wanted) / 4;
            self.table.try_reserve_exact(more).map_err(|error| error.to_string())?;
        }
        if self.meter.is_due_after(SMALL + AHEAD_BYTES) {
            self.ask_for_room(context)?;
        }
        let handle = (kind.reserve)(context).map_err(|error| error.to_string())?;
        if to == self.table.len() as u64 {
            self.table.push((handle, kind));
        } else {
            self.ahead.insert(to, (handle, kind));
        }
        while let Some(next) = self.ahead.remove(&(self.table.len() as u64)) {
            self.table.push(next);
        }
        Ok(handle)
    }
}

/// How many bytes a shared heap loads between stops of the world: enough that a stop costs little
/// compared with reading them.
const SHARED_BATCH: usize = 256 << 10;
/// Under a limit, a batch is no more than this share of it.
const SHARE_FOR_BATCH: usize = 16;

const CURE: &str = "The input is damaged, or was saved from other types";

trait Loading {
    /// Runs `work` on the load in progress. It does nothing on re-entry, which happens if the
    /// load's own allocation runs a `Trace` or a `Drop` that deserializes.
    fn run(&self, work: &mut dyn FnMut(&mut Context, &mut Load));
}

impl Loading for RefCell<(&mut Context, Load)> {
    fn run(&self, work: &mut dyn FnMut(&mut Context, &mut Load)) {
        if let Ok((context, load)) = self.try_borrow_mut().as_deref_mut() {
            work(context, load);
        }
    }
}

ambient!(mod current: Loading);

fn with_load<R, E: Error>(
    work: impl FnOnce(&mut Context, &mut Load) -> Result<R, String>,
) -> Result<R, E> {
    let (mut work, mut result) = (Some(work), None);
    let mut once = |context: &mut Context, load: &mut Load| {
        result = work
            .take()
            .map(|work| work(context, load).inspect_err(|e| load.fault = Some(e.clone())));
    };
    current::with(|loading| loading.into_iter().for_each(|loading| loading.run(&mut once)));
    let outside =
        "a handle cannot be deserialized without a heap: use `scope.deserialize(deserializer)`";
    result.unwrap_or_else(|| Err(outside.into())).map_err(E::custom)
}

pub(super) fn fail<E: Error>(cause: String) -> E {
    with_load::<std::convert::Infallible, E>(|_, _| Err(cause)).unwrap_err()
}

pub(super) fn meter<E: Error>() -> Result<Rc<Meter>, E> {
    with_load(|_, load| Ok(Rc::clone(&load.meter)))
}

#[cold]
pub(super) fn ask_for_room<E: Error>() -> Result<(), E> {
    with_load(|context, load| load.ask_for_room(context))
}

pub(super) fn enter<E: Error>(place: Place) -> Result<(), E> {
    with_load(|_, load| {
        (load.place, load.fault) = (place, None);
        Ok(())
    })
}

pub(super) fn handle_at<T: Loadable + ?Sized, E: Error>(position: u64) -> Result<Gc<T>, E> {
    with_load(|context, load| load.refer(context, position, Kind::of::<T>())).map(Gc::from_handle)
}

/// Runs `work` on the heap, for an object that goes into it piece by piece as it is read.
pub(super) fn with_context<R, E: Error>(
    work: impl FnOnce(&mut Context) -> Result<R, String>,
) -> Result<R, E> {
    with_load(|context, _| work(context))
}

pub(super) fn downgrade<T: ?Sized, E: Error>(gc: Gc<T>) -> Result<Weak<T>, E> {
    with_load(|context, _| Weak::of(gc, context).map_err(|error| error.to_string()))
}

/// Reads the entry at `position`. Each is read once, in order.
pub(super) fn read_object<'de, D: Deserializer<'de>>(
    position: usize,
    input: D,
) -> Result<(), D::Error> {
    let (handle, kind) = with_load::<_, D::Error>(|_, load| {
        let unused = || format!("nothing before object {position} refers to it. {CURE}");
        load.table.get(position).copied().ok_or_else(unused)
    })?;
    enter::<D::Error>(Place::Object(position, (kind.name)()))?;
    match (kind.read)(handle, &mut <dyn erased_serde::Deserializer<'de>>::erase(input)) {
        Ok(()) => enter(Place::Graph),
        Err(error) => {
            with_load(|_, load| Err(load.fault.take().unwrap_or_else(|| error.to_string())))
        }
    }
}

/// Checks that a table of `len` entries has every object that was referred to, and replaces the
/// remaining placeholders.
pub(super) fn finish<E: Error>(len: usize) -> Result<(), E> {
    with_load(|context, load| {
        let last = load.table.len().checked_sub(1).filter(|&last| last >= len);
        match load.ahead.keys().next_back().copied().or(last.map(|last| last as u64)) {
            Some(missing) => Err(format!(
                "object {missing} is referred to, but the table has only {len}. {CURE}"
            )),
            None => load.flush(context),
        }
    })
}

/// # Loading graphs
impl<M: Mode> GenericScope<'_, M> {
    /// Loads what [`serializable`](GenericHeap::serializable) saved, and roots its handles until
    /// the scope ends. It may collect.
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
        for_caller(self, |s| s.read_graph(deserializer)).map_err(|(original, error)| {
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
        for_caller(self, |s| s.read_graph(deserializer)).map_err(|(_, error)| error)
    }

    fn read_graph<'de, T, D>(&mut self, deserializer: D) -> Result<T, (D::Error, LoadError)>
    where
        T: Deserialize<'de> + Trace,
        D: Deserializer<'de>,
    {
        self.try_scope(|s| {
            let load = Load::new(s.context.settings.limits, M::SHARED);
            let loading = RefCell::new((&mut *s.context, load));
            current::set(&loading, || form::read(deserializer)).map_err(|original| {
                let (Load { place, fault, .. }, said) =
                    (loading.into_inner().1, original.to_string());
                // Prefers the format's message if it includes ours, since it may add a line and a
                // column.
                let cause = fault.filter(|fault| !said.contains(fault)).unwrap_or(said);
                (original, LoadError { place, cause })
            })
        })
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
