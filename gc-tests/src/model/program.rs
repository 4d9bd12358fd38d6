//! Turns bytes into operations.
//!
//! Records have a fixed size and are decoded independently, so a shrinker can delete one without
//! changing the meaning of the rest.

use std::time::Duration;

use gc_core::{Config, Plan};

use super::faults::{CAN_UNWIND, Fault};
use crate::support::KIB;

/// The size of one record. The first is the setup, and each of the others a few operations.
pub const RECORD_BYTES: usize = 5;

pub(super) struct Program {
    pub(super) setup: Setup,
    pub(super) ops: Vec<Op>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Setup {
    pub(super) plan: Plan,
    pub(super) pause_target: Option<Duration>,
    pub(super) stress: bool,
    pub(super) markers: usize,
    pub(super) growth: f64,
    pub(super) limit: Option<usize>,
    /// Whether the limit is on the total, and not on the heap alone.
    pub(super) is_total: bool,
    /// Whether small objects are resident from the start.
    pub(super) pretenured: bool,
    /// Whether to empty the heap at the end, or drop it as it is.
    pub(super) tidy: bool,
}

/// Chooses an item of a list by counting back from the newest.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pick(u8);

/// An operation. Picks choose among the reachable objects, unless the name says otherwise.
#[derive(Clone, Copy, Debug)]
pub(super) enum Op {
    Alloc {
        kind: u8,
        size: u8,
        target: Pick,
        site: Site,
    },
    Write {
        object: Pick,
        slot: u8,
        target: Option<Pick>,
    },
    MoveEdge {
        from: Pick,
        to: Pick,
        slot: u8,
    },
    Keep(Pick),
    Root(Pick),
    CloneRoot(Pick),
    DropRoot(Pick),
    /// Gives a root to the next `Trace` or `Drop` that runs, which drops it.
    DoomRoot(Pick),
    Pin(Pick),
    Unpin(Pick),
    Push(Pick, Spelling),
    Pop,
    Downgrade(Pick),
    Upgrade {
        weak: Pick,
        in_scope: bool,
    },
    /// Tries to root any object that was ever made.
    Revive(Pick),
    Insert {
        map: Pick,
        key: Pick,
        value: Pick,
    },
    Remove {
        map: Pick,
        entry: Pick,
    },
    /// Exchanges the entries of two weak maps.
    SwapMaps(Pick, Pick),
    Register(Pick),
    Cancel(Pick),
    TakeFinalized,
    Enter(Nesting),
    /// Borrows an object mutably, and uses the heap meanwhile.
    WithMut(Pick),
    ManyMut([Pick; 3]),
    KeepAll([Pick; 3]),
    /// Reads every reachable object through a view, on two threads, while the owner allocates.
    View,
    /// Makes an object the heap's own data.
    SetData(Pick),
    /// Captures an object in a callback, collects, and calls that.
    Call(Pick),
    /// Prints an object, and what it leads to.
    Print(Pick),
    Leave(Exit),
    Collect {
        how: Collection,
        with_stack: bool,
    },
    /// Allocates garbage, so that the heap collects of its own accord.
    Churn(u8),
    /// Collects many objects of one size, which changes where later ones of that size are born.
    Burst {
        words: u8,
        survives: bool,
    },
    ReportOutside(u8),
    ReserveOutside(u8),
    /// Gives an object a buffer of another size, if it has one, and weighs it again.
    Update(Pick, u8),
    Arm {
        fault: Fault,
        after: u8,
    },
    Audit,
}

/// What the operations up to the next `Leave` run in.
#[derive(Clone, Copy, Debug)]
pub(super) enum Nesting {
    Scope,
    /// A scope inside a loan.
    Loan(Pick),
    /// A call of `repeat` with an object as its state. The operations run in its second round.
    Repeat(Pick),
}

/// How an object is allocated, and what holds it afterwards.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Site {
    /// In the current scope.
    Scope,
    /// In a scope of its own, and then on the stack.
    Nested,
    /// Unrooted, and then on the stack.
    Unrooted,
}

