//! Applies each operation to the heap and to the graph.
//!
//! The heap goes first, so that an operation that panics or is refused leaves the graph as it was.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::slice;
use std::sync::Arc;
use std::time::Duration;

use gc_core::{
    AllocErrorKind, AnyGc, Erased, PinError, Pinned, Plan, Root, SendHeap, SendScope, Trace,
    Tracer, UpdateError, Weak,
};

use super::Event;
use super::faults::{Fault, Faults, Injected, inject_panic};
use super::graph::{Id, Vertex, reach};
use super::program::{Collection, Exit, Nesting, Op, Pick, Program, Setup, Site, Spelling};
use super::specimens::{MapHandle, Order, Specimen};
use crate::support::{Counter, KIB, burst, pretenure};

const DEEPEST_SCOPE: usize = 12;

/// With narrow stamps a dead handle may come to name a later object.
pub(super) const HANDLES_ARE_UNIQUE: bool = !cfg!(gc_core_few_stamps);

pub(super) struct Object {
    pub(super) specimen: Box<dyn Specimen>,
    pub(super) drops: Option<Counter>,
    pub(super) birthplace: usize,
    /// The object's address after the last full collection.
    pub(super) old_address: Option<usize>,
    /// The object's address, once it may no longer move.
    pub(super) home: Option<usize>,
    pub(super) finalizer: Finalizer,
    /// Whether the object has ever been unreachable while registered for finalization. Weak
    /// references to it may then have been cleared.
    pub(super) may_have_been_queued: bool,
    has_lost_weaks: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Finalizer {
    None,
    Registered,
    /// A full collection has found the object unreachable, so it must be in the queue.
    Due,
    Taken,
}

/// An entry of the interpreter's stack.
enum Word {
    Handle(AnyGc),
    Ambiguous(u64),
    Short(u64),
}

impl Trace for Word {
    fn trace(&self, tracer: &mut Tracer<'_>) {
        match self {
            Self::Handle(gc) => tracer.visit(gc),
            Self::Ambiguous(word) => tracer.visit_ambiguous(*word),
            Self::Short(bits) => tracer.visit_short_bits(*bits),
        }
    }
}

pub(super) struct Machine {
    pub(super) setup: Setup,
    pub(super) objects: Vec<Object>,
    pub(super) graph: Vec<Vertex>,
    pub(super) faults: Arc<Faults>,
    pub(super) events: BTreeSet<Event>,
    /// The drop counters of all tags, including those whose allocation failed.
    tags: Vec<Counter>,
    scopes: Vec<Vec<Id>>,
    roots: Vec<(Id, Root<Erased>)>,
    pins: Vec<(Id, Pinned<Erased>)>,
    stack: Vec<(Id, Word)>,
    weaks: Vec<(Id, Weak<Erased>)>,
    /// The object that the heap's own data holds.
    pub(super) data: Option<Id>,
    /// The object that was last made ready for a loan, if there was room.
    fixed: Option<Id>,
    /// The lent objects, and their addresses.
    pub(super) loans: Vec<(Id, usize)>,
}

pub(super) fn run(program: &Program) -> BTreeSet<Event> {
    let mut heap = SendHeap::with_config(program.setup.config()).expect("a valid configuration");
    if program.setup.pretenured {
        pretenure(&mut heap);
    }
    let mut machine = Machine::new(program.setup);
    let mut ops = program.ops.iter();
    while ops.len() > 0 {
        heap.scope(|s| machine.run_scope(s, &mut ops));
    }
    machine.audit(&heap);
    if program.setup.tidy {
        heap.scope(|s| machine.release_everything(s));
    }
    drop(heap);
    assert!(machine.tags.iter().all(|drops| drops.get() == 1), "each value is dropped once");
    machine.events.extend(machine.faults.script().was_helped.then_some(Event::TraceOnHelper));
    machine.events
}

/// Runs `action`, and gives `None` if it ends in a panic that the program asked for.
fn survive<R>(action: impl FnOnce() -> R) -> Option<R> {
    match catch_unwind(AssertUnwindSafe(action)) {
        Ok(result) => Some(result),
        Err(payload) if payload.is::<Injected>() => None,
        Err(payload) => resume_unwind(payload),
    }
}

impl Machine {
    fn new(setup: Setup) -> Self {
        Self {
            setup,
            objects: Vec::new(),
            graph: Vec::new(),
            faults: Arc::default(),
            events: BTreeSet::new(),
            tags: Vec::new(),
            scopes: Vec::new(),
            roots: Vec::new(),
            pins: Vec::new(),
            stack: Vec::new(),
            weaks: Vec::new(),
            data: None,
            fixed: None,
            loans: Vec::new(),
        }
    }

