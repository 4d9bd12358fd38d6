//! Ephemerons: weak map entries that wait for their keys to be marked.
//!
//! The value of a white key is not traced. Its map joins a chain of the maps that wait for that
//! key, and the key's header gets the `KEY` flag. Marking a flagged key wakes its chain, and each
//! map in the chain then traces that one entry. So each value is traced once, whatever the order of
//! the maps and their entries. A value is traced like any field, so an `Rc` that many values share
//! is entered only once.

use alloc::vec::Vec;

use super::{Marker, Pass, Scratch, Strategy};
use crate::collector::probe::Event;
use crate::error::AllocErrorKind;
use crate::fallible::{FallibleVec, WordMap, reserve_entry};
use crate::handle::{Handle, Index};
use crate::object::Flags;
use crate::trace::{KeyStatus, Mutability, Tracer};

const END: usize = usize::MAX;

#[derive(Default)]
pub(super) struct Waiting {
    heads: WordMap,
    links: Vec<(Index, usize)>,
}

impl Waiting {
    fn add(&mut self, key: Index, map: Index) -> Result<(), AllocErrorKind> {
        reserve_entry(&mut self.heads)?;
        let head = self.heads.entry(key.0 as usize).or_insert(END);
        // Each young collection during a cycle may trace the same entry.
        if self.links.get(*head).is_none_or(|&(latest, _)| latest != map) {
            self.links.try_push((map, *head))?;
            *head = self.links.len() - 1;
        }
        Ok(())
    }

    /// Takes one of the maps that wait for `key`.
    fn pop(&mut self, key: Index) -> Option<Index> {
        let head = self.heads.get_mut(&(key.0 as usize))?;
        let (map, next) = *self.links.get(*head)?;
        *head = next;
        Some(map)
    }
}

impl<'s, C: Strategy<'s>> Marker<'_, C> {
    pub(super) fn wait_for_key(&mut self, map: Option<Index>, key: Handle) -> KeyStatus {
        let Some(object) = self.slots.resolve(key) else { return KeyStatus::Skipped };
        // Only the leader has the chains, so parallel markers defer weak maps to the leader.
        let Some(map) = map.filter(|_| !C::IS_PARALLEL && self.is_white(key.index())) else {
            return KeyStatus::Live;
        };
        object.change_flags(Flags::NONE, Flags::KEY);
        let added = self.state_of(key.index()).waiting.add(key.index(), map);
        self.marks.failed |= added.is_err();
        if self.rules.pass == Pass::Young && !self.is_young(key.index()) {
            // A young collection must decide the fate of every young object, and cannot wait for an
            // old key to be marked. All such entries are given one condition, so that an `Rc` which
            // they share is still entered only once.
            KeyStatus::Undecided(Handle::DANGLING)
        } else {
            KeyStatus::Skipped
        }
    }

    /// Whether it is enough to trace the entries of `map` that have changed. That is so in a young
    /// collection, unless the collection also shades for a cycle that has not yet traced the whole
    /// map.
    pub(super) fn needs_only_changes(&mut self, map: Index, identity: usize) -> bool {
        let seen = &mut self.marks.old.maps_seen;
        let map = map.0 as usize;
        let is_news = self.rules.generations.old != 0
            && self.rules.pass != Pass::Full
            && (seen.try_reserve(1).is_err() || seen.insert(map, identity) != Some(identity));
        self.rules.pass == Pass::Young && !is_news
    }

    /// Traces the entries whose keys have been marked, and says whether there were such keys.
    pub(super) fn wake_entries(&mut self, scratch: &mut Scratch) -> bool {
        let any = !self.marks.woken.is_empty();
        while let Some(key) = self.marks.woken.pop() {
            self.marks.probe.note(Event::KeyFound(key.index()));
            while let Some(map) = self.state_of(key.index()).waiting.pop(key.index()) {
                self.trace_entry(map, key, scratch);
            }
        }
        any
    }

    fn trace_entry(&mut self, index: Index, key: Handle, scratch: &mut Scratch) {
        let (slots, mut identity) = (self.slots, None);
        let Some(map) = slots.object(index) else { return };
        let report = Tracer::run(self, &mut scratch.batch, &mut scratch.seen, |tracer| {
            tracer.object = index;
            identity = map.trace_entry(key, tracer);
        });
        self.marks.block(report.blocked);
        // The program has swapped this map's entries for others. If the waiting entries come back,
        // they must be traced afresh.
        let (seen, position) = (&mut self.marks.old.maps_seen, index.0 as usize);
        if seen.get(&position).copied() != identity {
            seen.remove(&position);
        }
        // The map's barrier was armed before this value's interior mutability was known.
        if report.mutability > Mutability::Owned && map.header().has(Flags::WRITE_ARMED) {
            self.watch(Handle::new(index, map.header().stamp()), map, report.mutability);
        }
    }
}
