//! Objects whose handles are needed before their sizes are known.
//!
//! A placeholder is never resident, so its slot holds a forwarding word, which is later pointed at the real
//! object. Callers check that the contents are `Storable` in their mode, which is invariant 5.
#![allow(unsafe_code)]

use super::{AS_IF_SHARED, Context};
use crate::collector::NO_ROOTS;
use crate::error::{AllocError, AllocErrorKind};
use crate::handle::{Gc, Handle};
use crate::memory::Urgency;
use crate::mutator::{AllocRequest, Mutator, Reservation};
use crate::object::{Contents, Flags, Location, Placeholder, Value};
use crate::runtime::Runtime;
use crate::tally::Tally;
use crate::trace::estimate;

/// The contents that a placeholder is to get. Their handles are rooted, as it is.
pub(crate) struct Replacement {
    at: Handle,
    request: AllocRequest,
    outside: Tally,
    fill: Option<Box<dyn FnOnce(Reservation)>>,
}

impl Replacement {
    pub(crate) fn new<C: Contents + 'static>(at: Handle, contents: C) -> Self {
        let (outside, descriptors) =
            estimate::counting_descriptors(|| estimate::thoroughly(|| contents.outside_bytes()));
        let (request, outside) =
            (AllocRequest::of(&contents, outside), Tally::outside(outside, descriptors));
        let fill = move |room: Reservation| {
            // SAFETY: invariant 1: `replace_placeholders` passes the room that it has just made for this request.
            unsafe { room.fill(request, contents, AS_IF_SHARED) };
        };
        Self { at, request, outside, fill: Some(Box::new(fill)) }
    }

    pub(crate) fn weight(&self) -> usize {
        self.request.footprint.saturating_add(self.outside.outside)
    }

    /// It does nothing the second time.
    fn apply(&mut self, runtime: &mut Runtime, mutator: &Mutator) -> Result<(), AllocErrorKind> {
        if self.fill.is_some() {
            let room = take_over(runtime, mutator, self.at, self.request, self.outside)?;
            self.fill.take().expect("it was just seen")(room);
            runtime.collector.reweigh(self.at, self.request.outside as i128, mutator);
        }
        Ok(())
    }
}

impl Context {
    /// It is rooted in the innermost scope, and may collect.
    pub(crate) fn alloc_placeholder(&mut self) -> Result<Handle, AllocError> {
        self.try_alloc(Value(Placeholder), AS_IF_SHARED)
            .map(Gc::handle)
            .map_err(|error| error.map(drop))
    }

    /// Stops the world once, and empties `all`. What finds no room is dropped afterwards, which runs user code.
    pub(crate) fn replace_placeholders(
        &mut self,
        all: &mut Vec<Replacement>,
    ) -> Result<(), AllocError> {
        let mut apply_all = |runtime: &mut Runtime, own: &Mutator| {
            let applied = all.iter_mut().try_for_each(|each| each.apply(runtime, own));
            runtime.collector.flush_counters(own);
            runtime.sync(own);
            applied.map_err(|kind| runtime.failure(kind, Urgency::Ordinary))
        };
        let replaced = self
            .stop(NO_ROOTS, |runtime, stopped| apply_all(runtime, &stopped.mutators[stopped.own]))
            .or_else(|_| {
                self.after_collecting(NO_ROOTS, |runtime, own| {
                    runtime.pressingly(|runtime| apply_all(runtime, own))
                })
            });
        all.clear();
        replaced.map_err(|failure| failure.holding(()))
    }
}

/// A cell for `request` behind the slot of the placeholder `at`, which is gone. It must be filled at once.
fn take_over(
    runtime: &mut Runtime,
    mutator: &Mutator,
    at: Handle,
    request: AllocRequest,
    outside: Tally,
) -> Result<Reservation, AllocErrorKind> {
    let collector = &mut runtime.collector;
    collector.flush_counters(mutator);
    let number = mutator.learn_type(request.descriptor, &mut collector.spaces.table)?.type_number();
    let spaces = &mut collector.spaces;
    spaces.memory.make_room_outside(request.outside.saturating_add(request.footprint))?;
    let cell = spaces.blocks.take_cell(request.footprint, &mut spaces.memory)?;
    let slots = &spaces.table.slots;
    let placeholder = slots.resolve(at).filter(|object| object.cast::<Placeholder>().is_ok());
    let (placeholder, slot) =
        placeholder.zip(slots.get(at.index())).expect("it is a rooted placeholder");
    let (bytes, word) = (request.footprint - placeholder.footprint(), slot.word());
    let header = placeholder.header().retyped(number).changed(Flags::LEAF, Flags::NONE);
    let room = Reservation::behind(at, slot.start(), cell, header);
    if word.location() == Location::Block {
        // SAFETY: invariant 4: the world is stopped, and the slot is redirected next. Invariant 6: a
        // placeholder cannot be lent or pinned.
        unsafe { spaces.blocks.free(word.target().addr(), &mut spaces.memory) };
    }
    collector.note_replaced(at, Tally { bytes, ..outside }, mutator);
    Ok(room)
}
