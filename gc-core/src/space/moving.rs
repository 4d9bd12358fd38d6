//! Moving an object: into the block space, into a bump space, or into to-space.
//!
//! A move copies the object and points its slot at the copy. No edge is rewritten and no user code
//! runs. Every function here takes the proof that the world is stopped, and refuses an object that
//! is lent or pinned, so nothing refers to an object that moves (invariants 3 and 6).
#![allow(unsafe_code)]

use core::ptr::NonNull;

use super::freeing::free_cell;
use super::{BlockSpace, BumpSpace, CellRun, Spaces, Stranded};
use crate::error::AllocErrorKind;
use crate::handle::Index;
use crate::memory::{Chunk, Memory};
use crate::object::{CLASSES, Location, Object, SizeClass, Word};
use crate::platform::hints;
use crate::proof::Stopped;
use crate::span::Span;
use crate::table::{Slot, Slots};

/// Copies `object` into `cell`, which is in the space `to`, and points `slot` at the copy.
///
/// # Safety
///
/// `slot` leads to `object`, which is not lent, pinned or being traced. `cell` is unused, and as
/// long as the object's footprint.
#[inline(always)]
unsafe fn move_object(
    slot: Slot<'_>,
    object: Object<'_>,
    cell: NonNull<u8>,
    to: Location,
    stopped: Stopped<'_>,
) {
    // SAFETY: the caller's promise. Invariant 1: this slot alone leads to the object.
    unsafe {
        let forwarding = Word::forwarding(object.copy_to(cell), to, object.header().flags());
        slot.first_word().write(forwarding, stopped.one_thread());
    }
}

/// The runs of cells that moved objects are filling, one for each size class.
pub(crate) struct FreeCells([CellRun; CLASSES]);

impl FreeCells {
    // The loop is unrolled, so each copy of it is large.
    #[inline(never)]
    pub(crate) fn new() -> Self {
        Self([CellRun::default(); CLASSES])
    }

    #[inline(always)]
    fn take(
        &mut self,
        footprint: usize,
        blocks: &mut BlockSpace,
        memory: &mut Memory,
    ) -> Option<NonNull<u8>> {
        let class = SizeClass::of(footprint)?;
        let run = &mut self.0[class.number()];
        run.take().or_else(|| {
            *run = blocks.take_run(class, memory).ok()?;
            run.take()
        })
    }

    pub(crate) fn give_back(&mut self, spaces: &mut Spaces) {
        for run in self.0.iter_mut().filter(|run| !run.is_empty()) {
            spaces.blocks.give_run(core::mem::take(run), &mut spaces.memory);
        }
    }
}

/// What came of an attempt to move an object into the block space.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Moved {
    /// This many bytes were copied.
    Copied(usize),
    /// The slot has no object in the space that was named.
    Absent,
    /// The object is lent or pinned.
    Fixed,
    NoRoom,
}

impl Spaces {
    /// Moves the object at `index` into one of `cells`, if it is now in the space `from`.
    #[inline(always)]
    pub(crate) fn move_to_blocks(
        &mut self,
        index: Index,
        from: Location,
        cells: &mut FreeCells,
        stopped: Stopped<'_>,
    ) -> Moved {
        let Self { table, blocks, memory, .. } = self;
        let Some((slot, object)) = table.slots.object_in(from, index) else { return Moved::Absent };
        if object.header().is_fixed() {
            return Moved::Fixed;
        }
        let (footprint, address) = (object.footprint(), object.header_address());
        let Some(cell) = cells.take(footprint, blocks, memory) else { return Moved::NoRoom };
        // SAFETY: the promise that `move_object` needs: the cell was made for the object, which is
        // not fixed, and `&mut self` shows that no trace is running. Invariant 4: the old cell is
        // freed only once the slot leads elsewhere.
        unsafe {
            move_object(slot, object, cell, Location::Block, stopped);
            match from {
                Location::Bump => {}
                Location::Block => free_cell(address, blocks, memory),
                Location::Resident => hints::poison(slot.body(footprint), memory.scribbles()),
            }
        }
        Moved::Copied(footprint)
    }

