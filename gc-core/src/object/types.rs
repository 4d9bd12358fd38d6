//! A heap's table of types, which gives meaning to the numbers in its headers.
//!
//! Invariant: it only grows, and a row never changes, so threads read it without a lock.

use alloc::vec::Vec;
use core::any::TypeId;
use core::hash::BuildHasher;
use core::mem::{self, offset_of};
use core::{ptr, slice};

use static_assertions::const_assert_eq;

use super::descriptor::{Descriptor, id_of};
use super::header::{Flags, TYPE_SHIFT, TypeNumber};
use crate::error::AllocErrorKind;
use crate::fallible::{FallibleVec, WordMap, reserve_entry};
use crate::handle::HandleHash;

/// One type's row. A header's barrier flags and its `LENT` flag lie just below its type's number,
/// so together they form an offset into the table. With no flag set, the offset leads to the type's
/// own id. With any flag set, it leads to an id that matches nothing. So one comparison checks the
/// type, the barrier and the loan.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub(crate) struct TypeRow {
    id: Id,
    if_read_armed: Id,
    if_write_armed: Id,
    pub(super) descriptor: &'static Descriptor,
    if_lent: IfLent,
}

/// A type's id, by reference: where the linker has merged its copies, comparing addresses is
/// enough.
#[derive(Clone, Copy)]
#[repr(C, align(16))]
struct Id(&'static TypeId);

/// The second half of a row, in which every offset that a write can take matches nothing.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct IfLent([Id; 4]);

const_assert_eq!(size_of::<TypeRow>(), 1 << TYPE_SHIFT);
const_assert_eq!(offset_of!(TypeRow, if_read_armed), Flags::READ_ARMED.0 as usize);
const_assert_eq!(offset_of!(TypeRow, if_write_armed), Flags::WRITE_ARMED.0 as usize);
const_assert_eq!(offset_of!(TypeRow, if_lent), Flags::LENT.0 as usize);
const_assert_eq!(size_of::<[Id; 2]>(), Flags::WRITE_ARMED.0 as usize);

/// A type that no user can name.
struct Nothing;

/// Row zero: the type of the free word, and of a filler.
static NOTHING: TypeRow = TypeRow::of(&Descriptor::filler::<Nothing>());

impl TypeRow {
    const fn of(descriptor: &'static Descriptor) -> Self {
        let nothing = Id(id_of::<Nothing>());
        Self {
            id: Id(descriptor.type_id),
            if_read_armed: nothing,
            if_write_armed: nothing,
            descriptor,
            if_lent: IfLent([nothing; 4]),
        }
    }

    #[inline(always)]
    pub(crate) fn is(&self, id: TypeId) -> bool {
        *self.id.0 == id
    }
}

/// A copy of the rows' address and length. It is valid as long as its table, and may lack the
/// latest rows.
#[derive(Clone, Copy)]
pub(crate) struct TypeRows {
    pub(super) first: *const TypeRow,
    len: usize,
}

impl Default for TypeRows {
    fn default() -> Self {
        Self { first: ptr::from_ref(&NOTHING), len: 1 }
    }
}

impl TypeRows {
    #[inline(always)]
    pub(crate) fn has(self, number: TypeNumber) -> bool {
        number.row() < self.len
    }
}

#[derive(Default)]
pub(crate) struct Types {
    copy: TypeRows,
    rows: Vec<TypeRow>,
    /// Earlier lists of rows, which other threads may still be reading. Together they are smaller
    /// than `rows`.
    outgrown: Vec<Vec<TypeRow>>,
    /// The position of each type's row, by the hash of its id. A type whose key is taken has the
    /// next key that is not.
    positions: WordMap,
}

impl Types {
    #[inline(always)]
    pub(crate) fn rows(&self) -> TypeRows {
        self.copy
    }

    #[cfg(feature = "serde")]
    pub(crate) fn knows(&self, id: TypeId) -> bool {
        self.find(id, false).is_ok()
    }

    /// The position of a type's row, or else the key to list it under. A weak map's type has a
    /// second descriptor when it is used as a plain value, and so may have two rows.
    fn find(&self, id: TypeId, is_weak_table: bool) -> Result<usize, usize> {
        let mut key = HandleHash::default().hash_one(id) as usize;
        while let Some(&position) = self.positions.get(&key) {
            let row = &self.rows[position];
            if row.is(id) && row.descriptor.is_weak_table() == is_weak_table {
                return Ok(position);
            }
            key = key.wrapping_add(1);
        }
        Err(key)
    }

    /// The number of a type, which gets one if it has none. Copies must be refreshed afterwards.
    pub(crate) fn number(
        &mut self,
        descriptor: &'static Descriptor,
    ) -> Result<TypeNumber, AllocErrorKind> {
        let key = match self.find(*descriptor.type_id, descriptor.is_weak_table()) {
            Ok(position) => return Ok(TypeNumber::of_row(position as u16)),
            Err(key) => key,
        };
        let row = u16::try_from(self.copy.len).map_err(|_| AllocErrorKind::TableFull)?;
        reserve_entry(&mut self.positions)?;
        if self.rows.len() == self.rows.capacity() {
            let mut larger = Vec::new();
            larger.try_reserve_exact(4.max(2 * self.rows.len()))?;
            self.outgrown.try_reserve(1)?;
            larger.extend_from_slice(if self.rows.is_empty() {
                slice::from_ref(&NOTHING)
            } else {
                &self.rows
            });
            self.outgrown.push(mem::replace(&mut self.rows, larger));
        }
        self.rows.try_push(TypeRow::of(descriptor))?;
        self.copy = TypeRows { first: self.rows.as_ptr(), len: self.rows.len() };
        self.positions.insert(key, row.into());
        Ok(TypeNumber::of_row(row))
    }
}
