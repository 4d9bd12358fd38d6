//! A weak map's own write barrier, so that a young collection traces only the entries that have
//! changed.
//!
//! Invariant: an entry whose key or value may be young, or whose value may have gained an edge
//! since the last collection, is logged.

use alloc::vec::Vec;
use core::panic::RefUnwindSafe;
use core::ptr;
use core::sync::atomic::{AtomicU8, AtomicUsize, Ordering};

use crate::fallible::FallibleVec;
use crate::handle::Handle;
use crate::mutator::barrier::WrittenEntries;
use crate::platform::sync::Lock;
use crate::trace::Mutability;

/// The log may hold this many keys, however small the map is.
const SHORT_LOG: usize = 16;

enum Log {
    Keys(Vec<Handle>),
    /// So many entries may have changed that it is as cheap to look at them all.
    Everything,
}

impl Log {
    #[inline]
    fn add(&mut self, key: Handle, entries: usize) {
        if let Self::Keys(keys) = self
            && (keys.len() > entries / 2 + SHORT_LOG || keys.try_push(key).is_err())
        {
            *self = Self::Everything;
        }
    }
}

pub(super) struct Changes {
    /// The lock is never held while user code runs.
    log: Lock<Log>,
    /// The greatest `Mutability` of any value, as a position in `MUTABILITIES`.
    mutability: AtomicU8,
    /// Tells the collector when `mem::swap` has put other entries in an object.
    identity: usize,
    /// The address at which the map was last pruned. A weak map's object never moves, so a
    /// different address means that the entries have been swapped into another object.
    home: usize,
    /// Under a pause target, it tells the pacer how much the next young collection has to trace.
    written: Option<WrittenEntries>,
}

impl RefUnwindSafe for Changes {}

const MUTABILITIES: [Mutability; 4] =
    [Mutability::NoHandles, Mutability::Owned, Mutability::Cell, Mutability::Outside];

impl Changes {
    pub(super) fn new(written: Option<WrittenEntries>) -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        Self {
            log: Lock::new(Log::Keys(Vec::new())),
            mutability: AtomicU8::new(Mutability::Owned as u8),
            identity: NEXT.fetch_add(1, Ordering::Relaxed),
            home: 0,
            written,
        }
    }

    pub(super) fn identity(&self) -> usize {
        self.identity
    }

    #[inline]
    pub(super) fn note_write(&mut self, key: Handle, entries: usize) {
        self.log.get_mut().add(key, entries);
        self.written.iter().for_each(WrittenEntries::add_one);
    }

    /// Logs a read, which counts as a write if the values have interior mutability. A `key` of
    /// `None` means every key.
    #[inline]
    pub(super) fn note_read(&self, key: Option<Handle>, entries: usize) {
        if self.mutability() == Mutability::Cell {
            self.written.iter().for_each(WrittenEntries::add_one);
            match key {
                Some(key) => self.log.lock().add(key, entries),
                None => *self.log.lock() = Log::Everything,
            }
        }
    }

    #[inline]
    pub(super) fn mutability(&self) -> Mutability {
        MUTABILITIES[usize::from(self.mutability.load(Ordering::Relaxed))]
    }

    /// Only tracing calls this, so no other thread is using the map.
    pub(super) fn set_mutability(&self, mutability: Mutability) {
        self.mutability.store(mutability as u8, Ordering::Relaxed);
    }

    /// The logged keys, or `None` if any entry may have changed.
    pub(super) fn keys(&self) -> Option<impl Iterator<Item = Handle>> {
        let len = match &*self.log.lock() {
            Log::Keys(keys) if self.mutability() < Mutability::Outside => keys.len(),
            _ => return None,
        };
        Some((0..len).map_while(|position| match &*self.log.lock() {
            Log::Keys(keys) => keys.get(position).copied(),
            Log::Everything => None,
        }))
    }

    /// Whether pruning must check every key: the log has overflowed, or the entries have come from
    /// another object, and perhaps from another heap.
    pub(super) fn is_everything(&mut self) -> bool {
        matches!(self.log.get_mut(), Log::Everything) || self.home != ptr::from_ref(self).addr()
    }

    pub(super) fn pop(&mut self) -> Option<Handle> {
        match self.log.get_mut() {
            Log::Keys(keys) => keys.pop(),
            Log::Everything => None,
        }
    }

    pub(super) fn clear(&mut self) {
        *self.log.get_mut() = Log::Keys(Vec::new());
        self.home = ptr::from_ref(self).addr();
    }
}
