//! Weak map values that wait for their keys.
//!
//! Each waits in a chain under its key, and the key's header gets a flag. Marking a flagged key
//! wakes its chain, so each value is handled once, whatever the order of the maps and their entries.

use std::collections::{HashMap, TryReserveError};

use crate::fallible::FallibleVec;
use crate::handle::{Handle, HandleHash, Index};

const END: usize = usize::MAX;

#[derive(Default)]
pub(super) struct Waiting {
    heads: HashMap<Index, usize, HandleHash>,
    links: Vec<(Handle, usize)>,
}

impl Waiting {
    pub(super) fn add(&mut self, key: Index, value: Handle) -> Result<(), TryReserveError> {
        self.heads.try_reserve(1)?;
        let head = self.heads.entry(key).or_insert(END);
        self.links.try_push((value, *head))?;
        *head = self.links.len() - 1;
        Ok(())
    }

    /// Takes one of the values that wait for `key`.
    pub(super) fn pop(&mut self, key: Index) -> Option<Handle> {
        let head = self.heads.get_mut(&key)?;
        let (value, next) = *self.links.get(*head)?;
        *head = next;
        Some(value)
    }
}
