//! The heap's interned strings. Interning does not keep a string alive.
//!
//! Marking and sweeping never visit the intern table. A lookup skips the entries of dead strings,
//! and a rebuild drops them. The table is rebuilt when it is full, or when it has far more room
//! than the heap has objects. Neither test depends on the table's random seed, so its size repeats
//! from run to run.

use alloc::sync::Arc;

use super::intern_table::InternTable;
use crate::collector::Collector;
use crate::error::AllocErrorKind;
use crate::handle::Handle;
use crate::object::Flags;

/// A table with no more room than this is not worth shrinking.
const KEPT_CAPACITY: usize = 1024;

#[derive(Default)]
pub(crate) struct Interned {
    /// The threads of a shared heap search the table without a lock, and may still hold an earlier
    /// table.
    table: Option<Arc<InternTable>>,
    /// The entries at the last rebuild, plus the insertions since. Unlike the number of used
    /// entries, this does not depend on which hashes collide.
    len: usize,
    /// `rebuild_interned`, once there is a table. Collections call it through this pointer, so that
    /// a program that interns nothing does not link it.
    rebuild: Option<Rebuild>,
}

type Rebuild = fn(&mut Collector) -> Result<(), AllocErrorKind>;

impl Interned {
    pub(in crate::collector) fn bytes(&self) -> usize {
        self.table.as_deref().map_or(0, InternTable::bytes)
    }

    fn capacity(&self) -> usize {
        self.table.as_deref().map_or(0, InternTable::capacity)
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

    /// Interns `fresh`, a new string with this text, unless another thread has come first.
    pub(crate) fn intern(&mut self, text: &str, fresh: Handle) -> Result<Handle, AllocErrorKind> {
        if self.interned.len == self.interned.capacity() {
            match self.find_interned(text) {
                Some(known) => return Ok(known),
                None => self.rebuild_interned()?,
            }
        }
        let table = self.interned.table.as_ref().expect("it has room");
        if let Some(known) = table.find_or_add(text, fresh, |handle| self.interned_text(handle)) {
            return Ok(known);
        }
        // No search finds the string until it has these flags. The armed barrier sends a write to
        // the slow path, which refuses it.
        let frozen = Flags::INTERNED.and(Flags::WRITE_ARMED);
        let string =
            self.spaces.table.slots.resolve(fresh).filter(|fresh| fresh.cast::<str>().is_ok());
        string.inspect(|string| _ = string.change_flags_racing(Flags::NONE, frozen));
        self.interned.len += 1;
        Ok(fresh)
    }

    fn rebuild_interned(&mut self) -> Result<(), AllocErrorKind> {
        let (fresh, len) = InternTable::rebuilt(self.interned.table.as_deref(), |handle| {
            self.interned_text(handle).is_some()
        })?;
        // During a collection no thread holds the table, so the `Arc` is reused. Allocating a new
        // one could abort.
        match self.interned.table.as_mut().and_then(Arc::get_mut) {
            Some(unshared) => *unshared = fresh,
            None => self.interned.table = Some(Arc::new(fresh)),
        }
        self.interned.len = len;
        self.interned.rebuild = Some(Self::rebuild_interned);
        Ok(())
    }

    /// Shrinks the intern table, if it has far more room than the heap has objects.
    pub(in crate::collector) fn shed_interned(&mut self) {
        let objects = self.old().objects + self.young().objects;
        if let Some(rebuild) = self.interned.rebuild
            && self.interned.capacity() / 8 > objects.max(KEPT_CAPACITY / 8)
        {
            // Without memory for a smaller table, this one will do.
            let _ = rebuild(self);
        }
    }
}
