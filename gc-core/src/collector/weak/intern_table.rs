//! A hash table of handles that threads search while one of them adds to it. It probes linearly,
//! and never removes an entry.
//!
//! A probe finds only candidates, whose text is then read from their objects and compared. So an
//! entry that is stale, or half written, does no harm.

use alloc::collections::TryReserveError;
use alloc::vec::Vec;
use core::hash::{BuildHasher, Hasher};
use core::ops::Range;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use hashbrown::DefaultHashBuilder;

use crate::fallible::list_bytes;
use crate::handle::Handle;
use crate::platform::hints;
use crate::platform::sync::RelaxedU64;

/// The hash of an entry that has never been used. No text hashes to this value.
const UNUSED: u32 = 0;

/// The longest text that is hashed and compared without a call.
const SHORT: usize = 16;

pub(crate) enum Search {
    Found(Handle),
    Absent,
    Unsure,
}

pub(crate) struct InternTable {
    /// The hash of each entry. Hashes are stored because a dead string's text cannot be read, and
    /// are apart from the handles so that a search reads little memory. The length is a power of
    /// two, and some entries are always unused.
    hashes: Vec<AtomicU32>,
    /// Zero in an entry that is unused or has been forgotten.
    handles: Vec<RelaxedU64>,
    hasher: DefaultHashBuilder,
}

impl InternTable {
    /// A table that has the memory for `size` entries, and the hashes of `like`. It is ready once
    /// `extend` has finished.
    pub(super) fn reserved(size: usize, like: Option<&Self>) -> Result<Self, TryReserveError> {
        let (mut hashes, mut handles) = (Vec::new(), Vec::new());
        hashes.try_reserve_exact(size)?;
        handles.try_reserve_exact(size)?;
        Ok(Self {
            hashes,
            handles,
            hasher: like.map(|like| like.hasher.clone()).unwrap_or_default(),
        })
    }

    /// The bytes that a table of `size` entries takes.
    pub(super) fn bytes_for(size: usize) -> usize {
        size * (size_of::<AtomicU32>() + size_of::<RelaxedU64>())
    }

    /// The number of entries, used or not.
    pub(super) fn size(&self) -> usize {
        self.hashes.len()
    }

    /// Adds unused entries to a reserved table, until it has `size`.
    pub(super) fn extend(&mut self, size: usize) {
        self.hashes.resize_with(size, AtomicU32::default);
        self.handles.resize_with(size, RelaxedU64::default);
    }

    /// Cuts a table that is no longer used down to `size`, and gives that memory to the system, so
    /// that freeing the table is quick.
    pub(super) fn cut(&mut self, size: usize) {
        self.hashes.truncate(size);
        self.handles.truncate(size);
        hints::discard_spare_capacity(&mut self.hashes);
        hints::discard_spare_capacity(&mut self.handles);
    }

    /// Clears the handles of dead strings in some entries, and returns how many others there are.
    pub(super) fn forget_dead(
        &self,
        entries: Range<usize>,
        is_live: impl Fn(Handle) -> bool,
    ) -> usize {
        let remains = |handle: &&RelaxedU64| {
            let live = Handle::from_bits(handle.get()).filter(|&handle| is_live(handle));
            handle.set(live.map_or(0, Handle::to_bits));
            live.is_some()
        };
        self.handles[entries].iter().filter(remains).count()
    }

    /// Copies some entries to `fresh`, which must have room.
    pub(super) fn copy(&self, entries: Range<usize>, fresh: &Self) {
        for (hash, handle) in self.hashes[entries.clone()].iter().zip(&self.handles[entries]) {
            if let Some(handle) = Handle::from_bits(handle.get()) {
                let hash = hash.load(Relaxed);
                if let Err(unused) = fresh.probe(hash, |_, known| known == handle) {
                    fresh.fill(unused, hash, handle);
                }
            }
        }
    }

    pub(super) fn bytes(&self) -> usize {
        list_bytes(&self.hashes) + list_bytes(&self.handles)
    }

    #[inline]
    fn hash(&self, text: &str) -> u32 {
        // One text is the whole key, so it needs none of the terminator that `str`'s `Hash` adds.
        let mut hasher = self.hasher.build_hasher();
        hasher.write(text.as_bytes());
        (hasher.finish() as u32).max(UNUSED + 1)
    }

