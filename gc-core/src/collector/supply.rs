//! Keeping mutators stocked with entries and room. None of this collects, or runs user code.

use super::{Collector, Phase, Spaces, Stopped};
use crate::error::AllocErrorKind;
use crate::handle::Handle;
use crate::memory::Span;
use crate::mutator::{Mutator, Need};
use crate::space::{Site, SizeClass};

/// The most groups of entries that a mutator takes at once.
const MOST_CLAIMS: usize = if cfg!(loom) { 1 } else { 32 };

impl Collector {
    /// Room for one object. The mutator then has a free entry too.
    pub(crate) fn supply(&mut self, mutator: &Mutator, need: Need) -> Result<Site, AllocErrorKind> {
        self.hear_from(mutator);
        let site = self.supply_entries(mutator).and_then(|()| self.supply_room(mutator, need));
        if site.is_err() && need.footprint <= self.spaces.memory.limit() {
            self.pacer.note_refusal();
        }
        self.hear_from(mutator);
        self.brief(mutator);
        site
    }

    /// For a refusal that came right after a full collection, which another would not cure.
    pub(crate) fn forget_refusal(&mut self, mutator: &Mutator) {
        self.pacer.forget_refusal();
        self.brief(mutator);
    }

    fn supply_entries(&mut self, mutator: &Mutator) -> Result<(), AllocErrorKind> {
        if !mutator.find_entry() {
            let (table, memory) = (&mut self.table, &mut self.spaces.memory);
            let claimed = mutator.add_claims(MOST_CLAIMS, |first| match table.claim()? {
                None if first => table.grow(memory).and_then(|()| table.claim()),
                claim => Ok(claim),
            });
            mutator.set_directory(self.table.entries.directory());
            claimed?;
        }
        Ok(())
    }

    fn supply_room(&mut self, mutator: &Mutator, need: Need) -> Result<Site, AllocErrorKind> {
        if let Some(site) = mutator.take_site(need) {
            return Ok(site);
        }
        let buffer = if need.movable { self.take_buffer(need.footprint, mutator) } else { None };
        let Spaces { blocks, memory, .. } = &mut self.spaces;
        match (buffer, SizeClass::of(need.footprint)) {
            (Some(buffer), _) => mutator.set_buffer(buffer),
            (None, Some(class)) if need.movable => {
                mutator.set_run(class, || blocks.take_run(class, memory))?
            }
            (None, _) => {
                let site = blocks.take_site(need.footprint, memory)?;
                mutator.add_bytes(need.footprint);
                return Ok(site);
            }
        }
        Ok(mutator.take_site(need).expect("the mutator has just been stocked"))
    }

    /// `None` sends the object to the block space.
    fn take_buffer(&mut self, least: usize, mutator: &Mutator) -> Option<Span> {
        if self.spaces.bump.used() >= self.bump_capacity() {
            return None;
        }
        // A buffer for one object keeps the next allocation off the fast path.
        let one_object = self.config.stress || self.is_behind();
        let Spaces { bump, memory, .. } = &mut self.spaces;
        let most = if one_object { least } else { memory.chunk_len().max(least) };
        bump.take_buffer(least, most, self.config.needs_copy_reserve(), mutator.identity(), memory)
            .ok()
    }

    /// Counts what a mutator has allocated.
    pub(crate) fn hear_from(&mut self, mutator: &Mutator) {
        let allocated = mutator.report();
        self.young += allocated;
        self.pacer.note_allocation(allocated, mutator.remembered.len());
    }

    /// Counts outside memory whose owner may be of either generation.
    pub(crate) fn add_old_outside(&mut self, bytes: usize) {
        if self.config.has_barrier() {
            self.old.outside = self.old.outside.saturating_add(bytes);
        }
    }

    /// Brings a mutator's view of the heap up to date.
    pub(crate) fn brief(&self, mutator: &Mutator) {
        mutator.set_directory(self.table.entries.directory());
        mutator.due.set(self.is_due());
        mutator.sweeping.set(matches!(self.phase, Phase::Sweeping { .. }));
    }

    pub(crate) fn is_due(&self) -> bool {
        self.due().is_some()
    }

    pub(super) fn take_back_stock(&mut self, stopped: &mut Stopped<'_>) {
        let Spaces { blocks, memory, .. } = &mut self.spaces;
        for mutator in &mut *stopped.mutators {
            mutator
                .surrender(|claim| self.table.unclaim(claim), |run| blocks.give_run(run, memory));
        }
    }

    /// Gives `found` each live object of the block space that one of `addresses` points into, and
    /// says whether there was memory for the search.
    pub(crate) fn resolve_addresses(
        &self,
        addresses: &[usize],
        mut found: impl FnMut(Handle),
    ) -> bool {
        let (extent, mut index) = (self.spaces.blocks.extent(), super::AddressIndex::default());
        addresses.iter().filter(|address| extent.contains(address)).all(|&address| {
            let object =
                index.find(address, &self.table.entries, self.table.indices(|group| group.used()));
            object
                .map(|object| object.filter(|&handle| self.is_live(handle)).map(&mut found))
                .is_ok()
        })
    }
}
