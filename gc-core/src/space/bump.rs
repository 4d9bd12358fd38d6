//! The bump space: chunks that are filled from front to back and given up all at once.
//!
//! The space keeps no record of its objects. The collector copies the survivors out before it
//! releases the chunks.

use alloc::collections::TryReserveError;
use alloc::vec::Vec;

use crate::error::AllocErrorKind;
use crate::fallible::FallibleVec;
use crate::memory::{Chunk, Memory};
use crate::platform::hints;
use crate::proof::Stopped;
use crate::sort;
use crate::span::Span;

#[derive(Default)]
pub(crate) struct BumpSpace {
    chunks: Vec<Chunk>,
    /// What is left of the newest chunk.
    tail: Span,
    /// The bytes handed out, which bounds the size of the objects.
    used: usize,
}

impl BumpSpace {
    /// A space in which the first `used` bytes of `chunk` are taken. `list` is empty, with room for
    /// one chunk.
    pub(crate) fn resume(mut list: Vec<Chunk>, chunk: Chunk, used: usize) -> Self {
        let tail = chunk.span().subspan(used, chunk.len() - used);
        list.push(chunk);
        Self { chunks: list, tail, used }
    }

    pub(crate) fn used(&self) -> usize {
        self.used
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.chunks.is_empty()
    }

    pub(crate) fn spans(&self) -> impl Iterator<Item = Span> {
        self.chunks.iter().map(Chunk::span)
    }

    /// Makes sure that there is a buffer of at least `least` bytes to take, and gives its length.
    pub(crate) fn prepare_buffer(
        &mut self,
        least: usize,
        memory: &mut Memory,
    ) -> Result<usize, AllocErrorKind> {
        let wanted = memory.chunk_len().max(least);
        if self.tail.len < least {
            self.chunks.try_reserve(1)?;
            let chunk = memory.take(wanted)?;
            self.tail = chunk.span();
            self.chunks.push(chunk);
        }
        Ok(wanted.min(self.tail.len))
    }

    /// The buffer that `prepare_buffer` gave the length of.
    pub(crate) fn take_buffer(&mut self, len: usize) -> Span {
        let buffer = self.tail.split_off(len).expect("the buffer has been prepared");
        hints::unpoison(buffer);
        self.used += len;
        buffer
    }

    /// Takes over the chunks of `other`, which then starts afresh. Changes nothing on failure.
    pub(crate) fn absorb(&mut self, other: &mut Self) -> Result<(), AllocErrorKind> {
        self.chunks.try_reserve(other.chunks.len())?;
        self.chunks.append(&mut other.chunks);
        (other.tail, other.used) = (Span::default(), 0);
        Ok(())
    }

    /// Makes room in the list for this many more chunks.
    pub(super) fn reserve(&mut self, chunks: usize) -> Result<(), TryReserveError> {
        self.chunks.try_reserve(chunks)
    }

    /// Redistributes the space's chunks and those of `kept`, so that `kept` has the ones that pass
    /// `must_stay`. The space hands out no more memory from its present chunk.
    pub(super) fn exchange(&mut self, kept: &mut Vec<Chunk>, must_stay: impl Fn(&Chunk) -> bool) {
        self.tail = Span::default();
        self.chunks.append(kept);
        let leaving = sort::partition(&mut self.chunks, |chunk| !must_stay(chunk));
        kept.extend(self.chunks.drain(leaving..));
    }

    /// Hands over every chunk, newest first, so that the next round reuses them in the same order.
    pub(crate) fn drain(&mut self, _: Stopped<'_>) -> impl Iterator<Item = Chunk> + use<'_> {
        (self.tail, self.used) = (Span::default(), 0);
        self.chunks.drain(..).rev()
    }

    /// Gives up every chunk. No slot or buffer may point into them.
    #[inline(never)]
    pub(crate) fn release(&mut self, memory: &mut Memory, stopped: Stopped<'_>) {
        let chunks = self.chunks.len();
        self.drain(stopped).for_each(|chunk| memory.give(chunk));
        self.chunks.shed_capacity_above(chunks);
    }
}
