//! The interned strings, none of which is kept alive by that.
//!
//! No collection visits their table. A lookup passes over the entries of dead strings, and they are left behind when
//! the table is rebuilt: because it is full, or has come to outnumber the heap's objects. So its size does not depend
//! on its random seed.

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
    /// The threads of a shared heap search it without a lock, and may still have an earlier one.
    table: Option<Arc<InternTable>>,
    /// Its insertions, which unlike its used entries do not depend on which hashes collide.
    len: usize,
}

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
        // No search finds it until it has these flags. The armed barrier sends a write to the slow path, which
        // refuses it.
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
        // In a collection no thread has the table, so this asks for no memory that could not be refused.
        match self.interned.table.as_mut().and_then(Arc::get_mut) {
            Some(unshared) => *unshared = fresh,
            None => self.interned.table = Some(Arc::new(fresh)),
        }
        self.interned.len = len;
        Ok(())
    }

    /// Gives back the room that dead strings have left.
    pub(in crate::collector) fn shed_interned(&mut self) {
        let objects = self.old().objects + self.young().objects;
        if self.interned.capacity() / 8 > objects.max(KEPT_CAPACITY / 8) {
            // Without memory for a smaller table, this one will do.
            let _ = self.rebuild_interned();
        }
    }
}