    pub(super) fn gc(&self, id: Id) -> AnyGc {
        self.objects[id].specimen.gc()
    }

    pub(super) fn root_ids(&self) -> impl Iterator<Item = Id> {
        let roots = self.roots.iter().map(|(id, _)| id);
        let pins = self.pins.iter().map(|(id, _)| id);
        let stack = self.stack.iter().map(|(id, _)| id);
        let loans = self.loans.iter().map(|(id, _)| id);
        self.scopes
            .iter()
            .flatten()
            .chain(roots)
            .chain(pins)
            .chain(stack)
            .chain(loans)
            .chain(&self.data)
            .copied()
    }

    fn reachable(&self) -> Vec<Id> {
        reach(&self.graph, self.root_ids()).into_iter().collect()
    }

    /// Runs operations until one leaves the scope or there are no more.
    fn run_scope(&mut self, s: &mut SendScope<'_>, ops: &mut slice::Iter<'_, Op>) -> Option<Id> {
        self.scopes.push(Vec::new());
        let exit = loop {
            match ops.next() {
                None => break Exit::Error,
                Some(&Op::Leave(exit)) if self.scopes.len() > 1 => break exit,
                Some(Op::Leave(_)) => break Exit::Error,
                Some(&Op::Enter(how)) if self.scopes.len() < DEEPEST_SCOPE => {
                    self.nest(s, how, ops)
                }
                Some(&op) => self.step(s, op),
            }
        };
        let reachable = self.reachable();
        self.scopes.pop();
        match exit {
            Exit::Returning(pick) => pick.of(&reachable).copied(),
            Exit::Error => None,
            Exit::Panic => inject_panic(),
        }
    }

    fn nest(&mut self, s: &mut SendScope<'_>, how: Nesting, ops: &mut slice::Iter<'_, Op>) {
        // A loan may have to move the object first, which at the limit may collect.
        self.step(s, Op::Enter(how));
        let reachable = self.reachable();
        match how {
            Nesting::Scope => self.enter(s, ops),
            Nesting::Loan(pick) => {
                let Some(&id) = pick.of(&reachable).filter(|&id| Some(id) == self.fixed.as_ref())
                else {
                    return;
                };
                s.lend(self.gc(id), |s, value| {
                    self.loans.push((id, std::ptr::from_ref(value).addr()));
                    self.enter(s, ops);
                    self.loans.pop();
                });
            }
            Nesting::Repeat(pick) => {
                let Some(&id) = pick.of(&reachable) else { return };
                let gc = self.gc(id);
                s.repeat(None, |s, state| {
                    if state.is_none() {
                        return ControlFlow::Continue(Some(gc));
                    }
                    self.scopes.push(vec![id]);
                    self.enter(s, ops);
                    self.scopes.pop();
                    ControlFlow::Break(())
                });
            }
        }
    }

    fn enter(&mut self, s: &mut SendScope<'_>, ops: &mut slice::Iter<'_, Op>) {
        survive(|| {
            s.try_scope(|s| {
                let result = self.run_scope(s, ops).ok_or(())?;
                self.keep(result);
                Ok::<_, ()>(self.gc(result))
            })
        });
    }