    /// Returns the first handle with this hash that passes `test`, which also gets the entry's
    /// position. If none does, the error is the position of the unused entry that ended the search.
    #[inline]
    fn probe(
        &self,
        hash: u32,
        mut test: impl FnMut(usize, Handle) -> bool,
    ) -> Result<Handle, usize> {
        let mask = self.hashes.len() - 1;
        let mut at = hash as usize & mask;
        loop {
            let known = self.hashes[at].load(Relaxed);
            if known == UNUSED {
                return Err(at);
            } else if known == hash
                && let Some(handle) = Handle::from_bits(self.handles[at].get())
                && test(at, handle)
            {
                return Ok(handle);
            }
            at = (at + 1) & mask;
        }
    }

    /// The handle of the string with this text. `text_of` reads a candidate's text.
    #[inline]
    pub(crate) fn find<'t>(
        &self,
        text: &str,
        text_of: impl Fn(Handle) -> Option<&'t str>,
    ) -> Option<Handle> {
        self.probe(self.hash(text), |_, handle| text_of(handle) == Some(text)).ok()
    }

    /// The fast path of `find`: it tries only the first entry, and only for a short text, which is
    /// enough for most lookups. With no loop and no call, it needs no stack frame.
    #[inline(always)]
    pub(crate) fn find_at_once<'t>(
        &self,
        text: &str,
        text_of: impl FnOnce(Handle) -> Option<&'t str>,
    ) -> Option<Handle> {
        if text.len() > SHORT {
            return None;
        }
        let at = self.hash(text) as usize & self.handles.len().wrapping_sub(1);
        let handle = Handle::from_bits(self.handles.get(at)?.get())?;
        are_equal(text_of(handle)?.as_bytes(), text.as_bytes()).then_some(handle)
    }

    /// Like `find`, for a `text_of` that may fail to read a live string. The result is `Unsure` at
    /// the first candidate that cannot be read.
    #[inline(always)]
    pub(crate) fn search<'t>(
        &self,
        text: &str,
        text_of: impl Fn(Handle) -> Option<&'t str>,
    ) -> Search {
        let mut is_sure = true;
        let found = self.probe(self.hash(text), |_, handle| {
            let known = text_of(handle);
            is_sure = known.is_some();
            known.is_none_or(|known| known == text)
        });
        match found {
            Ok(handle) if is_sure => Search::Found(handle),
            Ok(_) => Search::Unsure,
            Err(_) => Search::Absent,
        }
    }

    /// Like `find`, but adds `fresh` if the text is absent, and then the error is its position. It
    /// reuses a stale entry with the same hash, so that a text which keeps dying does not lengthen
    /// the probe sequence. The table must have room, and no other thread may be adding.
    #[inline]
    pub(super) fn find_or_add<'t>(
        &self,
        text: &str,
        fresh: Handle,
        text_of: impl Fn(Handle) -> Option<&'t str>,
    ) -> Result<Handle, usize> {
        let (hash, mut stale) = (self.hash(text), None);
        let found = self.probe(hash, |at, handle| {
            let known = text_of(handle);
            stale = stale.or(known.is_none().then_some(at));
            known == Some(text)
        });
        found
            .map_err(|unused| stale.unwrap_or(unused))
            .inspect_err(|&at| self.fill(at, hash, fresh))
    }

    #[inline]
    fn fill(&self, at: usize, hash: u32, handle: Handle) {
        self.hashes[at].store(hash, Relaxed);
        self.handles[at].set(handle.to_bits());
    }
}

/// Compares two texts, one of which is at most `SHORT`.
#[inline(always)]
fn are_equal(a: &[u8], b: &[u8]) -> bool {
    fn ends<const N: usize>(text: &[u8]) -> (Option<&[u8; N]>, Option<&[u8; N]>) {
        (text.first_chunk(), text.last_chunk())
    }
    a.len() == b.len()
        && match a.len() {
            0 => true,
            1..4 => a[a.len() / 2] == b[a.len() / 2] && ends::<1>(a) == ends::<1>(b),
            4..8 => ends::<4>(a) == ends::<4>(b),
            _ => ends::<8>(a) == ends::<8>(b),
        }
}
