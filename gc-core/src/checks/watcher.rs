//! What the watcher does at a use, at a checkpoint and after a collection.
//!
//! A use is checked at once. A store is not seen when it happens, and nor is the rooting of a
//! scope's result. So a checkpoint looks for new edges and new roots, and checks them against the
//! period that is ending, before it brings the graph up to date.

use alloc::string::String;
use alloc::vec::Vec;
use core::any::TypeId;

use super::graph::{Graph, Hold, differences, push_fails};
use super::graves::Graves;
use super::report::{self, Mistake};
use super::scan::{Edge, EdgeKind, Scan, Scanner};
use super::{Site, Use, Watch};
use crate::collector::{Blocked, Collector, ExtraRoots};
use crate::error::Origin;
use crate::fallible::FallibleVec;
use crate::handle::Handle;
use crate::mutator::{Mutator, Rooting};
use crate::roots::{CHUNK_LEN, RootList, RootSet};
use crate::trace::{Mutability, Seen};

/// This many unwatchable objects are never worth a collection.
const FEW_UNWATCHABLE: usize = 16;

pub(super) struct Watcher {
    /// Under stress alone the watcher keeps the history, and reports nothing.
    checks_roots: bool,
    graph: Graph,
    graves: Graves,
    /// The call that began this period, and the latest call that was to begin one.
    checkpoint: Option<Site>,
    latest_call: Option<Site>,
    /// How many unwatchable objects the last collection left.
    unwatchable_survivors: usize,
    mistake: Option<String>,
}

/// The roots at a checkpoint, in one list: the `Root`s, then the roots of scopes, then the loans,
/// and then the extra roots.
#[derive(Default)]
struct Roots {
    all: Vec<Handle>,
    first_scoped: usize,
    first_lent: usize,
    first_extra: usize,
    is_incomplete: bool,
}

/// What a checkpoint learns by running the program's `Trace`s.
struct Scans {
    objects: Vec<(Handle, Scan)>,
    extra_roots: Vec<Edge>,
}

impl Watch for Watcher {
    fn note(&mut self, usage: Use, handle: Handle, site: Site, collector: &Collector) {
        match usage {
            Use::Read | Use::Write | Use::Keep | Use::Root | Use::Name => {
                self.require(handle, Mistake::Use(usage, site));
            }
            Use::Allocate(_) => {
                let Some(object) = collector.resolve(handle) else { return };
                self.graph.add(handle, object.descriptor(), site);
            }
            Use::Fill | Use::Peek | Use::Find => {}
        }
        let now = self.graph.now;
        let Some(record) = self.graph.get_mut(handle) else { return };
        if usage != Use::Peek {
            record.usable_in = now;
        }
        match usage {
            Use::Read | Use::Peek => {
                record.read = site;
                self.graph.read(handle);
            }
            Use::Write => {
                (record.read, record.written) = (site, Some(site));
                let id = *record.descriptor.type_id;
                self.graph.note_change(id, Some(site));
                self.graph.read(handle);
                self.graph.soil(handle);
            }
            Use::Fill => self.graph.soil(handle),
            Use::Keep | Use::Allocate(Rooting::InScope) => {
                (record.kept, record.hold, record.held_in) = (Some(site), Hold::Scope(site), now);
            }
            Use::Root => {
                (record.rooted, record.hold, record.held_in) = (Some(site), Hold::Root(site), now);
            }
            // A scope's lookups root what they find.
            Use::Find => record.kept = Some(site),
            Use::Name | Use::Allocate(Rooting::Unrooted) => {}
        }
    }

