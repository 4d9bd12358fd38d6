//! Random programs that make many of everything. Under a pause target no call may do much work,
//! under a limit the allocator may not hold much more, and in the end little may be left.
//!
//! A new call that can grow anything gets an [`Action`]. `GC_SEED` replays a run, and
//! `GC_BOUNDS_CASES` sets the number of programs.

use std::mem::replace;
use std::time::Duration;

use fastrand::Rng;
use gc_core::{Config, Gc, GcMap, GcVec, Heap, Pinned, Root, Scope, Trace, Weak, WeakMap};
use gc_tests::document::Format;
use gc_tests::support::{KIB, MIB, configs, paced_configs, seed, setting};

use crate::counting::{HELD, PEAK};
use crate::work::{self, Edge, Item};

const TARGET: Duration = Duration::from_micros(100);
const LIMIT: usize = 2 * MIB;
/// A pass over this many of anything takes several times the target.
const MOST: usize = 80_000;
/// What a collection may add for each weak map entry and each finalizer, beyond the limit.
const BYTES_FOR_WEAK: usize = 64;
/// A heap that is nearly full collects at almost every call, so an action stops after this many.
const MOST_FULL_COLLECTIONS: usize = 20;
const ACTIONS_IN_A_PROGRAM: usize = 14;

#[derive(Clone, Copy, Debug)]
enum Action {
    Push,
    Store,
    Chain,
    Pop,
    Resize,
    Sort,
    MapInsert,
    MapRemove,
    Register,
    Cancel,
    TakeFinalized,
    WeakInsert,
    WeakChain,
    SmallWeakMaps,
    Intern,
    InternKnown,
    Downgrade,
    Upgrade,
    Root,
    ThinRoots,
    Pin,
    ScopeRoots,
    Text,
    Load,
    Data,
    Callback,
    View,
    Churn,
    Step,
    Idle,
    Forget,
}

impl Action {
    fn is_weak(self) -> bool {
        matches!(self, Self::Register | Self::WeakInsert | Self::WeakChain | Self::SmallWeakMaps)
    }
}

const ACTIONS: [Action; 31] = {
    use Action::*;
    [
        Push,
        Store,
        Chain,
        Pop,
        Resize,
        Sort,
        MapInsert,
        MapRemove,
        Register,
        Cancel,
        TakeFinalized,
        WeakInsert,
        WeakChain,
        SmallWeakMaps,
        Intern,
        InternKnown,
        Downgrade,
        Upgrade,
        Root,
        ThinRoots,
        Pin,
        ScopeRoots,
        Text,
        Load,
        Data,
        Callback,
        View,
        Churn,
        Step,
        Idle,
        Forget,
    ]
};

#[derive(Clone, Copy, Trace)]
struct Globals {
    items: GcVec<Edge>,
    map: GcMap<usize, Edge>,
    weak_map: Gc<WeakMap<Item, Edge>>,
    weak_maps: GcVec<Gc<WeakMap<Item, Edge>>>,
    names: GcVec<Gc<str>>,
    weaks: GcVec<Weak<Item>>,
    texts: GcVec<Gc<String>>,
    latest: Option<Edge>,
}

impl Globals {
    fn new(s: &mut Scope<'_>) -> Option<Self> {
        Some(Self {
            items: s.try_alloc_vec().ok()?,
            map: s.try_alloc_map().ok()?,
            weak_map: s.try_alloc_weak_map().ok()?,
            weak_maps: s.try_alloc_vec().ok()?,
            names: s.try_alloc_vec().ok()?,
            weaks: s.try_alloc_vec().ok()?,
            texts: s.try_alloc_vec().ok()?,
            latest: None,
        })
    }
}

/// What the host holds. Its lists have all their room from the start, so that they add nothing to
/// what is measured.
struct Host {
    rng: Rng,
    roots: Vec<Root<Item>>,
    pins: Vec<Pinned<Item>>,
    saved: Vec<u8>,
    /// The most work that a call has done outside the pauses that the heap counts.
    longest_call: Duration,
    /// The weak map entries and the finalizers that have been made.
    weak: usize,
}

fn item(s: &mut Scope<'_>, next: Option<Edge>) -> Option<Edge> {
    s.try_alloc(Item(next)).ok().map(Edge)
}

