//! Finalization: queues registered objects for the program once they are unreachable.
//!
//! When marking has found all that it can, every registered object that is still white becomes a
//! root on a queue, and marking goes on from those.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::vec::Vec;
use core::any::TypeId;

use hashbrown::HashMap;

use crate::collector::budget::Budget;
use crate::collector::mark::{MainMarker, Scratch};
use crate::collector::probe::Event;
use crate::error::AllocErrorKind;
use crate::fallible::{FallibleVec, list_bytes, shed_map_capacity};
use crate::handle::{Handle, HandleHash};
use crate::object::WORD;
use crate::roots::{Registration, RootKind, RootList, RootSet};

/// A heap's finalizers. The first registration makes the registry, which is a trait object so that
/// a program with no finalizers does not link its code.
#[derive(Default)]
pub(crate) struct Finalizers(Option<Box<dyn Registry>>);

impl Finalizers {
    pub(crate) fn register(&mut self, handle: Handle, queue: TypeId) {
        self.0.get_or_insert_with(|| Box::<Registered>::default()).register(handle, queue);
    }

    pub(crate) fn cancel(&mut self, handle: Handle) -> bool {
        self.0.as_mut().is_some_and(|registry| registry.cancel(handle))
    }

    pub(crate) fn take(&mut self, queue: TypeId) -> Option<Registration> {
        self.0.as_mut()?.take(queue)
    }

    pub(in crate::collector) fn bytes(&self) -> usize {
        self.0.as_ref().map_or(0, |registry| registry.bytes())
    }

    /// Gives back the capacity that a burst left behind.
    pub(in crate::collector) fn shed_capacity(&mut self) {
        self.0.iter_mut().for_each(|registry| registry.shed_capacity());
    }

    /// Notes that every registered object has survived a collection.
    pub(in crate::collector) fn age(&mut self) {
        self.0.iter_mut().for_each(|registry| registry.age());
    }

    pub(in crate::collector) fn forget_marks(&mut self) {
        self.0.iter_mut().for_each(|registry| registry.forget_marks());
    }

    /// Moves the registrations of marked objects to the front, so that the last increment of
    /// marking has fewer to examine. Says whether it has examined all the old ones.
    pub(in crate::collector) fn set_aside_marked(
        &mut self,
        marker: &MainMarker<'_, '_>,
        budget: &mut Budget,
    ) -> bool {
        self.0.as_mut().is_none_or(|registry| registry.set_aside_marked(marker, budget))
    }

    /// Queues the white objects, among the new registrations or among all, and shades them. Says
    /// whether there were any.
    pub(in crate::collector) fn queue_unreached(
        &mut self,
        marker: &mut MainMarker<'_, '_>,
        roots: &mut RootList,
        set: RootSet,
    ) -> bool {
        self.0.as_mut().is_some_and(|registry| registry.queue_unreached(marker, roots, set))
    }

    /// Ends the marking of one pause: queues what is unreachable, and marks what that reaches.
    pub(in crate::collector) fn resurrect(
        &mut self,
        marker: &mut MainMarker<'_, '_>,
        roots: &mut RootList,
        set: RootSet,
        scratch: &mut Scratch,
    ) {
        if !marker.marks.failed && self.queue_unreached(marker, roots, set) {
            marker.drain(scratch, &mut Budget::unlimited());
        }
    }
}

/// The work behind the methods of [`Finalizers`] that have the same names.
trait Registry: Send {
    fn register(&mut self, handle: Handle, queue: TypeId);
    fn cancel(&mut self, handle: Handle) -> bool;
    fn take(&mut self, queue: TypeId) -> Option<Registration>;
    fn bytes(&self) -> usize;
    fn shed_capacity(&mut self);
    fn age(&mut self);
    fn forget_marks(&mut self);
    fn set_aside_marked(&mut self, marker: &MainMarker<'_, '_>, budget: &mut Budget) -> bool;
    fn queue_unreached(
        &mut self,
        marker: &mut MainMarker<'_, '_>,
        roots: &mut RootList,
        set: RootSet,
    ) -> bool;
}

