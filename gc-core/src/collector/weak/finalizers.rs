//! Finalization: queues registered objects for the program once they are unreachable.
//!
//! When marking has found all that it can, every registered object that is still white is *due*.
//! Each due object becomes a root on a queue, and marking goes on from those. A cycle first finds
//! all that are due, so that one of them cannot keep another from being queued. It does both steps
//! in closing increments, when a white object is known to be unreachable.
//!
//! The program runs between those increments, and must not revive an object that leads to a due
//! one. So from the first due object until the marking ends, it has no way to a white object: a
//! `Weak` to one is cleared, weak maps hide their entries, and what is queued meanwhile cannot be
//! taken.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::any::TypeId;
use core::mem;

use crate::collector::budget::Budget;
use crate::collector::mark::{Generations, MainMarker, Scratch};
use crate::collector::probe::Event;
use crate::collector::{Collector, Phase};
use crate::error::AllocErrorKind;
use crate::fallible::{FallibleVec, list_bytes};
use crate::handle::{Handle, Index};
use crate::object::{Flags, Object, WORD};
use crate::roots::{CHUNK_LEN, Registration, RootKind, RootList, RootSet};
use crate::segmented::Queue;
use crate::table::{GROUP_LEN, groups_of};
use crate::trace::Verdict;

/// The work of one step of a cycle, and of finding and of queueing one object.
const STEP: usize = 2048;
const FINDING: usize = 4 * WORD;
const QUEUEING: usize = 16 * WORD;
/// The work that is always allowed after the first due object, so that the program does not run in
/// the middle of queueing a few.
const GRACE: usize = 16 << 10;

/// A heap's finalizers. The first registration makes the registry, which is a trait object so that
/// a program with no finalizers does not link its code.
#[derive(Default)]
pub(crate) struct Finalizers(Option<Box<dyn Registry>>);

impl Collector {
    /// Registers a live object, for the queue of this type.
    pub(crate) fn register_finalizer(&mut self, handle: Handle, queue: TypeId) {
        let (index, is_marking) = (handle.index(), self.phase() == Phase::Marking);
        let is_white = self.spaces.table.is(index, |group| Generations::OLD.white(group));
        let registry = self.finalizers.0.get_or_insert_with(|| Box::<Registered>::default());
        registry.register(index, queue);
        if is_marking && is_white {
            registry.rewind_to(index.group());
        }
    }

    pub(crate) fn cancel_finalizer(&mut self, handle: Handle) -> bool {
        self.is_live(handle)
            && self.finalizers.0.as_mut().is_some_and(|registry| registry.cancel(handle.index()))
    }

    pub(crate) fn take_finalized(&mut self, queue: TypeId) -> Option<Registration> {
        self.finalizers.0.as_mut()?.take(queue, self.marks.is_finalizing)
    }

    /// Clears the weak references to an object that the cycle has not reached, and says whether it
    /// did. It spares an object that leads to no other, and an interned string, which the program
    /// can find by its text anyway.
    #[cold]
    pub(in crate::collector) fn clear_weaks_if_white(&self, handle: Handle) -> bool {
        let (table, index) = (&self.spaces.table, handle.index());
        let is_spared = |object: Object<'_>| {
            let has = |flag| object.header().has(flag);
            has(Flags::LEAF) && !has(Flags::KEY) || has(Flags::INTERNED)
        };
        let clears = table.is(index, |group| Generations::OLD.white(group))
            && !self.resolve(handle).is_some_and(is_spared);
        if clears {
            table.slots.serials.clear(index.group(), index.bit());
        }
        clears
    }
}

impl Finalizers {
    pub(in crate::collector) fn bytes(&self) -> usize {
        self.0.as_ref().map_or(0, |registry| registry.bytes())
    }

    pub(in crate::collector) fn shed_capacity(&mut self) {
        self.0.iter_mut().for_each(|registry| registry.shed_capacity());
    }

    pub(in crate::collector) fn forget_marks(&mut self) {
        self.0.iter_mut().for_each(|registry| registry.rewind_to(0));
    }

    /// Finds or queues a few due objects, and returns the work done. `None` if none is left. Every
    /// white object must be unreachable.
    pub(in crate::collector) fn step(
        &mut self,
        marker: &mut MainMarker<'_, '_>,
        roots: &mut RootList,
        budget: &mut Budget,
    ) -> Option<usize> {
        self.0.as_mut()?.step(marker, roots, budget)
    }

