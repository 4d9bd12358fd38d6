//! Small programs that each measure one property of gc-core: how its memory or its costs behave at
//! an extreme.

#[cfg(feature = "unreleased")]
mod copying;
pub mod cores;
mod costs;
#[cfg(feature = "unreleased")]
pub mod maps;
mod memory;
mod reading;
#[cfg(feature = "unreleased")]
mod search;
pub mod stalls;
pub mod vectors;

use gc_core::Plan;
use serde::{Deserialize, Serialize};

pub use self::reading::Reading;
use crate::scale::Scale;

/// A program, and the meaning of its [`Reading`].
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub enum Probe {
    /// Resident bytes for each of 10,000 heaps of 15 objects, and the largest `heap_bytes`.
    TinyHeaps,
    /// The largest `heap_bytes` under churn, and the allocations between collections.
    Churn,
    /// Resident bytes once 700 MB is dropped and two collections have run, and the peak.
    Release,
    /// Seconds for an allocation and a write into a vector of this length, and the collections.
    VectorWrite(usize),
    /// Seconds for a young collection beside this many old objects, and the old roots.
    YoungCollection(usize),
    /// Seconds for each allocation as a live set grows to this many objects, and the collections.
    Growth(usize),
    /// Seconds for this operation on a `GcVec` of this many handles, and on a `Gc<Vec>`.
    Vectors(vectors::Use, usize),
    /// The longest pause and the longest gap, in seconds, as a `GcVec` grows to ten million handles
    /// under a 1 ms target and is then written.
    VectorPauses(vectors::Writes),
    /// Seconds for this operation on a `GcMap` of this many keys, and on a `Gc<HashMap>`.
    #[cfg(feature = "unreleased")]
    Maps(maps::Use, maps::Keys, usize),
    /// The longest pause and the longest gap, in seconds, as a `GcMap` grows to a million entries
    /// under a 1 ms target, is changed, and is emptied.
    #[cfg(feature = "unreleased")]
    MapPauses,
    /// Seconds for each node in a breadth-first search of this many, on a heap and on slotmap.
    #[cfg(feature = "unreleased")]
    Search(usize),
    /// Seconds for each object in a deep copy of this many, through serde and by hand.
    #[cfg(feature = "unreleased")]
    DeepCopy(usize),
    /// The longest gap and the longest pause, in seconds, with a million of these under a 1 ms
    /// target.
    Stalls(stalls::Subject),
    /// Seconds for a full collection of eight million objects with one marker, and with two.
    Marking(cores::Shape),
    /// Seconds to collect a tree of eight million objects with two markers, and with two threads
    /// that each have half of it in a heap of their own.
    MarkingApart,
    /// Seconds for this many threads to keep replacing eight million live objects, and the seconds
    /// in pauses.
    LiveSet(cores::Lifetimes, usize),
    /// Seconds in pauses with this many markers, while one thread keeps replacing eight million
    /// live objects, and the seconds that the helpers ran.
    Collections(usize),
    /// Seconds for this many threads to make forty million calls between them, and for one call.
    Calls(cores::Call, usize),
}

impl Probe {
    /// Runs the probe in this process, which should have done nothing else.
    pub fn read(self, plan: Plan, scale: Scale) -> Reading {
        match self {
            Self::TinyHeaps => memory::tiny_heaps(plan, scale.count(10_000)),
            Self::Churn => memory::churn(plan, scale.count(2_000_000)),
            Self::Release => memory::release(plan, scale.count(700_000_000)),
            Self::VectorWrite(length) => {
                costs::vector_write(plan, scale.count(length), scale.count(30_000_000))
            }
            Self::YoungCollection(old) => costs::young_collection(plan, scale.count(old)),
            Self::Growth(objects) => costs::growth(plan, scale.count(objects)),
            Self::Vectors(how, len) => {
                vectors::costs(plan, how, scale.count(len), scale.count(40_000_000))
            }
            Self::VectorPauses(how) => vectors::pauses(plan, how, scale.count(10_000_000)),
            #[cfg(feature = "unreleased")]
            Self::Maps(how, keys, len) => {
                maps::costs(plan, how, keys, scale.count(len), scale.count(10_000_000))
            }
            #[cfg(feature = "unreleased")]
            Self::MapPauses => maps::pauses(plan, scale.count(1_000_000)),
            #[cfg(feature = "unreleased")]
            Self::Search(len) => search::costs(plan, scale.count(len), scale.count(4_000_000)),
            #[cfg(feature = "unreleased")]
            Self::DeepCopy(len) => copying::costs(plan, scale.count(len), scale.count(1_000_000)),
            Self::Stalls(subject) => stalls::longest(plan, subject, scale.count(1_000_000)),
            Self::Marking(shape) => cores::marking(plan, shape, scale.count(8_000_000)),
            Self::MarkingApart => cores::marking_apart(plan, scale.count(8_000_000)),
            Self::LiveSet(lifetimes, threads) => {
                cores::live_set(plan, lifetimes, threads, scale.count(8_000_000))
            }
            Self::Collections(markers) => cores::collections(plan, markers, scale.count(8_000_000)),
            Self::Calls(call, threads) => {
                cores::calls(plan, call, threads, scale.count(40_000_000))
            }
        }
    }
}
