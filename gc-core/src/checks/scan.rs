//! Reading the edges of an object, or the extra roots of a call.

use alloc::vec::Vec;
use core::mem;

use crate::collector::{AddressIndex, Blocked, Collector, ExtraRoots};
use crate::fallible::FallibleVec;
use crate::handle::{Handle, Index, ShortHandle};
use crate::object::Descriptor;
use crate::table::Group;
use crate::trace::{KeyStatus, Mutability, Report, Seen, Sink, Tracer};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Edge {
    pub(super) target: Handle,
    pub(super) kind: EdgeKind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum EdgeKind {
    Strong,
    /// A word that names the target, perhaps by coincidence. Storing it is never a mistake.
    Ambiguous,
    /// A weak map's key, which the program can read and the map does not keep alive.
    Key,
}

/// What an object is, and has, at a checkpoint.
pub(super) struct Scan {
    pub(super) descriptor: &'static Descriptor,
    pub(super) edges: Vec<Edge>,
    pub(super) mutability: Mutability,
    /// Some edges lie behind a reference, or an `Rc` that has other owners.
    pub(super) met_shared: bool,
}

pub(super) struct Scanner<'a> {
    collector: &'a Collector,
    addresses: AddressIndex,
    edges: Vec<Edge>,
    met_shared: bool,
    is_out_of_memory: bool,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(collector: &'a Collector) -> Self {
        Self {
            collector,
            addresses: AddressIndex::default(),
            edges: Vec::new(),
            met_shared: false,
            is_out_of_memory: false,
        }
    }

    /// Whether the object's own `Trace` says that no barrier can watch it, as a hand-written one
    /// does by default.
    pub(super) fn is_unwatchable(&self, handle: Handle) -> bool {
        let object = self.collector.resolve(handle);
        object.is_some_and(|object| object.edge_mutability() == Mutability::Outside)
    }

    /// Scans an object, unless it is dead. It passes over the `Rc`s that are in `seen`.
    pub(super) fn object(
        &mut self,
        handle: Handle,
        seen: &mut Seen,
    ) -> Result<Option<Scan>, Blocked> {
        let Some(object) = self.collector.resolve(handle) else { return Ok(None) };
        let Report { mutability, .. } = self.run(&|tracer| _ = object.trace(tracer), seen)?;
        let (edges, met_shared) = (mem::take(&mut self.edges), mem::take(&mut self.met_shared));
        Ok(Some(Scan { descriptor: object.descriptor(), edges, mutability, met_shared }))
    }

    pub(super) fn extra_roots(&mut self, extra: ExtraRoots<'_>) -> Result<Vec<Edge>, Blocked> {
        self.run(extra, &mut Seen::default())?;
        Ok(mem::take(&mut self.edges))
    }

    #[inline(never)]
    fn run(&mut self, trace: ExtraRoots<'_>, seen: &mut Seen) -> Result<Report, Blocked> {
        let report = Tracer::run(self, &mut [Handle::DANGLING; 16], seen, trace);
        if report.blocked.is_some() || self.is_out_of_memory { Err(Blocked) } else { Ok(report) }
    }

    #[inline(never)]
    fn add(&mut self, target: Handle, kind: EdgeKind) {
        self.is_out_of_memory |= self.edges.try_push(Edge { target, kind }).is_err();
    }
}

impl Sink for Scanner<'_> {
    fn strong(&mut self, handles: &[Handle]) {
        handles.iter().for_each(|&target| self.add(target, EdgeKind::Strong));
    }

    fn object_at(&mut self, address: usize) -> Option<Handle> {
        let table = self.collector.table();
        self.collector.memory().extent().contains(&address).then_some(())?;
        self.addresses.find(address, &table.slots, table.indices(Group::used)).ok()?
    }

    fn ambiguous(&mut self, word: u64) -> [Option<Handle>; 2] {
        let by_address = usize::try_from(word).ok().and_then(|address| self.object_at(address));
        for target in Handle::from_bits(word).into_iter().chain(by_address) {
            self.add(target, EdgeKind::Ambiguous);
        }
        [None; 2]
    }

    fn widen(&mut self, short: ShortHandle) -> Option<Handle> {
        self.collector.table().slots.widen(short)
    }

    fn wants_every_key(&self) -> bool {
        true
    }

    fn key_status(&mut self, _map: Option<Index>, key: Handle) -> KeyStatus {
        self.add(key, EdgeKind::Key);
        KeyStatus::Live
    }

    fn enter_shared(&mut self) -> bool {
        self.met_shared = true;
        true
    }
}
