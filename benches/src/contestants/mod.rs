//! Who races, and on which workloads.
//!
//! Each contestant is written as its own documentation advises, in its default configuration unless
//! its module says otherwise.

#[cfg(feature = "peers")]
pub mod arena;
mod bump;
pub mod dom;
pub mod lisp;
#[cfg(feature = "unreleased")]
pub mod macro_lisp;
pub mod ours;
mod pointer;
mod program;
#[cfg(feature = "peers")]
mod safe;
pub mod walker;

use std::{fmt, str::FromStr};

use gc_core::Plan;
use serde::{Deserialize, Serialize};

pub use self::program::Program;
use crate::workloads::Workload;

/// A way to manage memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum Contestant {
    /// Our `Heap`.
    Heap(Plan),
    /// Our `Heap`, used as the manual advises where that differs from the peers' programs: a large
    /// table is a `GcVec`, and buffers are objects in the heap.
    InHeap(Plan),
    /// Our `SharedHeap`.
    SharedHeap(Plan),
    /// The `Heap` of our last release, which runs in [a binary of its own](crate::release).
    ReleaseHeap(Plan),
    /// The `SharedHeap` of our last release.
    ReleaseSharedHeap(Plan),
    /// Another collector.
    Peer(Peer),
    /// `Box`, where there are no cycles.
    Box,
    /// `Rc`, as what an interpreter uses without a collector.
    Rc,
    /// `Arc`, as what threads share without a collector.
    Arc,
    /// Keys into a `SlotMap`, whose entries the program removes itself.
    Slotmap,
    /// bumpalo, as a lower bound: allocation with no bookkeeping, where objects die together.
    Bumpalo,
}

/// The other collectors, by the names of their crates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Peer {
    GcArena,
    Dumpster,
    DumpsterSync,
    SafeGc,
    Gc,
    BoaGc,
    RudoGc,
    RustCc,
}

impl Peer {
    const RACE: [Self; 7] = [
        Self::GcArena,
        Self::Dumpster,
        Self::SafeGc,
        Self::Gc,
        Self::BoaGc,
        Self::RudoGc,
        Self::RustCc,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::GcArena => "gc-arena",
            Self::Dumpster => "dumpster",
            Self::DumpsterSync => "dumpster-sync",
            Self::SafeGc => "safe-gc",
            Self::Gc => "gc",
            Self::BoaGc => "boa_gc",
            Self::RudoGc => "rudo-gc",
            Self::RustCc => "rust-cc",
        }
    }

    #[cfg(feature = "peers")]
    fn program(self, workload: Workload) -> Option<Program> {
        match self {
            Self::GcArena => arena::program(workload),
            Self::Dumpster => pointer::dumpster::program(workload),
            Self::DumpsterSync => pointer::dumpster_sync::program(workload),
            Self::SafeGc => safe::program(workload),
            Self::Gc => pointer::gc::program(workload),
            Self::BoaGc => pointer::boa_gc::program(workload),
            Self::RudoGc => pointer::rudo_gc::program(workload),
            Self::RustCc => pointer::rust_cc::program(workload),
        }
    }

    #[cfg(not(feature = "peers"))]
    fn program(self, _: Workload) -> Option<Program> {
        None
    }
}

impl Contestant {
    /// The contestants of the main race.
    pub fn race() -> Vec<Self> {
        let ours = Plan::ALL.iter().copied().map(Self::Heap);
        let released = Plan::ALL.iter().copied().map(Self::ReleaseHeap);
        let others = Peer::RACE.map(Self::Peer).into_iter().chain([Self::Box, Self::Bumpalo]);
        ours.chain([Self::InHeap(Plan::default())]).chain(released).chain(others).collect()
    }

    /// Every contestant, in the main race or not.
    pub fn all() -> Vec<Self> {
        let mut all = Self::race();
        all.extend(Plan::ALL.iter().copied().map(Self::SharedHeap));
        all.extend(Plan::ALL.iter().copied().map(Self::ReleaseSharedHeap));
        let other_plans = Plan::ALL.iter().copied().filter(|&plan| plan != Plan::default());
        all.extend(other_plans.map(Self::InHeap));
        all.extend([Self::Peer(Peer::DumpsterSync), Self::Arc, Self::Rc, Self::Slotmap]);
        all
    }

