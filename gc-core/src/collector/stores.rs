//! Announced stores: how an old object gains an edge without being rescanned.
//!
//! A young target is a root of the next young collection, and a white one is shaded at once. That is
//! Dijkstra's barrier. It keeps a target that has since been overwritten, so it is used only where a rescan would
//! cost too much.

use super::{Barrier, Collector, Phase};
use crate::handle::Handle;
use crate::mutator::Mutator;
use crate::object::{Flags, SizeClass};
use crate::tally::Tally;

impl Collector {
    /// The heap has one thread.
    pub(crate) fn note_store(&mut self, target: Handle, mutator: &Mutator) {
        let table = &self.spaces.table;
        // An old object seldom has the young stamp, and the test saves a cache miss.
        if target.stamp() == table.stamp() && table.is(target.index(), |group| group.young) {
            if let Some(object) =
                table.slots.resolve(target).filter(|object| !object.header().has(Flags::STORED))
            {
                object.change_flags(Flags::NONE, Flags::STORED);
                mutator.log.add_stored(target);
            }
        } else if self.phase() == Phase::Marking {
            self.shade_old(target);
        }
    }

    /// An object is being pinned, and may be held by its address alone from now on. A cycle lists the old objects'
    /// addresses only once, and leaves out those that were stranded then, so it keeps this one regardless.
    pub(crate) fn note_pin(&mut self, handle: Handle) {
        if self.phase() == Phase::Marking {
            self.shade_old(handle);
        }
    }

    /// Makes a new large object old, and black, so that no young collection scans it. It has no cell and owns
    /// nothing, and `targets` are its edges. The heap has one thread, whose counters have been flushed.
    pub(crate) fn promote_at_birth(
        &mut self,
        handle: Handle,
        targets: impl Iterator<Item = Handle>,
        mutator: &Mutator,
    ) {
        let (phase, index, table) = (self.phase(), handle.index(), &mut self.spaces.table);
        let object = table
            .slots
            .resolve(handle)
            .filter(|object| SizeClass::of(object.footprint()).is_none());
        let (Barrier::Used, Some(object)) = (self.barrier, object) else { return };
        object.change_flags(Flags::NONE, Flags::WRITE_ARMED);
        let (group, size) =
            (&mut table.groups[index.group()], Tally::of_object(object.footprint(), 0));
        (group.young, group.old) = (group.young & !index.bit(), group.old | index.bit());
        if phase.uses_marks_of(index.page()) {
            group.mark(index);
        }
        if phase == Phase::Marking {
            self.marks.old.found += size;
        }
        self.census.young.objects -= size.objects;
        self.census.young.bytes -= size.bytes;
        self.census.old += size;
        targets.for_each(|target| self.note_store(target, mutator));
    }
}
