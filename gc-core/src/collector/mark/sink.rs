//! The marker's implementation of `Sink`, through which the tracer reports edges.

use core::ops::Range;

use super::{Generations, Marker, Pass, Strategy};
use crate::fallible::FallibleVec;
use crate::handle::{Handle, Index, ShortHandle};
use crate::trace::{Entries, KeyStatus, LongSlice, Sink, Verdict};

/// With fewer handles than this, there are too few misses to overlap.
const WORTH_SIFTING: usize = 8;

impl<'s, C: Strategy<'s>> Sink for Marker<'_, C> {
    #[inline(never)]
    fn strong(&mut self, handles: &[Handle]) {
        if self.rules.generations == Generations::NONE || self.strategy.give_away(handles) {
            return;
        }
        if handles.len() < WORTH_SIFTING || self.marks.probe.is_recording() {
            for &handle in handles {
                self.shade_inline(handle);
            }
        } else {
            self.marks.shade_many(
                self.slots,
                self.groups,
                &mut self.strategy,
                self.rules.generations,
                handles,
            );
        }
    }

    fn object_at(&mut self, address: usize) -> Option<Handle> {
        if !self.rules.extent.contains(&address) {
            return None;
        } else if C::IS_PARALLEL {
            // Pinning would change a header that another marker may be arming.
            self.marks.failed |= self.marks.deferred_addresses.try_push(address).is_err();
            return None;
        }
        let (slots, mut found) = (self.slots, Ok(None));
        if self.rules.pass != Pass::Increment {
            let young = self.table.young_indices();
            found = self.marks.young.addresses.find(address, slots, young);
        }
        if self.rules.generations.old != 0 && found == Ok(None) {
            let old = self.table.indices(|group| group.old);
            found = self.marks.old.addresses.find(address, slots, old);
        }
        self.marks.failed |= found.is_err();
        let found = found.unwrap_or(None);
        match found.and_then(|handle| slots.resolve(handle)) {
            Some(object) => object.pin(),
            None => self.marks.met_unknown_address |= self.rules.generations.old == 0,
        }
        found
    }

    fn widen(&mut self, short: ShortHandle) -> Option<Handle> {
        // The bitmaps rule out most edges, which saves loading their targets.
        let matters = self.is_white(short.index()) || self.marks.probe.is_recording();
        matters.then(|| self.slots.widen(short))?
    }

    /// A cycle that prunes in increments must know beforehand which entries to hide.
    fn wants_every_key(&self) -> bool {
        self.serves_increments()
    }

    fn key_status(&mut self, map: Option<Index>, key: Handle) -> KeyStatus {
        self.wait_for_key(map, key)
    }

    /// Takes the edges of a weak map entry that waits for an old key. Young targets cannot wait, so
    /// they are shaded now.
    fn conditional(&mut self, _condition: Handle, handles: &[Handle]) {
        for &value in handles {
            if self.is_young(value.index()) {
                self.shade(value);
            }
        }
    }

    fn entries_to_trace(&mut self, map: Index, identity: usize) -> Entries {
        self.choose_entries(map, identity)
    }

    fn verdict(&mut self) -> Option<Verdict> {
        self.verdict_of_cycle()
    }

    fn range_to_trace(&mut self, owner: Index, slice: LongSlice) -> Range<usize> {
        if self.rules.pass == Pass::Increment {
            self.marks.old.long_slices.choose(owner, slice)
        } else {
            0..slice.len
        }
    }

    fn enter_shared(&mut self) -> bool {
        self.strategy.enter_shared()
    }

    fn leave_shared(&mut self) {
        self.strategy.leave_shared();
    }

    fn has_traced_shared(&mut self, address: usize) -> bool {
        self.marks.old.traced_shared.contains_key(&address)
    }

    fn set_traced_shared(&mut self, address: usize, traced: bool) {
        let known = &mut self.marks.old.traced_shared;
        if !traced {
            known.remove(&address);
        } else if known.try_reserve(1).is_ok() {
            known.insert(address, 0);
        }
    }
}