    /// Ends the marking of one pause: queues what is unreachable, and marks what that reaches.
    pub(in crate::collector) fn resurrect(
        &mut self,
        marker: &mut MainMarker<'_, '_>,
        roots: &mut RootList,
        set: RootSet,
        scratch: &mut Scratch,
    ) {
        if let Some(registry) = self.0.as_mut().filter(|_| !marker.marks.failed) {
            marker.marks.failed |= registry.queue_unreached(marker, roots, set).is_err();
            marker.drain(scratch, &mut Budget::unlimited());
        }
    }
}

/// The work behind the methods above.
trait Registry: Send {
    fn register(&mut self, index: Index, queue: TypeId);
    fn cancel(&mut self, index: Index) -> bool;
    fn take(&mut self, queue: TypeId, is_finalizing: bool) -> Option<Registration>;
    fn bytes(&self) -> usize;
    fn shed_capacity(&mut self);
    /// Has the cycle look for due objects again, from this group on.
    fn rewind_to(&mut self, group: usize);
    fn step(
        &mut self,
        marker: &mut MainMarker<'_, '_>,
        roots: &mut RootList,
        budget: &mut Budget,
    ) -> Option<usize>;
    /// Queues and shades the white objects, among the young ones or among all.
    fn queue_unreached(
        &mut self,
        marker: &mut MainMarker<'_, '_>,
        roots: &mut RootList,
        set: RootSet,
    ) -> Result<(), AllocErrorKind>;
}

/// A position in `Registered::queues`.
type QueueNumber = u16;

/// The registrations of one group of slots. A registered object is never freed, so its slot is
/// enough to name it.
struct Row {
    registered: u64,
    queues: [QueueNumber; GROUP_LEN],
}

#[derive(Default)]
struct Registered {
    /// A row for each group that has a registration, and how many such groups there are.
    rows: Vec<Option<Box<Row>>>,
    row_count: usize,
    /// The cycle has looked for due objects in the groups before this one.
    next_group: usize,
    /// The due objects that a cycle has found. No marking ends until they are queued.
    due: Queue<(Index, QueueNumber)>,
    /// A program finalizes few types, so a list is searched as fast as a map.
    queues: Vec<Finalized>,
}

/// The queue for one type.
struct Finalized {
    id: TypeId,
    roots: Queue<Registration>,
    /// How many of them were queued before the cycle found its first due object.
    earlier: usize,
}

impl Registry for Registered {
    fn register(&mut self, index: Index, queue: TypeId) {
        let number = self.queues.iter().take_while(|each| each.id != queue).count();
        if number == self.queues.len() {
            self.queues.push(Finalized { id: queue, roots: Queue::default(), earlier: 0 });
        }
        self.rows.resize_with(self.rows.len().max(index.group() + 1), || None);
        let row = self.rows[index.group()].get_or_insert_with(|| {
            self.row_count += 1;
            Box::new(Row { registered: 0, queues: [0; GROUP_LEN] })
        });
        row.registered |= index.bit();
        row.queues[index.offset()] =
            number.try_into().expect("a heap has finalizers for at most 65,536 types");
    }

    fn cancel(&mut self, index: Index) -> bool {
        let Some(Some(row)) = self.rows.get_mut(index.group()) else { return false };
        let was_registered = row.registered & index.bit() != 0;
        row.registered &= !index.bit();
        if row.registered == 0 {
            (self.rows[index.group()], self.row_count) = (None, self.row_count - 1);
        }
        was_registered
    }

    fn take(&mut self, queue: TypeId, is_finalizing: bool) -> Option<Registration> {
        let queue = self.queues.iter_mut().find(|each| each.id == queue)?;
        if is_finalizing {
            queue.earlier = queue.earlier.checked_sub(1)?;
        }
        queue.roots.pop().inspect(|root| root.set_kind(RootKind::Root))
    }

    fn bytes(&self) -> usize {
        let queued: usize = self.queues.iter().map(|queue| queue.roots.bytes()).sum();
        list_bytes(&self.rows) + self.row_count * size_of::<Row>() + self.due.bytes() + queued
    }

    fn shed_capacity(&mut self) {
        while self.rows.pop_if(|row| row.is_none()).is_some() {}
        self.rows.shed_capacity();
    }