impl Host {
    fn new(seed: u64) -> Self {
        let saved = Heap::new().scope(|s| {
            let texts = Vec::from_iter((0..5000).map(|_| s.alloc("x".repeat(100))));
            Format::Postcard.archive(s, &texts)
        });
        let (roots, pins) = (Vec::with_capacity(MOST), Vec::with_capacity(MOST));
        Self {
            rng: Rng::with_seed(seed),
            roots,
            pins,
            saved,
            longest_call: Duration::ZERO,
            weak: 0,
        }
    }

    /// Checks after each action that no call has done more work than `allowed`.
    fn run(&mut self, heap: &mut Heap, allowed: Duration) {
        heap.scope(|s| {
            let first = Globals::new(s).expect("an empty heap has room");
            let globals = s.alloc(first);
            for _ in 0..ACTIONS_IN_A_PROGRAM {
                let action = self.rng.choice(ACTIONS).unwrap();
                let times = MOST >> self.rng.choice([0, 0, 1, 6]).unwrap();
                println!("{action:?} {times} times");
                s.scope(|s| self.repeat(s, globals, action, times));
                assert!(self.longest(s) <= allowed, "{:?}", self.longest(s));
            }
        });
        heap.remove_data::<Item>();
        self.roots.clear();
        self.pins.clear();
    }

    fn longest(&self, heap: &Heap) -> Duration {
        self.longest_call.max(heap.stats().pauses.longest())
    }

    fn repeat(&mut self, s: &mut Scope<'_>, globals: Gc<Globals>, action: Action, times: usize) {
        let Globals { items, .. } = s[globals];
        match action {
            Action::Resize => _ = item(s, None).map(|edge| items.try_resize(s, times, edge)),
            Action::Sort => items.sort_by(s, |a, b, _| a.0.cmp(&b.0)),
            Action::ThinRoots => self.roots.retain(|_| self.rng.u8(..) == 0),
            Action::Load => _ = Format::Postcard.load::<Vec<Gc<String>>>(s, &self.saved),
            Action::Forget => Globals::new(s).into_iter().for_each(|empty| s[globals] = empty),
            _ => {
                let first = s.stats();
                let mut outside_pauses = work::now() - first.pauses.total();
                for n in 0..times {
                    let went_on = match action {
                        Action::ScopeRoots => item(s, None).map(drop),
                        Action::InternKnown => s.try_intern("known").ok().map(drop),
                        _ => s.scope(|s| self.call(s, globals, action, n)),
                    };
                    let stats = s.stats();
                    let before = replace(&mut outside_pauses, work::now() - stats.pauses.total());
                    self.longest_call = self.longest_call.max(outside_pauses - before);
                    self.weak += usize::from(action.is_weak());
                    let collections = stats.full_collections - first.full_collections;
                    if went_on.is_none() || collections > MOST_FULL_COLLECTIONS {
                        break;
                    }
                }
            }
        }
    }

