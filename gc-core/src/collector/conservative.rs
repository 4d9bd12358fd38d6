//! Conservative roots: finds the object that an address points into. An unpinned object in the bump
//! space is never found, since the next collection would move it.
//!
//! Objects do not know their own indices, so the first word that could be an address in the heap
//! builds a sorted index. Programs without ambiguous roots pay nothing.

use alloc::collections::TryReserveError;
use alloc::vec::Vec;
use core::ops::Range;

use crate::fallible::FallibleVec;
use crate::handle::{Handle, Index};
use crate::object::{Flags, Location};
use crate::sort;
use crate::table::Slots;

#[derive(Default)]
pub(crate) struct AddressIndex {
    objects: Option<Vec<(Range<usize>, Handle)>>,
}

impl AddressIndex {
    /// Finds the object that contains `address`. Only the first call reads `indices`, to build the
    /// index.
    pub(crate) fn find(
        &mut self,
        address: usize,
        slots: &Slots,
        indices: impl Iterator<Item = Index>,
    ) -> Result<Option<Handle>, TryReserveError> {
        let objects = match &mut self.objects {
            Some(objects) => objects,
            unbuilt => unbuilt.insert(build(slots, indices)?),
        };
        let after = objects.partition_point(|(value, _)| value.start <= address);
        Ok(objects[..after]
            .last()
            .filter(|(value, _)| value.contains(&address))
            .map(|found| found.1))
    }
}

fn build(
    slots: &Slots,
    indices: impl Iterator<Item = Index>,
) -> Result<Vec<(Range<usize>, Handle)>, TryReserveError> {
    let mut objects = Vec::new();
    for index in indices {
        if let Some(object) = slots.object(index)
            && (slots.location(index) != Location::Bump || object.header().has(Flags::PINNED))
        {
            // A value of no size still has an address.
            let value = object.address()..object.address() + object.size().max(1);
            objects.try_push((value, Handle::new(index, object.header().stamp())))?;
        }
    }
    sort::by_key(&mut objects, |(value, _)| value.start);
    Ok(objects)
}