#[derive(Default)]
struct Registered {
    /// For each registered object, the type whose queue it joins, and a ticket. Only the entry of
    /// `order` that has this ticket is current.
    registered: HashMap<Handle, (TypeId, u64), HandleHash>,
    order: Vec<(Handle, u64)>,
    /// `order[..old]` are old objects, and the cycle has marked `order[..marked]`.
    old: usize,
    marked: usize,
    /// How far the cycle's increments have looked for marked objects.
    examined: usize,
    tickets: u64,
    /// A program finalizes few types, so a list is searched as fast as a map.
    queues: Vec<(TypeId, VecDeque<Registration>)>,
}

impl Registry for Registered {
    fn register(&mut self, handle: Handle, queue: TypeId) {
        self.tickets += 1;
        let (known_queue, ticket) = self.registered.entry(handle).or_insert((queue, self.tickets));
        *known_queue = queue;
        if *ticket == self.tickets {
            self.order.push((handle, *ticket));
        }
    }

    fn cancel(&mut self, handle: Handle) -> bool {
        self.registered.remove(&handle).is_some()
    }

    fn take(&mut self, queue: TypeId) -> Option<Registration> {
        let (_, queue) = self.queues.iter_mut().find(|(id, _)| *id == queue)?;
        let root = queue.pop_front()?;
        root.set_kind(RootKind::Root);
        Some(root)
    }

    fn bytes(&self) -> usize {
        let queued: usize = self.queues.iter().map(|(_, queue)| queue.capacity()).sum();
        self.registered.allocation_size()
            + list_bytes(&self.order)
            + queued * size_of::<Registration>()
    }

    fn shed_capacity(&mut self) {
        shed_map_capacity(&mut self.registered);
        self.order.shed_capacity();
        let queues = self.queues.iter_mut().map(|(_, queue)| queue);
        for queue in queues.filter(|queue| queue.capacity() / 4 > queue.len()) {
            let mut waiting = Vec::from(core::mem::take(queue));
            waiting.shed_capacity();
            *queue = waiting.into();
        }
    }

    fn age(&mut self) {
        self.old = self.order.len();
    }

    fn forget_marks(&mut self) {
        (self.marked, self.examined) = (0, 0);
    }

    fn set_aside_marked(&mut self, marker: &MainMarker<'_, '_>, budget: &mut Budget) -> bool {
        while self.examined < self.old && !budget.is_exhausted() {
            if !marker.is_white(self.order[self.examined].0.index())
                && self.is_current(self.examined)
            {
                self.order.swap(self.marked, self.examined);
                self.marked += 1;
            }
            self.examined += 1;
            budget.spend(8 * WORD);
        }
        self.examined >= self.old
    }

    fn queue_unreached(
        &mut self,
        marker: &mut MainMarker<'_, '_>,
        roots: &mut RootList,
        set: RootSet,
    ) -> bool {
        let only_new = set == RootSet::New;
        let (first, mut queued) = (if only_new { self.old } else { self.marked }, false);
        let (mut kept, old) = (first, self.old);
        for position in first..self.order.len() {
            let handle = self.order[position].0;
            let mut keep = self.is_current(position);
            // A young collection cannot tell whether an old object is reachable, whatever its
            // colour.
            if keep
                && marker.is_white(handle.index())
                && (!only_new || marker.is_young(handle.index()))
            {
                keep = self.queue(handle, roots).is_err();
                marker.marks.failed |= keep;
                if !keep {
                    marker.slots.serials.clear(handle.index().group(), handle.index().bit());
                    marker.marks.probe.note(Event::Queued);
                    marker.shade(handle);
                    queued = true;
                }
            }
            self.order.swap(kept, position);
            kept += usize::from(keep);
            self.old -= usize::from(!keep && position < old);
        }
        self.order.truncate(kept);
        self.examined = self.examined.min(self.old);
        queued
    }
}

impl Registered {
    fn is_current(&self, position: usize) -> bool {
        let (handle, ticket) = self.order[position];
        self.registered.get(&handle).is_some_and(|known| known.1 == ticket)
    }

    fn queue(&mut self, handle: Handle, roots: &mut RootList) -> Result<(), AllocErrorKind> {
        roots.reserve()?;
        let (wanted, _) = self.registered[&handle];
        let position = self.queues.iter().take_while(|(id, _)| *id != wanted).count();
        if position == self.queues.len() {
            self.queues.try_push((wanted, VecDeque::new()))?;
        }
        let (_, queue) = &mut self.queues[position];
        queue.try_reserve(1)?;
        queue.push_back(roots.add(handle, RootKind::Finalized));
        self.registered.remove(&handle);
        Ok(())
    }
}