    fn rewind_to(&mut self, group: usize) {
        self.next_group = self.next_group.min(group);
    }

    fn step(
        &mut self,
        marker: &mut MainMarker<'_, '_>,
        roots: &mut RootList,
        budget: &mut Budget,
    ) -> Option<usize> {
        let mut work = 0;
        while work < STEP && self.next_group < self.rows.len() {
            let found = self.withdraw(self.next_group, Generations::OLD, marker, |this, due, _| {
                Ok(this.due.try_push(due)?)
            });
            marker.marks.failed |= found.is_err();
            if found != Ok(0) && !mem::replace(&mut marker.marks.is_finalizing, true) {
                marker.marks.weak_maps.verdict.iter().for_each(Verdict::give_provisionally);
                self.queues.iter_mut().for_each(|queue| queue.earlier = queue.roots.len());
                budget.allow_at_least(GRACE);
            }
            work += WORD + found.unwrap_or(0) * FINDING;
            self.next_group += 1;
        }
        if self.next_group < self.rows.len() {
            return Some(work);
        }
        // Later registrations lengthen the list, and rewind the search if they need to.
        self.next_group = usize::MAX;
        let queued = self.queue_due(CHUNK_LEN, marker, roots);
        marker.marks.failed |= queued.is_err();
        (queued != Ok(0)).then(|| work + queued.unwrap_or(0) * QUEUEING)
    }

    fn queue_unreached(
        &mut self,
        marker: &mut MainMarker<'_, '_>,
        roots: &mut RootList,
        set: RootSet,
    ) -> Result<(), AllocErrorKind> {
        let (table, groups) = (marker.table, 0..self.rows.len());
        let mut queue_from = |group, generations| {
            let queue = |this: &mut Self, due, marker: &mut _| this.queue(due, marker, roots);
            self.withdraw(group, generations, marker, queue).map(drop)
        };
        if set == RootSet::New {
            let mut young = table.young_pages().iter().flat_map(|&page| groups_of(page));
            return young.try_for_each(|group| queue_from(group, Generations::YOUNG));
        }
        groups.into_iter().try_for_each(|group| queue_from(group, Generations::BOTH))?;
        // A cycle that was aborted may have left some.
        self.queue_due(usize::MAX, marker, roots).map(drop)
    }
}

impl Registered {
    /// Gives `take` each registered object of `group` that is white in `generations`. Then it
    /// withdraws the registration and clears the object's weak references. Returns their number.
    fn withdraw<'a, 's>(
        &mut self,
        group: usize,
        generations: Generations,
        marker: &mut MainMarker<'a, 's>,
        mut take: impl FnMut(
            &mut Self,
            (Index, QueueNumber),
            &mut MainMarker<'a, 's>,
        ) -> Result<(), AllocErrorKind>,
    ) -> Result<usize, AllocErrorKind> {
        let Some(Some(row)) = self.rows.get(group) else { return Ok(0) };
        let due = row.registered & generations.white(&marker.table.groups[group]);
        if due != 0 {
            let queues = row.queues;
            for index in Index::each(group, due) {
                take(self, (index, queues[index.offset()]), marker)?;
                self.cancel(index);
                marker.slots.serials.clear(group, index.bit());
            }
        }
        Ok(due.count_ones() as usize)
    }

    /// Queues at most `most` of the due objects that a cycle has found, and returns how many.
    fn queue_due(
        &mut self,
        most: usize,
        marker: &mut MainMarker<'_, '_>,
        roots: &mut RootList,
    ) -> Result<usize, AllocErrorKind> {
        let mut queued = 0;
        while queued < most
            && let Some(&due) = self.due.peek()
        {
            self.queue(due, marker, roots)?;
            self.due.pop();
            queued += 1;
        }
        Ok(queued)
    }

    fn queue(
        &mut self,
        (index, queue): (Index, QueueNumber),
        marker: &mut MainMarker<'_, '_>,
        roots: &mut RootList,
    ) -> Result<(), AllocErrorKind> {
        let Some(handle) = marker.handle_at(index) else { return Ok(()) };
        roots.reserve()?;
        self.queues[usize::from(queue)].roots.try_push(roots.add(handle, RootKind::Finalized))?;
        marker.marks.probe.note(Event::Queued);
        marker.shade(handle);
        Ok(())
    }
}
