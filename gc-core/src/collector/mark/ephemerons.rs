//! Ephemerons: weak map entries that wait for their keys to be marked.
//!
//! The value of a white key is not traced. Its map joins a chain of the maps that wait for that
//! key, and the key's header gets the `KEY` flag. Marking a flagged key wakes its chain, and each
//! map in the chain then traces that one entry. So each value is traced once, whatever the order of
//! the maps and their entries. A value is traced like any field, so an `Rc` that many values share
//! is entered only once.
//!
//! An incremental cycle traces a map a shard at a time, and only when nothing else is left, so that
//! few live keys are still white. The entries that change meanwhile are in the map's log, which
//! young collections trace for the cycle.

use core::mem;

use super::by_index::ByIndex;
use super::{Marker, Pass, Scratch, Strategy};
use crate::collector::probe::Event;
use crate::error::AllocErrorKind;
use crate::handle::{Handle, Index};
use crate::object::{Flags, Selection, WORD};
use crate::segmented::{SEGMENT_LEN, Segmented};
use crate::trace::{Entries, KeyStatus, Mutability, Tracer, Verdict};

/// The end of a chain, and an identity that no map's entries have.
const NONE: usize = usize::MAX;
/// The work of tracing one entry, which takes a cache miss or two.
const ENTRY_WORK: usize = 8 * WORD;

/// Weak maps, each with a position whose meaning depends on the list.
type Maps = Segmented<(Handle, usize)>;

/// The entries that wait for the keys of one generation.
#[derive(Default)]
pub(crate) struct Waiting {
    /// For each key's index, the position of the first link of its chain.
    heads: ByIndex,
    /// Each link has a map, and the position of the next link.
    links: Maps,
    /// The keys that have been marked, and whose chains have not ended.
    pub(crate) woken: Segmented<Handle>,
    /// The maps that the cycle has scanned, by index, each with the identity of its entries.
    maps_seen: ByIndex,
}

impl Waiting {
    fn add(&mut self, key: Index, map: Handle) -> Result<(), AllocErrorKind> {
        let head = self.heads.try_entry(key, NONE)?;
        // Each young collection during a cycle may trace the same entry.
        if self.links.get(*head).is_none_or(|&(latest, _)| latest != map) {
            self.links.try_push((map, *head))?;
            *head = self.links.len() - 1;
        }
        Ok(())
    }

    /// Takes the key that was woken last, with one of the maps that wait for it.
    fn pop(&mut self) -> Option<(Handle, Option<Handle>)> {
        let key = *self.woken.last_mut()?;
        let head = self.heads.get_mut(key.index());
        let link = head.and_then(|head| self.links.get(*head).inspect(|link| *head = link.1));
        if link.is_none_or(|&(_, next)| next == NONE) {
            self.woken.pop();
        }
        Some((key, link.map(|&(map, _)| map)))
    }

    pub(super) fn bytes(&self) -> usize {
        self.links.bytes() + self.woken.bytes() + self.heads.bytes() + self.maps_seen.bytes()
    }

    /// Frees a piece of what a cycle has left, and returns the work done. `None` if all is gone.
    pub(crate) fn release_some(&mut self) -> Option<usize> {
        (self.links.release_segment() || self.heads.release_some() || self.maps_seen.release_some())
            .then_some(SEGMENT_LEN)
    }
}

/// The weak maps that marking has met.
#[derive(Default)]
pub(crate) struct WeakMaps {
    /// Those that this young collection has scanned.
    pub(crate) of_young: Maps,
    /// Those that the cycle has scanned, each with the next step of its pruning.
    pub(crate) of_cycle: Maps,
    /// Those whose entries the cycle has yet to trace, each with its next shard.
    pub(crate) untraced: Maps,
    pub(crate) verdict: Option<Verdict>,
    /// What the last marking has left to be freed.
    pub(crate) retired: Waiting,
}

impl WeakMaps {
    pub(super) fn bytes(&self) -> usize {
        self.of_cycle.bytes() + self.untraced.bytes() + self.retired.bytes()
    }
}

