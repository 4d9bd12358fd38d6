//! Reading a heap into a snapshot. It changes nothing in the heap, not even a mark.
//!
//! Objects are traced breadth first from the roots, and the garbage last. So the first edge to
//! reach an object ends a shortest path to it.

use std::collections::HashMap;

use super::names::Namer;
use super::snapshot::{Dangling, Edge, Id, Node, Retainer, RootRecord};
use super::{RootKind, Snapshot};
use crate::collector::{AddressIndex, Collector, ExtraRoots};
use crate::handle::{Handle, Index, ShortHandle, Stamp};
use crate::mutator::Mutator;
use crate::roots;
use crate::table::{GROUP_LEN, Group, Slots};
use crate::trace::{KeyStatus, Seen, Sink, Step, Tracer};

/// Tracing a shared `Rc` again for each owner can take quadratic time. So a snapshot may reread
/// this many handles for each object in the heap, and at least `LEAST_REREADS`. After that, it
/// traces each `Rc`'s target only once.
const REREADS_PER_OBJECT: usize = 8;
const LEAST_REREADS: usize = 1 << 20;

/// Takes a snapshot. No other thread may be running in the heap.
pub(super) fn capture(
    collector: &Collector,
    mutators: &[Mutator],
    scope_roots: &[Handle],
    extra: ExtraRoots<'_>,
) -> Snapshot {
    let snapshot = list_objects(collector);
    let mut walk = Walk {
        slots: &collector.table().slots,
        allowance: snapshot.nodes.len().saturating_mul(REREADS_PER_OBJECT).max(LEAST_REREADS),
        snapshot,
        addresses: AddressIndex::default(),
        seen: Seen::default(),
        waiting: HashMap::new(),
        namer: Namer::default(),
        holder: None,
    };
    walk.list_roots(collector, mutators, scope_roots, extra);
    walk.trace_reachable();
    for id in walk.snapshot.garbage().collect::<Vec<_>>() {
        walk.trace(id);
    }
    Snapshot { names: walk.namer.finish(), ..walk.snapshot }
}

fn list_objects(collector: &Collector) -> Snapshot {
    let (table, mut numbering) = (collector.table(), collector.numbering.borrow_mut());
    let (mut nodes, mut ids) = (Vec::new(), vec![None; table.groups.len() * GROUP_LEN]);
    nodes.reserve(table.groups.iter().map(|group| group.used().count_ones() as usize).sum());
    for index in table.indices(Group::used) {
        let Some(object) = table.slots.object(index) else { continue };
        let handle = Handle::new(index, object.header().stamp());
        if collector.is_live(handle) {
            ids[index.0 as usize] = Some(Id(nodes.len() as u32));
            nodes.push(Node {
                handle,
                number: numbering.number(handle),
                descriptor: object.descriptor(),
                address: object.address(),
                bytes: object.footprint(),
                outside_bytes: 0,
                location: table.slots.location(index),
                young: table.is(index, |group| group.young),
                locked: false,
                edges: 0..0,
                retainer: None,
            });
        }
    }
    Snapshot { nodes, ids, ..Snapshot::default() }
}

struct Walk<'a> {
    slots: &'a Slots,
    snapshot: Snapshot,
    addresses: AddressIndex,
    seen: Seen,
    /// How many more handles may be reread behind shared `Rc`s. Until this is zero, the handles
    /// behind an `Rc` are edges of each of its owners.
    allowance: usize,
    /// For each weak-map key that has not been reached, its entries as (map, value).
    waiting: HashMap<Id, Vec<(Id, Id)>>,
    namer: Namer,
    /// The object being traced, and the position of its first edge. `None` for the extra roots.
    holder: Option<(Id, usize)>,
}