    /// Returns `None` if the heap refused, or if there is nothing left to do.
    fn call(
        &mut self,
        s: &mut Scope<'_>,
        globals: Gc<Globals>,
        action: Action,
        n: usize,
    ) -> Option<()> {
        let Globals { items, map, weak_map, weak_maps, names, weaks, texts, latest } = s[globals];
        // An old item if there is one, and otherwise a new one.
        let listed = |s: &mut Scope<'_>| match items.get(s, n) {
            Some(&edge) => Some(Edge(s.keep(edge.0))),
            None => item(s, latest).filter(|&edge| items.try_push(s, edge).is_ok()),
        };
        match action {
            Action::Push => item(s, None).and_then(|edge| items.try_push(s, edge).ok())?,
            Action::Store => {
                let (edge, len) = (item(s, None)?, items.len(s));
                items.try_set(s, self.rng.usize(..len.max(1)), edge).ok()?;
            }
            Action::Chain => s[globals].latest = Some(item(s, latest)?),
            Action::Pop => _ = items.pop(s)?,
            Action::MapInsert => {
                let edge = item(s, None)?;
                map.try_insert(s, self.rng.usize(..2 * MOST), edge).ok()?;
            }
            Action::MapRemove => _ = map.pop_first(s)?,
            Action::Register => listed(s).and_then(|edge| s.try_register_finalizer(edge.0).ok())?,
            Action::Cancel => _ = s.cancel_finalizer(items.get(s, n)?.0),
            Action::TakeFinalized => drop(s.take_finalized::<Item>()?),
            Action::WeakInsert => {
                let (key, value) = (listed(s)?, item(s, None)?);
                s.try_update(weak_map, |map| _ = map.insert(key.0, value)).ok()?;
            }
            Action::WeakChain => {
                let key = item(s, None)?;
                let earlier = s[globals].latest.replace(key).unwrap_or(key);
                s.try_update(weak_map, |map| _ = map.insert(key.0, earlier)).ok()?;
            }
            Action::SmallWeakMaps => {
                let (key, value, small) =
                    (listed(s)?, item(s, None)?, s.try_alloc_weak_map().ok()?);
                s.try_update(small, |map| _ = map.insert(key.0, value)).ok()?;
                weak_maps.try_push(s, small).ok()?;
            }
            Action::Intern => {
                let name = s.try_intern(&self.rng.u32(..).to_string()).ok()?;
                names.try_push(s, name).ok()?;
            }
            Action::Downgrade => {
                let weak = listed(s).map(|edge| s.downgrade(edge.0))?;
                weaks.try_push(s, weak).ok()?;
            }
            Action::Upgrade => _ = s.upgrade(weaks.get(s, n)?),
            Action::Root if self.roots.len() < MOST => {
                self.roots.push(s.try_alloc_root(Item(latest)).ok()?);
            }
            Action::Pin if self.pins.len() < MOST => {
                self.pins.push(item(s, None).and_then(|edge| s.try_pin(edge.0).ok())?);
            }
            Action::Text => {
                let text = s.try_alloc(String::new()).ok()?;
                s.try_update(text, |text| text.extend(std::iter::repeat_n('x', 100))).ok()?;
                texts.try_push(s, text).ok()?;
            }
            Action::Data => s.try_set_data(Item(latest)).ok().map(|()| _ = s.safepoint(&()))?,
            Action::Callback => s.try_alloc_callback(latest, |_, _, ()| ()).ok()?.call(s, &()),
            Action::View if n < 10_000 => item(s, latest).map(|edge| _ = s.view().get(edge.0))?,
            Action::Churn => (0..4).try_for_each(|_| item(s, latest).map(drop))?,
            Action::Step => (!s.step(TARGET / 2)).then_some(())?,
            Action::Idle if n < 10_000 => s.idle(TARGET / 2),
            _ => return None,
        }
        Some(())
    }
}

/// Runs programs on each configuration, and gives the most that the allocator held for any, less
/// the allowance for its weak map entries and finalizers.
fn most_held_under(configs: impl Iterator<Item = Config>, allowed: Duration) -> usize {
    let (mut seeds, mut most) = (Rng::with_seed(seed()), 0);
    for config in configs {
        for _ in 0..setting("GC_BOUNDS_CASES").unwrap_or(6) {
            let mut host = Host::new(seeds.u64(..));
            let before = HELD.get();
            PEAK.set(before);
            let mut heap = Heap::with_config(config.clone().clock(work::now)).unwrap();
            host.run(&mut heap, allowed);
            let peak = (PEAK.get() - before) as usize;
            most = most.max(peak.saturating_sub(host.weak * BYTES_FOR_WEAK));

            while heap.stats().live_objects > 0 {
                heap.collect();
                while heap.take_finalized::<Item>().is_some() {}
            }
            heap.collect();
            // Each of the collector's lists may keep room for a fixed number of entries.
            let left = (HELD.get() - before) as usize;
            assert!(left <= 512 * KIB, "{left} bytes are left: {}", heap.stats());
        }
    }
    most
}

#[test]
fn no_call_does_more_than_twice_the_targets_work() {
    most_held_under(paced_configs().map(|config| config.pause_target(TARGET)), 2 * TARGET);
}

#[test]
fn the_allocator_holds_little_more_than_the_limit() {
    let most =
        most_held_under(configs().map(|config| config.max_total_bytes(LIMIT)), Duration::MAX);
    println!("{:.2} times the limit", most as f64 / LIMIT as f64);
    assert!((LIMIT / 2..=LIMIT * 3 / 2).contains(&most), "{most}");
}