    fn checkpoint(
        &mut self,
        site: Site,
        collector: &mut Collector,
        mutators: &mut [Mutator],
        extra: ExtraRoots<'_>,
    ) -> Result<(), Blocked> {
        self.latest_call = Some(site);
        let mut panics = collector.panics().take();
        let scans = panics.shield(|| self.scan(collector, extra));
        *collector.panics() = panics;
        // A collection that cannot see every edge frees nothing, so the period goes on.
        let Ok(scans) = scans.ok_or(Blocked)? else { return Ok(()) };
        if mutators.iter().any(|mutator| mutator.lost_roots.is_some()) {
            return Ok(());
        }
        let mut roots = Roots::gather(collector.roots(), mutators);
        scans.extra_roots.iter().for_each(|edge| roots.add(&[edge.target]));
        self.graph.is_incomplete |= roots.is_incomplete;
        if self.checks_roots {
            self.check_stores(&scans.objects, collector);
            self.check_new_roots(&roots, &scans.extra_roots, site);
        }

        self.graph.dirty.clear();
        scans.objects.into_iter().for_each(|(handle, scan)| self.graph.update(handle, scan));
        self.forget_watchable();
        self.update_roots(roots, site);
        self.checkpoint = Some(site);
        Ok(())
    }

    fn wants_collection(&self) -> bool {
        self.graph.unwatchable.len() > 2 * self.unwatchable_survivors + FEW_UNWATCHABLE
    }

    fn bury(&mut self, collector: &Collector) {
        if let Some(site) = self.latest_call {
            self.graves.bury(&mut self.graph, collector, site);
        }
        self.forget_watchable();
        self.unwatchable_survivors = self.graph.unwatchable.len();
    }

    fn history(&self, handle: Handle) -> Option<String> {
        self.graves.find(handle).map(report::history)
    }

    fn vouch_for(&mut self, id: TypeId) {
        self.graph.vouch_for(id);
    }

    fn take_mistake(&mut self) -> Option<String> {
        self.mistake.take()
    }
}

impl Watcher {
    pub(super) fn new(checks_roots: bool) -> Self {
        Self {
            checks_roots,
            graph: Graph::new(),
            graves: Graves::default(),
            checkpoint: None,
            latest_call: None,
            unwatchable_survivors: 0,
            mistake: None,
        }
    }

    /// Reports `mistake` unless the program may use `handle`.
    #[inline(never)]
    fn require(&mut self, handle: Handle, mistake: Mistake<'_>) {
        if self.checks_roots && self.mistake.is_none() && !self.graph.may_use(handle) {
            self.mistake = report::forgotten_root(&self.graph, handle, mistake, self.checkpoint);
        }
    }

    /// Scans the extra roots, and every object that may have changed.
    fn scan(&mut self, collector: &Collector, extra: ExtraRoots<'_>) -> Result<Scans, Blocked> {
        let (mut scanner, mut objects) = (Scanner::new(collector), Vec::new());
        // All that an exposed object holds is a root, so one of them may stand for all the owners
        // of an `Rc`.
        let mut seen_by_exposed = Seen::default();
        let Graph { records, dirty, unwatchable, .. } = &mut self.graph;
        for list in [unwatchable, dirty] {
            for position in 0..list.len() {
                let handle = list[position];
                // Under stress alone, only the collections run a hand-written `Trace`.
                if !self.checks_roots && scanner.is_unwatchable(handle) {
                    continue;
                }
                let is_exposed = records.get(&handle).is_some_and(|record| record.is_exposed);
                let seen = if is_exposed { &mut seen_by_exposed } else { &mut Seen::default() };
                // An object that stays blocked goes first, so that later checkpoints end at once.
                let scan = scanner.object(handle, seen).inspect_err(|_| list.swap(0, position))?;
                if let Some(scan) = scan {
                    objects.try_push((handle, scan)).map_err(|_| Blocked)?;
                }
            }
        }
        Ok(Scans { objects, extra_roots: scanner.extra_roots(extra)? })
    }

    fn check_stores(&mut self, scans: &[(Handle, Scan)], collector: &Collector) {
        let mut stored = Vec::new();
        for (holder, scan) in scans {
            let Some(record) = self.graph.get(*holder) else { continue };
            let (descriptor, site) = (scan.descriptor, record.latest_store());
            for (_, edge) in differences(&scan.edges, &record.edges) {
                if edge.kind != EdgeKind::Strong {
                } else if self.graph.get(edge.target).is_some() {
                    push_fails(&mut stored, edge.target);
                } else if self.mistake.is_none()
                    && !self.graph.is_incomplete
                    && self.has_died(edge.target, collector)
                    && !record.edges.contains(edge)
                {
                    let grave = self.graves.find(edge.target);
                    self.mistake = Some(report::dead_store(edge.target, descriptor, site, grave));
                }
            }
            if !stored.is_empty() {
                // A handle that has only moved within the object has been read from it.
                self.graph.read(*holder);
            }
            while let Some(target) = stored.pop() {
                self.require(target, Mistake::Store(descriptor, site));
            }
        }
    }