    /// Applies one operation with the faults enabled, and checks the heap.
    fn step(&mut self, s: &mut SendScope<'_>, op: Op) {
        self.note_unreachable_registrations();
        let (before, stack_len, predictable) = (s.stats(), self.stack.len(), self.is_predictable());
        self.faults.script().enabled = true;
        let panicked = survive(|| self.apply(s, op)).is_none();
        self.faults.script().enabled = false;
        let (after, fault) = (s.stats(), self.faults.script().fired.take());
        assert_eq!(panicked, fault.is_some_and(|fault| fault != Fault::LockedCell), "{op:?}");

        let collected = panicked || after.pauses.count() != before.pauses.count();
        if collected && !matches!(op, Op::Collect { with_stack: true, .. }) {
            // The collection ran without the stack as extra roots, so the program may no longer
            // rely on these entries.
            self.stack.drain(..stack_len);
        }
        let blocked = after.blocked_collections > before.blocked_collections;
        assert!(!blocked || after.cycle_in_progress || before.cycle_in_progress || fault.is_some());
        self.events.extend(panicked.then_some(Event::Panic));
        self.events.extend(blocked.then_some(Event::BlockedCollection));

        self.check_nothing_is_lost(s);
        if collected || after.cycle_in_progress {
            s.verify().unwrap_or_else(|error| panic!("after {op:?}: {error}"));
        }
        let full = matches!(op, Op::Collect { how: Collection::Full, .. });
        if full && predictable && fault.is_none() {
            self.check_all_garbage_is_gone(s);
        }
    }

