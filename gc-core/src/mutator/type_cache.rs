//! A mutator's cache of the types that it allocates, each with the header of its next object.
//!
//! Invariant 2 rests on this cache: a line's header has the number that its descriptor's type has
//! in this mutator's heap.

use core::any::TypeId;
use core::cell::Cell;
use core::hash::BuildHasher;
use core::ptr;

use crate::handle::{HandleHash, Stamp};
use crate::object::{Descriptor, Flags, Header, TypeNumber};
use crate::platform::HAS_SMALL_SIZES;

/// Enough that the few types which a program allocates most seldom share a line.
const LINES: usize = if HAS_SMALL_SIZES { 8 } else { 128 };
/// How many lines are tried before the collector is asked.
const PROBES: usize = 4;

/// What an unused line holds. No allocation has its type, so a line needs no test of its own for
/// being unused.
static VACANT: Descriptor = Descriptor::filler::<TypeCache>();

pub(crate) struct TypeCache {
    descriptors: [Cell<&'static Descriptor>; LINES + PROBES],
    headers: [Cell<Header>; LINES + PROBES],
    stamp: Cell<Stamp>,
    pub(super) is_blind: bool,
    /// While views may be reading the heap, this is set. A cache that is blind or diverted uses
    /// only the lines beyond `LINES`, which are no type's home. So each allocation misses on the
    /// fast path.
    is_diverted: Cell<bool>,
}

impl Default for TypeCache {
    fn default() -> Self {
        Self {
            descriptors: [const { Cell::new(&VACANT) }; LINES + PROBES],
            headers: [const { Cell::new(Header::FREE) }; LINES + PROBES],
            stamp: Cell::default(),
            is_blind: false,
            is_diverted: Cell::new(false),
        }
    }
}

/// The line in which a type is looked for first. It folds to a constant.
#[inline(always)]
fn home_of(id: TypeId) -> usize {
    HandleHash::default().hash_one(id) as usize % LINES
}

impl TypeCache {
    /// The type's header, if it is in its home line.
    #[inline(always)]
    pub(super) fn at_home(&self, descriptor: &'static Descriptor) -> Option<Header> {
        let home = home_of(*descriptor.type_id);
        let known = self.descriptors[home].get();
        if !ptr::eq(known, descriptor) {
            // A type may have a descriptor in each codegen unit, and the one in use takes the line.
            core::hint::cold_path();
            if known.type_id != descriptor.type_id {
                return None;
            }
            self.descriptors[home].set(descriptor);
        }
        Some(self.headers[home].get())
    }

    /// The type's header, if any line has it. The type is then moved to its home line.
    #[inline(always)]
    pub(crate) fn find(&self, descriptor: &'static Descriptor) -> Option<Header> {
        self.at_home(descriptor).or_else(|| self.probe(*descriptor.type_id))
    }

    #[inline(never)]
    fn probe(&self, id: TypeId) -> Option<Header> {
        let holds_it = |&line: &usize| *self.descriptors[line].get().type_id == id;
        let (home, line) = (self.lines_of(id).next()?, self.lines_of(id).find(holds_it)?);
        self.descriptors[home].swap(&self.descriptors[line]);
        self.headers[home].swap(&self.headers[line]);
        Some(self.headers[home].get())
    }

    #[cfg(not(target_os = "none"))]
    pub(crate) fn set_diverted(&self, is_diverted: bool) {
        self.is_diverted.set(is_diverted);
        self.descriptors.iter().for_each(|line| line.set(&VACANT));
    }

    /// The stamp of the young objects.
    pub(super) fn stamp(&self) -> Stamp {
        self.stamp.get()
    }

    /// Gives the next objects this stamp.
    #[inline(never)]
    pub(super) fn set_stamp(&self, stamp: Stamp) {
        if self.stamp.replace(stamp) != stamp {
            let restamped = |header: Header| Header::new(stamp, header.type_number(), Flags::NONE);
            self.headers.iter().for_each(|header| header.update(restamped));
        }
    }

    /// Puts a type in its home line, and moves the others along.
    pub(super) fn insert(&self, descriptor: &'static Descriptor, number: TypeNumber) -> Header {
        let header = Header::new(self.stamp.get(), number, Flags::NONE);
        let mut moved = (descriptor, header);
        for line in self.lines_of(*descriptor.type_id) {
            if !ptr::eq(moved.0, &VACANT) {
                moved =
                    (self.descriptors[line].replace(moved.0), self.headers[line].replace(moved.1));
            }
        }
        header
    }

    /// The lines in which a type may be, from the best.
    fn lines_of(&self, id: TypeId) -> impl Iterator<Item = usize> {
        let avoids_homes = self.is_blind || self.is_diverted.get();
        let (first, home) = if avoids_homes { (LINES, 0) } else { (0, home_of(id)) };
        (home..home + PROBES).map(move |line| first + line % LINES)
    }
}
