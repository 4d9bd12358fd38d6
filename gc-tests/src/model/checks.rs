//! What must hold between the heap and the graph.

use std::collections::BTreeSet;

use gc_core::{Plan, SendHeap};

use super::Event;
use super::graph::{Id, reach};
use super::machine::{Finalizer, HANDLES_ARE_UNIQUE, Machine, Object};
use crate::support::Counter;

impl Object {
    pub(super) fn awaits_finalizer(&self) -> bool {
        matches!(self.finalizer, Finalizer::Registered | Finalizer::Due)
    }

    fn times_dropped(&self) -> Option<usize> {
        self.drops.as_ref().map(Counter::get)
    }
}

impl Machine {
    pub(super) fn awaiting_finalizer(&self) -> impl Iterator<Item = Id> {
        (0..self.objects.len()).filter(|&id| self.objects[id].awaits_finalizer())
    }

    /// What the heap must hold: all that the roots reach, and all that waits for a finalizer.
    pub(super) fn retained(&self) -> BTreeSet<Id> {
        reach(&self.graph, self.root_ids().chain(self.awaiting_finalizer()))
    }

    /// The objects that must have their entries and their `Weak`s. A cycle that is queueing objects
    /// takes for dead what only those reach, until it has marked it.
    pub(super) fn settled(&self, heap: &SendHeap) -> BTreeSet<Id> {
        if self.setup.pause_target.is_some() && heap.stats().cycle_in_progress {
            reach(&self.graph, self.root_ids())
        } else {
            self.retained()
        }
    }

    /// Whether the graph knows of everything that could keep an object alive.
    pub(super) fn is_predictable(&self) -> bool {
        let meddles = |o: &Object| o.specimen.is_fickle() && o.times_dropped() == Some(0);
        self.faults.script().doomed_roots.is_empty() && !self.objects.iter().any(meddles)
    }

    pub(super) fn note_unreachable_registrations(&mut self) {
        if self.objects.iter().all(|o| o.may_have_been_queued || !o.awaits_finalizer()) {
            return;
        }
        let reachable = reach(&self.graph, self.root_ids());
        for (id, object) in self.objects.iter_mut().enumerate() {
            object.may_have_been_queued |= object.awaits_finalizer() && !reachable.contains(&id);
        }
    }

    /// Checks that every retained object is still in the heap. It reads no object, because reading
    /// runs barriers and could hide a missing one.
    pub(super) fn check_nothing_is_lost(&mut self, heap: &SendHeap) {
        self.note_unreachable_registrations();
        for id in self.retained() {
            assert!(heap.contains(self.gc(id)), "the live object {id} is gone");
            assert_eq!(self.objects[id].times_dropped().unwrap_or(0), 0, "{id} was dropped alive");
        }
        for &(id, address) in &self.loans {
            assert_eq!(
                std::ptr::from_ref(&heap[self.gc(id)]).addr(),
                address,
                "lent {id} has moved"
            );
        }
        let stats = heap.stats();
        assert!(self.setup.limit.is_none_or(|limit| stats.heap_bytes <= limit), "{stats}");
    }

    /// Compares the contents of every live object with the graph.
    pub(super) fn audit(&self, heap: &SendHeap) {
        heap.verify().unwrap_or_else(|error| panic!("{error}"));
        let (retained, settled) = (self.retained(), self.settled(heap));
        for &id in &retained {
            let (Object { specimen, home, .. }, vertex) = (&self.objects[id], &self.graph[id]);
            let edges: Vec<_> = vertex.edges.iter().map(|e| e.map(|to| self.gc(to))).collect();
            assert_eq!(specimen.edges(heap), edges, "the edges of {id}");
            assert!(home.is_none_or(|home| home == specimen.extent(heap).0), "{id} has moved");
            let Some(map) = specimen.as_map() else { continue };
            for (&key, &value) in vertex.entries.iter().filter(|(key, _)| settled.contains(key)) {
                let found = map.read(heap, |map| map.get(self.gc(key)).copied());
                assert_eq!(found, Some(self.gc(value)), "the entry of {id} for {key}");
            }
        }
    }

    /// Checks that the heap holds only the retained objects, as it must after a full collection
    /// with no fault.
    pub(super) fn check_all_garbage_is_gone(&mut self, heap: &SendHeap) {
        self.audit(heap);
        let retained = self.retained();
        let (mut live_objects, mut spare) = (usize::from(self.data.is_some()), 0);
        for (id, object) in self.objects.iter_mut().enumerate() {
            if !retained.contains(&id) {
                assert!(
                    !(HANDLES_ARE_UNIQUE && heap.contains(object.specimen.gc())),
                    "{id} is garbage"
                );
                assert_eq!(object.times_dropped().unwrap_or(1), 1, "drops of the dead object {id}");
                continue;
            }
            live_objects += object.specimen.weight();
            spare += object.specimen.spare_weight();
            let address = object.specimen.extent(heap).0;
            let moved = object.old_address.replace(address).is_some_and(|old| old != address);
            if moved && object.home.is_none() && self.setup.plan == Plan::Generational {
                self.events.insert(Event::Compaction);
            }
            let is_lent = self.loans.iter().any(|loan| loan.0 == id);
            let stayed = object.home.is_none() && address == object.birthplace;
            if stayed && is_lent && self.setup.plan == Plan::SemiSpace {
                let is_in_bump_space =
                    self.setup.limit.is_none() && object.specimen.as_map().is_none();
                self.events.extend(is_in_bump_space.then_some(Event::Stranding));
            }
            let stayed = stayed && !is_lent;
            if stayed && self.setup.plan == Plan::Generational && object.specimen.as_map().is_none()
            {
                self.events.insert(Event::PromotionInPlace);
            }
            if let Some(map) = object.specimen.as_map().filter(|_| !is_lent) {
                let entries = &mut self.graph[id].entries;
                let before = entries.len();
                entries.retain(|key, _| retained.contains(key));
                assert_eq!(map.read(heap, |map| map.len()), entries.len(), "entries of {id}");
                self.events.extend((entries.len() < before).then_some(Event::DeadEphemeron));
            }
        }
        let (found, expected) = (heap.stats().live_objects, live_objects..=live_objects + spare);
        assert!(expected.contains(&found), "{found} objects are left, and not {expected:?}");
        self.note_due_finalizers();
        self.events.insert(Event::ExactCollection);
    }

    /// Notes which objects must now be in the finalization queue. One that another registered
    /// object reaches is exempt, since it may wait until that one has been taken.
    fn note_due_finalizers(&mut self) {
        let awaiting: Vec<_> = self.awaiting_finalizer().collect();
        for &id in &awaiting {
            let others = awaiting.iter().copied().filter(|&other| other != id);
            if !reach(&self.graph, self.root_ids().chain(others)).contains(&id) {
                self.objects[id].finalizer = Finalizer::Due;
            }
        }
    }
}
