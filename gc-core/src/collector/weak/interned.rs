//! The heap's interned strings. Interning does not keep a string alive.
//!
//! Marking and sweeping never visit the intern table. A lookup skips the entries of dead strings,
//! and a rebuild drops them. The table is rebuilt when it is full, or when it has far more room
//! than the heap has objects. Neither test depends on the table's random seed, so its size repeats
//! from run to run.
//!
//! Under a pause target a rebuild takes one step for each new string, or as many as an increment
//! has time for. The old table serves every lookup until the new one is complete.

use alloc::sync::Arc;
use core::mem;

use super::intern_table::InternTable;
use crate::collector::{Budget, Collector, Progress};
use crate::error::AllocErrorKind;
use crate::handle::Handle;
use crate::object::{Flags, WORD};
use crate::platform::HAS_SMALL_SIZES;

/// A table with no more room than this is not worth shrinking.
const KEPT_CAPACITY: usize = 1024;
/// The entries that one step of a rebuild reads. It may take a cache miss for each.
const STEP: usize = if HAS_SMALL_SIZES { 64 } else { 512 };
/// The entries that one step writes or frees in order, which is this many times as cheap.
const BULK_STEP: usize = 32 * STEP;

#[derive(Default)]
pub(crate) struct Interned {
    /// The threads of a shared heap search the table without a lock, and may still hold an earlier
    /// table.
    table: Option<Arc<InternTable>>,
    /// The entries at the last rebuild, plus the insertions since. Unlike the number of used
    /// entries, this does not depend on which hashes collide.
    len: usize,
    rebuild: Rebuild,
    /// `shrink_interned`, once there is a table. Collections call it through this pointer, so that
    /// a program that interns nothing does not link it.
    shrink: Option<fn(&mut Collector, &mut Budget) -> Progress>,
}

/// The stages of a rebuild. `live` is at least the number of strings that the new table will get.
#[derive(Default)]
enum Rebuild {
    #[default]
    None,
    Counting {
        next: usize,
        live: usize,
    },
    Clearing {
        fresh: InternTable,
        size: usize,
        live: usize,
    },
    Copying {
        fresh: InternTable,
        next: usize,
        live: usize,
    },
    Freeing(InternTable),
}

impl Interned {
    pub(in crate::collector) fn bytes(&self) -> usize {
        let other = match &self.rebuild {
            Rebuild::None | Rebuild::Counting { .. } => 0,
            Rebuild::Clearing { fresh: table, .. }
            | Rebuild::Copying { fresh: table, .. }
            | Rebuild::Freeing(table) => table.bytes(),
        };
        self.table.as_deref().map_or(0, InternTable::bytes) + other
    }

    fn size(&self) -> usize {
        self.table.as_deref().map_or(0, InternTable::size)
    }

    /// The length at which a rebuild starts. Beyond that, searches get long.
    fn capacity(&self) -> usize {
        self.size() / 4 * 3
    }

    /// Whether one more string would be too many, even while a rebuild is under way.
    fn is_full(&self) -> bool {
        self.len >= self.size() / 8 * 7
    }

    fn is_rebuilding(&self) -> bool {
        !matches!(self.rebuild, Rebuild::None)
    }

    /// Counts the string that has been added at this position.
    fn note_added(&mut self, at: usize) {
        self.len += 1;
        if let (Rebuild::Copying { fresh, .. }, Some(table)) = (&self.rebuild, &self.table) {
            table.copy(at..at + 1, fresh);
        }
        if let Rebuild::Counting { live, .. }
        | Rebuild::Clearing { live, .. }
        | Rebuild::Copying { live, .. } = &mut self.rebuild
        {
            *live += 1;
        }
    }
}

impl Collector {
    #[inline]
    pub(crate) fn intern_table(&self) -> Option<&Arc<InternTable>> {
        self.interned.table.as_ref()
    }

    #[inline]
    fn interned_text(&self, handle: Handle) -> Option<&str> {
        let table = &self.spaces.table;
        let string =
            table.slots.resolve(handle).filter(|_| !self.phase().condemns(table, handle.index()));
        string?.interned_text()
    }

    #[inline]
    pub(crate) fn find_interned(&self, text: &str) -> Option<Handle> {
        self.interned.table.as_ref()?.find(text, |handle| self.interned_text(handle))
    }

    /// Whether `make_room_to_intern` must come before `intern`.
    #[inline]
    pub(crate) fn must_make_room_to_intern(&self) -> bool {
        self.interned.len >= self.interned.capacity() || self.interned.is_rebuilding()
    }