    /// Whether `handle` named an object of this heap. Another heap's handle is plain data here.
    fn has_died(&self, handle: Handle, collector: &Collector) -> bool {
        !collector.is_live(handle)
            && match collector.table().origin(handle) {
                Origin::ThisHeap => true,
                Origin::Elsewhere => false,
                Origin::Unknown => self.graves.find(handle).is_some(),
            }
    }

    /// A `Root` and a loan are checked when they are made, and so are left out here.
    fn check_new_roots(&mut self, roots: &Roots, extra: &[Edge], site: Site) {
        let first_new = self.graph.unchanged_roots(&roots.all).max(roots.first_scoped);
        for &root in roots.all.get(first_new..roots.first_lent).unwrap_or_default() {
            self.require(root, Mistake::Result(site));
        }
        for root in extra.iter().filter(|root| root.kind == EdgeKind::Strong) {
            self.require(root.target, Mistake::Argument(site));
        }
    }

    /// Takes the objects that have died, or that a barrier can now watch, off the unwatchable list.
    fn forget_watchable(&mut self) {
        let Graph { records, unwatchable, .. } = &mut self.graph;
        unwatchable.retain(|handle| {
            records.get(handle).is_some_and(|record| record.mutability == Mutability::Outside)
        });
    }

    /// Gives the graph its new roots, which begins the next period.
    fn update_roots(&mut self, roots: Roots, site: Site) {
        let Roots { all, first_scoped, first_lent, first_extra, .. } = roots;
        let (graph, loans) = (&mut self.graph, &all[first_lent..first_extra]);
        let unchanged = graph.unchanged_roots(&all);
        graph.truncate_roots(unchanged);
        for (position, &root) in all.iter().enumerate().skip(unchanged) {
            let hold = graph.get(root).and_then(|record| match position {
                _ if position < first_scoped => record.rooted.map(Hold::Root),
                _ if position < first_lent => record.kept.map(Hold::Scope),
                _ if position < first_extra => Some(Hold::Loan(record.read)),
                _ => None,
            });
            graph.push_root(root, hold.unwrap_or(Hold::Argument(site)));
        }

        loans.iter().for_each(|&lent| graph.push_targets_as_roots(lent));
        for position in 0..graph.unwatchable.len() {
            let holder = graph.unwatchable[position];
            if graph.get(holder).is_some_and(|record| record.is_exposed) {
                graph.push_targets_as_roots(holder);
            }
        }
        graph.begin_period();
        // A borrower can go on changing the cells of a lent object.
        loans.iter().for_each(|&lent| graph.read(lent));
    }
}

impl Roots {
    fn gather(listed: &mut RootList, mutators: &mut [Mutator]) -> Self {
        let mut roots = Self::default();
        roots.add_listed(listed);
        mutators.iter_mut().for_each(|mutator| roots.add_listed(mutator.listed.get_mut()));
        roots.first_scoped = roots.all.len();
        mutators.iter_mut().for_each(|mutator| roots.add(mutator.roots.all()));
        roots.first_lent = roots.all.len();
        for mutator in mutators {
            mutator.loans.handles().for_each(|lent| roots.add(&[lent]));
        }
        roots.first_extra = roots.all.len();
        roots
    }

    #[inline(never)]
    fn add(&mut self, roots: &[Handle]) {
        self.is_incomplete |= self.all.try_extend(roots).is_err();
    }

    #[inline(never)]
    fn add_listed(&mut self, list: &mut RootList) {
        let (mut batch, mut chunk) =
            ([Handle::DANGLING; CHUNK_LEN], list.first_chunk(RootSet::All));
        while let Some(len) = list.read(chunk, &mut batch) {
            self.add(&batch[..len]);
            chunk += 1;
        }
    }
}
