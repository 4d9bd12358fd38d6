//! The programs that every contestant runs, each written once against a small trait.
//!
//! The clock stops with a workload's long-lived data still in place, so nobody pays for tearing it
//! down. All other garbage is collected, or not, as each library sees fit.

pub mod chase;
pub mod dom;
pub mod gcbench;
pub mod graph;
pub mod lisp;
pub mod lox;
pub mod macro_lisp;
pub mod phases;
pub mod records;
pub mod splay;
pub(crate) mod stack;
pub mod trees;
pub mod walker;

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use crate::process::peak_resident_bytes;

/// A whole program to race on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
pub enum Workload {
    /// Short-lived trees of four sizes beside a long-lived one.
    BinaryTrees,
    /// Trees built top-down and bottom-up, beside a long-lived tree and array.
    Gcbench,
    /// A splay tree whose nodes carry large payloads and die in middle age.
    Splay,
    /// A random cyclic graph under steady mutation.
    Graph,
    /// Objects that own a `String` and a `Vec`.
    Records,
    /// Objects of many sizes, in phases with different lifetimes.
    Phases,
    /// Reading a long-lived tree of 16-byte nodes, with no allocation.
    Walk,
    /// The same with nodes of 64 bytes.
    WalkMedium,
    /// The same with nodes of 256 bytes.
    WalkLarge,
    /// Reading a long-lived list that was linked in a shuffled order.
    Chase,
    /// Small trees that die at once, on one thread.
    ShortLived,
    /// The same work, split between two threads.
    ShortLivedTwoThreads,
    /// Binary trees of instances, in the Lox interpreter. It has one size.
    LoxTrees,
    /// Closures and interned strings, in the Lox interpreter. It has one size.
    LoxClosures,
    /// Recursion, tail calls and closures, in a tree-walking Lisp.
    LispCalls,
    /// Building and sorting lists, in the same Lisp.
    LispLists,
    /// The program of lisp-calls, in a tree walker that has an object for each node of its code.
    WalkerCalls,
    /// The program of lisp-lists, in the same tree walker.
    WalkerLists,
    /// Recursion, tail calls and closures, in a Lisp whose code is lists and whose environments are
    /// hash maps.
    MacroLispCalls,
    /// Macros, lists, atoms and exceptions, in the same Lisp.
    MacroLispLists,
    /// Parsing HTML pages into a DOM.
    DomParse,
    /// Moving, copying and removing parts of those pages.
    DomChange,
    /// Visiting every node of those pages.
    DomWalk,
}

impl Workload {
    /// The workloads of the main race.
    pub const RACE: &[Self] = &[
        Self::BinaryTrees,
        Self::Gcbench,
        Self::Splay,
        Self::Graph,
        Self::Records,
        Self::Phases,
        Self::Walk,
        Self::WalkMedium,
        Self::WalkLarge,
        Self::Chase,
    ];

    /// The programs in Lox, which only gc-core runs.
    pub const LOX: &[Self] = &[Self::LoxTrees, Self::LoxClosures];

    /// The programs in Lisp, which run on gc-core and on `Rc`.
    pub const LISP: &[Self] = &[
        Self::LispCalls,
        Self::LispLists,
        Self::WalkerCalls,
        Self::WalkerLists,
        Self::MacroLispCalls,
        Self::MacroLispLists,
    ];

    /// The programs that use calls which the last release lacks.
    pub const UNRELEASED: &[Self] = &[Self::MacroLispCalls, Self::MacroLispLists];

    /// The work on a DOM, which runs on gc-core, on `Rc` and on slotmap.
    pub const DOM: &[Self] = &[Self::DomParse, Self::DomChange, Self::DomWalk];

    /// The workload's name on the command line and in tables.
    pub fn name(self) -> String {
        let value = clap::ValueEnum::to_possible_value(&self).expect("no workload is hidden");
        value.get_name().to_owned()
    }
}

/// What one run of a workload gave.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Outcome {
    /// A digest of what the workload read back. It is the same for every contestant.
    pub sum: u64,
    /// The wall-clock time of the work.
    pub time: Duration,
    /// The peak resident memory of the process.
    pub peak_bytes: u64,
}

impl Outcome {
    /// Times `work`, which gives the sum.
    pub fn of(work: impl FnOnce() -> u64) -> Self {
        let start = Instant::now();
        let sum = work();
        Self { sum, time: start.elapsed(), peak_bytes: peak_resident_bytes() }
    }
}

/// The same random numbers for every contestant and every run.
pub fn seeded_random() -> fastrand::Rng {
    fastrand::Rng::with_seed(1970)
}

/// Reads both ends of a string and an array, which is enough to tell one from another.
#[inline]
pub fn digest(text: &str, numbers: &[u32]) -> u64 {
    let letter = text.bytes().next_back().map_or(0, u64::from);
    let number = numbers.last().copied().map_or(0, u64::from);
    (text.len() + numbers.len()) as u64 + letter + number
}