    /// Gives `None` if there was nothing to apply `op` to.
    fn apply(&mut self, s: &mut SendScope<'_>, op: Op) -> Option<()> {
        let reachable = self.reachable();
        let object = |pick: Pick| pick.of(&reachable).copied();
        match op {
            Op::Alloc { kind, size, target, site } => {
                self.alloc(s, kind, size, object(target), site)
            }
            Op::Write { object: pick, slot, target } => {
                self.write(s, object(pick)?, slot, target.and_then(object))?;
            }
            Op::MoveEdge { from, to, slot } => {
                let edge = self.graph[object(from)?].edges[self.slot(object(from)?, slot)?];
                self.write(s, object(to)?, slot, edge)?;
                self.write(s, object(from)?, slot, None)?;
            }
            Op::Keep(pick) => {
                s.keep(self.gc(object(pick)?));
                self.keep(object(pick)?);
            }
            Op::Root(pick) => self.roots.push((object(pick)?, s.root(self.gc(object(pick)?)))),
            Op::CloneRoot(pick) => self.roots.push(pick.of(&self.roots)?.clone()),
            Op::DropRoot(pick) => drop(pick.remove_from(&mut self.roots)),
            Op::DoomRoot(pick) => {
                self.faults.script().doomed_roots.push(pick.remove_from(&mut self.roots)?.1);
            }
            Op::Pin(pick) => self.pin(s, object(pick)?),
            Op::Unpin(pick) => drop(pick.remove_from(&mut self.pins)),
            Op::Push(pick, spelling) => self.push(s, object(pick)?, spelling),
            Op::Pop => drop(self.stack.pop()),
            Op::Downgrade(pick) => {
                self.weaks.push((object(pick)?, s.downgrade(self.gc(object(pick)?))));
            }
            Op::Upgrade { weak, in_scope } => self.upgrade(s, weak, in_scope)?,
            Op::Revive(pick) => {
                let id = pick.index(self.objects.len())?;
                let root = s.try_root(self.gc(id)).ok().filter(|_| HANDLES_ARE_UNIQUE)?;
                self.events.extend((!reachable.contains(&id)).then_some(Event::Revival));
                self.roots.push((id, root));
            }
            Op::Insert { map, key, value } => {
                let (id, map) = self.pick_map(&reachable, map)?;
                self.unless_lent(s, id)?;
                let (key, value) = (object(key)?, object(value)?);
                let old = map.edit(s, |map| map.insert(self.gc(key), self.gc(value)));
                let expected = self.graph[id].entries.insert(key, value);
                assert_eq!(old, expected.map(|value| self.gc(value)));
            }
            Op::Remove { map, entry } => {
                let (id, map) = self.pick_map(&reachable, map)?;
                self.unless_lent(s, id)?;
                let mut keys = reachable.clone();
                keys.retain(|key| self.graph[id].entries.contains_key(key));
                let key = *entry.of(&keys)?;
                let old = map.edit(s, |map| map.remove(self.gc(key)));
                assert_eq!(old, self.graph[id].entries.remove(&key).map(|value| self.gc(value)));
            }
            Op::SwapMaps(first, second) => {
                let maps = (self.pick_map(&reachable, first)?, self.pick_map(&reachable, second)?);
                let ((a, MapHandle::Plain(first)), (b, MapHandle::Plain(second))) = maps else {
                    return None;
                };
                let (first, second) = s.try_get_disjoint_mut(first, second).ok()?;
                std::mem::swap(first, second);
                let [a, b] = self.graph.get_disjoint_mut([a, b]).expect("two different maps");
                std::mem::swap(&mut a.entries, &mut b.entries);
            }
            Op::Register(pick) => self.register(s, object(pick)?),
            Op::Cancel(pick) => self.cancel(s, object(pick)?),
            Op::TakeFinalized => self.take_finalized(s)?,
            Op::Collect { how, with_stack } => self.collect(s, how, with_stack),
            Op::Churn(count) => self.churn(s, count),
            Op::Burst { words, survives } => {
                let objects = burst(s, words.into());
                s.collect_young_with(&survives.then_some(objects));
            }
            Op::ReportOutside(amount) => s.report_outside_bytes(usize::from(amount) * 64 * KIB),
            Op::ReserveOutside(amount) => {
                let error = s.try_reserve_outside_bytes(usize::from(amount) * KIB).err()?;
                self.note_refusal(error.kind());
            }
            Op::Update(pick, size) => {
                self.unless_lent(s, object(pick)?)?;
                match self.objects[object(pick)?]
                    .specimen
                    .update(s, usize::from(size) * 200)
                    .err()?
                {
                    UpdateError::Alloc(error) => self.note_refusal(error.kind()),
                    error => panic!("{error}"),
                }
            }
            Op::Arm { fault, after } => self.faults.script().armed = Some((fault, after)),
            Op::Audit => {
                self.faults.script().enabled = false;
                self.audit(s);
            }
            Op::Enter(Nesting::Loan(pick)) => {
                self.fixed = None;
                match s.try_lend(self.gc(object(pick)?), |_, _| ()) {
                    Ok(()) => self.fixed = object(pick),
                    Err(PinError::Alloc(error)) => self.note_refusal(error.kind()),
                    Err(error) => panic!("{error}"),
                }
            }
            Op::WithMut(pick) => self.with_mut(s, object(pick)?, &reachable),
            Op::ManyMut([a, b, c]) => self.many_mut(s, [object(a)?, object(b)?, object(c)?]),
            Op::KeepAll([a, b, c]) => {
                let ids = [object(a)?, object(b)?, object(c)?];
                let [a, b, c] = ids.map(|id| self.gc(id));
                // `keep_all` lists a tuple's handles directly, but needs a tracer for a box. Both
                // paths are tested.
                if ids[0].is_multiple_of(2) {
                    s.keep_all(&(a, Some(b), [c]));
                } else {
                    s.keep_all(&(a, Box::new(b), c));
                }
                ids.into_iter().for_each(|id| self.keep(id));
            }
            Op::View => self.view(s, &reachable),
            Op::SetData(pick) => match s.try_set_data(self.gc(object(pick)?)) {
                Ok(()) => self.data = object(pick),
                Err(error) => self.note_refusal(error.kind()),
            },
            Op::Call(pick) => {
                let gc = self.gc(object(pick)?);
                let called = s.try_scope(|s| {
                    let callback = s.try_alloc_callback(gc, |s, gc, ()| {
                        s.collect_young();
                        s.contains(gc)
                    });
                    callback.map(|callback| assert_eq!(callback.try_call(s, &()), Ok(true)))
                });
                self.note_refusal(called.err()?.kind());
            }
            Op::Print(pick) => self.print(s, object(pick)?),
            Op::Enter(_) | Op::Leave(_) => {}
        }
        Some(())
    }

    fn keep(&mut self, id: Id) {
        self.scopes.last_mut().expect("operations run in a scope").push(id);
    }

    fn note_refusal(&mut self, kind: AllocErrorKind) {
        assert!(self.setup.limit.is_some(), "{kind:?} without a limit");
        assert_eq!(kind, AllocErrorKind::HeapLimit);
        self.events.insert(Event::Refusal);
    }