/// How the interpreter's stack names an object.
#[derive(Clone, Copy, Debug)]
pub(super) enum Spelling {
    Handle,
    Bits,
    ShortBits,
    Address { offset: u8 },
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Exit {
    Returning(Pick),
    Error,
    Panic,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Collection {
    Young,
    Full,
    Slice,
    Safepoint,
    /// Offers this much spare time.
    Idle(Duration),
}

impl Program {
    pub(super) fn decode(bytes: &[u8]) -> Self {
        let mut records = bytes.as_chunks().0.iter().copied();
        let setup = Setup::decode(records.next().unwrap_or_default());
        Self { setup, ops: records.flat_map(Op::decode).collect() }
    }
}

impl Setup {
    fn decode([plan, pace, stress, limit, tidy]: [u8; RECORD_BYTES]) -> Self {
        let plan = Plan::ALL[usize::from(plan) % Plan::ALL.len()];
        // So short a target makes every increment as small as possible, which makes a run
        // repeatable.
        let paced = plan != Plan::SemiSpace && pace % 3 != 0;
        Self {
            plan,
            pause_target: paced.then_some(Duration::from_nanos(1)),
            stress: stress % 8 == 7,
            markers: [1, 1, 2, 8][usize::from(stress / 8 % 4)],
            growth: [1.0, 0.01, 4.0, f64::MAX][usize::from(pace / 64)],
            limit: (limit % 4 == 3).then(|| 16 * KIB + usize::from(limit / 4) * 3000),
            is_total: tidy % 16 >= 8,
            pretenured: tidy % 8 >= 4,
            tidy: tidy % 2 == 1,
        }
    }

    pub(super) fn config(self) -> Config {
        let mut config = Config::new()
            .plan(self.plan)
            .stress(self.stress)
            .marking_threads(self.markers)
            .growth(self.growth);
        if self.pause_target.is_none() && self.tidy {
            config = config.clock(|| Duration::MAX);
        }
        let config = self.pause_target.into_iter().fold(config, Config::pause_target);
        let limit = if self.is_total { Config::max_total_bytes } else { Config::max_heap_bytes };
        self.limit.into_iter().fold(config, limit)
    }
}

impl Pick {
    const NEWEST: Self = Self(0);

    pub(super) fn index(self, len: usize) -> Option<usize> {
        Some(len.checked_sub(1)? - usize::from(self.0) % len)
    }

    pub(super) fn of<T>(self, items: &[T]) -> Option<&T> {
        items.get(self.index(items.len())?)
    }

    pub(super) fn remove_from<T>(self, items: &mut Vec<T>) -> Option<T> {
        Some(items.remove(self.index(items.len())?))
    }
}

impl Op {
    /// The width of each range is the operation's weight.
    fn decode([code, a, b, c, d]: [u8; RECORD_BYTES]) -> Vec<Self> {
        let (first, second, third, newest) = (Pick(a), Pick(b), Pick(c), Pick::NEWEST);
        let alloc = |site| Self::Alloc { kind: c, size: d, target: second, site };
        let loose = alloc(if code % 2 == 0 { Site::Nested } else { Site::Unrooted });
        let collect = |how| Self::Collect { how, with_stack: a % 4 != 0 };
        let op = match code {
            0..6 => alloc(Site::Scope),
            6..10 => loose,
            10..22 => return vec![loose, Self::Root(newest), Self::Pop],
            22..25 => {
                let how =
                    [Collection::Young, Collection::Full, Collection::Slice][usize::from(a % 3)];
                return vec![loose, Self::Enter(Nesting::Loan(newest)), Self::Pop, collect(how)];
            }
            25..54 => {
                let link = Self::Write { object: first, slot: d, target: Some(newest) };
                return vec![loose, link, Self::Pop];
            }
            54..64 => {
                let insert = Self::Insert { map: first, key: Pick(d), value: newest };
                return vec![loose, insert, Self::Pop];
            }
            64..80 => {
                Self::Write { object: first, slot: c, target: (d % 4 != 0).then_some(second) }
            }
            80 => Self::View,
            81 if b % 2 == 0 => Self::SetData(first),
            81 => Self::Call(first),
            82..96 => Self::MoveEdge { from: first, to: second, slot: c },
            96..98 => Self::Keep(first),
            98..102 => Self::Root(first),
            102..104 => Self::CloneRoot(first),
            104..114 => Self::DropRoot(first),
            114 => Self::DoomRoot(first),
            115..119 => Self::Pin(first),
            119..123 => Self::Unpin(first),
            123..125 => Self::Push(first, Spelling::Handle),
            125 => Self::Push(first, Spelling::Bits),
            126 => Self::Push(first, Spelling::ShortBits),
            127..130 => Self::Push(first, Spelling::Address { offset: b }),
            130..136 => Self::Pop,
            136..141 => Self::Downgrade(first),
            141..147 => Self::Upgrade { weak: first, in_scope: b % 2 == 0 },
            147..150 => Self::Revive(first),
            150..154 => Self::Insert { map: first, key: second, value: third },
            154..156 => Self::Remove { map: first, entry: second },
            156..158 => Self::SwapMaps(first, second),
            158..161 => Self::Register(first),
            161 => Self::Cancel(first),
            162..167 => Self::TakeFinalized,
            167..170 => Self::Enter(Nesting::Scope),
            170..172 => Self::Enter(Nesting::Loan(first)),
            172 => Self::Enter(Nesting::Repeat(first)),
            173..178 => Self::Leave(Exit::Returning(first)),
            178 => Self::Leave(Exit::Error),
            179 if CAN_UNWIND => Self::Leave(Exit::Panic),
            180..192 => collect(Collection::Young),
            192..197 => collect(Collection::Full),
            197..201 => collect(Collection::Safepoint),
            201 => Self::WithMut(first),
            202 => Self::ManyMut([first, second, third]),
            203 => Self::KeepAll([first, second, third]),
            204 => Self::Print(first),
            205..207 => collect(Collection::Idle(Duration::from_secs(u64::from(b % 2)))),
            207..237 => return vec![collect(Collection::Slice); 1 << (b % 5)],
            237..240 => Self::Burst { words: a % 8, survives: b % 2 == 0 },
            240..244 => Self::Churn(a),
            244 => Self::ReportOutside(a),
            245..247 if CAN_UNWIND => Self::Arm { fault: Fault::PanicInTrace, after: a % 16 },
            247..249 if CAN_UNWIND => Self::Arm { fault: Fault::PanicInDrop, after: a % 4 },
            249..251 => Self::Arm { fault: Fault::LockedCell, after: a % 16 },
            251 => Self::ReserveOutside(a),
            252 => Self::Update(first, b),
            _ => Self::Audit,
        };
        vec![op]
    }
}
