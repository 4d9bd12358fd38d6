//! The serial numbers that weak references carry. Only a group with a weakly referenced object has
//! a row of them.
//!
//! Invariant: a slot has a number only until its object is swept or queued for finalization, and no
//! number is given twice. So a weak reference upgrades without a look at its object.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicBool, Ordering};

use super::page::GROUP_LEN;
use super::stamps::{Serial, next_serial};
use crate::bits::Bits;
use crate::fallible::{FallibleVec, list_bytes};
use crate::handle::Index;
use crate::platform::sync::{Once, RelaxedU64};

type Row = [RelaxedU64; GROUP_LEN];

/// A row for each group. The threads of a shared heap read it without a lock, and let go of it when
/// they stop.
#[derive(Default)]
pub(crate) struct SerialRows {
    rows: Vec<Once<Arc<Row>>>,
    /// A longer copy has replaced this one, which lacks the rows that have been added since.
    is_outgrown: AtomicBool,
}

impl SerialRows {
    #[inline]
    fn row(&self, group: usize) -> Option<&Row> {
        self.rows.get(group)?.get().map(|row| &**row)
    }

    #[inline]
    pub(crate) fn get(&self, index: Index) -> Option<Serial> {
        Serial::new(self.row(index.group())?[index.offset()].get())
    }

    /// Whether no longer copy has replaced this one. A thread that has a weak reference sees all
    /// that was done before the reference was made, so a relaxed load is enough.
    #[cfg(not(target_os = "none"))]
    #[inline]
    pub(crate) fn is_current(&self) -> bool {
        !self.is_outgrown.load(Ordering::Relaxed)
    }
}

#[derive(Default)]
pub(crate) struct Serials {
    rows: Option<Arc<SerialRows>>,
    /// How many groups have numbers.
    numbered: usize,
}

impl Serials {
    #[inline]
    pub(crate) fn rows(&self) -> Option<&Arc<SerialRows>> {
        self.rows.as_ref()
    }

    /// The number of the live object at `index`, which gets one if it has none.
    pub(crate) fn assign(&mut self, index: Index) -> Serial {
        let rows = self.rows.get_or_insert_default();
        if rows.rows.len() <= index.group() {
            lengthen(rows, index.group() + 1);
        }
        rows.get(index).unwrap_or_else(|| {
            let row = rows.rows[index.group()].get_or_init(|| {
                self.numbered += 1;
                Arc::new(core::array::from_fn(|_| RelaxedU64::default()))
            });
            let serial = next_serial();
            row[index.offset()].set(serial.to_bits());
            serial
        })
    }

    /// Clears the weak references to the objects of `group` that `selected` has a bit for. The
    /// world is stopped.
    #[inline]
    pub(crate) fn clear(&self, group: usize, selected: u64) {
        if let Some(row) = self.rows().and_then(|rows| rows.row(group)) {
            Bits(selected).for_each(|offset| row[offset].set(0));
        }
    }

    /// Gives up the row of a group that has no object.
    pub(super) fn forget(&mut self, group: usize) {
        let row = self.unshared().and_then(|rows| rows.get_mut(group));
        let had_row = row.is_some_and(|row| core::mem::replace(row, Once::new()).get().is_some());
        self.numbered -= usize::from(had_row);
    }

    pub(super) fn shed_capacity(&mut self) {
        if let Some(rows) = self.unshared() {
            while rows.pop_if(|row| row.get().is_none()).is_some() {}
            rows.shed_capacity();
        }
    }

    fn unshared(&mut self) -> Option<&mut Vec<Once<Arc<Row>>>> {
        Some(&mut Arc::get_mut(self.rows.as_mut()?)?.rows)
    }

    pub(super) fn bytes(&self) -> usize {
        self.rows().map_or(0, |rows| list_bytes(&rows.rows)) + self.numbered * size_of::<Row>()
    }
}

#[cold]
fn lengthen(rows: &mut Arc<SerialRows>, len: usize) {
    if let Some(unshared) = Arc::get_mut(rows) {
        return unshared.rows.resize_with(len, Once::new);
    }
    let copy = |group| {
        rows.rows.get(group).and_then(Once::get).cloned().map_or_else(Once::new, Once::from)
    };
    let longer = SerialRows { rows: (0..2 * len).map(copy).collect(), is_outgrown: false.into() };
    core::mem::replace(rows, Arc::new(longer)).is_outgrown.store(true, Ordering::Relaxed);
}