impl<'s, C: Strategy<'s>> Marker<'_, C> {
    /// Whether this pass marks for an incremental cycle.
    pub(super) fn serves_increments(&self) -> bool {
        self.rules.generations.old != 0 && self.rules.pass != Pass::Full
    }

    /// Lists a weak map that has been scanned, to be pruned at the end of this pause.
    pub(super) fn note_weak_map(&mut self, map: Handle) {
        let list = match self.rules.pass {
            Pass::Young => &mut self.marks.weak_maps.of_young,
            Pass::Full => &mut self.marks.weak_maps.of_cycle,
            Pass::Increment => return,
        };
        self.marks.failed |= list.try_push((map, 0)).is_err();
    }

    pub(super) fn wait_for_key(&mut self, map: Option<Index>, key: Handle) -> KeyStatus {
        let Some(object) = self.slots.resolve(key) else { return KeyStatus::Skipped };
        // Only the leader has the chains, so parallel markers defer weak maps to the leader.
        let map = map.filter(|_| !C::IS_PARALLEL && self.is_white(key.index()));
        let Some(map) = map.and_then(|map| self.handle_at(map)) else { return KeyStatus::Live };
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

    /// The entries to trace now of the weak map at `index`, which is being scanned.
    pub(super) fn choose_entries(&mut self, index: Index, identity: usize) -> Entries {
        let pass = self.rules.pass;
        let Some(map) = self.handle_at(index).filter(|_| self.serves_increments()) else {
            return if pass == Pass::Young { Entries::Changed } else { Entries::All };
        };
        let seen = self.marks.old.waiting.maps_seen.get_mut(index).copied();
        // An old map that the cycle has not seen is grey, so an increment will come to it.
        if pass == Pass::Young && seen.map_or(!self.is_young(index), |seen| seen == identity) {
            return Entries::Changed;
        }
        let (lists, is_increment) = (&mut self.marks.weak_maps, pass == Pass::Increment);
        let seen = self.marks.old.waiting.maps_seen.try_entry(index, identity);
        self.marks.failed |= seen.map(|seen| *seen = identity).is_err()
            || lists.of_cycle.try_push((map, 0)).is_err()
            || is_increment && lists.untraced.try_push((map, 0)).is_err();
        if is_increment { Entries::None } else { Entries::All }
    }

    pub(super) fn verdict_of_cycle(&mut self) -> Option<Verdict> {
        self.serves_increments().then_some(())?;
        let verdict = &mut self.marks.weak_maps.verdict;
        *verdict = verdict.take().or_else(Verdict::pending);
        self.marks.failed |= verdict.is_none();
        verdict.clone()
    }

    /// Traces the next shard of a map that an increment has scanned, and returns the work done.
    /// `None` if there is no such shard.
    pub(in crate::collector) fn trace_next_shard(
        &mut self,
        scratch: &mut Scratch,
    ) -> Option<usize> {
        let (map, next) = self.marks.weak_maps.untraced.last_mut()?;
        let (map, shard) = (*map, mem::replace(next, *next + 1));
        let (work, shards) = self.trace_some(map, Selection::Shard(shard), scratch);
        if shard + 1 >= shards {
            self.marks.weak_maps.untraced.pop();
        }
        Some(work)
    }

    /// Traces an entry whose key has been marked, and returns the work done. `None` if there is no
    /// such entry. A young collection leaves the old keys to the cycle.
    pub(super) fn wake_entry(&mut self, scratch: &mut Scratch) -> Option<usize> {
        let is_old = self.rules.pass != Pass::Young && self.marks.young.waiting.woken.is_empty();
        let (key, map) = self.marks.of(is_old).waiting.pop()?;
        let Some(map) = map else { return Some(WORD) };
        self.marks.probe.note(Event::KeyFound(key.index()));
        Some(self.trace_some(map, Selection::Key(key), scratch).0)
    }

    /// Returns the work done, and the number of shards that the map has.
    #[inline(never)]
    fn trace_some(
        &mut self,
        handle: Handle,
        which: Selection,
        scratch: &mut Scratch,
    ) -> (usize, usize) {
        let (slots, mut traced) = (self.slots, None);
        let Some(map) = slots.resolve(handle) else { return (WORD, 0) };
        let report = Tracer::run(self, &mut scratch.batch, &mut scratch.seen, |tracer| {
            tracer.object = handle.index();
            traced = map.trace_some(which, tracer);
        });
        self.marks.block(report.blocked);
        let (identity, shards) = traced.unwrap_or((NONE, 0));
        // The program has swapped this map's entries for others. If the earlier ones come back,
        // they must be traced afresh.
        if let Some(seen) = self.marks.old.waiting.maps_seen.get_mut(handle.index())
            && *seen != identity
        {
            *seen = NONE;
        }
        // The map's barrier was armed before this value's interior mutability was known.
        if report.mutability > Mutability::Owned && map.header().has(Flags::WRITE_ARMED) {
            self.watch(handle, map, report.mutability);
        }
        (report.elements.saturating_add(1).saturating_mul(ENTRY_WORK), shards)
    }
}
