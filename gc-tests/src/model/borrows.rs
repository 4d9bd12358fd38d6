//! The operations that borrow objects and leave the graph as it is.

use gc_core::{AccessError, AccessErrorKind, AnyGc, SendHeap, SideTable};

use super::Event;
use super::graph::Id;
use super::machine::Machine;
use crate::support::address;
use crate::support::fields::Edge;

fn fault<T>(outcome: Result<T, AccessError>) -> Option<AccessErrorKind> {
    outcome.err().map(|error| error.kind())
}

impl Machine {
    /// Why the object may not be borrowed mutably.
    fn obstacle(&self, id: Id) -> Option<AccessErrorKind> {
        let is_lent = self.loans.iter().any(|loan| loan.0 == id);
        let interned = self.objects[id].specimen.is_interned().then_some(AccessErrorKind::Interned);
        interned.or(is_lent.then_some(AccessErrorKind::Lent))
    }

    /// Checks that a write is refused, if it should be.
    pub(super) fn unless_lent(&mut self, heap: &mut SendHeap, id: Id) -> Option<()> {
        let Some(obstacle) = self.obstacle(id) else { return Some(()) };
        assert_eq!(fault(heap.try_get_mut(self.gc(id))), Some(obstacle));
        self.events.insert(Event::WriteWhileLent);
        None
    }

    pub(super) fn with_mut(&self, heap: &mut SendHeap, id: Id, reachable: &[Id]) {
        self.faults.script().enabled = false;
        let outcome = heap.try_with_mut(self.gc(id), |_, heap| {
            for &other in reachable {
                let expected = (other == id).then_some(AccessErrorKind::Borrowed);
                assert_eq!(fault(heap.try_get(self.gc(other))), expected);
            }
            heap.verify().unwrap_or_else(|error| panic!("{error}"));
        });
        assert_eq!(fault(outcome), self.obstacle(id));
    }

    pub(super) fn view(&self, heap: &SendHeap, reachable: &[Id]) {
        self.faults.script().enabled = false;
        let (view, handles) =
            (heap.view(), Vec::from_iter(reachable.iter().map(|&id| self.gc(id))));
        let addresses = || {
            let address = |&gc: &AnyGc| (gc, std::ptr::from_ref(view.get(gc)).addr());
            handles.iter().map(address).collect::<SideTable<_, _>>()
        };
        let allocate = || {
            for n in 0..20 {
                assert!(heap.try_alloc_unrooted(n).map_or(true, |young| view[young] == n));
            }
        };
        let found = std::thread::scope(|threads| {
            // WebAssembly cannot start a thread.
            let other = std::thread::Builder::new().spawn_scoped(threads, addresses);
            allocate();
            other.map_or_else(|_| addresses(), |other| other.join().expect("it reads them all"))
        });
        assert!(handles.iter().all(|&gc| found[gc] == address(heap, gc)));
    }

    pub(super) fn many_mut(&self, heap: &mut SendHeap, ids @ [a, b, c]: [Id; 3]) {
        let repeated = (a == b || b == c || a == c).then_some(AccessErrorKind::SameObject);
        let expected = repeated.or_else(|| ids.into_iter().find_map(|id| self.obstacle(id)));
        assert_eq!(fault(heap.try_get_many_mut(ids.map(|id| self.gc(id)))), expected);
    }

    /// Prints an object with `debug`. Each row is printed at most once, so the text can hold no
    /// more rows than the heap has objects.
    pub(super) fn print(&self, heap: &SendHeap, id: Id) {
        let printed =
            format!("{:?}", heap.debug(&self.gc(id)).with::<[Edge]>().with::<[Edge; 3]>());
        assert!(printed.matches('[').count() <= self.objects.len(), "{printed}");
    }
}
