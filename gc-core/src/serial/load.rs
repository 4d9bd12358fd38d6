//! Loading: from a position in the table to a handle, and from the table's entries to objects.
//!
//! The input is untrusted. Every object is rooted from when it is first referred to, so the heap
//! may collect at any time, and an error leaves only garbage. Under a total limit, the loader
//! keeps asking for room for what it holds itself: its tables, and the values that it is reading.
//!
//! An object that only a skipped field has named has no type yet. It is *set aside*, and is read at
//! the end if some later object turns out to refer to it.

use std::any::{TypeId, type_name};
use std::cell::{Cell, RefCell, RefMut};
use std::collections::{BTreeMap, HashMap};
use std::fmt;
use std::marker::PhantomData;
use std::rc::Rc;

use serde::de::{DeserializeSeed, Deserializer, Error};

use super::buffered::{Buffered, is_ron};
use super::index::{Index, SavedTypes};
use super::meter::Meter;
use super::metered::Metered;
use super::objects::{Loadable, SMALL};
use super::{Version, reference};
use crate::collector::NO_ROOTS;
use crate::config::Limits;
use crate::context::{Context, Replacement};
use crate::error::AllocError;
use crate::fallible::list_bytes;
use crate::handle::{Gc, Handle};
use crate::heap::{GenericScope, Weak};
use crate::mode::Mode;
use crate::platform::ambient::ambient;

