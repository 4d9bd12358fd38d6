//! Random programs that break the rule of `check_roots` at will, beside the rule as the manual
//! states it. The heap must report exactly the uses that the rule forbids.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::ControlFlow;
use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use gc_core::{AnyGc, Config, Erased, Gc, Root, SendHeap, SendScope, Trace};

use super::graph::Id;

const DEEPEST_SCOPE: usize = 6;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kind {
    /// No object of this kind is ever written.
    Fixed,
    Written,
    /// It is written, and the program vouches for it.
    Vouched,
    Celled,
}

/// Each kind but the last is this type with another `KIND`.
#[derive(Trace)]
struct Plain<const KIND: u8>(Vec<AnyGc>);

#[derive(Trace)]
struct Celled(RefCell<Vec<AnyGc>>);

struct Object {
    gc: AnyGc,
    kind: Kind,
    edges: Vec<Id>,
    /// The edges at the last checkpoint.
    old_edges: Vec<Id>,
}

#[derive(Default)]
struct Machine {
    objects: Vec<Object>,
    scoped: Vec<Id>,
    roots: Vec<(Id, Root<Erased>)>,
    loans: Vec<Id>,
    written: BTreeSet<Kind>,
    /// The objects that are held or fresh.
    usable: BTreeSet<Id>,
    /// The objects that have been made or accessed since the last checkpoint.
    touched: BTreeSet<Id>,
    steps_left: usize,
    verdicts: Verdicts,
}

/// How many calls of a program were allowed, and how many were reported.
#[derive(Clone, Copy, Debug, Default)]
pub struct Verdicts {
    /// The calls that returned.
    pub allowed: usize,
    /// The calls that panicked with a report.
    pub reported: usize,
}

/// Runs a program of `steps` calls on a heap that has `config` and checks roots.
///
/// # Panics
///
/// If the heap and the rule disagree.
pub fn run(config: Config, seed: u64, steps: usize) -> Verdicts {
    let mut heap = SendHeap::with_config(config.check_roots(true)).expect("a valid configuration");
    heap.vouch_for::<Plain<{ Kind::Vouched as u8 }>>();
    let (mut machine, mut rng) =
        (Machine { steps_left: steps, ..Machine::default() }, Rng::with_seed(seed));
    while machine.steps_left > 0 {
        heap.scope(|s| machine.run_scope(s, &mut rng, 0));
    }
    machine.verdicts
}

fn typed<T>(gc: AnyGc) -> Gc<T> {
    Gc::from_bits(gc.to_bits()).expect("the bits of a handle")
}

impl Machine {
    /// Runs `call`, which must be reported exactly if it is not `allowed`.
    #[track_caller]
    fn expect<R>(&mut self, allowed: bool, call: impl FnOnce() -> R) -> Option<R> {
        let result = catch_unwind(AssertUnwindSafe(call));
        match &result {
            Ok(_) => assert!(allowed, "a mistake was not reported"),
            Err(payload) => {
                let report = payload.downcast_ref::<String>().expect("a formatted message");
                assert!(!allowed && report.starts_with("forgotten root"), "{report}");
            }
        }
        *(if allowed { &mut self.verdicts.allowed } else { &mut self.verdicts.reported }) += 1;
        result.ok()
    }

    /// Whether `id` may be used. A handle is reported only once in a period.
    fn use_up(&mut self, id: Id) -> bool {
        !self.usable.insert(id)
    }

    fn touch(&mut self, id: Id) {
        self.touched.insert(id);
        self.usable.extend(&self.objects[id].old_edges);
    }

    /// Ends a period, and says whether all that was stored and rooted in it was usable.
    fn checkpoint(&mut self, extra: &[Id]) -> bool {
        let stored = self.touched.iter().flat_map(|&id| &self.objects[id].edges);
        let allowed = stored.chain(&self.scoped).chain(extra).all(|id| self.usable.contains(id));
        self.touched.clear();
        self.objects.iter_mut().for_each(|object| object.old_edges.clone_from(&object.edges));

        let listed = self.roots.iter().map(|(id, _)| id);
        let lent = self.loans.iter().flat_map(|&id| &self.objects[id].edges).chain(&self.loans);
        let mut held: Vec<Id> =
            listed.chain(lent).chain(&self.scoped).chain(extra).copied().collect();
        self.usable.clear();
        while let Some(id) = held.pop() {
            let Object { kind, edges, .. } = &self.objects[id];
            let changes =
                *kind == Kind::Celled || *kind == Kind::Written && self.written.contains(kind);
            if self.usable.insert(id) && !changes {
                held.extend(edges);
            }
        }
        allowed
    }

    /// Picks a live object, and mostly one that may be used.
    fn pick(&self, s: &SendScope<'_>, rng: &mut Rng) -> Option<Id> {
        let is_careful = rng.u8(..8) != 0;
        let candidates: Vec<Id> = (0..self.objects.len())
            .filter(|id| {
                (!is_careful || self.usable.contains(id)) && s.contains(self.objects[*id].gc)
            })
            .collect();
        rng.choice(candidates)
    }

    fn handles(&self, ids: &[Id]) -> Vec<AnyGc> {
        ids.iter().map(|&id| self.objects[id].gc).collect()
    }

