//! A hash table of handles that threads search while one of them adds to it. It probes linearly, and never removes.
//!
//! A search gives only candidates, which its caller checks against their objects. So an entry that is stale, or
//! half written, does no harm.

use alloc::collections::TryReserveError;
use alloc::vec::Vec;
use core::hash::BuildHasher;

use hashbrown::DefaultHashBuilder;

use crate::fallible::list_bytes;
use crate::handle::Handle;
use crate::platform::sync::RelaxedU64;

/// It has its hash, since a dead string's text cannot be read. Its handle is zero until it is used.
#[derive(Default)]
struct Entry {
    hash: RelaxedU64,
    handle: RelaxedU64,
}

impl Entry {
    #[inline]
    fn read(&self) -> Option<(u64, Handle)> {
        Some((self.hash.get(), Handle::from_bits(self.handle.get())?))
    }
}

pub(crate) struct InternTable {
    /// Their number is a power of two, and some are always unused.
    entries: Vec<Entry>,
    hasher: DefaultHashBuilder,
}

impl InternTable {
    /// An empty table with room for more than `len`, which hashes as `like` does.
    pub(super) fn with_room(len: usize, like: Option<&Self>) -> Result<Self, TryReserveError> {
        let (mut entries, size) = (Vec::new(), (2 * len + 4).next_power_of_two());
        entries.try_reserve_exact(size)?;
        entries.resize_with(size, Entry::default);
        Ok(Self { entries, hasher: like.map(|like| like.hasher.clone()).unwrap_or_default() })
    }

    /// How many entries may be used. Beyond that, searches get long.
    pub(super) fn capacity(&self) -> usize {
        self.entries.len() / 4 * 3
    }

    pub(super) fn bytes(&self) -> usize {
        list_bytes(&self.entries)
    }

    #[inline]
    pub(super) fn hash(&self, text: &str) -> u64 {
        self.hasher.hash_one(text)
    }

    #[inline]
    fn probe(&self, hash: u64) -> impl Iterator<Item = &Entry> {
        let mask = self.entries.len() - 1;
        (0..=mask).map(move |step| &self.entries[(hash as usize).wrapping_add(step) & mask])
    }

    /// The handle whose text is `text`, as `text_of` tells.
    #[inline]
    pub(crate) fn find<'t>(
        &self,
        text: &str,
        text_of: impl Fn(Handle) -> Option<&'t str>,
    ) -> Option<Handle> {
        let hash = self.hash(text);
        let mut used = self.probe(hash).map_while(Entry::read);
        used.find(|&(known, handle)| known == hash && text_of(handle) == Some(text))
            .map(|entry| entry.1)
    }

    /// Adds an entry in place of a stale one with its hash, so that a text that keeps dying leaves no trail. It says
    /// whether it took an unused one instead. No other thread is adding.
    pub(super) fn insert(
        &self,
        hash: u64,
        handle: Handle,
        is_stale: impl Fn(Handle) -> bool,
    ) -> bool {
        let is_free =
            |entry: &&Entry| entry.read().is_none_or(|(known, old)| known == hash && is_stale(old));
        let entry = self.probe(hash).find(is_free).expect("some entries are always unused");
        let was_unused = entry.read().is_none();
        entry.hash.set(hash);
        entry.handle.set(handle.to_bits());
        was_unused
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (u64, Handle)> + Clone {
        self.entries.iter().filter_map(Entry::read)
    }
}
