//! The numbers that weak references carry. Only groups with a weakly referenced object have any.
//!
//! Invariant: a slot's number means something only while its object has the `WEAK` flag.

use alloc::boxed::Box;
use alloc::vec::Vec;

use super::page::GROUP_LEN;
use super::slots::Slots;
use super::stamps::{Serial, next_serial};
use crate::fallible::{FallibleVec, list_bytes};
use crate::handle::Handle;
use crate::object::Flags;

#[derive(Default)]
pub(crate) struct Serials {
    groups: Vec<Option<Box<[Serial; GROUP_LEN]>>>,
    /// How many groups have numbers.
    numbered: usize,
}

impl Serials {
    /// The number of this object, if it has one.
    #[inline]
    pub(crate) fn get(&self, handle: Handle, slots: &Slots) -> Option<Serial> {
        slots.resolve(handle).filter(|object| object.header().has(Flags::WEAK))?;
        let index = handle.index();
        Some(self.groups.get(index.group())?.as_ref()?[index.offset()])
    }

    /// The same, giving the object a number if it has none.
    pub(crate) fn assign(&mut self, handle: Handle, slots: &Slots) -> Option<Serial> {
        self.get(handle, slots).or_else(|| {
            let (object, index) = (slots.resolve(handle)?, handle.index());
            self.groups.resize_with(self.groups.len().max(index.group() + 1), || None);
            let group = &mut self.groups[index.group()];
            self.numbered += usize::from(group.is_none());
            let serials = group.get_or_insert_with(|| Box::new([Serial::default(); GROUP_LEN]));
            serials[index.offset()] = next_serial();
            object.change_flags_racing(Flags::NONE, Flags::WEAK);
            Some(serials[index.offset()])
        })
    }

    pub(super) fn shed_capacity(&mut self) {
        while self.groups.pop_if(|group| group.is_none()).is_some() {}
        self.groups.shed_capacity();
    }

    /// Forgets the numbers of a group that has no object.
    pub(super) fn forget(&mut self, group: usize) {
        self.numbered -= usize::from(self.groups.get_mut(group).and_then(Option::take).is_some());
    }

    pub(super) fn bytes(&self) -> usize {
        list_bytes(&self.groups) + self.numbered * size_of::<[Serial; GROUP_LEN]>()
    }
}
