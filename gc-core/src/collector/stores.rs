//! The barrier for announced stores, by which an old object gains an edge without being rescanned.
//!
//! A young target becomes a root of the next young collection. A white old target is shaded at
//! once, which is Dijkstra's insertion barrier. This keeps a target alive even if the edge is later
//! overwritten, so it is used only where a rescan would cost too much.

use core::mem;

use super::{Barrier, Collector, Phase};
use crate::handle::Handle;
use crate::mutator::Mutator;
use crate::object::{Flags, SizeClass};
use crate::roots::{Registration, RootKind, no_memory};
use crate::tally::Tally;

impl Collector {
    /// Has the next young collection rescan an old object, whose barrier a view has fired.
    #[cfg(not(target_os = "none"))]
    pub(crate) fn remember(&mut self, object: Handle) {
        self.remembered.0.push(object);
    }

    /// Records that an edge to `target` is being stored in an old object. The heap must have one
    /// thread.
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

    /// Shades an object that is being pinned, since from now on its address may be all that holds
    /// it. A cycle indexes the old objects' addresses only once, and leaves out the objects that
    /// were stranded then, so it might not recognise this address.
    pub(crate) fn note_pin(&mut self, handle: Handle) {
        if self.phase() == Phase::Marking {
            self.shade_old(handle);
        }
    }

    /// Puts a live object on the list of roots.
    #[inline]
    pub(crate) fn add_root(&mut self, handle: Handle) -> Registration {
        if self.roots.is_full() {
            self.find_spare_root();
        }
        self.roots.add_reserved(handle, RootKind::Root)
    }

    #[inline(never)]
    fn find_spare_root(&mut self) {
        if self.roots.prune_and_is_crowded() {
            self.settle_roots();
        }
        self.roots.keep_a_spare().unwrap_or_else(|_| no_memory());
    }

    /// Treats the recent roots of old objects as announced stores. So however many of those a
    /// program makes between two collections, the second has few to read.
    #[cold]
    fn settle_roots(&mut self) {
        let mut roots = mem::take(&mut self.roots);
        roots.make_way(&mut |handle| {
            if self.phase() == Phase::Marking {
                self.shade_old(handle);
            }
            self.spaces.table.is(handle.index(), |group| group.old)
        });
        self.roots = roots;
    }

    /// Makes a new large object old and black, so that no young collection scans it. The object
    /// must have no interior mutability and own no outside memory, and `targets` are its edges. The
    /// heap must have one thread, whose counters have been flushed.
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