    fn alloc(&mut self, s: &mut SendScope<'_>, kind: u8, size: u8, target: Option<Id>, site: Site) {
        let id = self.objects.len();
        let edge = target.map(|target| self.gc(target));
        let history = (0..id).map(|id| self.gc(id)).collect();
        let (faults, unrooted, size) = (&self.faults, site == Site::Unrooted, usize::from(size));
        let mut drops = None;
        let fill = |scope: &mut SendScope<'_>| {
            Order { scope, unrooted, size, edge, history, faults, drops: &mut drops }.fill(kind)
        };
        let made = survive(|| if site == Site::Scope { fill(s) } else { SendHeap::scope(s, fill) });
        self.tags.extend(drops.clone());
        let specimen = match made.unwrap_or_else(|| inject_panic()) {
            Ok(specimen) => specimen,
            Err(kind) => return self.note_refusal(kind),
        };

        self.faults.script().enabled = false;
        let gc = specimen.gc();
        let known = |found: AnyGc| {
            assert!(found == gc || Some(found) == edge, "a new object holds {found:?}");
            target.filter(|_| found != gc).unwrap_or(id)
        };
        let edges = specimen.edges(s).into_iter().map(|edge| edge.map(known)).collect();
        self.graph.push(Vertex { edges, entries: BTreeMap::new() });
        let (address, size) = specimen.extent(s);
        let home = (size > 8 * KIB || self.setup.plan == Plan::MarkSweep).then_some(address);
        let finalizer = Finalizer::None;
        self.objects.push(Object {
            specimen,
            drops,
            birthplace: address,
            old_address: None,
            home,
            finalizer,
            may_have_been_queued: false,
            has_lost_weaks: false,
        });
        if site == Site::Scope { self.keep(id) } else { self.stack.push((id, Word::Handle(gc))) }
    }

    /// Chooses one of an object's edges, counting back from the last. In a new long slice, only the
    /// last edge is set.
    fn slot(&self, id: Id, slot: u8) -> Option<usize> {
        let len = self.graph[id].edges.len();
        Some(len.checked_sub(1)? - usize::from(slot) % len)
    }

    fn write(&mut self, heap: &mut SendHeap, id: Id, slot: u8, target: Option<Id>) -> Option<()> {
        let slot = self.slot(id, slot)?;
        self.unless_lent(heap, id)?;
        self.objects[id].specimen.set(heap, slot, target.map(|target| self.gc(target)));
        self.graph[id].edges[slot] = target;
        self.events.extend(heap.stats().cycle_in_progress.then_some(Event::WriteInMidCycle));
        Some(())
    }

    fn pin(&mut self, heap: &mut SendHeap, id: Id) {
        match heap.try_pin(self.gc(id)) {
            Ok(pinned) => {
                let address = pinned.as_ptr().addr();
                assert_eq!(*self.objects[id].home.get_or_insert(address), address);
                self.pins.push((id, pinned));
            }
            Err(PinError::Alloc(error)) => self.note_refusal(error.kind()),
            Err(error) => panic!("{error}"),
        }
    }

    fn push(&mut self, heap: &SendHeap, id: Id, spelling: Spelling) {
        let Object { specimen, home, .. } = &self.objects[id];
        let word = match (spelling, home, specimen.extent(heap).1) {
            (Spelling::Handle, ..) => Word::Handle(specimen.gc()),
            (Spelling::ShortBits, ..) => {
                let bits = specimen.gc().to_short_bits();
                assert_eq!(heap.resolve_short_bits(bits), Some(specimen.gc()));
                Word::Short(bits)
            }
            (Spelling::Address { offset }, Some(home), size @ 1..) => {
                Word::Ambiguous((home + (size - 1) * usize::from(offset) / 255) as u64)
            }
            _ => Word::Ambiguous(specimen.gc().to_bits()),
        };
        self.stack.push((id, word));
    }

    fn upgrade(&mut self, s: &mut SendScope<'_>, pick: Pick, in_scope: bool) -> Option<()> {
        let (id, weak) = pick.of(&self.weaks)?.clone();
        let Some(gc) = (if in_scope { s.upgrade(&weak) } else { SendHeap::upgrade(s, &weak) })
        else {
            self.objects[id].has_lost_weaks |= !self.settled(s).contains(&id);
            let excused = self.objects[id].may_have_been_queued || self.objects[id].has_lost_weaks;
            assert!(excused, "a weak reference to the live object {id} was cleared");
            self.events.insert(Event::ClearedWeak);
            return None;
        };
        assert_eq!(gc, self.gc(id));
        if in_scope {
            self.keep(id)
        } else {
            self.stack.push((id, Word::Handle(gc)))
        }
        Some(())
    }