/// A graph could not be loaded. See [`load`](GenericScope::load) for an example.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot load {place}: {cause}")]
pub struct LoadError {
    pub(super) place: Place,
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

type Read = fn(Handle, &Meter, &mut dyn erased_serde::Deserializer<'_>) -> erased_serde::Result<()>;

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
                name: T::name,
                is_storable: |context| T::permit(context).is_some(),
                reserve: T::reserve,
                read: |at, meter, input| {
                    let before = meter.taken();
                    let contents = Metered(meter, PhantomData).deserialize(input)?;
                    meter.rewind_to(before);
                    with_load(|context, load| {
                        match T::fill(context, at, contents).map_err(|error| error.to_string())? {
                            Some(new) => load.queue(context, new),
                            // The value may own more than the meter could tell from its input.
                            None if context.may_be_over_total(false) => load.ask_for_room(context),
                            None => Ok(()),
                        }?;
                        load.place = Place::Graph;
                        Ok(())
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
    /// Objects that are waiting to replace their placeholders. Replacing stops the world, so
    /// they are queued until `queued_weight` exceeds `batch`.
    queued: Vec<Replacement>,
    queued_weight: usize,
    batch: usize,
    /// The objects that have been referred to, by position. `table` has positions 0, 1, 2 and so
    /// on, and `ahead` has any beyond a gap, so that a huge position in the input takes no room.
    /// An object that has been set aside has `None`.
    table: Vec<Option<Entry>>,
    ahead: BTreeMap<u64, Entry>,
    /// The positions of the first object of the input's table, and of the next.
    first: usize,
    next: usize,
    set_aside: HashMap<usize, Buffered>,
    /// Those of the objects set aside that have since been referred to.
    wanted: Vec<usize>,
    saved_types: SavedTypes,
    /// How many handles the input has, if it says, and how many have been read.
    handles_saved: Option<u64>,
    handles_read: u64,
    place: Place,
    /// The message of the loader's last error, kept because some formats discard it.
    fault: Option<String>,
}

impl Load {
    fn new(limits: Limits, is_shared: bool) -> Self {
        let batch = if is_shared { SHARED_BATCH } else { BATCH };
        Self {
            meter: Rc::new(Meter::new(limits)),
            queued: Vec::new(),
            queued_weight: 0,
            batch: batch.min(limits.inside.bytes / SHARE_FOR_BATCH),
            table: Vec::new(),
            ahead: BTreeMap::new(),
            first: 0,
            next: 0,
            set_aside: HashMap::new(),
            wanted: Vec::new(),
            saved_types: SavedTypes::default(),
            handles_saved: None,
            handles_read: 0,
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

    /// The handle for position `to`. `deserializer` is the name of the type that has read it.
    #[inline]
    fn refer(
        &mut self,
        context: &mut Context,
        (to, kind): (u64, &'static Kind),
        deserializer: &str,
    ) -> Result<Handle, String> {
        let listed = usize::try_from(to).ok().and_then(|to| self.table.get(to));
        let handle = match listed.map_or_else(|| self.ahead.get(&to), Option::as_ref) {
            Some(&(handle, known)) if known.id == kind.id => handle,
            Some((_, known)) => {
                let (known, wanted) = ((known.name)(), (kind.name)());
                return Err(format!(
                    "it refers to object {to} as a `{wanted}`, but that is a `{known}`. {CURE}"
                ));
            }
            None => {
                self.check_type(context, (to, kind), deserializer)?;
                self.reserve(context, to, kind)?
            }
        };
        // An earlier error was only that of a variant which serde has tried.
        self.fault.take();
        self.handles_read += 1;
        Ok(handle)
    }

    /// Checks that an object which has no type yet may be given this one.
    fn check_type(
        &mut self,
        context: &Context,
        (to, kind): (u64, &'static Kind),
        deserializer: &str,
    ) -> Result<(), String> {
        let entry = usize::try_from(to).unwrap_or(usize::MAX) - self.first;
        let is_a_try = || reference::is_one_of_several_tries(deserializer);
        self.saved_types.check(entry, (kind.id, kind.name), is_a_try).map_err(|saved| {
            format!(
                "object {to} was saved as a `{saved}`, and is wanted as a `{}`. In an untagged enum \
                 or a flattened map, the type of a handle must keep its name",
                (kind.name)()
            )
        })?;
        if (kind.is_storable)(context) {
            return Ok(());
        }
        Err(format!(
            "this heap crosses threads, and does not know that a `{}` can. Name the type, or the \
             head and the item of a slice or a vector, to `allow_loading` first",
            (kind.name)()
        ))
    }

    fn reserve(
        &mut self,
        context: &mut Context,
        at: u64,
        kind: &'static Kind,
    ) -> Result<Handle, String> {
        self.make_room_for_entry(context)?;
        let handle = (kind.reserve)(context).map_err(|error| error.to_string())?;
        if at == self.table.len() as u64 {
            self.push(Some((handle, kind)));
        } else if at > self.table.len() as u64 {
            self.ahead.insert(at, (handle, kind));
        } else {
            self.table[at as usize] = Some((handle, kind));
            self.wanted.push(at as usize);
        }
        Ok(handle)
    }

    #[inline]
    fn make_room_for_entry(&mut self, context: &mut Context) -> Result<(), String> {
        // The table has room for the entries that are ahead too, since one may close the gap. It
        // grows by a quarter, so that little of the limit goes to its spare room.
        let (wanted, len) = (self.ahead.len() + 1, self.table.len());
        if self.table.capacity() - len < wanted {
            let more = wanted + (len + wanted) / 4;
            self.table.try_reserve_exact(more).map_err(|error| error.to_string())?;
        }
        if self.meter.is_due_after(SMALL + AHEAD_BYTES) {
            self.ask_for_room(context)
        } else {
            Ok(())
        }
    }

    #[inline]
    fn push(&mut self, entry: Option<Entry>) {
        self.table.push(entry);
        while let Some(next) = self.ahead.first_entry()
            && *next.key() == self.table.len() as u64
        {
            self.table.push(Some(next.remove()));
        }
    }

    /// Adds the likely cause to a format's own error, which says only what it has found.
    fn explain(&self, said: String) -> String {
        match self.handles_saved {
            Some(_) => format!("{said}. {CURE}, such as a handle where there is now a value"),
            None => said,
        }
    }

    /// Checks that the input had every object that was referred to, and that no handle has been
    /// read as something else.
    fn check_whole(&self) -> Result<(), String> {
        let last = self.table.len().checked_sub(1).filter(|&last| last >= self.next);
        if let Some(missing) = self.ahead.keys().next_back().copied().or(last.map(|at| at as u64)) {
            let len = self.next;
            return Err(format!(
                "object {missing} is referred to, but the table has only {len}. {CURE}"
            ));
        }
        let (read, seen) = (self.handles_read, &self.meter.seen);
        match self.handles_saved {
            Some(saved)
                if read < saved && seen.stray_reference.get()
                    || read != saved && !seen.may_have_skipped() =>
            {
                Err(format!("{saved} handles were saved, and {read} were read as handles. {CURE}"))
            }
            _ => Ok(()),
        }
    }
}

/// How many bytes are loaded between stops of the world: enough that a stop costs little compared
/// with reading them. On a shared heap a stop costs far more.
const BATCH: usize = 16 << 10;
const SHARED_BATCH: usize = 256 << 10;
/// Under a limit, a batch is no more than this share of it.
const SHARE_FOR_BATCH: usize = 16;

const CURE: &str = "The input is damaged, or was saved from other types";
const RON_LIMIT: &str = ". Or the object has an enum with an internal tag, or an untagged enum that \
                         holds an enum, which RON cannot load: use another kind of tag or format";

trait Loading {
    /// The heap and the load in progress. `None` on re-entry, which happens if the load's own
    /// allocation runs a `Trace` or a `Drop` that deserializes.
    fn borrow(&self) -> Option<(RefMut<'_, Context>, RefMut<'_, Load>)>;

    /// `None` until the version has been read.
    fn version(&self) -> &Cell<Option<Version>>;

    fn intern(&self, text: &str) -> Option<Result<Gc<str>, AllocError>>;
}

struct Loader<'a, 's, M: Mode> {
    version: Cell<Option<Version>>,
    state: RefCell<(&'a mut GenericScope<'s, M>, Load)>,
}

impl<M: Mode> Loading for Loader<'_, '_, M> {
    fn borrow(&self) -> Option<(RefMut<'_, Context>, RefMut<'_, Load>)> {
        let state = self.state.try_borrow_mut().ok()?;
        Some(RefMut::map_split(state, |(scope, load)| (&mut *scope.context, load)))
    }

    fn version(&self) -> &Cell<Option<Version>> {
        &self.version
    }

    fn intern(&self, text: &str) -> Option<Result<Gc<str>, AllocError>> {
        Some(self.state.try_borrow_mut().ok()?.0.try_intern(text))
    }
}

/// Runs `read`, whose handles are loaded into the heap of `scope`.
pub(super) fn run<M: Mode, T, E: fmt::Display>(
    scope: &mut GenericScope<'_, M>,
    read: impl FnOnce() -> Result<T, E>,
) -> Result<T, (E, LoadError)> {
    let load = Load::new(scope.context.settings.limits, M::SHARED);
    let loader = Loader { version: Cell::new(None), state: RefCell::new((scope, load)) };
    current::set(&loader, read).map_err(|original| {
        let (mut load, said) = (loader.state.into_inner().1, original.to_string());
        let (place, cause) = match load.fault.take() {
            // The format's message may add a line and a column to ours.
            Some(fault) => (load.place, if said.contains(&fault) { said } else { fault }),
            None => (load.place, load.explain(said)),
        };
        (original, LoadError { place, cause })
    })
}

const OUTSIDE: &str =
    "a handle cannot be deserialized without a heap: use `scope.deserialize(deserializer)`";

ambient!(mod current: Loading);

#[inline(always)]
fn with_load<R, E: Error>(
    work: impl FnOnce(&mut Context, &mut Load) -> Result<R, String>,
) -> Result<R, E> {
    #[cold]
    fn report<E: Error>(load: &mut Load, cause: String) -> E {
        E::custom(load.fault.insert(cause))
    }

    current::with(|loading| {
        let (mut context, mut load) =
            loading.and_then(Loading::borrow).ok_or_else(|| E::custom(OUTSIDE))?;
        work(&mut context, &mut load).map_err(|cause| report(&mut load, cause))
    })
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

pub(super) fn begin<E: Error>(version: Version) -> Result<(), E> {
    match current::with(|loading| loading.map(|loading| loading.version().replace(Some(version)))) {
        Some(None) => Ok(()),
        _ => Err(fail("`load_by` reads one graph: call it again for the next".into())),
    }
}

/// Interns the strings of a version 2 graph, and notes what else its index says.
pub(super) fn use_index<E: Error>(index: Index<String>) -> Result<(), E> {
    for text in index.interned {
        let string = current::with(|loading| loading?.intern(&text));
        with_load::<_, E>(|context, load| {
            let string = string.ok_or(OUTSIDE)?.map_err(|error| error.to_string())?;
            load.make_room_for_entry(context)?;
            load.push(Some((string.handle(), Kind::of::<str>())));
            Ok(())
        })?;
    }
    with_load(|_, load| {
        (load.first, load.next) = (load.table.len(), load.table.len());
        load.saved_types = SavedTypes::new(index.objects, index.types);
        load.handles_saved = Some(index.handles);
        Ok(())
    })
}

/// Reads a handle to a `T`.
#[inline]
pub(super) fn handle<'de, T: Loadable + ?Sized, D: Deserializer<'de>>(
    input: D,
) -> Result<Handle, D::Error> {
    let version = current::with(|loading| loading?.version().get());
    let position = reference::read(version.ok_or_else(|| D::Error::custom(OUTSIDE))?, input)?;
    refer(position, Kind::of::<T>(), type_name::<D>())
}

fn refer<E: Error>(position: u64, kind: &'static Kind, deserializer: &str) -> Result<Handle, E> {
    with_load(|context, load| load.refer(context, (position, kind), deserializer))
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

/// Reads the next entry of the input's table, or sets it aside.
pub(super) fn read_next_object<'de, D: Deserializer<'de>>(
    meter: &Meter,
    input: D,
) -> Result<(), D::Error> {
    let (position, entry) = with_load::<_, D::Error>(|_, load| {
        let (position, seen) = (load.next, &load.meter.seen);
        let entry = load.table.get(position).copied().flatten();
        // In version 1, a handle in one of serde's buffers may have been read as a number.
        let is_excused = || match load.handles_saved {
            Some(_) => seen.may_have_skipped(),
            None => seen.ignored_value.get(),
        };
        match entry {
            Some((_, kind)) => {
                (load.place, load.fault) = (Place::Object(position, (kind.name)()), None)
            }
            None if is_excused() => {}
            None => {
                return Err(format!("nothing before object {position} refers to it. {CURE}"));
            }
        }
        load.next += 1;
        Ok((position, entry))
    })?;
    if let Some(entry) = entry {
        return read_object(entry, meter, input);
    }
    meter.take::<D::Error>(2 * size_of::<(usize, Buffered)>())?;
    let value = Metered(meter, PhantomData).deserialize(input)?;
    with_load(|context, load| {
        load.make_room_for_entry(context)?;
        load.set_aside.insert(position, value);
        load.push(None);
        Ok(())
    })
}

fn read_object<'de, D: Deserializer<'de>>(
    (handle, kind): Entry,
    meter: &Meter,
    input: D,
) -> Result<(), D::Error> {
    let read = (kind.read)(handle, meter, &mut <dyn erased_serde::Deserializer<'de>>::erase(input));
    read.or_else(|error| {
        with_load(|_, load| {
            let limit = if is_ron::<D>() { RON_LIMIT } else { "" };
            Err(load.fault.take().unwrap_or_else(|| load.explain(error.to_string()) + limit))
        })
    })
}

/// Reads the objects that were set aside and are wanted after all, checks the whole, and replaces
/// the remaining placeholders.
pub(super) fn finish<E: Error>(meter: &Meter) -> Result<(), E> {
    let next_wanted = |_: &mut Context, load: &mut Load| {
        let Some(position) = load.wanted.pop() else { return Ok(None) };
        let (entry, value) =
            load.table[position].zip(load.set_aside.remove(&position)).expect("it was set aside");
        (load.place, load.fault) = (Place::Object(position, (entry.1.name)()), None);
        Ok(Some((entry, value)))
    };
    while let Some((entry, value)) = with_load::<_, E>(next_wanted)? {
        read_object(entry, meter, value.replay::<E>())?;
    }
    with_load(|context, load| load.check_whole().and_then(|()| load.flush(context)))
}