    /// Leaves the object at `index` in the bump space, and says whether there was memory to list
    /// it.
    #[cold]
    pub(crate) fn strand(&mut self, index: Index) -> bool {
        self.table.slots.object(index).is_some_and(|object| self.stranded.note(index, object))
    }

    /// Moves the object at `index` out of the bump space, unless it is lent or pinned there.
    pub(crate) fn move_out_of_bump_space(
        &mut self,
        index: Index,
        stopped: Stopped<'_>,
    ) -> Result<(), AllocErrorKind> {
        if let Some((slot, object)) = self.table.slots.look_up_in(Location::Bump, index)
            && !object.header().is_fixed()
        {
            let cell = self.blocks.take_cell(object.footprint(), &mut self.memory)?;
            // SAFETY: the promise that `move_object` needs: the cell was made for the object, which
            // is not fixed, and `&mut self` shows that no trace is running.
            unsafe { move_object(slot, object, cell, Location::Block, stopped) };
        }
        Ok(())
    }

    /// Moves a movable object of the block space into `space`, which has prepared a buffer for it.
    pub(crate) fn move_to_bump_space(
        &mut self,
        index: Index,
        space: &mut BumpSpace,
        stopped: Stopped<'_>,
    ) {
        if let Some((slot, object)) = self.table.slots.look_up_in(Location::Block, index)
            && object.is_movable()
        {
            let (cell, address) = (space.take_buffer(object.footprint()), object.header_address());
            // SAFETY: the promise that `move_object` needs, as in `move_to_blocks`. Invariant 4:
            // the old cell is freed only once the slot leads elsewhere.
            unsafe {
                move_object(slot, object, cell.start, Location::Bump, stopped);
                free_cell(address, &mut self.blocks, &mut self.memory);
            }
        }
    }
}

/// The to-space of Cheney's algorithm, which is its own queue of grey objects.
///
/// ```text
/// | black: copied and traced | grey: copied | unused |
///                            ^ scan         ^ free
/// ```
pub(crate) struct ToSpace<'a> {
    scan: Span,
    free: Span,
    /// The heap's list of stranded objects. It is moved here for the pass, since the marker has the
    /// spaces borrowed.
    pub(crate) stranded: Stranded,
    stopped: Stopped<'a>,
}

impl<'a> ToSpace<'a> {
    /// `chunk` is new, and must become the bump space afterwards.
    pub(crate) fn new(
        chunk: Option<&'a mut Chunk>,
        stranded: Stranded,
        stopped: Stopped<'a>,
    ) -> Self {
        let span = chunk.map_or_else(Span::default, |chunk| chunk.span());
        Self { scan: span, free: span, stranded, stopped }
    }

    pub(crate) fn unused(&self) -> usize {
        self.free.len
    }

    #[inline(always)]
    pub(crate) fn has_grey(&self) -> bool {
        self.scan.len > self.free.len
    }

    /// Copies the object that `slot` leads to, which makes it grey. False if it is stranded
    /// instead.
    ///
    /// The object is in from-space. Only copies are traced, so its `Trace` is not running.
    #[inline(always)]
    pub(crate) fn copy(&mut self, index: Index, slot: Slot<'_>, object: Object<'_>) -> bool {
        if object.header().is_fixed() {
            self.stranded.note(index, object);
            return false;
        }
        let cell =
            self.free.split_off(object.footprint()).expect("to-space is as large as from-space");
        hints::unpoison(cell);
        // SAFETY: the cell is unused and of the object's footprint. Invariant 3: the marker copies
        // an object when it first marks it, and so before it traces it.
        unsafe {
            if object.descriptor().is_padded() {
                cell.start.write_bytes(0, cell.len);
            }
            move_object(slot, object, cell.start, Location::Bump, self.stopped);
        }
        true
    }

    /// Returns the object at the scan pointer, and moves the pointer past it.
    #[inline(always)]
    pub(crate) fn next_grey<'s>(&mut self, slots: &'s Slots) -> Option<Object<'s>> {
        self.has_grey().then(|| {
            // SAFETY: invariant 3: `copy` put an object with zeroed padding at `scan`, and no copy
            // moves again in this collection.
            let object =
                unsafe { Object::in_cell(self.scan.start, slots.types.rows(), self.stopped) };
            self.scan.split_off(object.footprint());
            object
        })
    }
}