    /// Our opponent on `workload` in the quick race: the fastest other collector in the full race,
    /// or else the program's twin that uses no collector.
    pub fn rival(workload: Workload) -> Option<Self> {
        use Workload::{
            BinaryTrees, Chase, Gcbench, Graph, Phases, Records, Splay, Walk, WalkLarge, WalkMedium,
        };
        Some(match workload {
            BinaryTrees | Gcbench | Splay | Records | Phases => Self::Peer(Peer::RustCc),
            Graph | Walk => Self::Peer(Peer::GcArena),
            WalkMedium | WalkLarge => Self::Peer(Peer::BoaGc),
            Chase => Self::Peer(Peer::SafeGc),
            _ if Workload::LISP.contains(&workload) => Self::Rc,
            _ if Workload::DOM.contains(&workload) => Self::Slotmap,
            _ => return None,
        })
    }

    /// Whether this is today's gc-core.
    pub fn is_ours(self) -> bool {
        matches!(self, Self::Heap(_) | Self::InHeap(_) | Self::SharedHeap(_))
    }

    /// If this contestant is from the last release, its counterpart in today's gc-core.
    pub fn release_of(self) -> Option<Self> {
        match self {
            Self::ReleaseHeap(plan) => Some(Self::Heap(plan)),
            Self::ReleaseSharedHeap(plan) => Some(Self::SharedHeap(plan)),
            _ => None,
        }
    }

    /// Whether the contestant has a version of `workload`, in this binary or in the release's.
    pub fn runs(self, workload: Workload) -> bool {
        let is_too_new = self.release_of().is_some() && Workload::UNRELEASED.contains(&workload);
        !is_too_new && self.release_of().unwrap_or(self).program(workload).is_some()
    }

    /// The contestant's name in tables and charts.
    pub fn label(self) -> String {
        if self.is_ours() { format!("gc-core {self}") } else { self.to_string() }
    }

    /// The contestant's version of `workload`, if it has one and is included in this build.
    pub fn program(self, workload: Workload) -> Option<Program> {
        match workload {
            Workload::LispCalls | Workload::LispLists => lisp::program(self, workload),
            Workload::WalkerCalls | Workload::WalkerLists => walker::program(self, workload),
            #[cfg(feature = "unreleased")]
            Workload::MacroLispCalls | Workload::MacroLispLists => {
                macro_lisp::program(self, workload)
            }
            _ if Workload::DOM.contains(&workload) => dom::program(self, workload),
            _ => self.own_program(workload),
        }
    }

    fn own_program(self, workload: Workload) -> Option<Program> {
        match self {
            Self::InHeap(plan) => ours::in_heap_program(plan, workload),
            Self::Heap(plan) => ours::program(plan, workload),
            Self::SharedHeap(plan) => ours::shared_program(plan, workload),
            Self::ReleaseHeap(_) | Self::ReleaseSharedHeap(_) | Self::Rc | Self::Slotmap => None,
            Self::Peer(peer) => peer.program(workload),
            Self::Box => pointer::boxed::program(workload),
            Self::Arc => pointer::arc::program(workload),
            Self::Bumpalo => bump::program(workload),
        }
    }
}

impl fmt::Display for Contestant {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Heap(plan) => write!(f, "{plan}"),
            Self::InHeap(plan) => write!(f, "{plan}-in-heap"),
            Self::SharedHeap(plan) => write!(f, "shared-{plan}"),
            Self::ReleaseHeap(plan) => write!(f, "release-{plan}"),
            Self::ReleaseSharedHeap(plan) => write!(f, "release-shared-{plan}"),
            Self::Peer(peer) => f.write_str(peer.name()),
            Self::Box => f.write_str("Box"),
            Self::Rc => f.write_str("Rc"),
            Self::Arc => f.write_str("Arc"),
            Self::Slotmap => f.write_str("slotmap"),
            Self::Bumpalo => f.write_str("bumpalo"),
        }
    }
}

impl FromStr for Contestant {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let all = Self::all();
        match all.iter().find(|known| known.to_string().eq_ignore_ascii_case(name)) {
            Some(Self::Peer(_)) if !cfg!(feature = "peers") => {
                Err(format!("{name} is not in this build: add `--features peers`"))
            }
            Some(&found) => Ok(found),
            None => {
                let names: Vec<_> = all.iter().map(Self::to_string).collect();
                Err(format!("the contestants are {}", names.join(", ")))
            }
        }
    }
}

impl From<Contestant> for String {
    fn from(contestant: Contestant) -> Self {
        contestant.to_string()
    }
}

impl TryFrom<String> for Contestant {
    type Error = String;

    fn try_from(name: String) -> Result<Self, String> {
        name.parse()
    }
}
