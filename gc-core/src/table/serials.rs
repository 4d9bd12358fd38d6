//! The serial numbers that weak references carry. Only a group with a weakly referenced object has
//! a row of them, and a sweep folds a row that has few numbers left.
//!
//! Invariant: a slot has a number only until its object is swept or queued for finalization, and no
//! number is given twice. So a weak reference upgrades without a look at its object.

use alloc::sync::Arc;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicBool, Ordering};

use super::page::GROUP_LEN;
use super::stamps::{Serial, next_serial};
use crate::bits::{Bits, low_bits};
use crate::fallible::{FallibleVec, list_bytes};
use crate::handle::Index;
use crate::platform::sync::{Once, RelaxedU64};

/// A row is folded once this share of its places, or less, is in use.
const SHARE_TO_FOLD: usize = 4;

struct Row {
    /// The slots that have a place in `numbers`: all of them, unless the row is folded.
    places: u64,
    numbers: Vec<RelaxedU64>,
}

impl Row {
    /// A row with a place for every slot, and the numbers of `folded`.
    fn unfolded(folded: Option<&Self>) -> Arc<Self> {
        let numbers = Vec::from_iter((0..GROUP_LEN).map(|_| RelaxedU64::default()));
        for (offset, number) in folded.into_iter().flat_map(Self::in_use) {
            numbers[offset].set(number);
        }
        Arc::new(Self { places: low_bits(GROUP_LEN), numbers })
    }

    #[inline]
    fn is_folded(&self) -> bool {
        self.numbers.len() < GROUP_LEN
    }

    #[inline]
    fn place(&self, offset: usize) -> Option<&RelaxedU64> {
        if !self.is_folded() {
            return self.numbers.get(offset);
        }
        let before = (self.places & low_bits(offset)).count_ones() as usize;
        self.numbers.get(before).filter(|_| self.places >> offset & 1 != 0)
    }

    /// The offset of each slot that has a number, and that number.
    fn in_use(&self) -> impl Iterator<Item = (usize, u64)> {
        let numbers = self.numbers.iter().map(RelaxedU64::get);
        Bits(self.places).zip(numbers).filter(|&(_, number)| number != 0)
    }

    #[inline(never)]
    fn clear(&self, selected: u64) {
        Bits(selected).filter_map(|offset| self.place(offset)).for_each(|place| place.set(0));
    }

    /// Keeps only the `len` places that are in use, if there is memory to move them to.
    fn fold(&mut self, len: usize) {
        let mut folded = Self { places: 0, numbers: Vec::new() };
        if folded.numbers.try_fill_to(len).is_ok() {
            for ((offset, number), place) in self.in_use().zip(&folded.numbers) {
                folded.places |= 1 << offset;
                place.set(number);
            }
            *self = folded;
        }
    }

    fn bytes(&self) -> usize {
        size_of::<([usize; 2], Self)>() + list_bytes(&self.numbers)
    }
}

/// A row for each group. The threads of a shared heap read it without a lock, and let go of it when
/// they stop.
#[derive(Default)]
pub(crate) struct SerialRows {
    rows: Vec<Once<Arc<Row>>>,
    /// A copy has replaced this one, which lacks the numbers that have been added since.
    is_outgrown: AtomicBool,
}

impl SerialRows {
    #[inline]
    fn row(&self, group: usize) -> Option<&Row> {
        self.rows.get(group)?.get().map(|row| &**row)
    }

    #[inline]
    pub(crate) fn get(&self, index: Index) -> Option<Serial> {
        Serial::new(self.row(index.group())?.place(index.offset())?.get())
    }

    /// Whether no copy has replaced this one. A thread that has a weak reference sees all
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
    /// The bytes in all the rows.
    row_bytes: usize,
    /// `fold_row`, once there is a row. A program with no weak references then does not link it.
    fold: Option<fn(&mut Self, usize)>,
}

impl Serials {
    #[inline]
    pub(crate) fn rows(&self) -> Option<&Arc<SerialRows>> {
        self.rows.as_ref()
    }

    /// The number of the live object at `index`, which gets one if it has none.
    pub(crate) fn assign(&mut self, index: Index) -> Serial {
        if let Some(known) = self.rows().and_then(|rows| rows.get(index)) {
            return known;
        }
        let serial = next_serial();
        self.unfolded_row(index.group()).numbers[index.offset()].set(serial.to_bits());
        serial
    }

    fn unfolded_row(&mut self, group: usize) -> &Row {
        self.fold = Some(Self::fold_row);
        let rows = self.rows.get_or_insert_default();
        if rows.rows.len() <= group || rows.row(group).is_some_and(Row::is_folded) {
            self.make_way_for(group);
        }
        self.rows.get_or_insert_default().rows[group].get_or_init(|| {
            let row = Row::unfolded(None);
            self.row_bytes += row.bytes();
            row
        })
    }

    /// Makes the list long enough for `group`, and unfolds that group's row. If other threads are
    /// reading the list, this replaces it with a copy. The copy has no folded row, so that one copy
    /// serves until the next sweep.
    #[cold]
    fn make_way_for(&mut self, group: usize) {
        let (rows, row_bytes) = (self.rows.get_or_insert_default(), &mut self.row_bytes);
        let mut unfold = |row: &Once<Arc<Row>>| match row.get() {
            Some(folded) if folded.is_folded() => {
                let row = Row::unfolded(Some(folded));
                *row_bytes += row.bytes() - folded.bytes();
                Once::from(row)
            }
            row => row.cloned().map_or_else(Once::new, Once::from),
        };
        if let Some(SerialRows { rows, .. }) = Arc::get_mut(rows) {
            rows.resize_with(rows.len().max(group + 1), Once::new);
            rows[group] = unfold(&rows[group]);
        } else {
            let mut copy = Vec::from_iter(rows.rows.iter().map(unfold));
            copy.resize_with(copy.len().max(2 * (group + 1)), Once::new);
            let copy = Arc::new(SerialRows { rows: copy, is_outgrown: false.into() });
            core::mem::replace(rows, copy).is_outgrown.store(true, Ordering::Relaxed);
        }
    }

    /// Clears the weak references to the objects of `group` that `selected` has a bit for. The
    /// world is stopped.
    #[inline]
    pub(crate) fn clear(&self, group: usize, selected: u64) {
        if let Some(row) = self.rows().and_then(|rows| rows.row(group)) {
            row.clear(selected);
        }
    }

    /// Folds the row of a group that has just been swept if few numbers are left in it, and frees
    /// it if none is. The world is stopped.
    #[inline]
    pub(crate) fn shrink_row(&mut self, group: usize) {
        if let Some(fold) = self.fold {
            fold(self, group);
        }
    }

    fn fold_row(&mut self, group: usize) {
        let Some(row) = self.rows().and_then(|rows| rows.row(group)) else { return };
        let (len, before) = (row.in_use().count(), row.bytes());
        if len * SHARE_TO_FOLD <= row.numbers.len()
            && let Some(entry) = self.unshared().map(|rows| &mut rows[group])
        {
            if len == 0 {
                *entry = Once::new();
            } else if let Some(row) = entry.get_mut().and_then(Arc::get_mut) {
                row.fold(len);
            }
            let after = entry.get().map_or(0, |row| row.bytes());
            self.row_bytes -= before - after;
        }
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
        self.rows().map_or(0, |rows| list_bytes(&rows.rows)) + self.row_bytes
    }
}
