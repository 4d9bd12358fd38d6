//! `rudo-gc`: generational mark and sweep, with counted references and a conservative stack scan.
//!
//! It runs only the two smaller walks. With its tables inside objects, as its documentation
//! advises:
//!
//! - On graph it frees a live object, and panics when that object is next used.
//! - It collects only when a program drops a pointer that is not the last to its object, which
//!   binary-trees, GCBench, records and phases never do. Without collections, it is over 20 times
//!   slower than gc-core even at a twentieth of the scale. With such a drop added to each step, it
//!   frees live objects on those workloads too, or crashes.
//! - Splay, walk-large and chase do not end within 20 seconds.

use rudo_gc::{Gc as Ptr, GcCell, collect_full as collect};

use self::trees::{Node, build, count};
use crate::contestants::program::Program;
use crate::workloads::Workload;
use crate::workloads::trees::{BARE, MEDIUM, Trees, walk};

macro_rules! traced {
    ($($item:item)*) => { use rudo_gc::Trace; $($item)* };
}

#[allow(dead_code, reason = "the forest below replaces the common one")]
#[path = "common/trees.rs"]
mod trees;

pub fn program(workload: Workload) -> Option<Program> {
    Some(match workload {
        Workload::Walk => Box::new(|scale| walk(Forest::<BARE>::new(), scale)),
        Workload::WalkMedium => Box::new(|scale| walk(Forest::<MEDIUM>::new(), scale)),
        _ => return None,
    })
}

/// The kept trees, inside an object. The common code keeps them in a plain `Vec`, which rudo-gc's
/// stack scan would not look into.
struct Forest<const WORDS: usize>(Ptr<GcCell<Vec<Ptr<Node<WORDS>>>>>);

impl<const WORDS: usize> Forest<WORDS> {
    fn new() -> Self {
        Self(Ptr::new(GcCell::new(Vec::new())))
    }
}

impl<const WORDS: usize> Trees for Forest<WORDS> {
    const WORDS: usize = WORDS;

    fn count_temporary(&mut self, depth: u32) -> u64 {
        count(&build::<WORDS>(depth))
    }

    fn keep(&mut self, depth: u32) {
        let tree = build(depth);
        self.0.borrow_mut().push(tree);
    }

    fn count_kept(&mut self) -> u64 {
        self.0.borrow().iter().map(|tree| count(tree)).sum()
    }

    fn release(&mut self) {
        self.0.borrow_mut().clear();
    }

    fn settle(&mut self) {
        collect();
    }
}
