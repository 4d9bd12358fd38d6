//! Objects whose handles are needed before their sizes are known.
//!
//! A placeholder is never resident, so its slot holds a forwarding word, which is later pointed at the real
//! object. Callers check that the contents are `Storable` in their mode, which is invariant 5.
#![allow(unsafe_code)]

use super::Context;
use crate::collector::NO_ROOTS;
use crate::error::{AllocError, AllocErrorKind, Failure};
use crate::handle::{Gc, Handle};
use crate::memory::Urgency;
use crate::mutator::{AllocRequest, Mutator, Reservation};
use crate::object::{Contents, Flags, Location, Value};
use crate::plan::Effort;
use crate::runtime::{Request, Runtime};
use crate::tally::Tally;
use crate::trace::impls::leaves;
use crate::trace::{Mutability, Trace, Tracer, estimate};

/// Its alignment keeps it out of sized pages. It is a leaf, so it is counted as soon as it is marked.
#[repr(align(16))]
struct Placeholder;

leaves!(Placeholder);

impl Context {
    /// It is rooted in the innermost scope, and may collect.
    pub(crate) fn alloc_placeholder(&mut self) -> Result<Handle, AllocError> {
        self.try_alloc(Value(Placeholder), true).map(Gc::handle).map_err(|error| error.map(drop))
    }

    /// Makes the rooted placeholder `at` an object with these contents, whose handles are rooted too.
    pub(crate) fn replace_placeholder<C: Contents>(
        &mut self,
        at: Handle,
        contents: C,
    ) -> Result<(), AllocError> {
        let (outside, descriptors) = estimate::counting_descriptors(|| contents.outside_bytes());
        let (request, outside) =
            (AllocRequest::of(&contents, outside), Tally::outside(outside, descriptors));
        // It is dropped out here if there is no room, since that runs user code.
        let mut contents = Some(contents);
        let replaced = self.stop(NO_ROOTS, |runtime, stopped| {
            let own = stopped.own;
            let mut room = take_over(runtime, &stopped.mutators[own], at, request, outside);
            if room.is_err() && request.footprint <= runtime.collector.spaces.memory.limit() {
                runtime.run(Request::Full(Effort::LastResort), stopped);
                let before = runtime.collector.spaces.memory.set_urgency(Urgency::Pressing);
                room = take_over(runtime, &stopped.mutators[own], at, request, outside);
                runtime.collector.spaces.memory.set_urgency(before);
            }
            // SAFETY: invariant 1: the room was just made for these contents, and the world is stopped.
            let filled =
                room.map(|room| contents.take().map(|c| unsafe { room.fill(request, c, true) }));
            runtime.sync(&stopped.mutators[own]);
            let blocked = runtime.collector.history.blocker();
            filled.map_err(|kind| Failure { kind, blocked, unrooted: false })
        });
        replaced.map(drop).map_err(|failure| failure.holding(()))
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
    let cell = spaces.blocks.take_cell(request.footprint, &mut spaces.memory)?;
    let slots = &spaces.table.slots;
    let placeholder = slots.resolve(at).filter(|object| object.cast::<Placeholder>().is_ok());
    let (placeholder, slot) =
        placeholder.zip(slots.get(at.index())).expect("it is a rooted placeholder");
    let (bytes, word) = (request.footprint - placeholder.footprint(), slot.word());
    let header = placeholder.header().retyped(number).changed(Flags::LEAF, Flags::NONE);
    let room = Reservation::behind(at, slot.start(), cell, header);
    if word.location() == Location::Block {
        // SAFETY: invariant 4: the world is stopped, the value has no size, and the slot is redirected next.
        unsafe { spaces.blocks.free(word.target().addr(), &mut spaces.memory) };
    }
    collector.note_replaced(at, Tally { bytes, ..outside }, mutator);
    Ok(room)
}
