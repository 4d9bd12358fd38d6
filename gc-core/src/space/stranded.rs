//! Stranded objects: those that a collection had to leave in the bump space, because they were lent
//! or pinned.
//!
//! Few loans of young objects last until a collection, so a loan does not move its object. A
//! collection that finds a lent object keeps the object's chunk instead. A later collection moves
//! the object and releases the chunk.
//!
//! Invariant: a collection calls `note` for each live object that it leaves in the bump space, so
//! no chunk is released while it holds one.

use alloc::collections::TryReserveError;
use alloc::vec::Vec;
use core::mem;
use core::ops::Range;

use super::BumpSpace;
use crate::fallible::FallibleVec;
use crate::handle::Index;
use crate::memory::{Chunk, Memory};
use crate::object::Object;
use crate::proof::Stopped;
use crate::sort;
use crate::span::Span;

#[derive(Default)]
pub(crate) struct Stranded {
    /// The objects that have been noted since `restart`, with their addresses.
    objects: Vec<(Index, Range<usize>)>,
    /// There was no memory to list some stranded object, so any chunk may hold one.
    is_incomplete: bool,
    /// The sum of the stranded objects' footprints.
    footprint: usize,
    chunks: Vec<Chunk>,
    /// The memory that the chunks hold, and the rest of their size, which has gone back to the
    /// system.
    kept_bytes: usize,
    discarded_bytes: usize,
}

impl Stranded {
    pub(crate) fn is_empty(&self) -> bool {
        self.chunks.is_empty()
    }

    pub(crate) fn footprint(&self) -> usize {
        self.footprint
    }

    pub(crate) fn kept_bytes(&self) -> usize {
        self.kept_bytes
    }

    pub(crate) fn spans(&self) -> impl Iterator<Item = Span> {
        self.chunks.iter().map(Chunk::span)
    }

    /// Forgets the objects, and returns their indices. Before the next `keep_chunks`, the caller
    /// must move or note again each object that is still in the bump space.
    pub(crate) fn restart(&mut self) -> impl Iterator<Item = Index> + use<> {
        (self.is_incomplete, self.footprint) = (false, 0);
        mem::take(&mut self.objects).into_iter().map(|(index, _)| index)
    }

    /// Records that an object stays where it is, and says whether the next `restart` will give its
    /// slot.
    #[cold]
    pub(crate) fn note(&mut self, index: Index, object: Object<'_>) -> bool {
        let addresses = object.header_address()..object.address() + object.size();
        self.footprint += object.footprint();
        self.is_incomplete |= self.objects.try_push((index, addresses)).is_err();
        !self.is_incomplete
    }

    /// Makes sure that `keep_chunks` needs no memory for this `space`.
    pub(crate) fn prepare(&mut self, space: &mut BumpSpace) -> Result<(), TryReserveError> {
        space.reserve(self.chunks.len())?;
        self.chunks.try_reserve(space.spans().count())
    }

    /// Whether `keep_chunks` has anything to do.
    pub(crate) fn has_work(&self) -> bool {
        !self.chunks.is_empty() || !self.objects.is_empty() || self.is_incomplete
    }

    /// Takes the chunks that have stranded objects out of `space`, which is about to be released.
    /// Kept chunks that no longer have any are added to `space`, to be released with it.
    pub(crate) fn keep_chunks(
        &mut self,
        space: &mut BumpSpace,
        memory: &mut Memory,
        _: Stopped<'_>,
    ) {
        memory.count_again(mem::take(&mut self.discarded_bytes));
        sort::by_key(&mut self.objects, |(_, addresses)| addresses.start);
        self.objects.dedup();
        let (objects, is_incomplete) = (&self.objects, self.is_incomplete);
        let within = |chunk: &Chunk| {
            let Range { start, end } = chunk.span().addresses();
            let before = |address| objects.partition_point(|(_, object)| object.start < address);
            objects[before(start)..before(end)].iter().map(|(_, addresses)| addresses.clone())
        };
        space.exchange(&mut self.chunks, |chunk| is_incomplete || within(chunk).len() > 0);
        for chunk in self.chunks.iter_mut().filter(|_| !is_incomplete) {
            self.discarded_bytes += memory.discard_around(chunk, within(chunk));
        }
        self.chunks.shed_capacity();
        self.kept_bytes = self.chunks.iter().map(Chunk::len).sum::<usize>() - self.discarded_bytes;
    }
}