impl Walk<'_> {
    fn list_roots(
        &mut self,
        collector: &Collector,
        mutators: &[Mutator],
        scope_roots: &[Handle],
        extra: ExtraRoots<'_>,
    ) {
        let by_thread = mutators.iter().flat_map(|mutator| mutator.listed.borrow().to_vec());
        let listed = collector.listed_roots().to_vec().into_iter().chain(by_thread).map(
            |(handle, kind, origin)| {
                let kind = match kind {
                    roots::RootKind::Root => RootKind::Root,
                    roots::RootKind::Pinned => RootKind::Pinned,
                    roots::RootKind::Finalized => RootKind::Finalized,
                };
                (handle, kind, origin)
            },
        );
        let scoped = scope_roots.iter().map(|&handle| (handle, RootKind::Scope, None));
        for (handle, kind, origin) in listed.chain(scoped) {
            let target = self.snapshot.find(handle);
            self.snapshot.roots.extend(target.map(|target| RootRecord { kind, target, origin }));
        }
        Tracer::run(self, &mut [Handle::DANGLING; 16], &mut Seen::default(), extra);
        let Snapshot { roots, edges, .. } = &mut self.snapshot;
        let kind = RootKind::Extra;
        roots.extend(edges.drain(..).map(|e| RootRecord { kind, target: e.target, origin: None }));
    }

    fn trace_reachable(&mut self) {
        for position in 0..self.snapshot.roots.len() {
            self.reach(self.snapshot.roots[position].target, Retainer::Root(position));
        }
        let mut next = 0;
        while let Some(&id) = self.snapshot.reached.get(next) {
            next += 1;
            self.trace(id);
            for position in self.snapshot.node(id).edges.clone() {
                let Edge { target, key, .. } = self.snapshot.edges[position];
                match key {
                    None => self.reach(target, Retainer::Object(id)),
                    Some(key) if self.snapshot.at(key).is_reachable() => {
                        self.reach(target, Retainer::WeakEntry { map: id, key });
                    }
                    Some(key) => self.waiting.entry(key).or_default().push((id, target)),
                }
            }
            for (map, value) in self.waiting.remove(&id).unwrap_or_default() {
                self.reach(value, Retainer::WeakEntry { map, key: id });
            }
        }
    }

    fn reach(&mut self, id: Id, retainer: Retainer) {
        let known = &mut self.snapshot.nodes[id.0 as usize].retainer;
        if known.is_none() {
            *known = Some(retainer);
            self.snapshot.reached.push(id);
        }
    }

    fn trace(&mut self, id: Id) {
        let index = self.snapshot.node(id).handle.index();
        let object = self.slots.object(index).expect("nothing dies during a snapshot");
        if object.is_borrowed() {
            self.snapshot.nodes[id.0 as usize].locked = true;
            return;
        }
        let (first, mut outside_bytes) = (self.snapshot.edges.len(), 0);
        self.holder = Some((id, first));
        let mut seen = std::mem::take(&mut self.seen);
        let report = Tracer::run(self, &mut [Handle::DANGLING; 16], &mut seen, |tracer| {
            outside_bytes = object.trace_named(tracer);
        });
        let edges = first..self.snapshot.edges.len();
        if self.allowance == 0 {
            self.seen = seen;
        } else if seen.met_shared_owner() {
            let handles = edges.len() + self.snapshot.dangling_of(id).len();
            self.allowance = self.allowance.saturating_sub(report.elements.max(handles));
        }
        let node = &mut self.snapshot.nodes[id.0 as usize];
        (node.edges, node.outside_bytes, node.locked) =
            (edges, outside_bytes, report.blocked.is_some());
    }

    fn add_edges(&mut self, key: Option<Id>, handles: &[Handle]) {
        // No object ever had the stamp of a free slot, so such a handle is only a placeholder.
        for &handle in handles.iter().filter(|handle| handle.stamp() != Stamp::FREE) {
            let target = self.snapshot.find(handle);
            let name = self.namer.name(target);
            if let Some(target) = target {
                self.snapshot.edges.push(Edge { target, key, name });
            } else if let Some((holder, first)) = self.holder {
                let edge = Dangling { handle, key, name, after: self.snapshot.edges.len() - first };
                self.snapshot.dangling.entry(holder).or_default().push(edge);
            }
        }
    }

    /// Drops a guess at a handle unless it names an object, so that it is no dangling edge.
    fn confirmed(&self, guess: Option<Handle>) -> Option<Handle> {
        guess.filter(|&handle| self.snapshot.find(handle).is_some())
    }
}

impl Sink for Walk<'_> {
    fn strong(&mut self, handles: &[Handle]) {
        self.add_edges(None, handles);
    }

    fn object_at(&mut self, address: usize) -> Option<Handle> {
        let indices = self.snapshot.nodes.iter().map(|node| node.handle.index());
        self.addresses.find(address, self.slots, indices).expect("no memory for a snapshot")
    }

    fn ambiguous(&mut self, word: u64) -> [Option<Handle>; 2] {
        let by_address = usize::try_from(word).ok().and_then(|address| self.object_at(address));
        [Handle::from_bits(word), by_address].map(|guess| self.confirmed(guess))
    }

    fn widen(&mut self, short: ShortHandle) -> Option<Handle> {
        self.confirmed(self.slots.widen(short))
    }

    /// Calls every key in the snapshot undecided, so that the tracer reports each value's edges
    /// together with their key.
    fn key_status(&mut self, _map: Option<Index>, key: Handle) -> KeyStatus {
        if self.snapshot.find(key).is_some() {
            KeyStatus::Undecided(key)
        } else {
            KeyStatus::Skipped
        }
    }

    fn conditional(&mut self, key: Handle, handles: &[Handle]) {
        self.add_edges(self.snapshot.find(key), handles);
    }

    fn enter_step(&mut self, step: Step) -> bool {
        self.namer.enter(step)
    }

    fn leave_step(&mut self) {
        self.namer.leave();
    }
}