    fn run_scope(&mut self, s: &mut SendScope<'_>, rng: &mut Rng, depth: usize) {
        let first = self.scoped.len();
        while self.steps_left > 0 && rng.u8(..8) != 0 {
            self.steps_left -= 1;
            self.step(s, rng, depth);
        }
        self.scoped.truncate(first);
    }

    fn step(&mut self, s: &mut SendScope<'_>, rng: &mut Rng, depth: usize) -> Option<()> {
        match rng.u8(..20) {
            0..6 => self.alloc(s, rng)?,
            6..9 => {
                let id = self.pick(s, rng)?;
                let (allowed, gc) = (self.use_up(id), self.objects[id].gc);
                self.touch(id);
                self.expect(allowed, || _ = &s[gc]);
            }
            9..12 => self.write(s, rng)?,
            12 => {
                let id = self.pick(s, rng)?;
                let (allowed, gc, as_value) = (self.use_up(id), self.objects[id].gc, rng.bool());
                self.expect(allowed, || if as_value { s.keep_all(&gc) } else { _ = s.keep(gc) })?;
                self.scoped.push(id);
            }
            13 => {
                let id = self.pick(s, rng)?;
                let (allowed, gc) = (self.use_up(id), self.objects[id].gc);
                let root = self.expect(allowed, || s.root(gc))?;
                self.roots.push((id, root));
            }
            14 if !self.roots.is_empty() => drop(self.roots.remove(rng.usize(..self.roots.len()))),
            15 => {
                let extra = Vec::from_iter(self.pick(s, rng));
                let (allowed, roots, how) =
                    (self.checkpoint(&extra), self.handles(&extra), rng.u8(..8));
                self.expect(allowed, || match how {
                    0 => s.collect_with(&roots),
                    1 => s.collect_young_with(&roots),
                    _ => _ = s.safepoint(&roots),
                });
            }
            16..19 if depth < DEEPEST_SCOPE => self.nest(s, rng, depth + 1),
            19 if depth < DEEPEST_SCOPE => {
                let id = self.pick(s, rng).filter(|id| self.usable.contains(id))?;
                self.touch(id);
                self.loans.push(id);
                s.lend(self.objects[id].gc, |s, _| self.nest(s, rng, depth + 1));
                self.loans.pop();
            }
            _ => {}
        }
        Some(())
    }

    /// Runs a nested scope, which returns or throws any handle at all.
    fn nest(&mut self, s: &mut SendScope<'_>, rng: &mut Rng, depth: usize) {
        let (mut result, throws) = (None, rng.bool());
        let mut body = |s: &mut SendScope<'_>| {
            self.run_scope(s, rng, depth);
            result = self.pick(s, rng);
            result.map(|id| self.objects[id].gc)
        };
        if throws {
            _ = s.try_repeat_rooted((), |s, ()| Err::<ControlFlow<()>, _>(body(s)));
        } else {
            s.scope(body);
        }
        self.scoped.extend(result);
    }

    fn alloc(&mut self, s: &mut SendScope<'_>, rng: &mut Rng) -> Option<()> {
        let edges: Vec<Id> = (0..rng.u8(..3)).filter_map(|_| self.pick(s, rng)).collect();
        let kinds =
            [Kind::Fixed, Kind::Fixed, Kind::Fixed, Kind::Written, Kind::Vouched, Kind::Celled];
        let (kind, handles, allowed) =
            (rng.choice(kinds)?, self.handles(&edges), self.checkpoint(&edges));
        let gc = self.expect(allowed, || match kind {
            Kind::Fixed => s.alloc(Plain::<{ Kind::Fixed as u8 }>(handles)).erase(),
            Kind::Written => s.alloc(Plain::<{ Kind::Written as u8 }>(handles)).erase(),
            Kind::Vouched => s.alloc(Plain::<{ Kind::Vouched as u8 }>(handles)).erase(),
            Kind::Celled => s.alloc(Celled(RefCell::new(handles))).erase(),
        })?;
        let id = self.objects.len();
        self.objects.push(Object { gc, kind, edges, old_edges: Vec::new() });
        self.scoped.push(id);
        self.usable.insert(id);
        self.touch(id);
        Some(())
    }

    /// Adds an edge to an object, or removes its first.
    fn write(&mut self, s: &mut SendScope<'_>, rng: &mut Rng) -> Option<()> {
        let id = self.pick(s, rng).filter(|id| !self.loans.contains(id))?;
        let Object { gc, kind, ref edges, .. } = self.objects[id];
        let mut edges = edges.clone();
        match self.pick(s, rng).filter(|_| rng.bool()) {
            Some(target) => edges.push(target),
            None => drop(edges.drain(..edges.len().min(1))),
        }
        (kind != Kind::Fixed).then_some(())?;
        let (allowed, handles) = (self.use_up(id), self.handles(&edges));
        self.touch(id);
        self.written.insert(kind);
        self.expect(allowed, || match kind {
            Kind::Written => s[typed::<Plain<{ Kind::Written as u8 }>>(gc)].0 = handles,
            Kind::Vouched => s[typed::<Plain<{ Kind::Vouched as u8 }>>(gc)].0 = handles,
            Kind::Fixed | Kind::Celled => *s[typed::<Celled>(gc)].0.borrow_mut() = handles,
        })?;
        self.objects[id].edges = edges;
        Some(())
    }
}