    fn pick_map(&self, reachable: &[Id], pick: Pick) -> Option<(Id, MapHandle)> {
        let as_map = |&id: &Id| Some((id, self.objects[id].specimen.as_map()?));
        pick.of(&reachable.iter().filter_map(as_map).collect::<Vec<_>>()).copied()
    }

    fn register(&mut self, heap: &SendHeap, id: Id) {
        if self.objects[id].finalizer == Finalizer::None {
            heap.register_finalizer(self.gc(id));
            self.objects[id].finalizer = Finalizer::Registered;
        }
    }

    fn cancel(&mut self, heap: &mut SendHeap, id: Id) {
        let cancelled = heap.cancel_finalizer(self.gc(id));
        let object = &mut self.objects[id];
        assert!(
            cancelled == object.awaits_finalizer() || !cancelled && object.may_have_been_queued
        );
        if cancelled {
            object.finalizer = Finalizer::None;
        }
    }

    fn take_finalized(&mut self, heap: &SendHeap) -> Option<()> {
        let Some(root) = heap.take_finalized::<Erased>() else {
            let missing = self.objects.iter().position(|object| object.finalizer == Finalizer::Due);
            assert_eq!(missing, None, "an unreachable object was not queued");
            return None;
        };
        let id = self.awaiting_finalizer().find(|&id| self.gc(id) == root.gc());
        let id = id.expect("only a registered object is queued, and only once");
        assert!(self.objects[id].may_have_been_queued, "the reachable object {id} was queued");
        self.objects[id].finalizer = Finalizer::Taken;
        self.roots.push((id, root));
        self.events.insert(Event::Finalization);
        Some(())
    }

    fn collect(&self, heap: &mut SendHeap, how: Collection, with_stack: bool) {
        let noise = [1, u64::MAX].map(Word::Ambiguous);
        let stack: Vec<_> = self.stack.iter().map(|(_, word)| word).chain(&noise).collect();
        match (how, with_stack) {
            (Collection::Young, true) => heap.collect_young_with(&stack),
            (Collection::Young, false) => heap.collect_young(),
            (Collection::Full, true) => heap.collect_with(&stack),
            (Collection::Full, false) => heap.collect(),
            (Collection::Slice, true) => _ = heap.step_with(&stack, Duration::ZERO),
            (Collection::Slice, false) => _ = heap.step(Duration::ZERO),
            (Collection::Safepoint, true) => _ = heap.safepoint(&stack),
            (Collection::Safepoint, false) => _ = heap.safepoint(&()),
            (Collection::Idle(budget), true) => heap.idle_with(&stack, budget),
            (Collection::Idle(budget), false) => heap.idle(budget),
        }
    }

    fn churn(&mut self, heap: &mut SendHeap, count: u8) {
        let count = if self.setup.stress { count % 4 } else { count };
        let garbage = |_| heap.scope(|s| s.try_alloc([0_u8; 600]).err().map(|error| error.kind()));
        if let Some(kind) = (0..count).find_map(garbage) {
            self.note_refusal(kind);
        }
    }

    /// Drops every root and finalizes what is registered, until the heap is empty.
    fn release_everything(&mut self, s: &mut SendScope<'_>) {
        self.faults.script().armed = None;
        self.faults.script().doomed_roots.clear();
        self.pins.clear();
        self.stack.clear();
        assert_eq!(s.remove_data::<AnyGc>(), self.data.take().is_some());
        // Each round finalizes at least one object, and the last one frees them.
        for _ in 0..=self.awaiting_finalizer().count() {
            self.roots.clear();
            self.step(s, Op::Collect { how: Collection::Full, with_stack: false });
            while self.take_finalized(s).is_some() {}
        }
        let fickle = self.objects.iter().any(|object| object.specimen.is_fickle());
        assert!(fickle || s.stats().live_objects == 0, "{}", s.stats());
    }
}