    /// Interns `fresh`, a new string with this text, unless another thread has come first.
    pub(crate) fn intern(&mut self, text: &str, fresh: Handle) -> Handle {
        let table = self.interned.table.as_ref().expect("it has room");
        let at = match table.find_or_add(text, fresh, |handle| self.interned_text(handle)) {
            Ok(known) => return known,
            Err(at) => at,
        };
        // No search finds the string until it has these flags. The armed barrier sends a write to
        // the slow path, which refuses it.
        let frozen = Flags::INTERNED.and(Flags::WRITE_ARMED);
        let string =
            self.spaces.table.slots.resolve(fresh).filter(|fresh| fresh.cast::<str>().is_ok());
        string.inspect(|string| _ = string.change_flags_racing(Flags::NONE, frozen));
        self.interned.note_added(at);
        fresh
    }

    /// Takes the next step of a rebuild, or all of them if `at_once`. Says whether that took long.
    pub(crate) fn make_room_to_intern(&mut self, at_once: bool) -> Result<bool, AllocErrorKind> {
        self.interned.shrink = Some(Self::shrink_interned);
        let mut takes_long = false;
        self.step_rebuild()?;
        while self.interned.is_full() || at_once && self.interned.is_rebuilding() {
            takes_long |= self.interned.size() > STEP;
            self.step_rebuild()?;
        }
        Ok(takes_long)
    }

    /// Starts a rebuild, or takes its next step. An error ends the rebuild.
    fn step_rebuild(&mut self) -> Result<(), AllocErrorKind> {
        let (stage, old_size) = (mem::take(&mut self.interned.rebuild), self.interned.size());
        let old = self.interned.table.as_deref();
        let step_from = |next: usize| next..old_size.min(next + STEP);
        self.interned.rebuild = match stage {
            Rebuild::None => Rebuild::Counting { next: 0, live: 0 },
            Rebuild::Counting { next, live } if next < old_size => {
                let is_live = |handle| self.interned_text(handle).is_some();
                let more = old.map_or(0, |old| old.forget_dead(step_from(next), is_live));
                Rebuild::Counting { next: next + STEP, live: live + more }
            }
            Rebuild::Counting { live, .. } => {
                // There is room for half as many strings again, which amortises the rebuild, and
                // for those that arrive while it copies.
                let size = (2 * (live + old_size / STEP) + 8).next_power_of_two();
                self.spaces.memory.make_room_outside(InternTable::bytes_for(size))?;
                Rebuild::Clearing { fresh: InternTable::reserved(size, old)?, size, live }
            }
            Rebuild::Clearing { mut fresh, size, live } => {
                fresh.extend(size.min(fresh.size() + BULK_STEP));
                if fresh.size() < size {
                    Rebuild::Clearing { fresh, size, live }
                } else {
                    Rebuild::Copying { fresh, next: 0, live }
                }
            }
            Rebuild::Copying { fresh, next, live } if next < old_size => {
                old.inspect(|old| old.copy(step_from(next), &fresh));
                Rebuild::Copying { fresh, next: next + STEP, live }
            }
            Rebuild::Copying { fresh, live, .. } => {
                self.interned.len = live;
                self.replace_intern_table(fresh).map_or(Rebuild::None, Rebuild::Freeing)
            }
            Rebuild::Freeing(mut old) if old.size() > BULK_STEP => {
                old.cut(old.size() - BULK_STEP);
                Rebuild::Freeing(old)
            }
            Rebuild::Freeing(_) => Rebuild::None,
        };
        Ok(())
    }

    /// Returns the old table, unless a thread still holds it.
    fn replace_intern_table(&mut self, fresh: InternTable) -> Option<InternTable> {
        // During a collection no thread holds the table, so the `Arc` is reused. Allocating a new
        // one could abort.
        if let Some(unshared) = self.interned.table.as_mut().and_then(Arc::get_mut) {
            return Some(mem::replace(unshared, fresh));
        }
        self.interned.table = Some(Arc::new(fresh));
        None
    }

    /// Shrinks the intern table if it has far more room than the heap has objects, and finishes any
    /// rebuild that is under way.
    pub(in crate::collector) fn shed_interned(&mut self, budget: &mut Budget) -> Progress {
        self.interned.shrink.map_or(Progress::Finished, |shrink| shrink(self, budget))
    }

    fn shrink_interned(&mut self, budget: &mut Budget) -> Progress {
        let objects = (self.old().objects + self.young().objects).max(KEPT_CAPACITY / 8);
        loop {
            let has_work = self.interned.is_rebuilding() || self.interned.capacity() / 8 > objects;
            // Without memory for a smaller table, this one will do.
            if !has_work || self.step_rebuild().is_err() {
                return Progress::Finished;
            } else if !budget.spend(STEP * 4 * WORD) {
                return Progress::Unfinished;
            }
        }
    }
}
