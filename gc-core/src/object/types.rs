//! A heap's table of types, which gives meaning to the numbers in its headers.
//!
//! Invariant: it only grows, and a row never changes, so threads read it without a lock.

use alloc::vec::Vec;
use core::any::TypeId;
use core::mem::{self, offset_of};
use core::ptr;

use hashbrown::HashMap;

use static_assertions::const_assert_eq;

use super::descriptor::{Descriptor, id_of};
use super::header::{Flags, TYPE_SHIFT, TypeNumber};
use crate::error::AllocErrorKind;
use crate::fallible::reserve_entry;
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
    /// The key also says whether the descriptor is a weak map's, since a weak map's type has a
    /// second descriptor when it is used as a plain value.
    numbers: HashMap<(TypeId, bool), TypeNumber, HandleHash>,
}

impl Types {
    #[inline(always)]
    pub(crate) fn rows(&self) -> TypeRows {
        self.copy
    }

    #[cfg(feature = "serde")]
    pub(crate) fn knows(&self, id: TypeId) -> bool {
        self.numbers.contains_key(&(id, false))
    }

    /// The number of a type, which gets one if it has none. Copies must be refreshed afterwards.
    pub(crate) fn number(
        &mut self,
        descriptor: &'static Descriptor,
    ) -> Result<TypeNumber, AllocErrorKind> {
        let key = (*descriptor.type_id, descriptor.is_weak_table());
        if let Some(&known) = self.numbers.get(&key) {
            return Ok(known);
        }
        let row = u16::try_from(self.copy.len).map_err(|_| AllocErrorKind::TableFull)?;
        let number = TypeNumber::of_row(row);
        reserve_entry(&mut self.numbers)?;
        if self.rows.len() == self.rows.capacity() {
            let mut larger = Vec::new();
            larger.try_reserve_exact(4.max(2 * self.rows.len()))?;
            self.outgrown.try_reserve(1)?;
            larger.push(NOTHING);
            larger.extend(self.rows.iter().skip(1));
            self.outgrown.push(mem::replace(&mut self.rows, larger));
        }
        self.rows.push(TypeRow::of(descriptor));
        self.copy = TypeRows { first: self.rows.as_ptr(), len: self.rows.len() };
        self.numbers.insert(key, number);
        Ok(number)
    }
}
